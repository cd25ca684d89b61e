"""What took long to compute, kept between processes. Deleting any of it is always safe.

A cache must never change a result or stop a run. So each entry is one file, replaced in one step,
whose first line is a checksum of its name, its content, netsim's source and the libraries'
versions. An entry that is stale, damaged or unreadable counts as missing.
"""

import hashlib
import io
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from netsim.support import installation
from netsim.support.files import replacing

_in_memory: dict[str, bytes] = {}  # only the arrays that the disk would not take


def user_folder() -> Path:
    """netsim's place in the user's cache folder, unless NETSIM_CACHE_DIR names another."""
    folder = os.environ.get("NETSIM_CACHE_DIR") or platformdirs.user_cache_dir("netsim-relay")
    return Path(os.path.expanduser(folder))


def load(folders: Sequence[Path], name: str) -> bytes | None:
    """The content that this same version of netsim stored under a name in any of the folders."""
    for folder in folders:
        with suppress(OSError):
            checksum, _, content = (folder / name).read_bytes().partition(b"\n")
            if checksum == _checksum(name, content) and not installation.is_edited():
                return content
    return None


def store(folders: Sequence[Path], name: str, content: bytes) -> bool:
    """Keep content in the first of the folders that takes it. Returns whether one did."""
    if installation.is_edited():  # this process may hold some old modules and some new
        return False
    for folder in folders:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with replacing(folder / name) as draft:
                draft.write_bytes(_checksum(name, content) + b"\n" + content)
            return True
    return False


def _checksum(name: str, content: bytes) -> bytes:
    heading = f"{name} {installation.versions()}"
    return hashlib.sha256(heading.encode() + content).hexdigest().encode()


def arrays(digest: str, compute: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """The named arrays and floats kept under `digest`. If there are none, `compute` gives them."""
    folders = [user_folder()]
    name = f"{digest}.arrays"
    content = _in_memory.get(name) or load(folders, name)
    if content is None:
        file = io.BytesIO()
        np.savez(file, **compute())
        content = file.getvalue()
        if not store(folders, name, content):
            _in_memory[name] = content
    with np.load(io.BytesIO(content)) as saved:
        return {key: item if item.ndim else item.item() for key, item in saved.items()}
