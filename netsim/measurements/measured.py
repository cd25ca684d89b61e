"""A series of linear gains from a measurement file, and what its user should know about it."""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from netsim.errors import InputError
from netsim.measurements.binary_files import read_binary
from netsim.measurements.columns import Column
from netsim.measurements.text_files import plain, read_text
from netsim.measurements.text_layout import NUMBER
from netsim.model.links import Array
from netsim.support.text import read_bytes

LIMIT_MB = 256
GAPS = ("", "-", "na", "nan", "-nan", "n/a", "#n/a")
_PLACEHOLDERS = (0, 99, 127, 128, 200, 255, 999, 9999, 32767, 32768, 65535, 99999, 2**31 - 1)


class Options(NamedTuple):
    """A link's keys of the same names."""

    column: str | int | None = None
    unit: str | None = None
    missing: tuple[float | str, ...] = ()
    decimal: str | None = None
    where: tuple[tuple[str, Any], ...] = ()
    sheet: str | None = None


class Measurement(NamedTuple):
    gains: Array
    sha256: str
    notices: tuple[str, ...]
    looks_like_dbm: bool
    description: str = ""  # one line: what was read


_recent: dict[tuple[Path, str, Options], Measurement] = {}  # a sweep asks again at every point


def read(path: Path, options: Options) -> Measurement:
    raw = read_bytes(path, LIMIT_MB)
    sha256 = hashlib.sha256(raw).hexdigest()
    key = path, sha256, options
    if key not in _recent:
        for old in list(_recent)[:-3]:
            del _recent[old]
        _recent[key] = _parse(path, raw, sha256, options)
    return _recent[key]


def _parse(path: Path, raw: bytes, sha256: str, options: Options) -> Measurement:
    words = {*GAPS, *(plain(x).strip().lower() for x in options.missing if isinstance(x, str))}
    wanted = plain(options.column) if isinstance(options.column, str) else options.column
    column = read_binary(path, raw, options.column) or read_text(
        path, raw, wanted, options.decimal, words
    )
    values = _numbers(column, words, options)
    in_db = options.unit != "linear" and not np.iscomplexobj(values)
    values = np.abs(values) ** 2 if np.iscomplexobj(values) else values

    valid = ~np.isnan(values)
    if not valid.any():
        raise InputError(f"{path}: the column holds no values, or only gaps.")
    advice = "If it stands for a gap, list it in `missing`."
    _refuse(column, values, np.isinf(values), f"is not finite. {advice}")
    if in_db:
        _refuse(column, values, values > 500, f"is too large for a level in dB. {advice}")
    else:
        _refuse(
            column, values, values < 0, 'is negative, so no linear gain. For dB, set unit = "db".'
        )
    notices = (*column.notices, *_doubts(column, values, in_db, options))
    # A gap repeats the last valid value, or takes the first if there is none yet.
    values = values[np.maximum.accumulate(np.where(valid, np.arange(len(valid)), valid.argmax()))]
    gains = 10 ** (values / 10) if in_db else values
    return Measurement(gains, sha256, notices, bool(in_db and np.median(values) < -30))


def _numbers(column: Column, words: set[str], options: Options) -> Any:
    """The cells as numbers, with NaN for each gap."""
    values = column.cells
    if not isinstance(values, np.ndarray):
        cells = values.str.strip()
        cells = cells.mask(cells.str.lower().isin(words), "nan")
        strange = ~cells.str.fullmatch(f"{NUMBER}|nan")
        _refuse(column, cells, strange, "is not a number. If it marks a gap, list it in `missing`.")
        commas, points = (cells.str.contains(mark, regex=False) for mark in ",.")
        with_comma = options.decimal == "," if options.decimal else commas.sum() > points.sum()
        mark = "comma" if with_comma else "point"
        _refuse(
            column,
            cells,
            points if with_comma else commas,
            f"does not fit a column with a decimal {mark}.",
        )
        values = cells.str.replace(",", ".").to_numpy(object).astype(float)
    values = values.astype(float) if values.dtype.kind in "iu" else values
    listed = [x for x in options.missing if not isinstance(x, str)]
    listed += [float(word) for word in words if _is_float(word)]
    with np.errstate(over="ignore"):  # compare at the file's precision: -99.9 differs in float32
        is_gap = np.isin(values, np.array(listed).astype(values.dtype))
    return np.where(is_gap, np.nan, values).astype(np.result_type(values.dtype, float))


def _is_float(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def _refuse(column: Column, cells: Any, wrong: Any, why: str) -> None:
    if wrong.any():
        index = int(np.argmax(wrong))
        cell = cells[index]
        shown = repr(cell[:40]) if isinstance(cell, str) else f"{cell:g}"
        raise InputError(f"{column.where(index)}: {shown} {why}")


def _doubts(column: Column, values: Array, in_db: bool, options: Options) -> Iterator[str]:
    gaps = np.flatnonzero(np.isnan(values))
    if len(gaps):
        yield (
            f"{column.where(gaps[0])}: the first of {len(gaps):,} gap{'s' * (len(gaps) > 1)}. "
            "Each repeats the last valid value."
        )
    if in_db and np.nanmedian(values) > 45:
        yield (
            f"{column.path}: the values are around {np.nanmedian(values):.0f} dB, and are read as "
            "gains. If they are path losses, negate them in the file, or fades become peaks."
        )
    levels = np.unique(values[~np.isnan(values)])
    if len(levels) < 2:
        return
    for level, *inwards in levels[:-4:-1], levels[:3]:
        known = abs(level) in _PLACEHOLDERS or set(f"{abs(level):g}") == {"9", "."}
        nearest = inwards[-1] if abs(inwards[0]) in _PLACEHOLDERS[1:] else inwards[0]
        if in_db:
            suspect = abs(level - nearest) >= (25 if known else 60 if level % 1 == 0 else np.inf)
        else:
            suspect = known and level > 10 * nearest > 0
        if suspect:
            yield (
                f"{column.where(int(np.argmax(values == level)))}: {level:.10g} lies far from "
                f"all other values. If it is a placeholder, set missing = [{level:.10g}]."
            )
    if in_db and options.unit is None and levels[0] >= 0 and np.nanmedian(values) < 2:
        yield f'{column.path}: the values look linear, not dB. Set unit = "linear" or "db".'
