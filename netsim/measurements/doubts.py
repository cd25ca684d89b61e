"""Notices about a series whose values suggest that it was misread, whatever its format."""

import json
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from netsim.measurements.columns import Column, counted, listing
from netsim.measurements.options import Options
from netsim.measurements.values import Values
from netsim.model.links import Array

FEWEST_VALUES = 10
_NEARLY_ALL = 0.95  # of the linear power
_MOST_NAMED = 8
_PLACEHOLDERS = (0, 99, 127, 128, 200, 255, 999, 9999, 32767, 32768, 65535, 99999, 2**31 - 1)


def doubts(title: str, column: Column, values: Values, options: Options) -> Iterator[str]:
    """The notices about gaps, a short series, a wrong unit and placeholders."""
    gaps = np.flatnonzero(np.isnan(values.numbers))
    if len(gaps):
        yield (
            f"{column.at(gaps[0])}: the first of {counted(len(gaps), 'gap')}. "
            "Each repeats the last valid value."
        )
    count = len(values.numbers) - len(gaps)
    if count < FEWEST_VALUES:
        yield f"{title}: the series is very short: {column.title} has {counted(count, 'value')}."
    if problem := _wrong_unit(values, options):
        yield f"{title}: {problem}"
    yield from _placeholders(column, values, options)


def _wrong_unit(values: Values, options: Options) -> str | None:
    least, median, greatest = np.quantile(values.valid, [0, 0.5, 1])
    if values.unit == "dB" and median > 45:
        return (
            f"the values are around {median:.0f} dB, and are read as gains. If they are path "
            'losses or levels without their sign, set unit = "loss-db", or fades become peaks.'
        )
    if values.unit == "dB of loss" and median < 0:
        return (
            f"the losses are around {median:.0f} dB. If they are levels or gains, "
            'set unit = "db", or fades become peaks.'
        )
    if values.unit == "dB" and options.unit is None and 0 <= least < greatest and median < 2:
        return 'the values look linear, not dB. Set unit = "linear" or "db".'
    return None


def _placeholders(column: Column, values: Values, options: Options) -> Iterator[str]:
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
        if len(levels) > 1 and _stands_apart(end[:3], values.in_db):
            yield (
                f"{first_of(end[:1])}: {end[0]:.7g} lies far from all other values. "
                f"If it is a placeholder, {advice(end[:1])}."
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


def _stands_apart(end: Array, in_db: bool) -> bool:
    """Whether the first of the outermost values is round, and far from those that follow it."""
    level, *inwards = end
    known = abs(level) in _PLACEHOLDERS or set(f"{abs(level):g}") == {"9", "."}
    nearest = inwards[-1] if abs(inwards[0]) in _PLACEHOLDERS[1:] else inwards[0]
    if not in_db:
        return bool(known and level > 10 * nearest > 0)
    distance = abs(level - nearest)
    return bool(distance >= 25 if known else distance >= 60 and level % 1 == 0)
