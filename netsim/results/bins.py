"""A window of a trace, however long, condensed into bins of slots. Plots and the viewer draw it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from netsim.analysis.derived_columns import DERIVED
from netsim.model.links import Array
from netsim.results.run import Run, pieces


@dataclass(frozen=True)
class Quantity:
    """One value per slot: the trace's column `key`, or else `formula` of the columns `inputs`."""

    key: str  # its name in the tables of `Bins`
    formula: Callable[..., NDArray[Any]] | None = None  # takes one array for each input
    inputs: tuple[str, ...] = ()  # columns of the trace
    extremes: bool = True  # whether each bin's least and greatest finite values are wanted
    # If not 0, each value is a category from 0 up to this. They are counted as "key=0", "key=1"...
    categories: int = 0


@dataclass(frozen=True)
class Bins:
    """Quantities over bins of `width` slots. Each table has a column for each, and a row per bin.

    Bin n holds the slots from n * width up to (n + 1) * width that lie in `start` to `stop`.
    """

    start: int  # the window's first slot
    stop: int  # the slot after its last
    width: int  # slots in a bin
    low: pd.DataFrame  # the least finite value
    high: pd.DataFrame  # the greatest finite value
    total: pd.DataFrame  # the sum of the finite values
    known: pd.DataFrame  # their number, since a user's column may be empty in some slots

    @property
    def edges(self) -> NDArray[Any]:
        """The first slot of each bin, and then `stop`."""
        firsts = self.total.index.to_numpy() * self.width
        return np.append(np.maximum(firsts, self.start), self.stop)

    @property
    def mean(self) -> pd.DataFrame:
        """The mean over each bin's slots."""
        return self.total / self.known

    def joined(self, other: "Bins") -> "Bins":
        """These quantities and those of `other`, which has the same bins."""
        return replace(
            self,
            low=self.low.join(other.low),
            high=self.high.join(other.high),
            total=self.total.join(other.total),
            known=self.known.join(other.known),
        )

    def widened(self, start: int, stop: int, width: int) -> "Bins":
        """These bins merged into wider ones. `start` and `stop` must be edges of those."""

        def merged(table: pd.DataFrame, how: str) -> pd.DataFrame:
            part = table.loc[start // self.width : (stop - 1) // self.width]
            return part.groupby(part.index // (width // self.width)).agg(how)

        return Bins(
            start,
            stop,
            width,
            low=merged(self.low, "min"),
            high=merged(self.high, "max"),
            total=merged(self.total, "sum"),
            known=merged(self.known, "sum"),
        )


def read_bins(run: Run, quantities: Iterable[Quantity], start: int, stop: int, width: int) -> Bins:
    """Read the slots from `start` up to `stop` a piece at a time, so that memory stays flat."""
    wanted = list(dict.fromkeys(quantities))
    columns = sorted({column for each in wanted for column in each.inputs or (each.key,)})
    index = np.arange(start // width, (stop - 1) // width + 1)
    low: dict[str, Array] = defaultdict(lambda: np.full(len(index), np.nan))
    high = low.copy()
    total: dict[str, Array] = defaultdict(lambda: np.zeros(len(index)))
    known = total.copy()

    first = start
    derived = not set(columns).isdisjoint(DERIVED)
    for piece in pieces(run, start, stop, columns=columns, derived=derived):
        log = {column: piece[column].to_numpy() for column in columns}
        touched = np.arange(first // width, (first + len(piece) - 1) // width + 1)
        rows = touched - index[0]
        cuts = np.maximum(touched * width - first, 0)  # where each bin begins in the piece
        for each in wanted:
            key = each.key
            values = each.formula(*map(log.get, each.inputs)) if each.formula else log[key]
            for name, sums, counts in _sums(each, values, cuts):
                total[name][rows] += sums
                known[name][rows] += counts
            if each.extremes:
                if np.isinf(values).any():  # as in a bid of -inf, which no axis has a place for
                    values = np.where(np.isinf(values), np.nan, values)
                low[key][rows] = np.fmin(low[key][rows], np.fmin.reduceat(values, cuts))
                high[key][rows] = np.fmax(high[key][rows], np.fmax.reduceat(values, cuts))
        first += len(piece)
    tables = (pd.DataFrame(table, index) for table in (low, high, total, known))
    return Bins(start, stop, width, *tables)


def _sums(
    quantity: Quantity, values: NDArray[Any], cuts: NDArray[Any]
) -> Iterator[tuple[str, NDArray[Any], NDArray[Any]]]:
    """A key, and the sum and the number of its finite values from each cut to the next."""
    lengths = np.diff(cuts, append=len(values))
    if cases := quantity.categories:
        cells = np.repeat(np.arange(len(cuts)) * cases, lengths) + values
        counts = np.bincount(cells, minlength=len(cuts) * cases).reshape(-1, cases)
        yield from ((f"{quantity.key}={k}", counts[:, k], lengths) for k in range(cases))
    elif (finite := np.isfinite(values)).all():
        yield quantity.key, np.add.reduceat(values, cuts, dtype=float), lengths
    else:
        sums = np.add.reduceat(np.where(finite, values, 0.0), cuts)
        yield quantity.key, sums, np.add.reduceat(finite, cuts, dtype=int)
