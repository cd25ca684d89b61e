"""A run's curves at any zoom, in about as many bins as a screen has pixels."""

import threading

from netsim.analysis.derived_columns import DERIVED
from netsim.results.bins import Bins, Quantity, read_bins
from netsim.results.run import Run
from netsim.viewer.panels import Curve, panels_of, quantities_of

OVERVIEW_BINS = 20_000  # so memory does not grow with the run
DELAYS = ["delay1", "delay2"]  # not drawn, but searched. They are found together with the ages


def bin_width(slots: int, most_bins: int) -> int:
    """The slots in each bin, so that `slots` need at most `most_bins`.

    It is a power of two, so that a wider bin is always made of whole narrower ones.
    """
    return 1 << ((slots - 1) // most_bins).bit_length()


class Envelope:
    """The mean and the extremes of each curve, by bins, over the first `slots` of a run.

    A wide window comes from an overview in memory, and a narrow one from the trace. The ages
    take longer than all else, since the bits must be followed. So they wait for `add_ages`.
    """

    def __init__(self, run: Run, slots: int | None = None) -> None:
        self.run = run
        self.panels = panels_of(run)
        self.slots: int = slots or run.summary["slots"]
        self._width = bin_width(self.slots, OVERVIEW_BINS)  # of the overview's bins
        self._overview: Bins | None = None
        self._lock = threading.Lock()  # held while the overview is read
        self._ages_lock = threading.Lock()  # and while its ages are
        self._has_ages = False
        self._all = [*quantities_of(self.panels), *map(Quantity, DELAYS)]

    def curves(self, *names: str) -> list[Curve]:
        """The curves of the named panels. A panel that this run lacks is skipped."""
        return [curve for panel in self.panels if panel.name in names for curve in panel.curves]

    def read(self, start: int, stop: int, width: int, *, ages: bool = False) -> Bins:
        """The curves in bins of `width` slots, from the trace itself."""
        quantities = [each for each in self._all if ages or each.key not in DERIVED]
        return read_bins(self.run, quantities, start, stop, width)

    def overview(self) -> Bins:
        """All slots. The first call reads the trace, and any other waits for it."""
        with self._lock:
            if self._overview is None:
                self._overview = self.read(0, self.slots, self._width)
            return self._overview

    def add_ages(self) -> None:
        """From now on, `overview` and `around` give the ages and the `DELAYS` too."""
        with self._ages_lock:
            if not self._has_ages:
                derived = [each for each in self._all if each.key in DERIVED]
                ages = read_bins(self.run, derived, 0, self.slots, self._width)
                self._overview = self.overview().joined(ages)
                self._has_ages = True

    def around(self, start: int, stop: int, most_bins: int) -> Bins:
        """A window in at most `most_bins`, and half as much again on each side to pan into."""
        width = bin_width(stop - start, most_bins)
        margin = (stop - start) // 2 + 1
        first = max(0, (start - margin) // width * width)
        last = min(self.slots, ((stop + margin) // width + 1) * width)
        if width < self._width:
            return self.read(first, last, width, ages=self._has_ages)
        return self.overview().widened(first, last, width)
