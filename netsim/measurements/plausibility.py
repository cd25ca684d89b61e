"""Notices about a series whose values suggest that it was misread, whatever its format."""

import json
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from netsim.measurements.chosen_column import FileColumn, listing
from netsim.measurements.link_keys import Options
from netsim.measurements.values import Values
from netsim.model.links import Array
from netsim.support.numbers import counted

FEWEST_VALUES = 5
_SHORTEST_FILL = 10  # rows
_NEARLY_ALL = 0.95  # of the linear power
_MOST_NAMED = 8
_PLACEHOLDERS = (0, 99, 127, 128, 200, 255, 999, 9999, 32767, 32768, 65535, 99999, 2**31 - 1)


def notices(title: str, column: FileColumn, values: Values, options: Options) -> Iterator[str]:
    """The notices about gaps, a short series, a wrong unit, placeholders and unwritten rows."""
    gaps = np.flatnonzero(np.isnan(values.numbers))
    if len(gaps):
        yield (
            f"{column.at(gaps[0])}: the first of {counted(len(gaps), 'gap')}. "
            "Each repeats the last valid value."
        )
    count = len(values.numbers) - len(gaps)
    if count < FEWEST_VALUES:
        yield f"{title}: the series is very short: {column.title} has {counted(count, 'value')}."
    yield from (f"{title}: {problem}" for problem in _wrong_unit(values, options))
    yield from _placeholders(column, values, options)
    yield from _unwritten(column, values.numbers)


def _wrong_unit(values: Values, options: Options) -> Iterator[str]:
    least, median, greatest = np.quantile(values.valid, [0, 0.5, 1])
    if values.unit == "dB" and median > 45:
        yield (
            f"the values are around {median:.0f} dB, and are read as gains. If they are path "
            'losses or levels without their sign, set unit = "loss-db", or fades become peaks.'
        )
    if values.unit == "dB of loss" and median < 0:
        yield (
            f"the losses are around {median:.0f} dB. If they are levels or gains, "
            'set unit = "db", or fades become peaks.'
        )
    if values.unit == "dB" and options.unit is None and 0 <= least < greatest and median < 2:
        yield 'the values look linear, not dB. Set unit = "linear" or "db".'


def _placeholders(column: FileColumn, values: Values, options: Options) -> Iterator[str]:
    levels, counts = np.unique(values.valid, return_counts=True)
    strongest_first = slice(None, None, 1 if values.unit == "dB of loss" else -1)
    levels, counts = levels[strongest_first], counts[strongest_first]
    # A placeholder may also be too weak or too rare to hold the power.
    top = _dominant(values.linear(levels), counts) or _far_apart(levels, values.in_db)
    for suspects in levels[:top], levels[::-1][: _far_apart(levels[::-1], values.in_db)]:
        if not len(suspects):
            continue
        rows = np.flatnonzero(np.isin(values.numbers, suspects))
        advice = "list the file's values in `missing`"
        if len(suspects) <= _MOST_NAMED and values.unit != "|h|^2":  # or the file holds h itself
            listed = [*map(json.dumps, options.missing), *map(column.spelt, np.sort(suspects))]
            advice = f"set missing = [{', '.join(listed)}]"
        named = listing((f"{level:.7g}" for level in suspects), _MOST_NAMED)
        yield (
            f"{column.at(rows[0])}: {named} {'lies' if len(suspects) == 1 else 'lie'} far from all "
            f"other values, in {len(rows):,} of the {counts.sum():,} rows. If such a value is a "
            f"placeholder, {advice}."
        )


def _dominant(gains: Array, counts: NDArray[np.intp]) -> int:
    """How many of the distinct gains, strongest first, are the few that hold the power, or 0.

    They lie 20 dB above the rest: a walk away from the sender has its power in a few rows too.
    Few is a tenth of the rows, or half if they repeat at most three values, as placeholders do.
    """
    if len(gains) < 3 or not gains[0] > 0:
        return 0
    # Two values must remain. If only one did, that one might be the placeholder.
    top = np.arange(1, len(gains) - 1)
    power = np.cumsum(gains / gains[0] * counts)
    enough = power[top - 1] >= _NEARLY_ALL * power[-1]
    rows = np.cumsum(counts)[top - 1] / counts.sum()
    step = gains[top - 1] / 100 >= gains[top]
    apart = top[enough & step & (gains[top] > 0) & (rows <= np.where(top <= 3, 0.5, 0.1))]
    return int(apart.max(initial=0))


def _far_apart(levels: Array, in_db: bool) -> int:
    """How many of the sorted, distinct levels are round and far from all that follow, or 0.

    They are at most three, and fewer than the rest unless there is only one.
    """
    for count in range(min(3, (len(levels) - 1) // 2) or len(levels) - 1, 0, -1):
        outer, nearest = levels[:count], levels[count]
        known = any(abs(x) in _PLACEHOLDERS or set(f"{abs(x):g}") == {"9", "."} for x in outer)
        distance = abs(outer[-1] - nearest)
        if not in_db:
            far = known and outer[-1] > 10 * nearest > 0
        else:
            far = distance >= 25 if known else distance >= 60 and not any(outer % 1)
        if far:
            return count
    return 0


def _unwritten(column: FileColumn, numbers: Array) -> Iterator[str]:
    """A program that sets an array aside and stops early leaves a long run of its fill value."""
    starts = np.flatnonzero(np.diff(numbers, prepend=np.nan) != 0)
    lengths = np.diff(starts, append=len(numbers))
    start, length = starts[lengths.argmax()], lengths.max()
    value = numbers[start]
    stands_out = length >= _SHORTEST_FILL and (5 * lengths > length).sum() == 1 < len(lengths)
    if stands_out and (value == 0 or (numbers == value).sum() == length):
        yield (
            f"{column.at(start)}: {length:,} rows from here on all hold {value:.7g}, and are read "
            "as data. If they were never written, delete them, or choose a part of an array "
            'as in column = "h(1:100)".'
        )
