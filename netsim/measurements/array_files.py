"""Columns from a file of arrays: which series is meant, and what else the file holds."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from netsim.errors import InputError
from netsim.measurements.addresses import AddressError, ArraySlice, along, follow, shape_of
from netsim.measurements.array_tree import CellArray, Group, Leaf, Node, Unread, contents, gathered
from netsim.measurements.chosen_column import (
    MOST_LISTED,
    Cells,
    ColumnKey,
    FileColumn,
    Indices,
    listing,
    runs_the_other_way,
)
from netsim.measurements.limits import check_rows


class ArrayFile:
    """An `OpenFile` for the tree at `root`.

    A number in `column` counts through the columns of the vectors and matrices at the top of the
    tree. With `numbers_only`, it passes over those that hold text or logical values.
    """

    def __init__(self, path: Path, root: Node, numbers_only: bool = True) -> None:
        self.title = str(path)
        self._root = root
        self._numbers_only = numbers_only

    def column(self, wanted: ColumnKey) -> FileColumn:
        """The wanted series. The error for any other address lists what the file holds."""
        series = self._find(wanted)
        title = f"column {series.address!r}" if series.address else "its only array"
        positions = series.positions
        check_rows(f"{self.title}, {title},", len(positions))
        cells = series.read()
        place = f"{self.title}, {title}, row" if series.address else f"{self.title}, row"
        numbers = np.arange(positions.start, positions.stop, positions.step) + 1

        notices = [f"{self.title}: {title} {notice}" for notice in series.array.notices]
        shape = series.array.shape
        if runs_the_other_way(shape[series.axis], max(shape)):
            notices.append(
                f"{self.title}: {title} has {shape[series.axis]:,} values, but the array is "
                f"{shape_of(shape)}. If the series runs along the axis of {max(shape):,}, choose "
                f'it like this: column = "{along(series.name, series.array).address}".'
            )
        return FileColumn(self.title, title, cells, place, numbers, tuple(notices))

    def beside(self, wanted: ColumnKey, rows: Indices) -> Iterator[tuple[str, Cells]]:
        """The matrix's other lines, and the vectors of the same length in the same struct."""
        series = self._find(wanted)
        for other in itertools.islice(_neighbours(series), MOST_LISTED):
            if other.address != series.address and other.positions == series.positions:
                yield other.address, other.read(rows[-1] + 1)[rows]

    def _find(self, wanted: ColumnKey) -> ArraySlice:
        try:
            return follow(self._root, wanted if isinstance(wanted, str) else self._address(wanted))
        except AddressError as error:
            held = listing(_described(name, node) for name, node in contents(self._root))
            problem = str(error).strip()
            raise InputError(f"{self.title} {problem} It holds: {held or 'nothing'}.") from None

    def _address(self, number: int | None) -> str:
        """The address of the only series, or of the one with this number."""
        if number is not None:
            for count, series in enumerate(self._numbered(), 1):
                if count == number:
                    return series.address
            raise AddressError(f"has no column {number}, so set `column` to a name.")
        candidates = ((name, node) for name, node in contents(self._root) if _is_candidate(node))
        match list(itertools.islice(candidates, 2)):
            case []:
                raise AddressError("holds no series of numbers.")
            case [(name, node)] if isinstance(node, Unread) or len(node.axes) == 1:
                return name
        raise AddressError("holds several series, so set `column` to one of them.")

    def _numbered(self) -> Iterator[ArraySlice]:
        top = self._root.members if isinstance(self._root, Group) else {"": self._root}
        for name, node in top.items():
            if isinstance(node, Leaf) and (node.kind == "numbers" or not self._numbers_only):
                yield from _lines(name, node)


def _is_candidate(node: Leaf | Unread) -> bool:
    """Whether a user who gives no `column` might mean this node."""
    if isinstance(node, Unread):
        return node.may_hold_series
    return node.kind == "numbers" and node.size > 1


def _lines(name: str, array: Leaf, axis: int | None = None) -> Iterator[ArraySlice]:
    """A vector, or a matrix's lines along an axis, by default its columns."""
    if array.size and len(array.axes) in (1, 2):
        axis = array.axes[0] if axis is None else axis
        for position in range(array.size // array.shape[axis]):
            yield along(name, array, axis, position)


def _neighbours(series: ArraySlice) -> Iterator[ArraySlice]:
    """The vectors of the same length beside the series' array, and then that array's lines."""
    for name, sibling in series.siblings.items():
        if name != series.name and isinstance(sibling, Leaf | CellArray):
            if max(sibling.shape, default=0) != len(series.positions):
                continue
            array = gathered(sibling) if isinstance(sibling, CellArray) else sibling
            if array and array.size and len(array.axes) == 1:
                yield along(name, array)
    yield from _lines(series.name, series.array, series.axis)


def _described(name: str, node: Leaf | Unread) -> str:
    called = repr(name) if name else "an array"
    if isinstance(node, Unread):
        return f"{called} ({node.what}, not read)"
    kind = "" if node.kind == "numbers" else f", {node.kind}"
    if node.size < 2:
        return f"{called} ({'a single value' if node.size else 'empty'}{kind})"
    if len(node.axes) == 1:
        size = shape_of(node.shape) if len(node.shape) > 1 else f"{node.size:,} values"
        return f"{called} ({size}{kind})"
    return f"{along(name, node).address!r} and so on ({shape_of(node.shape)}{kind})"
