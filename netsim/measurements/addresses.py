"""Follows a `column` such as "runs(2).H(1,2,:)" through a file's tree, counting from 1."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from netsim.measurements.array_tree import Group, Index, Leaf, Node, Shape, Unread, gathered, joined
from netsim.measurements.cells import matches
from netsim.support.numbers import counted

_BRACKETS = re.compile(r"\s*(?:\(([^()]*)\)|\{([^{}]*)\})")


class AddressError(Exception):
    """The address leads to no series. The message is a sentence without its subject, the file."""


@dataclass(frozen=True)
class ArraySlice:
    """One line of values through an array."""

    name: str  # of the array
    array: Leaf  # the whole array
    index: Index  # a slice for the axis that it runs along, and a number for each other
    siblings: dict[str, Node]  # what stands in the same struct or group, by full name

    @property
    def axis(self) -> int:
        """The axis that the series runs along."""
        return next(axis for axis, part in enumerate(self.index) if isinstance(part, slice))

    @property
    def positions(self) -> range:
        """Where its values stand on that axis, from 0."""
        part = self.index[self.axis]
        assert isinstance(part, slice)
        return range(self.array.shape[self.axis])[part]

    @property
    def address(self) -> str:
        """The series in the form that `column` takes."""
        positions = self.positions
        if len(positions) == self.array.size:
            return self.name
        span = ":"
        if len(positions) < self.array.shape[self.axis]:
            step = f":{positions.step}" if positions.step > 1 else ""
            span = f"{positions[0] + 1}{step}:{positions[-1] + 1}"
        parts = [span if isinstance(part, slice) else str(part + 1) for part in self.index]
        return f"{self.name}({','.join(parts)})"


def along(name: str, array: Leaf, axis: int | None = None, position: int = 0) -> ArraySlice:
    """A whole line of an array along an axis, by default the longest.

    If the array is a matrix, `position` says which of its lines, from 0.
    """
    axis = int(np.argmax(array.shape)) if axis is None else axis
    index: list[int | slice] = [position if length > 1 else 0 for length in array.shape]
    index[axis] = slice(None)
    return ArraySlice(name, array, tuple(index), {})


def shape_of(shape: Shape) -> str:
    """A shape as MATLAB shows it, such as 2x2x20."""
    return "x".join(map(str, shape))


def follow(root: Node, address: str) -> ArraySlice:
    """The series at an address. Raises AddressError if there is none."""
    node = root
    name = ""  # the part of the address that has been followed
    rest = address.strip()
    siblings: dict[str, Node] = {}
    while not isinstance(node, Leaf):
        if isinstance(node, Unread):
            raise AddressError(f"holds {node.what} as {name!r}, which is not read. {node.advice}")
        brackets = _BRACKETS.match(rest)
        subscripts = (brackets[1] or brackets[2] or "") if brackets else ""
        if brackets and isinstance(node, Group) and subscripts.replace(" ", "") in ("1", "1,1"):
            rest = rest[brackets.end() :]  # a struct is an array of one
        elif isinstance(node, Group):
            siblings = {joined(name, node, key): child for key, child in node.members.items()}
            member, rest = _member(list(node.members), name, rest, address)
            name = joined(name, node, member)
            node = node.members[member]
        elif brackets and ":" not in subscripts:
            index = _element(name, node.shape, subscripts)
            name = node.element_name(name, index)
            node = node.get(index)
            rest = rest[brackets.end() :]
            siblings = {}
        elif node.fields:  # one value from each struct
            node = Group(dict(node.fields))
            rest = rest.removeprefix("(:)").removeprefix("{:}")
        elif array := gathered(node):
            node = array
        else:
            raise AddressError(f"has several arrays in {name!r}, so choose one.")
    return replace(_series(name, node, rest, address), siblings=siblings)


def _member(members: list[str], name: str, rest: str, address: str) -> tuple[str, str]:
    """The member whose name starts `rest`, and what follows it. A name may hold any character."""
    if not rest:
        raise AddressError(f"has a struct or group named {name!r}, so choose one of its arrays.")
    rest = rest[1:] if rest[0] in "./" else rest
    ends = [mark.start() for mark in re.finditer(r"[./({:]|\Z", rest)]
    for end in reversed(ends):
        found = matches(members, rest[:end])
        if len(found) > 1:
            raise AddressError(f"has {len(found)} columns named {address!r}.")
        if found:
            return members[found[0]], rest[end:]
    raise AddressError(f"has no column named {address!r}.")


def _series(name: str, array: Leaf, rest: str, address: str) -> ArraySlice:
    """The line through an array that `rest`, the end of the address, selects."""
    brackets = _BRACKETS.fullmatch(rest)
    column = re.fullmatch(r":\s*([0-9]+)", rest)
    if rest and not (brackets or column):
        raise AddressError(f"has no column named {address!r}.")
    if array.size < 2:
        raise AddressError(f"has {counted(array.size, 'value')} in {_called(name)}, so no series.")

    if brackets:
        index = _index(name, array.shape, brackets[1] or brackets[2] or "")
    elif column and len(array.axes) <= 2:  # "h:2" is a matrix's second column
        columns = array.size // array.shape[array.axes[0]]
        if not 1 <= int(column[1]) <= columns:
            raise AddressError(f"has no column {address!r}: {name!r} has {columns}.")
        index = along(name, array, array.axes[0], int(column[1]) - 1).index
    else:
        index = (slice(None),) * len(array.shape)

    spans = [
        range(length)[part] if isinstance(part, slice) else range(part, part + 1)
        for length, part in zip(array.shape, index, strict=True)
    ]
    if not all(spans) or sum(len(span) > 1 for span in spans) != 1:
        size = shape_of(tuple(map(len, spans)))
        raise AddressError(f"has {size} values in {address!r}, which is not one series.")
    index = tuple(
        slice(span.start, span.stop, span.step) if len(span) > 1 else span[0] for span in spans
    )
    return ArraySlice(name, array, index, {})


def _element(name: str, shape: Shape, subscripts: str) -> int:
    """The linear index, from 0, of one element of a cell or struct array."""
    if "," not in subscripts:
        return _position(name, subscripts, math.prod(shape))
    index = _index(name, shape, subscripts)
    return int(np.ravel_multi_index(np.array(index), shape, order="F"))


def _index(name: str, shape: Shape, subscripts: str) -> Index:
    """MATLAB's subscripts, such as "1,2,:", as an index for NumPy."""
    parts = subscripts.split(",")
    if len(parts) == 1 and max(shape) == math.prod(shape):  # a vector needs only one
        parts = [parts[0] if length > 1 else "1" for length in shape]
    while len(parts) > len(shape) and parts[-1].strip() in ("1", ":"):  # as MATLAB allows
        parts.pop()
    if len(parts) != len(shape):
        raise AddressError(
            f"has {shape_of(shape)} values in {_called(name)}, "
            f"which takes {counted(len(shape), 'subscript')}."
        )
    return tuple(_part(name, part, length) for part, length in zip(parts, shape, strict=True))


def _part(name: str, subscript: str, length: int) -> int | slice:
    """One subscript: a position, a colon, first:last or first:step:last."""
    if subscript.strip() == ":":
        return slice(None)
    match [_position(name, word, length) for word in subscript.split(":")]:
        case [position]:
            return position
        case [first, last]:
            return slice(first, last + 1)
        case [first, step, last]:
            return slice(first, last + 1, step + 1)
    raise AddressError(f"cannot take the subscript {subscript!r}.")


def _position(name: str, word: str, length: int) -> int:
    word = word.strip()
    if word == "end" and length:
        return length - 1
    if not (word.isdecimal() and 1 <= int(word) <= length):
        raise AddressError(
            f"has no position {word!r} on that axis of {_called(name)}. "
            f"It is counted from 1 to {length:,}."
        )
    return int(word) - 1


def _called(name: str) -> str:
    return repr(name) if name else "its array"
