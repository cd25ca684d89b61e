"""Arrays that took long to compute, kept between processes. Deleting the folder is always safe."""

import contextlib
import os
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from netsim.support.files import replacing
from netsim.support.source import source_digest

_in_memory: dict[Path, dict[str, Any]] = {}  # only what the disk would not take


def arrays(digest: str, compute: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """The named arrays and floats kept under `digest`, or else from `compute`."""
    folder = os.environ.get("NETSIM_CACHE_DIR") or platformdirs.user_cache_dir("netsim-relay")
    path = Path(folder) / f"{digest}-{source_digest()}.npz"
    if path in _in_memory:
        return _in_memory[path]
    with (
        contextlib.suppress(OSError, ValueError, EOFError, zipfile.BadZipFile),
        open(path, "rb") as file,
        np.load(file) as saved,
    ):
        return {name: item if item.ndim else item.item() for name, item in saved.items()}
    result = compute()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            np.savez(draft, **result)
    except OSError:
        _in_memory[path] = result
    return result
