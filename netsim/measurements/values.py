"""From a column's cells to its values, in the file's own unit, and on to linear gains."""

import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from netsim.errors import InputError
from netsim.measurements.cells import NUMBER
from netsim.measurements.chosen_column import FOOTER_ADVICE, TITLE_ADVICE, Cells, FileColumn
from netsim.measurements.link_keys import MeasuredKeys, gap_words
from netsim.model.links import Array

Unit = Literal["dB", "dB of loss", "linear", "|h|^2"]

_UNITS: dict[str, Unit] = {"db": "dB", "loss-db": "dB of loss", "linear": "linear"}
_FLOAT = re.compile(rf"(?!.*,){NUMBER}|[-+]?inf(inity)?")
_MOST_DB = 500
_GAP_ADVICE = "If it marks a gap, list it in `missing`."


@dataclass(frozen=True)
class Values:
    """A series as the file gives it, with NaN for each gap."""

    column: FileColumn  # that it was read from
    keys: MeasuredKeys  # with which it was read
    numbers: Array  # one for each row
    unit: Unit  # "|h|^2" if the file holds complex coefficients h

    @property
    def in_db(self) -> bool:
        """Whether the numbers are levels or losses in dB."""
        return self.unit in ("dB", "dB of loss")

    @property
    def without_gaps(self) -> Array:
        """The numbers of the rows that are no gaps."""
        return self.numbers[~np.isnan(self.numbers)]

    def linear(self, numbers: Array) -> Array:
        """The power gains that numbers in this unit stand for."""
        if not self.in_db:
            return numbers
        return 10 ** (numbers / 10) if self.unit == "dB" else 10 ** (-numbers / 10)

    def gains(self) -> Array:
        """One linear gain a row. A gap repeats the last valid value, or takes the first one."""
        valid = ~np.isnan(self.numbers)
        latest = np.maximum.accumulate(np.where(valid, np.arange(len(valid)), valid.argmax()))
        return self.linear(self.numbers[latest])


def values_of(column: FileColumn, keys: MeasuredKeys) -> Values:
    """A column's values. The error for a cell that can be no gain names its line or row."""
    title = f"{column.file}: {column.title}"
    stored = _parsed(column, keys) if column.cells.dtype == object else column.cells
    numbers = _with_gaps_marked(stored, keys)
    unit = _UNITS[keys.unit or "db"]
    if np.iscomplexobj(numbers):
        if unit == "dB of loss":
            raise InputError(f"{title} is complex, so no loss in dB. Unset `unit`.")
        unit = "|h|^2"
        with np.errstate(over="ignore"):
            numbers = np.abs(numbers) ** 2

    if np.isnan(numbers).all():
        raise InputError(f"{title} holds no values, or only gaps.")
    if keys.valid:
        numbers = _within(keys.valid, title, column, numbers)
    _refuse(column, numbers, np.isinf(numbers), f"is not finite. {_GAP_ADVICE}")
    is_huge = np.abs(numbers) > 10.0 ** (_MOST_DB / 10)
    _refuse(column, numbers, is_huge, f"is too large in any unit. {_GAP_ADVICE}")
    if unit == "dB":
        why = f"is too large for a level in dB. {_GAP_ADVICE}"
        _refuse(column, numbers, numbers > _MOST_DB, why)
    elif unit == "dB of loss":
        why = f"is too small for a loss in dB. {_GAP_ADVICE}"
        _refuse(column, numbers, numbers < -_MOST_DB, why)
    else:
        why = 'is negative, so no linear gain. For dB, set unit = "db".'
        _refuse(column, numbers, numbers < 0, why)
    return Values(column, keys, numbers, unit)


def _parsed(column: FileColumn, keys: MeasuredKeys) -> Array:
    """Text as numbers, with NaN for each word that marks a gap."""
    text = pd.Series(column.cells, dtype="string[pyarrow]").str.strip()
    text = text.mask(text.str.lower().isin(gap_words(keys)), "nan")
    is_word = ~text.str.fullmatch(f"(?:{NUMBER}|nan)").to_numpy(bool)
    why = f"is not a number. {_GAP_ADVICE}"
    if column.first_line in column.numbers[is_word]:
        why += f" {TITLE_ADVICE}"
    elif column.first_line and is_word[is_word.argmax() :].all():
        why += f" {FOOTER_ADVICE}"
    _refuse(column, column.cells, is_word, why)

    commas = text.str.contains(",", regex=False).to_numpy(bool)
    points = text.str.contains(".", regex=False).to_numpy(bool)
    if keys.decimal == "," or (keys.decimal is None and commas.sum() > points.sum()):
        _refuse(column, column.cells, points, "does not fit a column with a decimal comma.")
    else:
        _refuse(column, column.cells, commas, "does not fit a column with a decimal point.")
    return text.str.replace(",", ".").to_numpy(object).astype(float)


def _with_gaps_marked(numbers: Cells, keys: MeasuredKeys) -> Cells:
    """The numbers in double precision, with NaN for each that `missing` lists."""
    if numbers.dtype.kind in "iu":
        numbers = numbers.astype(float)
    listed = [gap for gap in keys.missing or () if not isinstance(gap, str)]
    listed += [float(word) for word in gap_words(keys) if _FLOAT.fullmatch(word)]
    with np.errstate(over="ignore"):  # compare at the file's precision: -99.9 differs in float32
        is_gap = np.isin(numbers, np.array(listed).astype(numbers.dtype))
    return np.where(is_gap, np.nan, numbers).astype(complex if np.iscomplexobj(numbers) else float)


def _within(valid: list[float], title: str, column: FileColumn, numbers: Array) -> Array:
    """The numbers, with NaN for each that lies outside the range `valid`."""
    with np.errstate(over="ignore"):
        least, greatest = np.array(valid).astype(column.precision).astype(float)
    is_inside = (least <= numbers) & (numbers <= greatest)
    if not is_inside.any():
        raise InputError(
            f"{title} has no value within valid = [{valid[0]:g}, {valid[1]:g}]. "
            f"Its values run from {np.nanmin(numbers):g} to {np.nanmax(numbers):g}."
        )
    return np.where(is_inside, numbers, np.nan)


def _refuse(column: FileColumn, cells: NDArray[Any], wrong: NDArray[np.bool_], why: str) -> None:
    """Raise an InputError that names the first wrong cell, if there is one."""
    if wrong.any():
        index = int(np.argmax(wrong))
        cell = cells[index]
        shown = repr(cell.strip()[:40]) if isinstance(cell, str) else column.spelt(cell)
        raise InputError(f"{column.at(index)}: {shown} {why}")
