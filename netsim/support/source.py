"""Which netsim this is, on which libraries, so that nothing made by another one is reused."""

import functools
import hashlib
import sys
from pathlib import Path

import numpy as np
import scipy

PACKAGE = Path(__file__).parent.parent


@functools.cache
def source_digest() -> str:
    """A digest of netsim's own source, as it was when this process first asked."""
    return digest_of(PACKAGE)


def digest_of(package: Path) -> str:
    """A digest of a package's modules that is the same on every system.

    Line ends do not count, and nor do the stray copies that editors leave, such as `._run.py`.
    """
    digest = hashlib.sha256()
    for parts in sorted(path.relative_to(package).parts for path in package.rglob("*.py")):
        if all(part.removesuffix(".py").isidentifier() for part in parts):
            digest.update(package.joinpath(*parts).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def versions() -> dict[str, str]:
    """All that a result depends on besides its scenario, by name.

    NumPy and SciPy do not promise the same random numbers in every version, and a user's code
    travels as bytecode, which only its own Python can run.
    """
    return {
        "netsim": source_digest(),
        "Python": f"{sys.version_info[0]}.{sys.version_info[1]}",
        "NumPy": np.__version__,
        "SciPy": scipy.__version__,
    }
