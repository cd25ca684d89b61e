"""The table of packets: from their records if the run tracked them, and else from its flows."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from netsim.analysis.portions import PORTION, Portions
from netsim.errors import InputError
from netsim.model.records import DELIVERED, FATES, NEVER, RECORD, TABLE_COLUMNS, Tag
from netsim.results.record_file import PACKETS, TagTypes
from netsim.results.trace import Trace

MOST_ROWS = 10_000_000
MOST_TAG_CELLS = 100_000_000  # rows times tags
# The type of a tag's column, by the sorted names of the types of its values.
_TAG_DTYPES = {
    "bool": "boolean",
    "int": "Int64",
    "float": "float64",
    "float int": "float64",
    "str": "string",
}


class _Part(NamedTuple):
    """Consecutive rows of the table, in which a portion of several packets is still one row."""

    rows: NDArray[Any]  # of the type RECORD or PORTION
    counts: NDArray[np.int64] | None = None  # the packets in each portion; None for one row each
    tags: Mapping[str, list[Tag]] = {}  # each tag's value in each row

    @property
    def length(self) -> int:
        return len(self.rows) if self.counts is None else int(self.counts.sum())

    def first(self, length: int) -> "_Part":
        """The part that gives the first `length` rows of the table."""
        if self.counts is None:
            return _Part(self.rows[:length], None, {k: v[:length] for k, v in self.tags.items()})
        return _Part(self.rows, np.diff(self.counts.cumsum().clip(max=length), prepend=0))


def whole_table(trace: Trace, start: int, stop: int) -> pd.DataFrame:
    """The packets that left in these slots and, if the last is the run's, those that wait."""
    most = min(MOST_ROWS, MOST_TAG_CELLS // max(1, len(_tag_types(trace))))
    leaving, waiting = _expected_rows(trace, start, stop, most)
    if leaving + waiting <= most:
        parts = list(_first(_parts(trace, start, stop), most + 1))
        if sum(part.length for part in parts) <= most:
            return _table(trace, parts)
    advice = "Ask for fewer slots."
    if waiting > most:
        advice = f"{waiting:,} packets wait at the run's end, so let the window end at {stop - 1}."
    elif stop - start == 1:
        advice = "This one slot has more. The trace has their bits."
    raise InputError(
        f"the slots {start}:{stop} have too many packets for a table, which is limited to "
        f"{most:,} rows. {advice}"
    )


def first_rows(trace: Trace, start: int, stop: int, most: int) -> pd.DataFrame:
    """The first `most` rows of `whole_table`, however long that is."""
    return _table(trace, list(_first(_parts(trace, start, stop), most)))


def _expected_rows(trace: Trace, start: int, stop: int, most: int) -> tuple[int, int]:
    """Count the rows that left and the rows that wait from the flows, stopping past `most`.

    Without packets this is an estimate: each flow in, out or to a user cuts off one portion.
    """
    size = trace.layout.packet

    def count(first: int, names: Sequence[str]) -> Iterator[int]:
        columns = [f"{name}{j}" for name in names for j in "12" if f"{name}{j}" in trace.columns]
        for piece in trace.pieces(first, stop, columns):
            bits = piece.to_numpy()
            bits = bits[(bits > 0) & (bits < math.inf)]
            yield int(np.rint(bits / size).sum()) if size else len(bits)

    waiting = sum(count(stop - 1, ["q", "user_q"])) if stop == trace.slots else 0
    leaving = 0
    flows = ["out", "drop", "user_drop", *([] if size else ["in", "arrival"])]
    for leaving in itertools.accumulate(count(start, flows)):
        if leaving + waiting > most:
            break
    return leaving, waiting


def _tag_types(trace: Trace) -> TagTypes:
    return trace.records[PACKETS].tag_types if trace.layout.tracked else {}


def _parts(trace: Trace, start: int, stop: int) -> Iterator[_Part]:
    is_last = stop == trace.slots
    if trace.layout.tracked:
        names = _tag_types(trace)
        for rows, tags in trace.records[PACKETS].read(start, stop, is_last):
            yield _Part(rows, None, {name: [each.get(name) for each in tags] for name in names})
        return
    portions = Portions(trace.layout, trace.slots, trace.columns, trace.log)
    waiting = portions.waiting() if is_last else ()
    for rows in itertools.chain(portions.departed(start, stop), waiting):
        counts = rows["amount"].clip(max=MOST_ROWS + 1) if trace.layout.packet else None
        yield _Part(rows, None if counts is None else counts.astype(np.int64))


def _first(parts: Iterable[_Part], most: int) -> Iterator[_Part]:
    """The parts, cut off after `most` rows."""
    for part in parts:
        if part.length >= most:
            yield part.first(most)
            return
        most -= part.length
        yield part


def _table(trace: Trace, parts: list[_Part]) -> pd.DataFrame:
    layout = trace.layout
    no_rows = np.zeros(0, RECORD if layout.tracked else PORTION)

    def column(name: str, kind: type = np.int64) -> NDArray[Any]:
        each = (p.rows[name] if p.counts is None else p.rows[name].repeat(p.counts) for p in parts)
        return np.concatenate([no_rows[name], *each], dtype=kind)

    fate = column("fate")
    slots = {name: column(name) for name in ("relay", "created", "entered", "left")}
    table: dict[str, Any] = {
        "direction": column("direction"),
        "bits": np.full(len(fate), layout.packet) if layout.packet else column("amount", float),
        **{name: pd.arrays.IntegerArray(each, each == NEVER) for name, each in slots.items()},
        "fate": pd.Index(FATES).take(fate).array,
    }
    for name, since in ("delay", "entered"), ("total_delay", "created"):
        table[name] = pd.arrays.IntegerArray(slots["left"] - slots[since], fate != DELIVERED)
    if layout.tracked:
        table |= {name: column(name) for name in TABLE_COLUMNS if name not in table}
    for name, types in _tag_types(trace).items():
        values = [value for part in parts for value in part.tags[name]]
        label = name.encode(errors="backslashreplace").decode()  # pandas needs valid Unicode
        table[label] = _tag_column(values, types)
    return pd.DataFrame(table, copy=False)


def _tag_column(values: list[Tag], types: list[str]) -> "pd.Series[Any]":
    """Its type follows from all of the run's values, so that it is the same in every window."""
    kind = _TAG_DTYPES.get(" ".join(types), "object")
    with suppress(OverflowError, UnicodeError):  # for 2**64, or text that is not valid Unicode
        if kind == "Int64":
            np.array([value or 0 for value in values], np.int64)  # pandas would only warn
        return pd.Series(values, dtype=kind)
    return pd.Series(values, dtype=object)
