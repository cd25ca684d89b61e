"""How long the delivered bits waited: at the relay, and in all since they reached their user."""

from collections.abc import Iterator
from typing import NamedTuple

from netsim.analysis import batches
from netsim.analysis.declaration import (
    PACKETS,
    SLOTS,
    TRAFFIC,
    Estimate,
    Family,
    Field,
    Need,
    Results,
    Scope,
)
from netsim.analysis.delay import DELAY, TOTAL_DELAY, Followed
from netsim.analysis.estimators import share_of_bits
from netsim.analysis.families.queue_fields import queue_columns
from netsim.analysis.histogram import Histogram
from netsim.analysis.log_columns import sources_of
from netsim.analysis.sums import Sums
from netsim.model.blocks import Log
from netsim.model.modes import DIRECTIONS

BOUND = Need("a delay_bound", lambda scope: scope.layout.delay_bound is not None)
_SPREAD = {"p50": "median", "p95": "95th percentile", "p99": "99th percentile", "max": "maximum"}


class _Kind(NamedTuple):
    """One of the two delays."""

    name: str  # it begins the keys of the delay's fields
    title: str
    tail_key: str  # of the share of the bits that wait longer than the bound
    tail_title: str
    needs: tuple[Need, ...]

    @property
    def mean(self) -> Field:
        return Field(
            self.title,
            SLOTS,
            key=f"{self.name}_mean",
            each=f"{self.name}_mean_{{d}}",
            label=f"Mean {self.title.lower()}",
            needs=self.needs,
            interval=True,
            theory=(*self.needs, PACKETS),
            needs_steady=True,
        )

    @property
    def tail(self) -> Field:
        return Field(
            self.tail_title,
            key=self.tail_key,
            needs=(*self.needs, BOUND),
            interval=True,
            theory=(*self.needs, BOUND),
            probability=True,
            needs_steady=True,
        )

    def fields(self) -> Iterator[Field]:
        yield self.mean
        for suffix, words in _SPREAD.items():
            yield Field(
                f"  {words}",
                SLOTS,
                each=f"{self.name}_{suffix}_{{d}}",
                label=f"{self.title}, {words}",
                needs=self.needs,
                needs_steady=True,
            )
        yield self.tail


_AT_RELAY = _Kind(DELAY, "Delay at the relay", "violation_probability", "Violation probability", ())
_IN_ALL = _Kind(
    TOTAL_DELAY,
    "Total delay",
    "total_violation_probability",
    "Total violation probability",
    (TRAFFIC,),
)


def whole_delay_key(scope: Scope) -> str:
    """The key of the mean time in all queues: the total delay if there is one, else the delay."""
    return (_IN_ALL if TRAFFIC.is_met(scope) else _AT_RELAY).mean.key


class Delays(Family):
    fields = (*_AT_RELAY.fields(), *_IN_ALL.fields())

    def add(self, log: Log, followed: Followed, sums: Sums) -> None:
        for (kind, j), waits in followed.waits.items():
            sums.add(f"{kind}{j}", waits.waited)
            if BOUND.is_met(self.scope):
                sums.add(f"late {kind}{j}", waits.late)

    def results(self, sums: Sums) -> Results:
        results = self._of_kind(_AT_RELAY, list(DIRECTIONS), sums)
        if TRAFFIC.is_met(self.scope):
            results |= self._of_kind(_IN_ALL, sources_of(self.layout), sums)
        return results

    def _of_kind(self, kind: _Kind, directions: list[int], sums: Sums) -> Results:
        """The fields of a delay that these directions have."""
        queues = queue_columns(self.layout) if kind is _IN_ALL else ["q1", "q2"]
        mean = self._mean(kind, directions, sums)
        results: Results = {kind.mean.key: mean._replace(slow_columns=queues)}
        for j, direction in DIRECTIONS.items():
            histogram = sums.histograms.get((kind.name, j), Histogram())
            for suffix, value in histogram.describe().items():
                results[f"{kind.name}_{suffix}_{direction}"] = value
        if BOUND.is_met(self.scope):
            late = sums.of(*(f"late {kind.name}{j}" for j in directions))
            flows = [f"out{j}" for j in directions]
            results[kind.tail_key] = share_of_bits(sums, self.layout, late, flows, queues)
        return results

    def _mean(self, kind: _Kind, directions: list[int], sums: Sums) -> Estimate:
        flows = [f"out{j}" for j in directions]
        bits = sums.of(*flows)
        waited = sums.of(*(f"{kind.name}{j}" for j in directions))
        if not bits.any():
            return Estimate(None)
        room = sum(self.layout.sizes[j - 1] * self.layout.relays for j in directions)
        if kind is _IN_ALL:
            room += sum(self.layout.user_sizes[j - 1] for j in directions)
        return Estimate(
            value=float(waited.sum() / bits.sum()),
            half_width=batches.ratio_half_width(waited, bits),
            samples=sums.count(*flows),
            longest_wait=room * sums.measured / bits.sum(),  # Little's law, with full queues
        )
