"""The records of a run's tracked packets, as a Parquet file on the disk or in memory.

The rows are in the order in which the packets left, and those that still wait come last. A
packet's tags are one JSON object, since a tag may appear late, be missing or change its type.
"""

import functools
import json
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import parquet

from netsim.model.records import NEVER, RECORD, Records
from netsim.results.row_groups import RowGroups

TagTypes = dict[str, list[str]]
"""For each tag of a run, the names of the types that its values have, apart from None."""

_FIELDS = list(RECORD.names or ())
_TYPES = bool, int, float, str


class RecordWriter:
    """Writes to the file that `opening` returns. `run` is the id that the run's files share."""

    def __init__(self, opening: Callable[[], Any], run: str) -> None:
        rising = "id", "created", "entered", "left"
        self.groups = RowGroups(
            opening,
            run,
            use_dictionary=[name for name in (*_FIELDS, "tags") if name not in rising],
            column_encoding=dict.fromkeys(rising, "DELTA_BINARY_PACKED"),
            write_statistics=["left"],
        )
        self._seen: dict[tuple[str, type], None] = {}  # in the order of their first use

    def add(self, records: Records) -> None:
        """Append the next packets."""
        rows = records.rows
        columns = {name: pa.array(rows[name], mask=rows[name] == NEVER) for name in _FIELDS}
        texts = [json.dumps(dict(tags)) if tags else None for tags in records.tags]
        self.groups.add(pa.table(columns | {"tags": pa.array(texts, pa.large_string())}))
        self._seen |= {(tag, type(v)): None for tags in records.tags for tag, v in tags.items()}

    @property
    def tag_types(self) -> TagTypes:
        """Those of the packets so far."""
        found: TagTypes = {}
        for tag, kind in self._seen:
            names = [base.__name__ for base in _TYPES if issubclass(kind, base)]
            found[tag] = sorted({*found.get(tag, ()), *names[:1]})
        return found


@dataclass(frozen=True)
class RecordFile:
    """Reads the records. Only the row groups that a question concerns are read."""

    opening: Callable[[], AbstractContextManager[Any]]  # opens the Parquet file
    tag_types: TagTypes  # of the whole run

    def read(self, start: int, stop: int, waiting: bool) -> Iterator[Records]:
        """The packets that left in these slots, in parts. With `waiting`, those that never left."""
        for table in self._tables(start, stop, waiting, [*_FIELDS, "tags"]):
            texts = table["tags"].fill_null("{}").to_pylist()
            yield Records(_rows(table), json.loads(f"[{','.join(texts)}]"))

    def departed(self, start: int, stop: int) -> NDArray[Any]:
        """The packets that left in these slots, without their tags."""
        tables = self._tables(start, stop, False, _FIELDS)
        return np.concatenate([np.zeros(0, RECORD), *map(_rows, tables)])

    def _tables(self, start: int, stop: int, waiting: bool, columns: list[str]) -> Iterator[Any]:
        with self.opening() as file:
            place = file.schema_arrow.get_field_index("left")
            for group in range(file.num_row_groups):
                known = file.metadata.row_group(group).column(place).statistics
                if known is None:  # the group is empty
                    continue
                overlaps = known.has_min_max and known.min < stop and known.max >= start
                if overlaps or (waiting and known.null_count):
                    table = file.read_row_group(group, columns)
                    left = table["left"].fill_null(NEVER).to_numpy()
                    chosen = np.where(left == NEVER, waiting, (start <= left) & (left < stop))
                    yield table.filter(pa.array(chosen))


class RecordsInMemory:
    """Keeps records in the form of the file, which is far smaller than Python's objects."""

    def __init__(self) -> None:
        self._buffer = pa.BufferOutputStream()
        self._writer = RecordWriter(lambda: self._buffer, "")
        self.add = self._writer.add

    def finish(self) -> RecordFile | None:
        """The records for reading, or None if `add` was never called."""
        self._writer.groups.finish()
        content = self._buffer.getvalue().to_pybytes()
        opening = functools.partial(_from_memory, content)
        return RecordFile(opening, self._writer.tag_types) if content else None


def _from_memory(content: bytes) -> Any:
    return parquet.ParquetFile(pa.BufferReader(content))


def _rows(table: Any) -> NDArray[Any]:
    rows = np.empty(len(table), RECORD)
    for name in _FIELDS:
        rows[name] = table[name].fill_null(NEVER).to_numpy()
    return rows
