"""Tells a file's format, mostly by its first bytes, and opens it."""

import contextlib
import gzip
import importlib
import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from netsim.errors import InputError
from netsim.measurements.chosen_column import WHAT_IS_READ, OpenFile
from netsim.measurements.limits import MOST_BYTES, check_unpacked
from netsim.measurements.link_keys import MeasuredKeys


class _Format(NamedTuple):
    name: str  # for messages
    module: str  # which has `open_file`. Some need an extra, so each is imported only when used


_TEXT = _Format("a text table", "text_files")
_NPY = _Format("a .npy file", "numpy_files")
_NPZ = _Format("a .npz file", "numpy_files")
_MATLAB = _Format("a MATLAB file", "matlab_files")
_MATLAB_73 = _Format("a MATLAB 7.3 file", "hdf5_files")
_HDF5 = _Format("an HDF5 file", "hdf5_files")
_PARQUET = _Format("a Parquet file", "parquet_files")
_WORKBOOK = _Format("a workbook", "workbook_files")

_BY_START = {
    b"\x93NUMPY": _NPY,
    b"MATLAB 5.0 MAT": _MATLAB,
    b"MATLAB 7.3 MAT": _MATLAB_73,
    b"PAR1\x15": _PARQUET,
    b"\xd0\xcf\x11\xe0": _WORKBOOK,
}


@contextlib.contextmanager
def opened(path: Path, raw: bytes, keys: MeasuredKeys) -> Iterator[OpenFile]:
    """The file whose bytes are `raw`. While it is open, a library's error is an InputError."""
    suffix = path.suffix
    if raw.startswith(b"\x1f\x8b"):
        with _reading_as(path, "a gzip file"):
            raw = _gunzipped(path, raw)
        suffix = Path(path.stem).suffix
    found = _format_of(path, raw, suffix.lower())
    if keys.sheet is not None and found is not _WORKBOOK:
        raise InputError(f"{path} is {found.name}, which has no sheets. Unset `sheet`.")
    try:
        module = importlib.import_module(f"netsim.measurements.{found.module}")
    except ModuleNotFoundError:
        raise InputError(
            f"{path} is {found.name}. Reading it needs the extra `files`. "
            "In netsim's source folder, run: pip install '.[files]'"
        ) from None
    with _reading_as(path, found.name):
        yield module.open_file(path, raw, keys)


@contextlib.contextmanager
def _reading_as(path: Path, name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # each library has its own ways to report a damaged file
        raise InputError(f"cannot read {path} as {name} ({error}). {WHAT_IS_READ}") from error


def _gunzipped(path: Path, raw: bytes) -> bytes:
    with gzip.open(io.BytesIO(raw)) as file:
        unpacked = file.read(MOST_BYTES + 1)
    check_unpacked(path, len(unpacked))
    return unpacked


def _format_of(path: Path, raw: bytes, suffix: str) -> _Format:
    for start, found in _BY_START.items():
        if raw.startswith(start):
            return found
    if any(raw.startswith(b"\x89HDF\r\n", offset) for offset in (0, 512, 1024, 2048, 4096)):
        return _HDF5
    if raw.startswith(b"PK\x03\x04"):
        return _zipped_format(path, raw)
    # MATLAB 4 starts with no signature, and `save -ascii` writes text to a .mat file.
    if suffix == ".mat" and b"\0" in raw[:200]:
        return _MATLAB
    return _TEXT


def _zipped_format(path: Path, raw: bytes) -> _Format:
    with _reading_as(path, "a workbook or a .npz file"):
        members = zipfile.ZipFile(io.BytesIO(raw)).infolist()
    check_unpacked(path, sum(member.file_size for member in members))
    names = [member.filename for member in members]
    if "xl/workbook.xml" in names or "content.xml" in names:
        return _WORKBOOK
    if all(name.endswith(".npy") for name in names):
        return _NPZ
    raise InputError(f"{path} is a ZIP archive, or another format that is not read. {WHAT_IS_READ}")
