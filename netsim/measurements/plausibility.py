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

FEWEST_VALUES = 10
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
    gains = values.linear(levels)

    def first_of(suspects: Array) -> str:
        return column.at(int(np.argmax(np.isin(values.numbers, suspects))))

    def advice(suspects: Array) -> str:
        if len(suspects) > _MOST_NAMED or values.unit == "|h|^2":  # the file holds h itself
            return "list the file's values in `missing`"
        listed = [*map(json.dumps, options.missing), *map(column.spelt, np.sort(suspects))]
        return f"set missing = [{', '.join(listed)}]"

    top = _dominant(gains, counts)
    if top:
        rows = int(counts[:top].sum())
        share = gains[:top] @ counts[:top] / (gains @ counts)
        named = listing((f"{level:.7g}" for level in levels[:top]), _MOST_NAMED)
        yield (
            f"{first_of(levels[:top])}: {rows:,} of the {counts.sum():,} rows "
            f"{'holds' if rows == 1 else 'hold'} {share:.0%} of the linear power, with {named}. "
            f"The next value is {levels[top]:.7g}. If they stand for gaps, {advice(levels[:top])}."
        )
    # A placeholder may also be too weak or too rare to hold the power.
    for end in [levels[::-1]] if top else [levels, levels[::-1]]:
        if far := _far_apart(end, values.in_db):
            named = listing(f"{level:.7g}" for level in end[:far])
            yield (
                f"{first_of(end[:far])}: {named} {'lies' if far == 1 else 'lie'} far from all "
                f"other values. If such a value is a placeholder, {advice(end[:far])}."
            )


def _dominant(gains: Array, counts: NDArray[np.intp]) -> int:
    """How many of the distinct gains, strongest first, are the few that hold the power, or 0.

    Few is a hundredth of the rows. With a step of 10 dB down to the rest it is a tenth, or up to
    half if they repeat no more than three values, as placeholders do.
    """
    if len(gains) < 3 or not gains[0] > 0:
        return 0
    # Two values must remain. If only one did, that one might be the placeholder.
    top = np.arange(1, len(gains) - 1)
    power = np.cumsum(gains / gains[0] * counts)
    enough = power[top - 1] >= _NEARLY_ALL * power[-1]
    rows = np.cumsum(counts)[top - 1] / counts.sum()
    step = gains[top - 1] / 10 >= gains[top]
    apart = top[enough & step & (gains[top] > 0) & (rows <= np.where(top <= 3, 0.5, 0.1))]
    if len(apart):
        return int(apart[-1])
    few = top[enough & (rows <= 0.01)]
    return int(few[0]) if len(few) else 0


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
    stands_out = length >= FEWEST_VALUES and (5 * lengths > length).sum() == 1 < len(lengths)
    if stands_out and (value == 0 or (numbers == value).sum() == length):
        yield (
            f"{column.at(start)}: {length:,} rows from here on all hold {value:.7g}, and are read "
            "as data. If they were never written, delete them, or choose a part of an array "
            'as in column = "h(1:100)".'
        )
