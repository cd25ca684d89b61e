"""Numbers and their 95 % intervals, as a reader sees them."""

import math
from typing import Any

import pandas as pd


def number(value: Any, width: float | None = None, digits: int = 5) -> str:
    """A value with `digits` significant digits, or with its interval.

    `width` is the interval's half-width. It gets two significant digits, and the value as many
    decimal places.
    """
    if value is None or pd.isna(value):
        return "-"
    if width is not None and width > 1e-12:
        places = _places(width)
        return f"{value:,.{places}f} ± {width:,.{places}f}"
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"


def probability(value: float | None, width: float | None) -> str:
    """As `number`, but an interval that reaches past 0 or 1 becomes "at most" or "at least"."""
    if value is None or width is None or math.isnan(value + width) or width == 0:
        return number(value)
    if value <= 0.5 and width >= value:
        return f"{value:.2g}, at most {min(1, value + width):.2g}"
    if value > 0.5 and width >= 1 - value:
        places = _places(width)
        return f"{value:.{places}f}, at least {max(0, value - width):.{places}f}"
    if value < 1e-3:
        exponent = math.floor(math.log10(value))
        return f"({number(value / 10**exponent, width / 10**exponent)})e{exponent:03d}"
    return number(value, width)


def _places(width: float) -> int:
    """The decimal places that show two significant digits of a half-width."""
    return max(0, 1 - math.floor(math.log10(width)))


def percent(share: float) -> str:
    """A share as a percentage. One that is not 0 is never printed as 0."""
    return "<0.01%" if 0 < share < 5e-5 else f"{share:.2%}"


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 gap" or "1,200 gaps"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
