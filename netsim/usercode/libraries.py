"""Tells the user's own modules from libraries.

The user's code is digested, compiled and sent to workers. A library is only named, since each
worker has its own.
"""

import functools
import site
import sys
import sysconfig
from pathlib import Path

from netsim.support.installation import PACKAGE


def is_users(module_name: str | None) -> bool:
    """Whether a module is the user's own, rather than netsim or an installed library."""
    module = sys.modules.get(module_name or "")
    if module is None or module_name == "__main__":
        return True
    file = getattr(module, "__file__", None) or ""
    return file.endswith(".py") and not is_installed(file)


@functools.cache
def is_installed(file: str) -> bool:
    """Whether a file belongs to netsim, the standard library or an installed package.

    The file or its folder may be a symbolic link, as with Homebrew, Nix and Spack.
    """
    homes = {PACKAGE, Path(sysconfig.get_path("stdlib")), Path(site.getusersitepackages())}
    homes |= {Path(folder) for folder in site.getsitepackages() if folder != sys.prefix}
    homes |= {home.resolve() for home in homes}
    for path in Path(file).absolute(), Path(file).resolve():
        for folder in path.parents:
            if folder in homes or folder.name in ("site-packages", "dist-packages"):
                return True
            if path.relative_to(folder).as_posix() in _recorded(folder):
                return True
    return False


@functools.cache
def _recorded(folder: Path) -> frozenset[str]:
    """The files that an installer has put in a folder, such as one on PYTHONPATH."""
    try:
        texts = [path.read_text("utf-8", "replace") for path in folder.glob("*.dist-info/RECORD")]
    except OSError:
        return frozenset()
    return frozenset(line.partition(",")[0] for text in texts for line in text.splitlines())
