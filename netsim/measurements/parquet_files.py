"""Parquet files, through PyArrow. Only the columns that are asked for are unpacked."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from netsim.errors import InputError
from netsim.measurements.columns import Cells, Column, Rows, Wanted, choose, title_of
from netsim.measurements.limits import MOST_BYTES, check_rows, check_unpacked
from netsim.measurements.options import Options


class ParquetFile:
    """A `Source` for one table."""

    def __init__(self, path: Path, raw: bytes) -> None:
        from pyarrow import parquet, types

        self.title = str(path)
        schema = parquet.read_schema(io.BytesIO(raw))
        self._names = [name for name in schema.names if not name.startswith("__index_level_")]
        flat = [field.name for field in schema if not types.is_nested(field.type)]
        # As a dictionary, a text that is repeated in every row is held only once.
        self._file = parquet.ParquetFile(io.BytesIO(raw), read_dictionary=flat)
        metadata = self._file.metadata
        check_rows(path, metadata.num_rows)
        self._sizes = dict.fromkeys(flat, 0)  # in bytes, once unpacked
        for group in map(metadata.row_group, range(metadata.num_row_groups)):
            for chunk in map(group.column, range(group.num_columns)):
                if chunk.path_in_schema in self._sizes:
                    self._sizes[chunk.path_in_schema] += chunk.total_uncompressed_size

    def column(self, wanted: Wanted) -> Column:
        """The wanted column, with a gap for each null."""
        index = choose(self.title, self._names, wanted)
        name, title = self._names[index], title_of(self._names, index)
        if name not in self._sizes:
            raise InputError(f"{self.title}: {title} holds lists or records, not one value a row.")
        check_unpacked(f"{self.title}, {title},", self._sizes[name])
        cells = self._cells(self._file.read([name]).column(0), title)
        return Column(title, cells, f"{self.title}, row", np.arange(1, len(cells) + 1))

    def beside(self, wanted: Wanted, rows: Rows) -> Iterator[tuple[str, Cells]]:
        """The other columns. Only the batches up to the last of the rows are unpacked."""
        chosen = self._names[choose(self.title, self._names, wanted)]
        names = [name for name in self._names if name != chosen and name in self._sizes]
        names = [name for name in names if self._sizes[name] <= MOST_BYTES]
        start, parts = 0, []
        for batch in self._file.iter_batches(min(int(rows[-1]) + 1, 4096), columns=names):
            inside = rows[(start <= rows) & (rows < start + len(batch))]
            parts.append(batch.take(inside - start))
            start += len(batch)
            if start > rows[-1]:
                break
        for name in names:
            yield name, np.concatenate([self._cells(part[name], name) for part in parts])

    def _cells(self, data: Any, title: str) -> Cells:
        cells = data.to_pandas()
        if cells.dtype.kind in "iuf":
            return np.asarray(cells.to_numpy())
        codes, distinct = cells.factorize()
        texts = np.array([*map(str, distinct), ""], dtype=object)  # a null has the code -1
        lengths = np.array([len(text) for text in texts])
        check_unpacked(f"{self.title}, {title},", int(lengths[codes].sum()))
        return np.asarray(texts[codes])


def open_parquet(path: Path, raw: bytes, options: Options) -> ParquetFile:
    """The table in a Parquet file, without the index that pandas adds."""
    return ParquetFile(path, raw)
