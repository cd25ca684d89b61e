"""Signs that a series was misread, whatever its format."""

from collections.abc import Iterator

import numpy as np

from netsim.measurements import placeholders
from netsim.measurements.chosen_column import FileColumn
from netsim.measurements.values import Values
from netsim.model.links import Array
from netsim.support.numbers import counted

_FEWEST_VALUES = 5
_SHORTEST_FILL = 10  # rows


def check(values: Values) -> Iterator[str]:
    """The notices about gaps, a short series, a wrong unit, outliers and unwritten rows.

    Raises an InputError for a strong placeholder.
    """
    column = values.column
    gaps = np.flatnonzero(np.isnan(values.numbers))
    if len(gaps):
        yield (
            f"{column.at(gaps[0])}: the first of {counted(len(gaps), 'gap')}. "
            "Each repeats the last valid value."
        )
    count = len(values.numbers) - len(gaps)
    if count < _FEWEST_VALUES:
        found = f"{column.title} has {counted(count, 'value')}"
        yield f"{column.file}: the series is very short: {found}."
    yield from (f"{column.file}: {problem}" for problem in _wrong_unit(values))
    if values.keys.valid is None:  # otherwise the user has said which values are true
        yield from placeholders.check(values)
    yield from _unwritten(column, values.numbers)


def _wrong_unit(values: Values) -> Iterator[str]:
    least, median, greatest = np.quantile(values.without_gaps, [0, 0.5, 1])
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
    if values.unit == "dB" and values.keys.unit is None and 0 <= least < greatest and median < 2:
        yield 'the values look linear, not dB. Set unit = "linear" or "db".'


def _unwritten(column: FileColumn, numbers: Array) -> Iterator[str]:
    """A program that allocates an array and stops early leaves a long run of its fill value."""
    starts = np.flatnonzero(np.diff(numbers, prepend=np.nan) != 0)  # of the runs of equal values
    lengths = np.diff(starts, append=len(numbers))
    if len(lengths) < 2:
        return
    second_longest, longest = np.sort(lengths)[-2:]
    start = starts[lengths.argmax()]
    value = numbers[start]
    stands_out = longest >= max(_SHORTEST_FILL, 5 * second_longest)
    occurs_nowhere_else = (numbers == value).sum() == longest
    if stands_out and (value == 0 or occurs_nowhere_else):
        yield (
            f"{column.at(start)}: {longest:,} rows from here on all hold {value:.7g}, and are read "
            "as data. If they were never written, delete them, or choose a part of an array "
            'as in column = "h(1:100)".'
        )
