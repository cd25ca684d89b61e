"""How much gets through: the rates, and the share of slots in which nothing moves."""

import math

from netsim.analysis import batches
from netsim.analysis.declaration import (
    NO_TRAFFIC,
    PACKETS,
    TRAFFIC,
    Estimate,
    Family,
    Field,
    Results,
)
from netsim.analysis.delay import Followed
from netsim.analysis.estimators import share_of_slots
from netsim.analysis.log_columns import sources_of
from netsim.analysis.sums import Sums
from netsim.model.blocks import Log
from netsim.model.columns import BITS
from netsim.model.modes import DIRECTIONS

RATE = Field(
    "Rate",
    BITS,
    key="sum_rate",
    each="rate_{d}",
    interval=True,
    each_interval=True,
    theory=(),
)
OFFERED = Field("  offered", BITS, each="offered_{d}", label="Offered rate", needs=(TRAFFIC,))
OUTAGE = Field(
    "Outage probability",
    key="outage_probability",
    needs=(PACKETS, NO_TRAFFIC),  # with traffic, nothing may move for want of data
    interval=True,
    theory=(PACKETS,),
    probability=True,
)


class Rates(Family):
    fields = RATE, OFFERED, OUTAGE

    def add(self, log: Log, followed: Followed, sums: Sums) -> None:
        for j in DIRECTIONS:
            sums.add(f"out{j}", log[f"out{j}"])
        for j in sources_of(self.layout):
            sums.add(f"arrival{j}", log[f"arrival{j}"])
        if OUTAGE.exists(self.scope):
            moved = log["in1"] + log["in2"]
            moved += log["out1"]  # in place, which is faster
            moved += log["out2"]
            sums.add("moved", moved)

    def results(self, sums: Sums) -> Results:
        results: Results = {RATE.key: _rate(sums, [1, 2])}
        for j in DIRECTIONS:
            results[RATE.key_of(j)] = _rate(sums, [j])
        if self.layout.one_way:
            results[RATE.key_of(2)] = Estimate(0.0, 0.0)
        if OFFERED.exists(self.scope):
            for j in DIRECTIONS:
                arrivals = f"arrival{j}"
                results[OFFERED.key_of(j)] = sums.per_slot(arrivals) if arrivals in sums else None
        if OUTAGE.exists(self.scope):
            results[OUTAGE.key] = self._outage(sums)
        elif self.layout.packet:
            results[OUTAGE.key] = Estimate(None)
        return results

    def _outage(self, sums: Sums) -> Estimate:
        outages = sums.slots - sums.tally("moved").nonzero
        is_finite = max(self.layout.sizes) < math.inf
        per_bit = 1 / self.layout.packet  # a packet that is held back may leave one slot unused
        return share_of_slots(sums, self.layout, outages)._replace(
            slow_columns=["q1", "q2"] if is_finite else [],  # it comes with empty and full buffers
            per_backlog=(per_bit, per_bit),
        )


def _rate(sums: Sums, directions: list[int]) -> Estimate:
    """The bits/symbol that these directions deliver per slot."""
    flows = [f"out{j}" for j in directions]
    return Estimate(
        value=sum(sums.per_slot(flow) for flow in flows),
        half_width=batches.ratio_half_width(sums.of(*flows), sums.slots),
        samples=sums.count(*flows),
        per_backlog=[float(j in directions) for j in DIRECTIONS],
    )
