"""A column from a .npy, MATLAB or Parquet file. Nothing here unpickles."""

import io
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from netsim.errors import InputError
from netsim.measurements.columns import Column, check_rows, check_upright, choose

Wanted = str | int | None


def read_binary(path: Path, raw: bytes, column: Wanted) -> Column | None:
    """None if the file is in none of these formats."""
    for suffix, (magic, read) in _FORMATS.items():
        if raw.startswith(magic) or path.suffix.lower() == suffix:
            try:
                return Column(path, read(path, io.BytesIO(raw), column))
            except InputError:
                raise
            except Exception as error:  # each library has its own ways to report a damaged file
                raise InputError(f"cannot read {path} as a {suffix} file: {error}") from None
    if raw.startswith((b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is an archive or a workbook. Unpack it, or save it as CSV.")
    return None


def _npy(path: Path, file: io.BytesIO, column: Wanted) -> Any:
    array = np.lib.format.read_array(file, allow_pickle=False)
    fields = {name: array[name] for name in array.dtype.names or ()}
    return _pick(path, fields or {"": array}, column)


def _mat(path: Path, file: io.BytesIO, column: Wanted) -> Any:
    from scipy import io as matlab

    if file.getvalue().startswith(b"MATLAB 7.3"):
        raise InputError(f"{path} is in MATLAB's format 7.3. Save it with the option -v7.")
    sizes = {
        name: math.prod(shape)
        for name, shape, kind in matlab.whosmat(file)
        if kind in ("double", "single") or "int" in kind
    }
    check_rows(path, max(sizes.values(), default=0))
    # Scalars beside a series are its settings, such as a sample rate.
    names = [name for name, size in sizes.items() if size > 1] or list(sizes)
    file.seek(0)
    variables = matlab.loadmat(file, variable_names=names)
    return _pick(path, {name: variables[name] for name in names}, column)


def _parquet(path: Path, file: io.BytesIO, column: Wanted) -> Any:
    from pyarrow import parquet

    table = parquet.ParquetFile(file)
    check_rows(path, table.metadata.num_rows)
    names = [name for name in table.schema_arrow.names if not name.startswith("__index_level_")]
    cells = table.read([names[choose(path, names, column)]]).column(0).to_pandas()
    return cells.to_numpy() if cells.dtype.kind in "iuf" else cells.astype("string").fillna("")


def _pick(path: Path, arrays: dict[str, Any], column: Wanted) -> Any:
    series = []
    for name, array in arrays.items():
        table = np.atleast_1d(array.squeeze())
        if table.ndim > 2:
            raise InputError(f"{path} holds an array of shape {array.shape}, not a table.")
        if table.ndim == 1:
            series.append((name, table))
        else:
            series += [(name and f"{name}:{k}", part) for k, part in enumerate(table.T, 1)]
    if not series:
        raise InputError(f"{path} holds no array of numbers.")
    values = series[choose(path, [name for name, _ in series], column)][1]
    check_upright(path, len(values), len(series))
    if values.dtype.kind not in "iufc":
        raise InputError(f"{path} holds values of type {values.dtype}, not numbers.")
    check_rows(path, len(values))
    return values


_FORMATS: dict[str, tuple[bytes, Callable[[Path, io.BytesIO, Wanted], Any]]] = {
    ".npy": (b"\x93NUMPY", _npy),
    ".mat": (b"MATLAB 5.0 MAT", _mat),
    ".parquet": (b"PAR1\x15", _parquet),
}
