"""The table `until`: which fields a network can be run for, and when it has run long enough."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from netsim.analysis import batches
from netsim.analysis.fields import field_of, interval_key
from netsim.analysis.notes import IMPRECISE
from netsim.analysis.statistics import Statistics
from netsim.channels.fading import has_memory
from netsim.channels.system import System
from netsim.channels.traffic import Poisson
from netsim.errors import InputError
from netsim.model.blocks import Block, Log
from netsim.model.layout import Layout
from netsim.model.links import Capacities
from netsim.model.modes import DIRECTIONS, name_at
from netsim.runs.link_models import fewest_slots

FIRST_STOP = 4096  # measured slots
MOST_GROWTH = 8  # of the run from one check to the next
# A batch must be this many times as long as the fading and the traffic stay alike, and the queues.
# A queue's mean is skewed: a run that has missed the long queues has a narrow interval too.
INPUT_MEMORIES, QUEUE_MEMORIES = 4, 12


class Target(NamedTuple):
    """A summary's `field`, and the most that its 95 % half-width may be over its value."""

    field: str
    precision: float


def check_field(field: str, layout: Layout, own_parts: bool, probes: Iterable[str]) -> None:
    """Refuse a field for which this network has no interval. `probes` are components' columns."""
    has_traffic, has_bound = not all(layout.saturated), layout.delay_bound is not None
    has_ages = has_traffic or layout.tracked
    can_lose = layout.can_lose(own_parts)
    needs = {
        "sum_rate": (True, ""),
        "rate_12": (True, ""),
        "rate_21": (not layout.one_way, "data from user 2"),
        "outage_probability": (layout.packet and not has_traffic, "packets and no traffic"),
        "delay_mean": (True, ""),
        "violation_probability": (has_bound, "a delay_bound"),
        "total_delay_mean": (has_traffic, "traffic"),
        "total_violation_probability": (has_traffic and has_bound, "traffic and a delay_bound"),
        "loss_probability": (can_lose, "your own components, a user's buffer or tracked packets"),
        "age_mean_12": (has_ages, "traffic or tracked packets"),
        "age_mean_21": (has_ages and not layout.one_way, "traffic or tracked packets, both ways"),
    }
    choices = [name for name, (is_met, _) in needs.items() if is_met]
    choices += [f"{probe}_mean" for probe in probes]
    if field in choices:
        return
    if field in needs:
        cause = f"this scenario has no {field}, which needs {needs[field][1]}"
    elif field_of(field).title:
        cause = f"{field} has no interval"
    else:
        cause = f"this scenario has no field {field!r} with an interval"
    raise InputError(f"until.field: {cause}. Those that have one here are: {', '.join(choices)}.")


def stops_of(warmup: int, slots: int) -> list[int]:
    """The lengths at which a run may end. Each measures at most a quarter more than the last."""
    stops, step = [], FIRST_STOP // 4
    while warmup + 4 * step < slots:
        stops += [warmup + count * step for count in range(4, 8)]
        step *= 2
    return [*(stop for stop in stops if stop < slots), slots]


class Stopper:
    """Decides from the results alone, so that any engine and any size of block stop alike.

    `due` is the run's length at the next check. The last of `stops` is the most that it may be.
    """

    def __init__(
        self, target: Target, system: System, own_parts: bool, warmup: int, slots: int
    ) -> None:
        (self.field, self._precision), self._warmup = target, warmup
        self.stops = stops_of(warmup, slots)
        self.due = self.stops[0]
        self._reached = math.inf  # the precision at the last check
        self._needed = math.inf  # how many times as long the run had to be, as far as it could tell
        self._expected = float(slots)  # the run's length, likewise
        self._slow, self._fewest = list(_with_memory(system)), fewest_slots(system.links)
        own = ["gain1", "gain2", "arrival1", "arrival2"] if own_parts else []
        self._inputs = [*self._slow, *own]
        self._tallies = batches.Tallies(warmup, self.stops if self._inputs else [slots])

    def cut(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """The same slots, in blocks of which one ends where each check is due."""
        for block in blocks:
            while block.start < self.due < block.slots.stop:
                count = self.due - block.start
                yield _part(block, 0, count)
                block = _part(block, count, len(block.slots))
            yield block

    def add(self, slots: range, log: Log) -> None:
        inputs = {name: log[name] for name in self._inputs if name in log}
        self._tallies.add(slots.start, slots.stop, inputs)

    def is_met(self, summary: Mapping[str, Any], statistics: Statistics) -> bool:
        """Whether the summary of all the slots so far is precise enough, and can be trusted."""
        field, precision = self.field, self._precision
        value, half_width = summary[field], summary[interval_key(field)]
        self._reached = self._needed = math.inf
        if value and half_width is not None:
            self._reached = half_width / abs(value)
            for_precision = (self._reached / precision) ** 2  # the width falls as a root
            self._needed = max(for_precision, self._needed_for_trust(statistics))
        return self._needed <= 1

    def go_on(self) -> None:
        """Set the next check, halfway to where the run should end. Each one takes time."""
        measured, growth = self.due - self._warmup, MOST_GROWTH / 2
        if self._needed < math.inf:
            self._expected = self._warmup + self._needed * measured
            growth = min(self._needed / 2, MOST_GROWTH)
        least = max(self.due + 1, self._warmup + growth * measured)
        self.due = next((stop for stop in self.stops if stop >= least), self.stops[-1])

    def progress(self, slots: int) -> tuple[float, str]:
        """The share of the run that seems done after so many slots, and the precision so far."""
        length = min(max(self._expected, self.due), self.stops[-1])
        now = "not known yet" if self._reached == math.inf else f"±{_percent(self._reached)}"
        return slots / length, f"{self.field}: {now}, to reach ±{self._wanted}"

    def shortfall(self, summary: Mapping[str, Any], statistics: Statistics) -> str | None:
        """For the `note` of a run that has ended: why it is not precise enough, if it is not."""
        if self.is_met(summary, statistics):
            return None
        field = self.field
        if self._reached <= self._precision:
            state = f"seems known to ±{_percent(self._reached)}, but the run is too short to "
            state += "trust that"
        elif self._reached < math.inf:
            state = f"is known to ±{_percent(self._reached)}"
        elif summary[field] == 0:
            state = "is still 0"
        else:
            state = "has no interval" if summary["steady"] else "has no interval while not steady"
        return (
            f"{IMPRECISE}after all {summary['slots']:,} slots, {field} {state}. "
            f"The aim was ±{self._wanted}."
        )

    @property
    def _wanted(self) -> str:
        return _percent(self._precision)

    def _needed_for_trust(self, statistics: Statistics) -> float:
        """How many times as long the run must be for its interval to hold, however narrow.

        Its batches must be nearly independent. And n values that agree still leave room for a share
        of 3 / n that do not.
        """
        slots, tallies = self._tallies.slots, self._tallies
        if any(batches.is_constant(slots, tallies[name]) for name in self._slow):
            return math.inf  # it is still in its first fade
        count, memory = statistics.evidence(self.field)
        batch = [INPUT_MEMORIES * batches.memory(slots, tallies[name]) for name in self._inputs]
        batch.append(QUEUE_MEMORIES * memory)
        fewest = max(batches.BATCHES, 3 / self._precision)
        for_bursts = self._fewest / float(slots.sum())
        return max(max(batch) / float(slots.mean()), fewest / count, for_bursts)


def _with_memory(system: System) -> Iterator[str]:
    """The log's columns of those links and sources whose slots are not independent."""
    for j in DIRECTIONS:
        for k, pair in enumerate(system.links, 1):
            if has_memory(pair[j - 1]):
                yield name_at(f"gain{j}", k, system.relays)
        traffic = system.traffic[j - 1]
        if isinstance(traffic, Poisson) and traffic.mean_off and traffic.rate:
            yield f"arrival{j}"


def _part(block: Block, first: int, stop: int) -> Block:
    """A block's slots from its `first` up to its `stop`, counted from its own start."""

    def part(values: Any) -> Any:
        if isinstance(values, Capacities):
            return Capacities(*map(part, values))
        return np.ascontiguousarray(values[..., first:stop])

    return Block(block.start + first, *map(part, block[1:]))


def _percent(share: float) -> str:
    return f"{100 * share:.3g} %" if share < 9 else f"{100 * share:,.0f} %"
