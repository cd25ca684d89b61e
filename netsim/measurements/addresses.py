"""Follows a `column` such as "runs(2).H(1,2,:)" through a file's tree, counting from 1."""

import math
import re
from dataclasses import dataclass, field, replace

import numpy as np

from netsim.measurements.array_tree import Group, Leaf, Node, Shape, Unread, gathered, joined
from netsim.measurements.cells import matches
from netsim.measurements.chosen_column import Cells
from netsim.support.numbers import counted

Spans = tuple[range, ...]  # the positions on each axis of an array, from 0

_BRACKETS = re.compile(r"\s*(?:\(([^()]*)\)|\{([^{}]*)\})")


class AddressError(Exception):
    """The address leads to no series. The message is a sentence without its subject, the file."""


@dataclass(frozen=True)
class ArraySlice:
    """One line of values through an array."""

    name: str  # of the array
    array: Leaf  # the whole array
    spans: Spans  # only the axis that it runs along has more than one position
    siblings: dict[str, Node] = field(default_factory=dict)  # in its struct or group, by full name

    @property
    def positions(self) -> range:
        """Where its values stand on the axis that it runs along, from 0."""
        return max(self.spans, key=len)

    @property
    def axis(self) -> int:
        """The axis that it runs along."""
        return self.spans.index(self.positions)

    @property
    def address(self) -> str:
        """The series in the form that `column` takes."""
        if len(self.positions) == self.array.size:
            return self.name
        return f"{self.name}({','.join(map(_subscript, self.spans, self.array.shape))})"

    def read(self, count: int | None = None) -> Cells:
        """Its cells, or only the first `count`."""
        part = self.positions[:count]
        line = slice(part.start, part.stop, part.step)
        return self.array.read(tuple(line if len(span) > 1 else span[0] for span in self.spans))


def along(name: str, array: Leaf, axis: int | None = None, position: int = 0) -> ArraySlice:
    """A whole line of an array along an axis, by default the longest.

    If the array is a matrix, `position` says which of its lines, from 0.
    """
    axis = int(np.argmax(array.shape)) if axis is None else axis
    spans = [range(position, position + 1) if length > 1 else range(1) for length in array.shape]
    spans[axis] = range(array.shape[axis])
    return ArraySlice(name, array, tuple(spans))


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

    if column and len(array.axes) <= 2:  # "h:2" is a matrix's second column
        columns = array.size // array.shape[array.axes[0]]
        if not 1 <= int(column[1]) <= columns:
            raise AddressError(f"has no column {address!r}: {name!r} has {columns}.")
        return along(name, array, array.axes[0], int(column[1]) - 1)

    spans = tuple(map(range, array.shape))
    if brackets:
        spans = _spans(name, array.shape, brackets[1] or brackets[2] or "")
    if not all(spans) or sum(len(span) > 1 for span in spans) != 1:
        size = shape_of(tuple(map(len, spans)))
        raise AddressError(f"has {size} values in {address!r}, which is not one series.")
    return ArraySlice(name, array, spans)


def _element(name: str, shape: Shape, subscripts: str) -> int:
    """The linear index, from 0, of one element of a cell or struct array."""
    if "," not in subscripts:
        return _position(name, subscripts, math.prod(shape))
    index = [span[0] for span in _spans(name, shape, subscripts)]
    return int(np.ravel_multi_index(index, shape, order="F"))


def _spans(name: str, shape: Shape, subscripts: str) -> Spans:
    """The positions that MATLAB's subscripts, such as "1,2,:", select."""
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
    return tuple(_span(name, part, length) for part, length in zip(parts, shape, strict=True))


def _span(name: str, subscript: str, length: int) -> range:
    """One subscript: a position, a colon, first:last or first:step:last."""
    if subscript.strip() == ":":
        return range(length)
    numbers = [_position(name, word, length) for word in subscript.split(":")]
    if len(numbers) > 3:
        raise AddressError(f"cannot take the subscript {subscript!r}.")
    step = numbers[1] + 1 if len(numbers) == 3 else 1
    return range(numbers[0], numbers[-1] + 1, step)


def _subscript(span: range, length: int) -> str:
    """The reverse of `_span`."""
    if len(span) == 1:
        return str(span[0] + 1)
    if len(span) == length:
        return ":"
    step = f":{span.step}" if span.step > 1 else ""
    return f"{span[0] + 1}{step}:{span[-1] + 1}"


def _position(name: str, word: str, length: int) -> int:
    """The position from 0 of a number from 1, or of `end`."""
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
