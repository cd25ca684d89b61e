"""A Parquet file that is written a part at a time."""

from collections.abc import Callable
from typing import Any

import pyarrow as pa
from pyarrow import parquet

ROW_GROUP = 64_000


class RowGroups:
    """Writes checksummed row groups to the file that `opening` returns when the first is full.

    `run` is the id that ties a run's files together, and `options` go to Parquet's writer.
    """

    def __init__(self, opening: Callable[[], Any], run: str, **options: Any) -> None:
        self._opening = opening
        self._run = run
        self._options = options
        self._file: Any = None
        self._writer: Any = None
        self._held: list[Any] = []

    def add(self, table: Any) -> None:
        """Append the rows of an Arrow table."""
        self._held.append(table)
        if sum(map(len, self._held)) >= ROW_GROUP:
            self._flush()

    def finish(self) -> None:
        """Write the rest, and close the file. If nothing was added, there is none."""
        if self._held:
            self._flush()
        self.close()

    def close(self) -> None:
        """Close the file, if it is open."""
        writer = self._writer
        self._writer = None  # first, so that a failed close is not tried again
        if writer:
            with self._file:
                writer.close()

    def _flush(self) -> None:
        table = pa.concat_tables(self._held).replace_schema_metadata({"run": self._run})
        if self._writer is None:
            self._file = self._opening()
            self._writer = parquet.ParquetWriter(
                self._file, table.schema, write_page_checksum=True, **self._options
            )
        self._held = []
        self._writer.write_table(table, ROW_GROUP)
