"""NumPy's .npy and .npz files. Nothing here unpickles."""

import io
import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from netsim.measurements.array_files import ArrayFile
from netsim.measurements.array_tree import Group, Node, Unread, from_numpy
from netsim.measurements.limits import check_archive
from netsim.measurements.options import Options


def open_npy(path: Path, raw: bytes, options: Options) -> ArrayFile:
    """One array, which has no name unless it has fields."""
    return ArrayFile(path, _array(io.BytesIO(raw)), numbers_only=False)


def open_npz(path: Path, raw: bytes, options: Options) -> ArrayFile:
    """Arrays under the names that `numpy.savez` gave them."""
    arrays = {}
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        check_archive(path, archive)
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
