"""HDF5, and MATLAB 7.3, which is HDF5 with each array transposed. Both through h5py.

Nothing here follows a link, or opens a data set whose values lie in another file.
"""

import functools
import io
import math
import re
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from netsim.measurements.array_files import ArrayFile
from netsim.measurements.array_tree import EMPTY, CellArray, Group, Index, Leaf, Node, Unread, leaf
from netsim.measurements.chosen_column import Cells
from netsim.measurements.limits import check_unpacked
from netsim.measurements.link_keys import MeasuredKeys
from netsim.measurements.matlab_files import SPARSE, as_text, matlab_object

_ELSEWHERE = Unread("a link to another file", "Give that file as `file`.")
_CIRCULAR = Unread("a link to a group that holds it")
_OTHER_SCALES = re.compile(r"scal(e|ing)|scal(e|ing_?)factor|slope|offset|intercept", re.I)


def open_file(path: Path, raw: bytes, keys: MeasuredKeys) -> ArrayFile:
    """The groups and data sets of a file, or MATLAB's variables in the shapes that it shows."""
    reader = _Matlab(path) if raw.startswith(b"MATLAB 7.3 MAT") else _Hdf5(path)
    return ArrayFile(path, reader.node(h5py.File(io.BytesIO(raw)), ()))


class _Hdf5:
    """Turns h5py's objects into nodes. `above` holds the identities of the enclosing objects."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def node(self, item: Any, above: tuple[Any, ...]) -> Node:
        if item.id in above:
            return _CIRCULAR
        if isinstance(item, h5py.Group):
            return self._group(item, (*above, item.id))
        if not isinstance(item, h5py.Dataset):
            return Unread("a named type")
        if item.is_virtual or item.external:
            return _ELSEWHERE
        if item.shape is None:
            return Unread("no data")
        return self._data_set(item, (*above, item.id))

    def _group(self, group: Any, above: tuple[Any, ...]) -> Node:
        return Group({name: self._member(group, name, above) for name in group}, "/")

    def _member(self, group: Any, name: str, above: tuple[Any, ...]) -> Node:
        link = group.get(name, getlink=True)
        if isinstance(link, h5py.SoftLink):  # its path may lead on through an external link
            return Unread(f"a link to {link.path!r}", "Give that name as `column`.")
        return self.node(group[name], above) if isinstance(link, h5py.HardLink) else _ELSEWHERE

    def _data_set(self, data: Any, above: tuple[Any, ...]) -> Node:
        if data.dtype.names:  # a compound data set is a struct of its fields
            return Group({name: self._array(data, name) for name in data.dtype.names})
        node = self._array(data, None)
        if not isinstance(node, Leaf) or node.kind != "numbers":
            return node
        unknown = filter(_OTHER_SCALES.fullmatch, data.attrs)
        notices = tuple(f"has the attribute {name!r}, which is not applied." for name in unknown)
        return Leaf(node.shape, "numbers", lambda k: _unpacked(node.read(k), data.attrs), notices)

    def _array(self, data: Any, field: str | None) -> Node:
        dtype = data.dtype if field is None else data.dtype[field]
        is_text = h5py.check_string_dtype(dtype) is not None

        def read(index: Index) -> Cells:
            cells = self._read(data, index[: data.ndim])
            cells = cells if field is None else cells[field]
            cells = cells[..., *index[data.ndim :]]  # each value may be an array itself
            return cells.astype(bytes) if is_text else cells

        return leaf(data.shape + dtype.shape, np.dtype(bytes) if is_text else dtype.base, read)

    def _read(self, data: Any, index: Index) -> Cells:
        values = max(data.size, math.prod(data.chunks or ()))  # a chunk is unpacked whole
        check_unpacked(f"{self._path}, {data.name!r},", values * data.dtype.itemsize)
        return np.asarray(data[index])


class _Matlab(_Hdf5):
    """Turns h5py's objects into nodes by the MATLAB class that their attributes name."""

    def _group(self, group: Any, above: tuple[Any, ...]) -> Node:
        if "MATLAB_sparse" in group.attrs:
            return SPARSE
        if _class_of(group) not in ("", "struct"):
            return matlab_object(_class_of(group).replace("_", " "))
        names = [name for name in group if not name.startswith("#")]  # MATLAB's own stores
        members = {name: self._member(group, name, above) for name in names}
        # In an array of structs, each field is a list of references that has no class.
        fields = {
            name: member
            for name, member in members.items()
            if isinstance(member, CellArray) and not _class_of(group[name])
        }
        if not fields:
            return Group(members)
        shape = next(iter(fields.values())).shape
        return CellArray(shape, lambda k: Group({n: f.get(k) for n, f in fields.items()}), "()")

    def _data_set(self, data: Any, above: tuple[Any, ...]) -> Node:
        shape = data.shape[::-1]
        matlab_class = _class_of(data)
        whole = functools.cache(lambda: self._read(data, ()))
        if "MATLAB_object_decode" in data.attrs:
            return matlab_object(matlab_class)
        if data.attrs.get("MATLAB_empty"):  # the data are then the shape
            return EMPTY
        if h5py.check_ref_dtype(data.dtype):
            return CellArray(shape, lambda k: self.node(data.file[whole().flat[k]], above))
        if matlab_class == "char":  # a row of UTF-16 for each text
            return leaf(shape[:1], np.dtype(str), lambda index: _texts(whole().T)[index])

        def read(index: Index) -> Cells:
            cells = self._read(data, index[::-1])
            return cells["real"] + 1j * cells["imag"] if cells.dtype.names else cells

        if matlab_class == "logical":
            return Leaf(shape, "logical", read)
        is_complex = data.dtype.names == ("real", "imag")
        return leaf(shape, np.dtype(complex) if is_complex else data.dtype, read)


def _unpacked(cells: Cells, attributes: Any) -> Cells:
    """Stored numbers as the CF conventions of NetCDF define them: sign, gaps, scale and offset."""
    stored = cells
    unsigned = as_text(np.ravel(attributes.get("_Unsigned", ""))[0]).lower()
    if unsigned in ("true", "false") and cells.dtype.kind in "iu":
        cells = cells.astype(f"{'u' if unsigned == 'true' else 'i'}{cells.itemsize}")
    for gaps in (attributes[key] for key in ("_FillValue", "missing_value") if key in attributes):
        cells = np.where(np.isin(stored, gaps) | np.isin(cells, gaps), np.nan, cells)
    if "scale_factor" in attributes or "add_offset" in attributes:
        scale = attributes.get("scale_factor", 1)
        offset = attributes.get("add_offset", 0)
        cells = cells * np.asarray(scale, float) + np.asarray(offset, float)
    return cells


def _class_of(item: Any) -> str:
    return as_text(item.attrs.get("MATLAB_class", ""))


def _texts(rows: Cells) -> Cells:
    return np.array([row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in rows])
