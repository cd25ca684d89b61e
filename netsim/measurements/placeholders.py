"""Finds the numbers that a logger wrote in place of a measurement, such as 127 or -200.

A strong placeholder would hold most of the series' power, and so make every rate wrong. It is
refused. Other values that lie far from the rest may well be true, and get a notice.
"""

import json
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.errors import InputError
from netsim.measurements.chosen_column import Indices, listing
from netsim.measurements.values import Values
from netsim.model.links import Array

_USUAL = (0, 99, 127, 128, 200, 255, 999, 9999, 32767, 32768, 65535, 99999, 2**31 - 1)
_NEARLY_ALL = 0.95  # of the linear power
_MOST_NAMED = 8  # values in a message
_FEWEST_LEVELS = 5  # off the straight lines. With fewer, the lines are the series, as in a sweep

Mask = NDArray[np.bool_]


class _Levels(NamedTuple):
    """The distinct numbers of a series, strongest first."""

    numbers: Array  # in the file's unit
    counts: Indices  # of the rows that hold each
    strong: Array  # the first few of the numbers, if they stand out above the rest
    are_40_db_apart: bool  # the strong ones lie further above the rest than fading would put them


def check(values: Values) -> Iterator[str]:
    """Raise an InputError for strong placeholders, and yield a notice for other outliers."""
    if values.in_db:
        _refuse_interpolated(values)
    levels = _levels_of(values, values.without_gaps)
    if len(levels.strong) and _are_placeholders(levels):
        raise _refusal(values, levels.strong, np.isin(values.numbers, levels.strong))

    weakest_first = levels.numbers[::-1]
    weak = weakest_first[: _count_far_apart(weakest_first, values.in_db)]
    for outliers in levels.strong, weak:
        if len(outliers):
            is_outlier = np.isin(values.numbers, outliers)
            yield (
                f"{_finding(values, outliers, is_outlier)}. If such a value is a "
                f"placeholder, set {_cure(values, is_outlier)}."
            )


def _refuse_interpolated(values: Values) -> None:
    """A resampler joins a placeholder to its neighbours by straight lines, which hide the jump."""
    numbers = values.without_gaps
    corners = np.flatnonzero(~_on_straight_lines(numbers))
    levels = _levels_of(values, numbers[corners])
    if len(corners) == len(numbers) or len(levels.numbers) < _FEWEST_LEVELS:
        return
    is_strong = np.isin(numbers[corners], levels.strong)
    # A walk away from the sender may start with a straight line too, but it has no peak.
    is_usual_peak = _has_usual(levels.strong) and is_strong[1:-1].any()
    if is_usual_peak or levels.are_40_db_apart:
        # A row is spoilt if the line that it lies on ends at a placeholder.
        rows = np.flatnonzero(~np.isnan(values.numbers))
        is_spoilt = np.zeros(len(values.numbers), bool)
        is_spoilt[rows] = np.interp(np.arange(len(rows)), corners, is_strong) > 0
        raise _refusal(values, levels.strong, is_spoilt)


def _on_straight_lines(levels_db: Array) -> Mask:
    """Which levels lie within a rising or falling straight line, allowing 1 dB for rounding."""
    steps = np.diff(levels_db)
    is_between = np.zeros(len(levels_db), bool)
    is_between[1:-1] = (steps[:-1] * steps[1:] > 0) & (np.abs(np.diff(steps)) <= 1)
    # A gentle curve passes that test at every row, but strays from the line between its ends.
    corners = np.flatnonzero(~is_between)
    lines = np.interp(np.arange(len(levels_db)), corners, levels_db[corners])
    return is_between & (np.abs(levels_db - lines) <= 1)


def _levels_of(values: Values, numbers: Array) -> _Levels:
    """The levels of these `numbers`, which are some of the `values`."""
    levels, counts = np.unique(numbers, return_counts=True)
    if values.unit != "dB of loss":
        levels = levels[::-1]
        counts = counts[::-1]
    gains = values.linear(levels)
    top = _count_dominant(levels, counts, gains) or _count_far_apart(levels, values.in_db)
    return _Levels(levels, counts, levels[:top], top > 0 and gains[top - 1] >= 1e4 * gains[top])


def _count_dominant(levels: Array, counts: Indices, gains: Array) -> int:
    """How many of the distinct levels, strongest first, hold nearly all the power in a few rows.

    A walk away from the sender has its power in a few rows too, so they must also lie 20 dB above
    the rest. For a usual placeholder other than 0, 10 dB are enough. "A few" is a tenth of the
    rows, or half if they repeat at most three values, as placeholders do.
    """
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
        is_usual = _has_usual(outer)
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


def _has_usual(levels: Array) -> bool:
    """Whether any is a number that loggers often write for a missing value, like 255 and -99.9."""
    return any(size in _USUAL or set(f"{size:g}") == {"9", "."} for size in np.abs(levels))


def _are_placeholders(levels: _Levels) -> bool:
    """Whether the strong levels are placeholders, and not a moment of line of sight."""
    numbers, counts, strong, are_40_db_apart = levels
    if len(numbers) == 2 and numbers[0] == 0 and counts[0] > counts.sum() / 10:
        return False  # a link that is either clear, at 0 dB, or blocked
    is_whole_among_fractions = numbers[0] % 1 == 0 and (numbers % 1).any()
    is_one_fixed_value = len(strong) == 1 and (counts[0] > 1 or is_whole_among_fractions)
    return bool(is_one_fixed_value or _has_usual(strong) or are_40_db_apart)


def _refusal(values: Values, placeholders: Array, is_spoilt: Mask) -> InputError:
    finding = _finding(values, placeholders, is_spoilt)
    if not np.isin(values.numbers[is_spoilt], placeholders).all():
        finding += ", with the straight lines that lead there"
    return InputError(
        f"{finding}. That looks like a placeholder, which would make the rates wrong. "
        f"To take these rows as gaps, set {_cure(values, is_spoilt)}. "
        f"If they were measured, set {_valid_key(values, values.numbers)}."
    )


def _finding(values: Values, outliers: Array, is_outlier: Mask) -> str:
    rows = np.flatnonzero(is_outlier)
    named = listing((f"{level:.7g}" for level in outliers), _MOST_NAMED)
    verb = "lies" if len(outliers) == 1 else "lie"
    return (
        f"{values.column.at_all(rows)}: {named} {verb} far from all other values, "
        f"in {len(rows):,} of the {len(values.without_gaps):,} rows"
    )


def _cure(values: Values, is_outlier: Mask) -> str:
    """The key and value that turn these rows into gaps."""
    outliers = np.unique(values.numbers[is_outlier])
    if len(outliers) > _MOST_NAMED or values.unit == "|h|^2":  # `missing` would have to list h
        return _valid_key(values, values.numbers[~is_outlier])
    listed = [*map(json.dumps, values.keys.missing or ()), *map(values.column.spelt, outliers)]
    return f"missing = [{', '.join(listed)}]"


def _valid_key(values: Values, numbers: Array) -> str:
    """The key `valid`, with the range of these `numbers`."""
    spelt = values.column.spelt
    return f"valid = [{spelt(np.nanmin(numbers))}, {spelt(np.nanmax(numbers))}]"
