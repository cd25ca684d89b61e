"""The age of information: the slots since the newest of the delivered bits was made."""

import math

from netsim.analysis.declaration import PACKETS, SLOTS, Family, Field, Need, Results, Scope
from netsim.analysis.delay import Followed
from netsim.analysis.estimators import mean_of
from netsim.analysis.families.queue_fields import queue_columns
from netsim.analysis.sums import Sums
from netsim.model.blocks import Log
from netsim.model.modes import DIRECTIONS


def _has_ages(scope: Scope) -> bool:
    return scope.is_window or scope.layout.tracked or not all(scope.layout.saturated)


ONE_RELAY = Need("one relay", lambda scope: scope.layout.relays == 1)
MEAN_AGE = Field(
    "Age of information",
    SLOTS,
    each="age_mean_{d}",
    label="Mean age",
    needs=(Need("traffic or tracked packets", _has_ages),),
    interval=True,
    theory=(PACKETS, ONE_RELAY),
    needs_steady=True,
)
PEAK_AGE = Field("  maximum", SLOTS, each="age_max_{d}", label="Maximum age", needs_steady=True)


class Ages(Family):
    fields = MEAN_AGE, PEAK_AGE

    def add(self, log: Log, followed: Followed, sums: Sums) -> None:
        for j, ages in followed.ages.items():
            sums.add_with_gaps(f"age{j}", ages)
            sums.add_peak(f"age{j}", ages)  # it also tells whether the age has a long tail

    def results(self, sums: Sums) -> Results:
        results: Results = {}
        if not MEAN_AGE.exists(self.scope):
            return results
        for j in DIRECTIONS:
            results[MEAN_AGE.key_of(j)] = mean_of(sums, f"age{j}")._replace(
                samples=sums.count(f"out{j}"),  # only a delivery tells something new
                slow_columns=[f"age{j}", *queue_columns(self.layout)],
                longest_wait=math.inf,
            )
            if self.scope.is_window:
                peak = sums.peaks.get(f"age{j}")
                results[PEAK_AGE.key_of(j)] = int(peak.value) if peak else None
        return results
