"""NumPy's .npy and .npz files. Nothing here unpickles."""

import io
import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from netsim.measurements.array_files import ArrayFile
from netsim.measurements.array_tree import Group, Node, Unread, from_numpy
from netsim.measurements.link_keys import MeasuredKeys


def open_file(path: Path, raw: bytes, keys: MeasuredKeys) -> ArrayFile:
    """The one array of a .npy file, or those of a .npz file under their names."""
    if not raw.startswith(b"PK"):
        return ArrayFile(path, _array(io.BytesIO(raw)), numbers_only=False)
    arrays = {}
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                arrays[name.removesuffix(".npy")] = _array(member)
    return ArrayFile(path, Group(arrays))


def _array(file: IO[bytes]) -> Node:
    try:
        return from_numpy(np.lib.format.read_array(file, allow_pickle=False))
    except ValueError as error:
        if "Object arrays" not in str(error):
            raise
        return Unread("pickled objects", "Save it with `.astype(float)`.", may_hold_series=True)
