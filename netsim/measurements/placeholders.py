"""Finds the numbers that a logger wrote in place of a measurement, such as 127 or -200.

A strong placeholder would hold most of the series' power, and so make every rate wrong. It is
refused. Other values that lie far from the rest may well be true, and get a notice.
"""

import json
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from netsim.errors import InputError
from netsim.measurements.chosen_column import FileColumn, Indices, listing
from netsim.measurements.link_keys import Options
from netsim.measurements.values import Values
from netsim.model.links import Array

_USUAL = (0, 99, 127, 128, 200, 255, 999, 9999, 32767, 32768, 65535, 99999, 2**31 - 1)
_NEARLY_ALL = 0.95  # of the linear power
_MOST_NAMED = 8  # values in a message
_FEWEST_LEVELS = 5  # off the straight lines. With fewer, the lines are the series, as in a sweep

Mask = NDArray[np.bool_]


def check(column: FileColumn, values: Values, options: Options) -> Iterator[str]:
    """Raise an InputError for strong placeholders, and yield a notice for other outliers."""
    _refuse_interpolated(column, values, options)
    levels, counts = _strongest_first(values, values.without_gaps)
    strong = levels[: _count_strong(values, levels, counts)]
    if _are_placeholders(values, levels, counts, len(strong)):
        raise _refusal(column, values, options, strong, np.isin(values.numbers, strong))

    weakest_first = levels[::-1]
    weak = weakest_first[: _count_far_apart(weakest_first, values.in_db)]
    for outliers in strong, weak:
        if len(outliers):
            is_outlier = np.isin(values.numbers, outliers)
            yield (
                f"{_finding(column, values, outliers, is_outlier)}. If such a value is a "
                f"placeholder, set {_cure(column, values, options, is_outlier)}."
            )


def _refuse_interpolated(column: FileColumn, values: Values, options: Options) -> None:
    """A resampler joins a placeholder to its neighbours by straight lines, which hide the jump."""
    if not values.in_db:
        return
    rows = np.flatnonzero(~np.isnan(values.numbers))
    numbers = values.numbers[rows]
    is_between = _on_straight_lines(numbers)
    levels, counts = _strongest_first(values, numbers[~is_between])
    if not is_between.any() or len(levels) < _FEWEST_LEVELS:
        return
    strong = levels[: _count_strong(values, levels, counts)]
    if not len(strong):
        return
    corners = np.flatnonzero(~is_between)
    is_strong = np.isin(numbers[corners], strong)
    # A walk away from the sender may start with a straight line too, but it has no peak.
    is_usual_peak = any(map(_is_usual, strong)) and is_strong[1:-1].any()
    if is_usual_peak or _lie_40_db_above(values, levels, len(strong)):
        # A row is spoilt if the line that it lies on ends at a placeholder.
        is_spoilt = np.zeros(len(values.numbers), bool)
        is_spoilt[rows] = np.interp(np.arange(len(rows)), corners, is_strong) > 0
        raise _refusal(column, values, options, strong, is_spoilt)


def _on_straight_lines(levels_db: Array) -> Mask:
    """Which levels lie within a rising or falling straight line, allowing 1 dB for rounding."""
    steps = np.diff(levels_db)
    is_between = np.zeros(len(levels_db), bool)
    is_between[1:-1] = (steps[:-1] * steps[1:] > 0) & (np.abs(np.diff(steps)) <= 1)
    # A gentle curve passes that test at every row, but strays from the line between its ends.
    corners = np.flatnonzero(~is_between)
    lines = np.interp(np.arange(len(levels_db)), corners, levels_db[corners])
    return is_between & (np.abs(levels_db - lines) <= 1)


def _strongest_first(values: Values, numbers: Array) -> tuple[Array, Indices]:
    """The distinct numbers, and how many rows hold each."""
    levels, counts = np.unique(numbers, return_counts=True)
    if values.unit == "dB of loss":
        return levels, counts
    return levels[::-1], counts[::-1]


def _count_strong(values: Values, levels: Array, counts: Indices) -> int:
    """How many of the distinct levels, strongest first, stand out above the rest."""
    return _count_dominant(values, levels, counts) or _count_far_apart(levels, values.in_db)


def _count_dominant(values: Values, levels: Array, counts: Indices) -> int:
    """How many of the distinct levels, strongest first, hold nearly all the power in a few rows.

    A walk away from the sender has its power in a few rows too, so they must also lie 20 dB above
    the rest. For a usual placeholder other than 0, 10 dB are enough. "A few" is a tenth of the
    rows, or half if they repeat at most three values, as placeholders do.
    """
    gains = values.linear(levels)
    if len(gains) < 3 or not gains[0] > 0:
        return 0
    # Each possible answer. Two levels must remain, since a lone one might be the placeholder.
    top = np.arange(1, len(gains) - 1)
    power = np.cumsum(gains / gains[0] * counts)
    hold_the_power = power[top - 1] >= _NEARLY_ALL * power[-1]
    are_few = np.cumsum(counts)[top - 1] / counts.sum() <= np.where(top <= 3, 0.5, 0.1)
    least_ratio = np.where(np.isin(levels[top - 1], _USUAL[1:]), 10, 100)
    lie_apart = (gains[top - 1] / least_ratio >= gains[top]) & (gains[top] > 0)
    return int(top[hold_the_power & are_few & lie_apart].max(initial=0))


def _count_far_apart(levels: Array, in_db: bool) -> int:
    """How many of the sorted, distinct levels are round and far from all that follow.

    They are at most three, and fewer than the rest unless the series has only two levels.
    """
    most = 1 if len(levels) == 2 else min(3, (len(levels) - 1) // 2)
    for count in range(most, 0, -1):
        outer = levels[:count]
        nearest = levels[count]
        is_usual = any(map(_is_usual, outer))
        distance = abs(outer[-1] - nearest)
        if not in_db:
            is_far = is_usual and outer[-1] > 10 * nearest > 0
        elif is_usual:
            is_far = distance >= 25
        else:
            is_far = distance >= 60 and not any(outer % 1)
        if is_far:
            return count
    return 0


def _is_usual(level: float) -> bool:
    """Whether loggers often write this number for a missing value, as they do 255 and -99.9."""
    return abs(level) in _USUAL or set(f"{abs(level):g}") == {"9", "."}


def _are_placeholders(values: Values, levels: Array, counts: Indices, top: int) -> bool:
    """Whether the `top` strongest levels are placeholders, and not a moment of line of sight."""
    if top == 0:
        return False
    if len(levels) == 2 and levels[0] == 0 and counts[0] > counts.sum() / 10:
        return False  # a link that is either clear, at 0 dB, or blocked
    is_whole_among_fractions = levels[0] % 1 == 0 and (levels % 1).any()
    is_one_fixed_value = top == 1 and (counts[0] > 1 or is_whole_among_fractions)
    is_usual = any(map(_is_usual, levels[:top]))
    return bool(is_one_fixed_value or is_usual or _lie_40_db_above(values, levels, top))


def _lie_40_db_above(values: Values, levels: Array, top: int) -> bool:
    """Whether the `top` strongest levels lie further above the rest than fading would put them."""
    weakest_on_top, strongest_below = values.linear(levels[top - 1 : top + 1])
    return bool(weakest_on_top >= 1e4 * strongest_below)


def _refusal(
    column: FileColumn, values: Values, options: Options, placeholders: Array, is_spoilt: Mask
) -> InputError:
    finding = _finding(column, values, placeholders, is_spoilt)
    if not np.isin(values.numbers[is_spoilt], placeholders).all():
        finding += ", with the straight lines that lead there"
    return InputError(
        f"{finding}. That looks like a placeholder, which would make the rates wrong. "
        f"To take these rows as gaps, set {_cure(column, values, options, is_spoilt)}. "
        f"If they were measured, set {_valid_key(column, values.without_gaps)}."
    )


def _finding(column: FileColumn, values: Values, outliers: Array, is_outlier: Mask) -> str:
    rows = np.flatnonzero(is_outlier)
    named = listing((f"{level:.7g}" for level in outliers), _MOST_NAMED)
    verb = "lies" if len(outliers) == 1 else "lie"
    return (
        f"{column.at_all(rows)}: {named} {verb} far from all other values, "
        f"in {len(rows):,} of the {len(values.without_gaps):,} rows"
    )


def _cure(column: FileColumn, values: Values, options: Options, is_outlier: Mask) -> str:
    """The key and value that turn these rows into gaps."""
    outliers = np.unique(values.numbers[is_outlier])
    if len(outliers) > _MOST_NAMED or values.unit == "|h|^2":  # `missing` would have to list h
        return _valid_key(column, values.numbers[~is_outlier])
    listed = [*map(json.dumps, options.missing), *map(column.spelt, outliers)]
    return f"missing = [{', '.join(listed)}]"


def _valid_key(column: FileColumn, numbers: Array) -> str:
    return f"valid = [{column.spelt(np.nanmin(numbers))}, {column.spelt(np.nanmax(numbers))}]"
