"""Which netsim this is, on which libraries, so that nothing made by another one is reused."""

import functools
import hashlib
import sys
from importlib import metadata
from pathlib import Path

import numpy as np
import scipy

PACKAGE = Path(__file__).parent.parent
_first_seen: dict[Path, int] = {}  # when each file was written


@functools.cache
def source_digest() -> str:
    """A digest of netsim's own source, as it was when this process first asked."""
    _first_seen.update({path: path.stat().st_mtime_ns for path in _modules(PACKAGE)})
    return digest_of(PACKAGE)


def is_edited() -> bool:
    """Whether one of netsim's files has been written since this process took their digest."""
    try:
        return any(path.stat().st_mtime_ns != time for path, time in _first_seen.items())
    except OSError:
        return True


def digest_of(package: Path) -> str:
    """A digest of a package's modules that is the same whatever a system's line ends."""
    sources = (path.read_bytes().replace(b"\r\n", b"\n") for path in _modules(package))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:16]


def _modules(package: Path) -> list[Path]:
    """In the same order on every system, and without stray copies such as `._run.py`."""
    paths = sorted(package.rglob("*.py"), key=Path.as_posix)
    return [
        path
        for path in paths
        if all(map(str.isidentifier, path.relative_to(package).with_suffix("").parts))
    ]


def versions() -> dict[str, str]:
    """All that a result depends on besides its scenario, by name.

    NumPy and SciPy do not promise the same random numbers in every version, and a user's code
    travels as bytecode, which only its own Python can run.
    """
    return {
        "netsim": source_digest(),
        "Python": python_version(),
        "NumPy": np.__version__,
        "SciPy": scipy.__version__,
    }


@functools.cache
def library_versions() -> dict[str, str]:
    """The versions of Python and of the libraries that can change a result's numbers, by name."""
    libraries = "NumPy", "SciPy", "Numba", "SimPy", "pandas"
    return {"Python": python_version()} | {name: metadata.version(name) for name in libraries}


def python_version() -> str:
    """Such as "3.11"."""
    return f"{sys.version_info[0]}.{sys.version_info[1]}"
