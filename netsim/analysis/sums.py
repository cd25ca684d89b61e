"""What a run keeps of its log: sums by batch, whose memory does not grow with the run's length."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.analysis import batches
from netsim.analysis.batches import Edges, Tally
from netsim.analysis.delay import Delay
from netsim.analysis.histogram import Histogram
from netsim.analysis.log_columns import floats
from netsim.model.links import Array
from netsim.support.kernels import summing_kernel


class Peak(NamedTuple):
    value: float
    slot: int  # the first with that value


class Sums:
    """Named columns, summed from slot `warmup` on, for a run that ends at one of the `stops`.

    The batches depend on where the run ends. So the sums are kept between the edges of all the
    batches that it may come to have.
    """

    def __init__(
        self, warmup: int, stops: Sequence[int], histograms: Mapping[Delay, Histogram]
    ) -> None:
        self.warmup = warmup
        self.histograms = histograms  # of the delays. The tracker that follows the bits fills them
        self.peaks: dict[str, Peak] = {}  # of the columns that were given to `add_peak`
        self.first: dict[str, float] = {}  # each column's value in the first measured slot
        self.last: dict[str, float] = {}  # and in the latest
        self._edges = np.unique(batches.edges(warmup, np.array(stops, np.int64)[:, None]))
        self._totals: dict[str, Array] = {}  # by column, as `_add_totals` fills them
        self.begin(range(warmup, warmup))

    def begin(self, block: range) -> None:
        """The columns that are added next are those of these slots."""
        self._block = block
        self._cuts = self._edges - block.start
        self._first_cut = max(0, int(self._cuts.searchsorted(0)) - 1)
        self._tallies: dict[str, Tally] = {}  # found when they are asked for
        self.measured_rows = slice(max(0, self.warmup - block.start), None)

    def add(self, name: str, values: NDArray[Any]) -> None:
        """Take in a column of the present block. True counts as 1."""
        if name not in self._totals:
            self._totals[name] = np.zeros((3, len(self._edges) - 1))
        _add_totals(floats(values), self._cuts, self._first_cut, self._totals[name])
        if self.warmup in self._block:
            self.first[name] = float(values[self.measured_rows.start])
        self.last[name] = float(values[-1])

    def add_with_gaps(self, name: str, values: Array) -> None:
        """As `add`, for a column that is NaN in some slots."""
        known = np.isfinite(values)
        if not known.all():
            values = np.where(known, values, 0.0)
            self.add(f"gaps in {name}", ~known)
        self.add(name, values)

    def add_peak(self, name: str, values: Array) -> None:
        """Note the highest finite value of a column of the present block."""
        values = values[self.measured_rows]
        if not len(values):
            return
        row = int(values.argmax())
        if not math.isfinite(values[row]):
            values = np.where(np.isfinite(values), values, -np.inf)
            row = int(values.argmax())
        highest = self.peaks[name].value if name in self.peaks else -np.inf
        if values[row] > highest:
            slot = self._block.stop - len(values) + row
            self.peaks[name] = Peak(float(values[row]), slot)

    def __contains__(self, name: str) -> bool:
        return name in self._totals

    @property
    def measured(self) -> int:
        """The number of slots since the warm-up."""
        return self._block.stop - self.warmup

    @property
    def slots(self) -> Array:
        """The length of each batch."""
        return np.diff(batches.edges(self.warmup, self._block.stop)).astype(float)

    def tally(self, name: str) -> Tally:
        """A column's tally by batch. The present block must end at one of the stops."""
        if name not in self._tallies:
            places = self._edges.searchsorted(batches.edges(self.warmup, self._block.stop))
            parts = self._totals[name][:, : places[-1]]
            used = places[:-1] < places[1:]  # a short run has empty batches
            totals = np.zeros((3, batches.BATCHES))
            totals[:, used] = np.add.reduceat(parts, places[:-1][used], axis=1)
            self._tallies[name] = Tally(self.slots, *totals)
        return self._tallies[name]

    def of(self, *names: str) -> Array:
        """The sum of these columns in each batch."""
        return sum((self.tally(name).sums for name in names), np.zeros(batches.BATCHES))

    def per_slot(self, name: str) -> float:
        """A column's mean."""
        return float(self.of(name).sum() / self.measured)

    def count(self, *names: str) -> float:
        """The number of values other than 0 in these columns."""
        return float(sum(self.tally(name).nonzero.sum() for name in names))

    def slots_with(self, name: str) -> Array:
        """The slots of each batch in which a column with gaps has a value."""
        gaps = f"gaps in {name}"
        return self.slots - self.of(gaps) if gaps in self else self.slots

    def memory(self, names: Iterable[str]) -> float:
        """For how many slots the slowest of these columns stays alike."""
        return max(batches.memory(self.tally(name)) for name in names)


@summing_kernel
def _add_totals(column: Array, cuts: Edges, first_cut: int, totals: Array) -> None:
    """Add a column's sum, sum of squares and count of values other than 0 to the rows of `totals`.

    `totals[:, n]` takes the column's rows from `cuts[n]` up to `cuts[n + 1]`. The stretches before
    `first_cut` end before the column begins.
    """
    for n in range(first_cut, len(cuts) - 1):
        if cuts[n] >= len(column):
            break
        part = column[max(0, cuts[n]) : cuts[n + 1]]
        total = 0.0
        squares = 0.0
        nonzero = 0
        for i in range(len(part)):
            total += part[i]
            squares += part[i] * part[i]
            nonzero += part[i] != 0
        totals[0, n] += total
        totals[1, n] += squares
        totals[2, n] += nonzero
