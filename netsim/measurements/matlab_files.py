"""MATLAB's files up to version 7, through SciPy."""

import io
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import matlab

from netsim.measurements.array_files import ArrayFile
from netsim.measurements.array_tree import CellArray, Group, Leaf, Node, Unread, from_numpy
from netsim.measurements.limits import MOST_BYTES, check_unpacked
from netsim.measurements.link_keys import MeasuredKeys

_HEADER = 128  # bytes before the variables, each of which starts with its type and its length
_COMPRESSED = 15  # the type of a variable that is packed with zlib

SPARSE = Unread("a sparse matrix", "In MATLAB, save `full` of it.")


def matlab_object(name: str) -> Unread:
    """The node for an object of a MATLAB class, which only MATLAB can take apart."""
    if name in ("table", "timetable"):
        advice = "In MATLAB, export it with `writetable`, or save its columns as arrays."
        return Unread(f"a MATLAB {name}", advice, may_hold_series=True)
    return Unread(f"a MATLAB {name}", "In MATLAB, save it as an array of numbers or a `cellstr`.")


def open_file(path: Path, raw: bytes, keys: MeasuredKeys) -> ArrayFile:
    """The variables of a file that was saved with -v4, -v6 or -v7."""
    file = io.BytesIO(raw)
    if matlab.matfile_version(file)[0] == 0:  # version 4 is never packed, and holds no objects
        parts = [file]
    else:
        check_unpacked(path, _unpacked_size(raw))
        # A file for each variable, since SciPy gives all objects one name and cannot list them.
        parts = [part for _, part in matlab.varmats_from_mat(file)]

    variables: dict[str, Node] = {}
    for part in parts:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # SciPy only warns of a variable that it cannot read
            warnings.simplefilter("ignore", DeprecationWarning)
            loaded = matlab.loadmat(part, spmatrix=False)
        for name, value in loaded.items():
            if name == "None" and isinstance(value, matlab.MatlabOpaque):
                variables[as_text(value["s0"][0])] = _node(value)
            elif name.startswith("__"):  # the header, and the workspace of function handles
                continue
            elif _is_logical(value, part):
                variables[name] = Leaf(value.shape, "logical", value.__getitem__)
            else:
                variables[name] = _node(value)
    return ArrayFile(path, Group(variables))


def _unpacked_size(raw: bytes) -> int:
    """The bytes in all variables once they are unpacked, counted until they pass the limit."""
    tag = struct.Struct("<II" if raw[_HEADER - 2 : _HEADER] == b"IM" else ">II")
    size = 0
    end = _HEADER
    while end + tag.size <= len(raw) and size <= MOST_BYTES:
        kind, length = tag.unpack_from(raw, end)
        start = end + tag.size
        end = start + length
        variable = raw[start:end]
        if kind == _COMPRESSED:
            variable = zlib.decompressobj().decompress(variable, MOST_BYTES + 1)
        size += len(variable)
    return size


def _is_logical(value: Any, part: io.BytesIO) -> bool:
    """SciPy loads a logical array as bytes, and only its listing tells the two apart."""
    if type(value) is not np.ndarray or value.dtype != np.uint8:
        return False
    return bool(matlab.whosmat(part)[0][2] == "logical")


def as_text(value: bytes | str) -> str:
    """A name or an attribute, which the libraries give as bytes or as text."""
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)


def _node(value: Any) -> Node:
    if isinstance(value, matlab.MatlabOpaque):  # its last two fields are its class and its data
        return matlab_object(as_text(value.flat[0][-2]))
    if isinstance(value, matlab.MatlabFunction):
        return matlab_object("function handle")
    if sparse.issparse(value):
        return SPARSE
    if value is None:  # a struct with no fields
        return Group({})
    if not value.dtype.names and value.dtype != object:
        return from_numpy(value)
    elements = np.asarray(value).ravel(order="F")
    if not value.dtype.names:
        return CellArray(value.shape, lambda index: _node(elements[index]))

    def struct_at(index: int) -> Group:
        return Group({name: _node(elements[index][name]) for name in value.dtype.names})

    return struct_at(0) if value.size == 1 else CellArray(value.shape, struct_at, "()")
