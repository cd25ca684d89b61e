"""What a page is about: one run, or two on one slot axis. All browser tabs share it."""

import functools
import re
from collections.abc import Callable

from netsim.analysis.report import summary_report
from netsim.results.comparison import Comparison
from netsim.results.run import Run
from netsim.scenario.layouts import layout_of
from netsim.support.progress import muted
from netsim.support.tables import as_html
from netsim.viewer.envelope import Envelope
from netsim.viewer.search import Search, SearchResult
from netsim.viewer.side_by_side import side_by_side


class Subject:
    """The `runs`, cut to the `slots` that they all have. `names` are their folders', if any."""

    def __init__(self, runs: list[Run], names: list[str] | None = None) -> None:
        self.runs = runs
        self.names = names or []
        self.slots: int = min(run.summary["slots"] for run in runs)
        self.envelopes = [Envelope(run, self.slots) for run in runs]
        self.comparison = Comparison(*runs) if len(runs) > 1 else None
        self._whole: str | None = None  # the statistics of all slots, which take longest

    @functools.cached_property
    def fading(self) -> str:
        """A sentence on whether two runs had the same fading."""
        return self.comparison.fading() if self.comparison else ""

    def add_ages(self) -> None:
        """Follow the bits of each run, which its panel of ages needs."""
        for envelope in self.envelopes:
            envelope.add_ages()

    def find(self, question: Callable[..., SearchResult], *arguments: object) -> SearchResult:
        """The best answer that any of the runs gives to `question`, a method of `Search`."""
        found = [question(Search(each, len(self.runs)), *arguments) for each in self.envelopes]
        best = max(found, key=lambda each: (each.slot is not None, each.rank))
        if len(found) == 1 or best.slot is None:
            return best
        here = (
            f"Run {n}. {each.sentence}" for n, each in enumerate(found, 1) if each.slot == best.slot
        )
        return best._replace(sentence=" ".join(here))

    def statistics(self, start: int, stop: int) -> str:
        """The statistics of the slots from `start` up to `stop`, as HTML."""
        if (start, stop) != (0, self.slots):
            return self._statistics(start, stop)
        self._whole = self._whole or self._statistics(start, stop)
        return self._whole

    def _statistics(self, start: int, stop: int) -> str:
        reports = []
        for run in self.runs:
            with muted():
                values = run.statistics(start, stop)
            layout = layout_of(run.scenario)
            report = list(summary_report(values, layout, digits=4))
            if layout.relays > 1:
                report.append(f"The relay queue is summed over the {layout.relays} relays.")
            reports.append(report)
        html = as_html(side_by_side(*reports) if self.comparison else reports[0])
        # A narrow cell may break before its interval, but not after the ± or within 1e-06.
        return re.sub(r"± \d|e-\d", r'<span class="unbroken">\g<0></span>', html)


def statistics_heading(start: int, stop: int) -> str:
    return f"<h4>Statistics of slots {start:,} to {stop - 1:,}</h4>"
