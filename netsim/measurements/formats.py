"""Tells a file's format, mostly by its first bytes, and opens it or says how to convert it."""

import contextlib
import gzip
import importlib
import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from netsim.errors import InputError
from netsim.measurements.chosen_column import OpenFile
from netsim.measurements.limits import MOST_BYTES, check_unpacked
from netsim.measurements.link_keys import Options


class _Format(NamedTuple):
    name: str
    module: str  # with its `open_file`. Some need an extra, so each is imported only when used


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
# MATLAB 4 has no mark. The others are here so that a damaged file is called what it is.
_BY_SUFFIX = {".mat": _MATLAB, ".npy": _NPY, ".parquet": _PARQUET, ".h5": _HDF5, ".hdf5": _HDF5}

_UNPACK = "Unpack it first. Of the packed formats, only gzip is read."
_OCTAVE = "In Octave, load it and save it again with `save -v7 log.mat`."
_NOT_READ = [  # how the file starts, what it is, and how to convert it
    (rb"BZh\d1AY", "packed with bzip2", _UNPACK),
    (rb"\xfd7zXZ", "packed with xz", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "packed with Zstandard", _UNPACK),
    (rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]", "an archive", _UNPACK),
    (rb"\x1f\x8b", "packed twice", _UNPACK),
    (rb"Octave-1-[LB]", "in Octave's binary format", _OCTAVE),
    (rb"(#[^\n]*\n)?# name: [^\n]*\n# type: ", "in Octave's text format", _OCTAVE),
    (
        rb"\x80[\x02-\x05].*\.\Z",
        "a Python pickle, which could run code",
        "If you trust it, convert it with `pandas.read_pickle(file).to_csv('log.csv')`.",
    ),
    (
        rb"ARROW1\0",
        "a Feather file",
        "Convert it with `pandas.read_feather(file).to_parquet(...)`.",
    ),
    (rb"SQLite format 3", "an SQLite database", "Export the table with `sqlite3 -header -csv`."),
    (rb"CDF[\x01\x02\x05]", "a classic NetCDF file", "Convert it to HDF5 with `nccopy -k nc4`."),
    (rb"RD[XA]\d\n|X\n\0\0\0", "an R data file", "In R, save the table with `write.csv`."),
    (
        rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n.\0\0\0",
        "a packet capture",
        "Export the signal's field with `tshark -T fields`.",
    ),
    (
        rb"(\xef\xbb\xbf)?\s*<(?i:\?xml|!doctype|html|table)",
        "XML or HTML",
        "Open it in a spreadsheet program, or with `pandas.read_xml`, and save it as CSV.",
    ),
    (
        rb".{0,2000}?(\n[-\d :/]{8,20},\d{3} # [-+\d][^\n,]*,[^\n]*){3}",
        "a terminal's log, with a time before each ' # '",
        "From its text, save the numbers alone with `open('log.csv', 'w').writelines(re.findall("
        """r' # ([-+0-9].*\\n)', text))`. Set decimal = "." if its commas part two numbers.""",
    ),
    (
        rb"version https://git-lfs",
        "a Git LFS pointer to the data",
        "Fetch the file itself with `git lfs pull`.",
    ),
]


@contextlib.contextmanager
def opened(path: Path, raw: bytes, options: Options) -> Iterator[OpenFile]:
    """The file whose bytes are `raw`. While it is open, a library's error is an InputError."""
    suffix = path.suffix
    if raw.startswith(b"\x1f\x8b"):
        with _blaming(path, "a gzip file"):
            raw = _gunzipped(path, raw)
        suffix = Path(path.stem).suffix
    found = _format_of(path, raw, suffix.lower())
    if options.sheet is not None and found is not _WORKBOOK:
        raise InputError(f"{path} is {found.name}, which has no sheets. Unset `sheet`.")
    try:
        module = importlib.import_module(f"netsim.measurements.{found.module}")
    except ModuleNotFoundError:
        raise InputError(
            f"{path} is {found.name}. Reading it needs the extra `files`. "
            "In netsim's source folder, run: pip install '.[files]'"
        ) from None
    with _blaming(path, found.name):
        yield module.open_file(path, raw, options)


@contextlib.contextmanager
def _blaming(path: Path, name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # each library has its own ways to report a damaged file
        raise InputError(f"cannot read {path} as {name}: {error}") from error


def _gunzipped(path: Path, raw: bytes) -> bytes:
    with gzip.open(io.BytesIO(raw)) as file:
        check_unpacked(path, file.seek(MOST_BYTES + 1))  # seeking unpacks, but keeps nothing
        file.seek(0)
        return file.read()


def _format_of(path: Path, raw: bytes, suffix: str) -> _Format:
    for start, found in _BY_START.items():
        if raw.startswith(start):
            return found
    if any(raw.startswith(b"\x89HDF\r\n", offset) for offset in (0, 512, 1024, 2048, 4096)):
        return _HDF5
    if raw.startswith(b"PK\x03\x04"):
        return _zipped_format(path, raw)
    for start, name, advice in _NOT_READ:
        if re.match(start, raw, re.DOTALL):
            raise InputError(f"{path} is {name}, and is not read. {advice}")
    if suffix in _BY_SUFFIX and b"\0" in raw[:200]:  # `save -ascii` writes text to a .mat file
        return _BY_SUFFIX[suffix]
    return _TEXT


def _zipped_format(path: Path, raw: bytes) -> _Format:
    with _blaming(path, "a workbook or a .npz file"):
        members = zipfile.ZipFile(io.BytesIO(raw)).infolist()
    check_unpacked(path, sum(member.file_size for member in members))
    names = [member.filename for member in members]
    if "xl/workbook.xml" in names or "content.xml" in names:
        return _WORKBOOK
    if all(name.endswith(".npy") for name in names):
        return _NPZ
    if "xl/workbook.bin" in names:
        raise InputError(f"{path} is a binary workbook, and is not read. Save it as .xlsx.")
    raise InputError(f"{path} is a ZIP archive, and is not read. {_UNPACK}")
