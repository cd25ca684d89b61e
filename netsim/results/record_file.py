"""The records of a run's tracked packets, as Parquet files on the disk or in memory.

One file has a row for each packet, in the order in which they left, and those that still wait
come last. A packet's tags are one JSON object, since a tag may appear late, be missing or change
its type. The other file has a row for each transmission, in the order of the slots.
"""

import functools
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import parquet

from netsim.model.records import NEVER, RECORD, TRANSMISSION, Records, Tag
from netsim.results.row_groups import RowGroups

TagTypes = dict[str, list[str]]
"""For each tag of a run, the names of the types that its values have, apart from None."""

_TYPES = bool, int, float, str
_RISING = "id", "slot", "created", "entered", "left"  # stored as differences, which are small


class RecordKind(NamedTuple):
    """What one file of records holds."""

    file: str  # its name in a run's folder
    row: np.dtype[Any]  # the fields of a row
    slot: str  # the field that orders the rows. It is NEVER for a packet that waits
    has_tags: bool  # if not, its Records have none

    @property
    def fields(self) -> list[str]:
        return list(self.row.names or ())

    @property
    def columns(self) -> list[str]:
        return [*self.fields, "tags"] if self.has_tags else self.fields


PACKETS = RecordKind("packet_records.parquet", RECORD, "left", has_tags=True)
TRANSMISSIONS = RecordKind("transmission_records.parquet", TRANSMISSION, "slot", has_tags=False)
RECORD_KINDS = PACKETS, TRANSMISSIONS


class RecordWriter:
    """Writes to the file that `opening` returns. `run` is the id that the run's files share."""

    def __init__(self, kind: RecordKind, opening: Callable[[], Any], run: str) -> None:
        self._kind = kind
        rising = [name for name in kind.fields if name in _RISING]
        self.groups = RowGroups(
            opening,
            run,
            use_dictionary=[name for name in kind.columns if name not in rising],
            column_encoding=dict.fromkeys(rising, "DELTA_BINARY_PACKED"),
            write_statistics=[kind.slot, "id"],
        )
        self._seen: dict[tuple[str, type], None] = {}  # in the order of their first use

    def add(self, records: Records) -> None:
        """Append the next rows."""
        rows = records.rows
        columns = {
            name: pa.array(rows[name], mask=rows[name] == NEVER) for name in self._kind.fields
        }
        if self._kind.has_tags:
            columns["tags"] = pa.array(_as_json(records.tags), pa.large_string())
        self.groups.add(pa.table(columns))
        self._seen |= {(tag, type(v)): None for tags in records.tags for tag, v in tags.items()}

    @property
    def tag_types(self) -> TagTypes:
        """Those of the packets so far."""
        found: TagTypes = {}
        for tag, kind in self._seen:
            names = [base.__name__ for base in _TYPES if issubclass(kind, base)]
            found[tag] = sorted({*found.get(tag, ()), *names[:1]})
        return found


def _as_json(tags: Sequence[Mapping[str, Tag]]) -> list[str | None]:
    """Each packet's tags as a JSON object, or None if it has none.

    One call for all of them is several times faster than one for each. A line break, which JSON
    writes nowhere else, marks each comma. Before a quote it is within a packet's tags.
    """
    text = json.dumps([own for own in tags if own], separators=(",\n", ": "))
    objects = iter(text[1:-1].replace(',\n"', ', "').split(",\n"))
    return [next(objects) if own else None for own in tags]


@dataclass(frozen=True)
class RecordFile:
    """Reads the records. Only the row groups that a question concerns are read."""

    kind: RecordKind  # of its rows
    opening: Callable[[], AbstractContextManager[Any]]  # opens the Parquet file
    tag_types: TagTypes  # of the whole run

    def read(
        self, start: int, stop: int, waiting: bool = False, ids: Sequence[int] | None = None
    ) -> Iterator[Records]:
        """The rows of these slots, in parts. With `waiting`, also the packets that never left.

        `ids` keeps only the rows of those packets.
        """
        for table in self._tables(start, stop, waiting, ids, self.kind.columns):
            texts = table["tags"].fill_null("{}").to_pylist() if self.kind.has_tags else []
            yield Records(self._rows(table), json.loads(f"[{','.join(texts)}]"))

    def rows(self, start: int, stop: int, ids: Sequence[int] | None = None) -> NDArray[Any]:
        """The rows of these slots, in one piece and without tags."""
        tables = self._tables(start, stop, False, ids, self.kind.fields)
        return np.concatenate([np.zeros(0, self.kind.row), *map(self._rows, tables)])

    def _tables(
        self, start: int, stop: int, waiting: bool, ids: Sequence[int] | None, columns: list[str]
    ) -> Iterator[Any]:
        with self.opening() as file:
            for group in range(file.num_row_groups):
                if not _may_hold_slots(_range(file, group, self.kind.slot), start, stop, waiting):
                    continue
                if ids is not None and not _may_hold_ids(_range(file, group, "id"), ids):
                    continue
                table = file.read_row_group(group, columns)
                slot = _values(table[self.kind.slot])
                chosen = np.where(slot == NEVER, waiting, (start <= slot) & (slot < stop))
                if ids is not None:
                    chosen &= np.isin(_values(table["id"]), ids)
                yield table.filter(pa.array(chosen))

    def _rows(self, table: Any) -> NDArray[Any]:
        rows = np.empty(len(table), self.kind.row)
        for name in self.kind.fields:
            rows[name] = _values(table[name])
        return rows


RecordFiles = dict[RecordKind, RecordFile]
"""The files that a run has. It has none unless it tracked its packets."""


class RecordsInMemory:
    """Keeps records in the form of the file, which is far smaller than Python's objects."""

    def __init__(self, kind: RecordKind) -> None:
        self._kind = kind
        self._buffer = pa.BufferOutputStream()
        self._writer = RecordWriter(kind, lambda: self._buffer, "")
        self.add = self._writer.add

    def finish(self) -> RecordFile:
        """The records for reading. `add` must have been called."""
        self._writer.groups.finish()
        opening = functools.partial(_from_memory, self._buffer.getvalue().to_pybytes())
        return RecordFile(self._kind, opening, self._writer.tag_types)


def _from_memory(content: bytes) -> Any:
    return parquet.ParquetFile(pa.BufferReader(content))


def _values(column: Any) -> NDArray[Any]:
    return np.asarray(column.fill_null(NEVER) if column.null_count else column)


def _range(file: Any, group: int, column: str) -> Any:
    """A column's least and greatest value in a row group, and its nulls. None if not written."""
    place = file.schema_arrow.get_field_index(column)
    return file.metadata.row_group(group).column(place).statistics


def _may_hold_slots(slots: Any, start: int, stop: int, waiting: bool) -> bool:
    if slots is None:  # the group is empty
        return False
    overlaps = slots.has_min_max and slots.min < stop and slots.max >= start
    return bool(overlaps or (waiting and slots.null_count))


def _may_hold_ids(known: Any, ids: Sequence[int]) -> bool:
    return known is None or any(known.min <= each <= known.max for each in ids)
