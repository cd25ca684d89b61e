"""Parquet files, through PyArrow. Only the columns that are asked for are unpacked."""

import io
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from pyarrow import chunked_array, parquet, types

from netsim.errors import InputError
from netsim.measurements.chosen_column import (
    Cells,
    ColumnKey,
    FileColumn,
    Indices,
    choose,
    other_columns,
    title_of,
)
from netsim.measurements.limits import check_rows, check_unpacked
from netsim.measurements.link_keys import MeasuredKeys


class ParquetFile:
    """An `OpenFile` for one table, without the index that pandas adds."""

    def __init__(self, path: Path, raw: bytes, keys: MeasuredKeys) -> None:
        self.title = str(path)
        schema = parquet.read_schema(io.BytesIO(raw))
        metadata = parquet.read_metadata(io.BytesIO(raw))
        check_rows(path, metadata.num_rows)
        self._fields = [field for field in schema if not field.name.startswith("__index_level_")]
        self._names = [field.name for field in self._fields]
        self._sizes: Counter[str] = Counter()  # in bytes, once unpacked
        # As a dictionary, a text that is repeated in every row is held only once.
        as_dictionary = {field.name for field in schema if not types.is_nested(field.type)}
        for group in map(metadata.row_group, range(metadata.num_row_groups)):
            for chunk in map(group.column, range(group.num_columns)):
                self._sizes[chunk.path_in_schema] += chunk.total_uncompressed_size
                if any(encoding.startswith("DELTA") for encoding in chunk.encodings):
                    as_dictionary.discard(chunk.path_in_schema)  # PyArrow cannot do it
        self._file = parquet.ParquetFile(
            io.BytesIO(raw), read_dictionary=list(as_dictionary), page_checksum_verification=True
        )

    def column(self, wanted: ColumnKey) -> FileColumn:
        """The wanted column, with a gap for each null."""
        index = choose(self.title, self._names, wanted)
        cells = self._cells(index, self._file.metadata.num_rows)
        numbers = np.arange(1, len(cells) + 1)
        title = title_of(self._names, index)
        return FileColumn(self.title, title, cells, f"{self.title}, row", numbers)

    def beside(self, wanted: ColumnKey, rows: Indices) -> Iterator[tuple[str, Cells]]:
        """The other columns. They are unpacked only as far as the last of the rows."""
        for index, key in other_columns(self._names, wanted):
            with suppress(InputError):
                yield key, self._cells(index, rows[-1] + 1)[rows]

    def _cells(self, index: int, rows: int) -> Cells:
        """At least the first `rows` cells of a column, as numbers or as text."""
        name = self._names[index]
        title = f"{self.title}, {title_of(self._names, index)},"
        if types.is_nested(self._fields[index].type):
            raise InputError(f"{title} holds lists or records, not one value a row.")
        check_unpacked(title, self._sizes[name])
        parts = []
        count = 0
        for batch in self._file.iter_batches(min(max(rows, 1), 65536), columns=[name]):
            # PyArrow selects by name, and so gives every column that has this one.
            same_name = batch.schema.get_all_field_indices(name)
            parts.append(batch.column(same_name[self._names[:index].count(name)]))
            count += len(batch)
            if count >= rows:
                break
        cells = chunked_array(parts or [[]]).to_pandas()
        if cells.dtype.kind in "iuf":
            return np.asarray(cells.to_numpy())
        codes, distinct = cells.factorize()
        texts = np.array([*map(str, distinct), ""], dtype=object)  # a null has the code -1
        check_unpacked(title, int(np.array([len(text) for text in texts])[codes].sum()))
        return np.asarray(texts[codes])


open_file = ParquetFile
