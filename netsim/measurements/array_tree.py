"""The arrays in a NumPy, MATLAB or HDF5 file, as one tree whatever the format.

A leaf's data are read only when they are asked for.
"""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from netsim.measurements.chosen_column import Cells

Shape = tuple[int, ...]
Index = tuple[int | slice, ...]


@dataclass(frozen=True)
class Leaf:
    """An array."""

    shape: Shape  # as the user's own program shows it
    kind: Literal["numbers", "logical", "text"]  # of its cells
    read: Callable[[Index], Cells]  # gives the cells at an index for every axis, from 0
    notices: tuple[str, ...] = ()  # for a user who chooses it. Each goes after the array's name

    @property
    def size(self) -> int:
        """The number of values."""
        return math.prod(self.shape)

    @property
    def axes(self) -> list[int]:
        """The axes that are longer than 1. A vector has one, however it was saved."""
        return [axis for axis, length in enumerate(self.shape) if length > 1]


@dataclass(frozen=True)
class Group:
    """A struct, a group of HDF5, or the file itself."""

    members: dict[str, "Node"]  # by name
    separator: str = "."  # between the group's name and a member's


@dataclass(frozen=True)
class CellArray:
    """MATLAB's cell array, or its array of structs."""

    shape: Shape  # as MATLAB shows it
    get: Callable[[int], "Node"]  # gives an element by its linear index: from 0, down the columns
    brackets: str = "{}"  # around an element's index. An array of structs has "()"

    def element_name(self, name: str, index: int) -> str:
        """What an element is called, if the array is called `name`."""
        return f"{name}{self.brackets[0]}{index + 1}{self.brackets[1]}"

    @functools.cached_property
    def fields(self) -> dict[str, "CellArray"]:
        """If each element is a struct or empty, the cells of each field. Otherwise none."""
        structs = []
        for node in map(self.get, range(math.prod(self.shape))):
            if not (isinstance(node, Group) or (isinstance(node, Leaf) and not node.size)):
                return {}
            structs.append(node.members if isinstance(node, Group) else {})
        names = dict.fromkeys(name for struct in structs for name in struct)
        fields = {name: [struct.get(name, EMPTY) for struct in structs] for name in names}
        return {name: CellArray(self.shape, nodes.__getitem__) for name, nodes in fields.items()}


@dataclass(frozen=True)
class Unread:
    """Something that gives no series, and how to convert it."""

    what: str  # such as "a sparse matrix"
    advice: str = ""  # a sentence on how to convert it
    may_hold_series: bool = False  # if so, it could be what a user means who gives no `column`


Node: TypeAlias = Leaf | Group | CellArray | Unread
EMPTY = Leaf((0, 0), "numbers", np.empty((0, 0)).__getitem__)


def from_numpy(array: Cells) -> Node:
    """An array in memory. Named fields make it a group."""
    if array.dtype.names:
        return Group({name: from_numpy(array[name]) for name in array.dtype.names})
    return leaf(array.shape, array.dtype, array.__getitem__)


def leaf(shape: Shape, dtype: np.dtype[Any], read: Callable[[Index], Any]) -> Leaf | Unread:
    """The node for an array of this type, whose cells are then numbers or text."""
    if dtype.kind in "iufc":
        return Leaf(shape, "numbers", lambda index: np.asarray(read(index)))
    if dtype.kind in "bUS":
        kind: Literal["logical", "text"] = "logical" if dtype.kind == "b" else "text"
        return Leaf(shape, kind, lambda index: _as_text(np.asarray(read(index))))
    return Unread(f"values of type {dtype}")


def _as_text(cells: Cells) -> Cells:
    if cells.dtype.kind == "S":
        cells = np.char.decode(cells, errors="replace")
    return np.asarray(cells).astype(str).astype(object)


def gathered(cells: CellArray) -> Leaf | None:
    """Cells that each hold one value as an array, like MATLAB's [s.rssi]. Empty ones are gaps."""
    values = []
    for index in range(math.prod(cells.shape)):
        node = cells.get(index)
        if not isinstance(node, Leaf) or node.size > 1:
            return None
        values.append(node.read((0,) * len(node.shape)).item() if node.size else np.nan)
    found = from_numpy(np.array(values).reshape(cells.shape, order="F"))
    return found if isinstance(found, Leaf) else None


def contents(node: Node, name: str = "") -> Iterator[tuple[str, Leaf | Unread]]:
    """Everything below a node, each with the name by which `column` reaches it."""
    if isinstance(node, Group):
        for member, child in node.members.items():
            yield from contents(child, joined(name, node, member))
    elif isinstance(node, CellArray):
        fields = {f".{key}": cells for key, cells in node.fields.items()}
        for field, cells in (fields or {"": node}).items():
            if array := gathered(cells):
                yield name + field, array
            else:
                for index in range(math.prod(cells.shape)):
                    yield from contents(cells.get(index), node.element_name(name, index) + field)
    else:
        yield name, node


def joined(name: str, group: Group, member: str) -> str:
    """The full name of a member of the group that is called `name`."""
    return f"{name}{group.separator}{member}" if name else member
