"""The keys of a link that say how its file is read, with their checks.

A check returns the value to keep. Its ValueError continues a sentence that starts with the key.
"""

import math
import numbers
import reprlib
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, PlainValidator

from netsim.measurements.cells import plain
from netsim.support.keys import Table, listed, one_or_list, whole

_GAPS = ("", "-", "na", "nan", "-nan", "n/a", "#n/a")


def _column(value: Any) -> Any:
    value = whole(value)
    if not (isinstance(value, str) or (type(value) is int and value >= 1)):
        raise ValueError(f"must be a name, or a number from 1, not {reprlib.repr(value)}.")
    return value


def _cell(value: Any) -> Any:
    """A value of `where`."""
    is_real = isinstance(value, numbers.Real) and value == value  # NaN is unequal to itself
    if is_real or isinstance(value, str):
        return value
    hint = "Put a date or a time in quotes, as the file spells it."
    if isinstance(value, list):
        hint = "For several relays, pivot the log to a column each, and list `column`."
    raise ValueError(f"must be one word, number, true or false, not {reprlib.repr(value)}. {hint}")


def _gaps(values: list[Any]) -> list[Any]:
    """The marks of a gap. NaN and infinity become words, since JSON lacks them."""
    if any(type(value) not in (int, float, str) for value in values):
        raise ValueError(f"must be a list of numbers or words, not {reprlib.repr(values)}.")
    return [str(v) if isinstance(v, float) and not math.isfinite(v) else v for v in values]


def _range(given: Any) -> list[float]:
    ends: list[Any] = listed(given)
    are_finite = all(type(end) in (int, float) and math.isfinite(end) for end in ends)
    if not (are_finite and len(ends) == 2 and ends[0] <= ends[1]):
        raise ValueError(
            "must be two finite numbers with the lesser first, such as [-140, -44], "
            f"not {reprlib.repr(given)}."
        )
    return ends


class MeasuredKeys(Table):
    """The keys that only a measured link has. A reader gets them with one relay's `column`."""

    file: str | None = None
    """A measured link's file, relative to the scenario file"""
    column: Annotated[Any, PlainValidator(one_or_list(_column))] = None
    """Its series, by name or by a number from 1; or one per relay"""
    unit: Literal["db", "linear", "loss-db"] | None = None
    """What its values are: `"db"` if left out, `"linear"` or `"loss-db"`"""
    where: dict[str, Annotated[Any, AfterValidator(_cell)]] | None = None
    """The values that its rows must have in other columns"""
    sheet: str | None = None
    """A workbook's sheet. Left out, the first"""
    missing: Annotated[list[Any], BeforeValidator(listed), AfterValidator(_gaps)] | None = None
    """Numbers or words that mark a gap"""
    valid: Annotated[list[float], PlainValidator(_range)] | None = None
    """The least and the greatest true value, in the file's unit. Values outside are gaps"""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Left out, it is detected"""
    sha256: str | None = None
    """The file's digest, which a saved run records so as to notice a change"""


def gap_words(keys: MeasuredKeys) -> set[str]:
    """The cells, in lower case, that stand for a missing value."""
    words = (plain(word).strip().lower() for word in keys.missing or () if isinstance(word, str))
    return {*_GAPS, *words}
