"""The table `until`: which fields a network can be run for, and when a run may stop."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from netsim.analysis.declaration import Estimate, Scope
from netsim.analysis.fields import field_of, interval_key, keys_with_interval
from netsim.analysis.findings import Imprecise, in_percent
from netsim.analysis.statistics import Summary
from netsim.errors import InputError
from netsim.model.blocks import Block
from netsim.model.links import Capacities

FIRST_STOP = 4096  # measured slots
MOST_GROWTH = 8  # of the run from one check to the next
# A run that has missed the long queues shows a short memory and a narrow interval. Of many checks,
# one would catch it so. A memory that the run measures itself therefore counts this many times.
MARGIN = 6


class Target(NamedTuple):
    field: str  # a key of the summary
    precision: float  # the most that its 95 % half-width may be, over its value


def check_field(key: str, scope: Scope) -> None:
    """Refuse a field for which this network has no interval."""
    choices = keys_with_interval(scope)
    if key in choices:
        return
    field = field_of(key)
    if key not in field.names:
        cause = f"this scenario has no field {key!r} with an interval"
    elif not (field.interval and (key in field.main_keys or field.each_interval)):
        cause = f"{key} has no interval"
    else:
        needs = " and ".join(need.words for need in field.needs)
        if field.exists(scope):
            needs = "data from user 2"
        cause = f"this scenario has no {key}, which needs {needs}"
    raise InputError(f"until.field: {cause}. Those that have one here are: {', '.join(choices)}.")


def stops_of(warmup: int, slots: int) -> list[int]:
    """The lengths at which a run may end. Each measures at most a quarter more than the last."""
    stops = []
    step = FIRST_STOP // 4
    while warmup + 4 * step < slots:
        stops += [warmup + count * step for count in range(4, 8)]
        step *= 2
    return [*(stop for stop in stops if stop < slots), slots]


class Stopper:
    """Decides from the results alone, so that any engine and any size of block stop alike.

    `due` is the run's length at the next check. The last of `stops` is the most that it may be.
    """

    def __init__(self, target: Target, warmup: int, slots: int) -> None:
        self.field = target.field
        self.stops = stops_of(warmup, slots)
        self.due = self.stops[0]
        self._precision = target.precision
        self._warmup = warmup
        self._reached = math.inf  # the precision at the last check
        self._needed = math.inf  # the measured slots that the last check asked for, if it knew

    def cut(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """The same slots, in blocks of which one ends where each check is due."""
        for block in blocks:
            while block.start < self.due < block.slots.stop:
                count = self.due - block.start
                yield _part(block, 0, count)
                block = _part(block, count, len(block.slots))
            yield block

    def may_be_met(self, estimate: Estimate) -> bool:
        """A quick check, on the batches' own interval. The whole summary can only widen it."""
        self._judge_precision(estimate.value, estimate.half_width)
        return self._reached <= self._precision

    def is_met(self, summary: Summary) -> bool:
        """Whether the summary of all the slots so far is precise enough, and can be trusted."""
        self._judge_precision(summary.values[self.field], summary.values[interval_key(self.field)])
        lengths = summary.lengths.get(self.field, [])
        asked = max((x.slots * (MARGIN if x.is_measured else 1) for x in lengths), default=0.0)
        if self._reached < math.inf:
            self._needed = max(self._needed, asked)
        elif asked > self._measured:
            self._needed = asked
        return self._reached <= self._precision and asked <= self._measured

    def _judge_precision(self, value: float | None, half_width: float | None) -> None:
        self._reached = half_width / abs(value) if value and half_width is not None else math.inf
        ratio = self._reached / self._precision
        self._needed = self._measured * ratio * ratio  # the width falls as a root

    @property
    def _measured(self) -> int:
        return self.due - self._warmup

    def go_on(self) -> None:
        """Set the next check, halfway to where the run should end. Each one takes time."""
        growth = MOST_GROWTH / 2
        if self._needed < math.inf:
            growth = min(self._needed / self._measured / 2, MOST_GROWTH)
        least = max(self.due + 1, self._warmup + growth * self._measured)
        self.due = next((stop for stop in self.stops if stop >= least), self.stops[-1])

    def progress(self, slots: int) -> tuple[float, str]:
        """The share of the run that seems done after so many slots, and the precision so far."""
        length = min(max(self._warmup + self._needed, self.due), self.stops[-1])
        now = "not known yet" if self._reached == math.inf else f"±{in_percent(self._reached)}"
        return slots / length, f"{self.field}: {now}, to reach ±{in_percent(self._precision)}"

    def shortfall(self, summary: Summary) -> Imprecise | None:
        """For a run that has ended: how precise it is, if that is not enough."""
        if self.is_met(summary):
            return None
        value = summary.values[self.field]
        return Imprecise(self.field, self.due, value, self._reached, self._precision)


def _part(block: Block, first: int, stop: int) -> Block:
    """A block's slots from its `first` up to its `stop`, counted from its own start."""

    def part(values: Any) -> Any:
        if isinstance(values, Capacities):
            return Capacities(*map(part, values))
        return np.ascontiguousarray(values[..., first:stop])

    return Block(block.start + first, *map(part, block[1:]))
