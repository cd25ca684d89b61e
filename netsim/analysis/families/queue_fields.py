"""How much waits: in the relays' buffers, summed over the relays, and at users with traffic."""

from collections.abc import Iterator

from netsim.analysis.declaration import TRAFFIC, Family, Field, Need, Results
from netsim.analysis.delay import Followed
from netsim.analysis.log_columns import sources_of
from netsim.analysis.sums import Sums
from netsim.model.blocks import Log
from netsim.model.columns import BITS
from netsim.model.layout import Layout
from netsim.model.modes import DIRECTIONS


def queue_columns(layout: Layout) -> list[str]:
    """The log's columns of the queues that this network has."""
    return ["q1", "q2", *(f"user_q{j}" for j in sources_of(layout))]


def _fields(prefix: str, title: str, needs: tuple[Need, ...]) -> Iterator[Field]:
    """`prefix` begins the keys, and the names of the log's columns."""
    label = f"Mean {title.lower()}"
    yield Field(title, BITS, each=f"{prefix}queue_mean_{{j}}", label=label, needs=needs)
    for stem, unit, words in (
        ("queue_max", BITS, "maximum"),
        ("queue_max_slot", "", "first reached in slot"),
        ("backlog", BITS, "backlog at the end"),
    ):
        each = f"{prefix}{stem}_{{j}}"
        yield Field(f"  {words}", unit, each=each, label=f"{title}, {words}", needs=needs)


class Queues(Family):
    fields = (*_fields("", "Relay queue", ()), *_fields("user_", "User queue", (TRAFFIC,)))

    def add(self, log: Log, followed: Followed, sums: Sums) -> None:
        for queue in queue_columns(self.layout):
            sums.add(queue, log[queue])
            sums.add_peak(queue, log[queue])

    def results(self, sums: Sums) -> Results:
        results = self._of_kind("", sums)
        if TRAFFIC.is_met(self.scope):
            results |= self._of_kind("user_", sums)
        return results

    def _of_kind(self, prefix: str, sums: Sums) -> Results:
        results: Results = {}
        for j in DIRECTIONS:
            queue = f"{prefix}q{j}"
            peak = sums.peaks.get(queue)  # a user who always has data has no queue
            results[f"{prefix}queue_mean_{j}"] = sums.per_slot(queue) if peak else None
            results[f"{prefix}queue_max_{j}"] = peak.value if peak else None
            results[f"{prefix}backlog_{j}"] = sums.last.get(queue)
            if self.scope.is_window:
                results[f"{prefix}queue_max_slot_{j}"] = peak.slot if peak else None
        return results
