"""What only a trace can tell: the age's peak, the energy, and when the queues peaked."""

from collections.abc import Sequence

import numpy as np

from netsim.analysis.log_columns import sources_of
from netsim.analysis.replay import Followed, Follower
from netsim.analysis.statistics import POWER_COLUMNS, Fields, Statistics, energy_fields
from netsim.model.blocks import Log
from netsim.model.layout import Layout
from netsim.model.links import Array, Powers
from netsim.model.modes import DIRECTIONS, UPLINK

DERIVED = ("delay1", "delay2", "age1", "age2", "energy")


def energy_by_node(log: Log, powers: Powers) -> dict[str, Array]:
    """A node spends its linear power in each slot in which it sends anything, even in vain."""
    if "power_relay" in log:
        return {node: log[column] for node, column in POWER_COLUMNS.items()}
    sends = {
        "user1": log["in1"] > 0,
        "user2": log["in2"] > 0,
        "relay": (log["out1"] > 0) | (log["out2"] > 0),
    }
    if "outage1" in log:
        uplink = np.isin(log["mode"], UPLINK)
        for j in DIRECTIONS:
            in_vain = log[f"outage{j}"] > 0
            sends[f"user{j}"] |= in_vain & uplink
            sends["relay"] |= in_vain & ~uplink
    power = {"user1": powers.p1, "user2": powers.p2, "relay": powers.pr}
    return {node: power[node] * sending.astype(float) for node, sending in sends.items()}


def derived_columns(log: Log, followed: Followed, powers: Powers) -> Log:
    """The columns of `DERIVED` for a block."""
    columns = {f"delay{j}": followed.delays(j, log[f"out{j}"]) for j in DIRECTIONS}
    columns |= {f"age{j}": followed.ages(j) for j in DIRECTIONS}
    columns["energy"] = np.sum(list(energy_by_node(log, powers).values()), axis=0)
    return columns


class _Course:
    """The mean and the first peak of a column that may be empty in some slots."""

    def __init__(self) -> None:
        self._sum, self._count = 0.0, 0
        self.peak: float | None = None
        self.peak_slot: int | None = None

    def add(self, start: int, values: Array) -> None:
        """Take in the slots from `start` on. Empty ones can only come before all the others."""
        if np.isnan(values[0]):
            empty = np.count_nonzero(np.isnan(values))
            start, values = start + int(empty), values[empty:]
        if not len(values):
            return
        self._sum += float(values.sum())
        self._count += len(values)
        row = int(values.argmax())
        if self.peak is None or values[row] > self.peak:
            self.peak, self.peak_slot = float(values[row]), start + row

    @property
    def mean(self) -> float | None:
        return self._sum / self._count if self._count else None


class Window:
    """The statistics of the slots from `start` up to `stop`, in flat memory.

    `probes` are the columns of custom components, and `own_parts` says whether there are any
    such components.
    """

    def __init__(
        self, start: int, stop: int, layout: Layout, probes: Sequence[str], own_parts: bool
    ) -> None:
        self._start, self._powers, self._probes = start, layout.powers, probes
        self._statistics = Statistics(stop, start, layout, own_parts=own_parts, ages=True)
        self.gains = self._statistics.gains
        self._sources = sources_of(layout)
        queues = ["q1", "q2", *(f"user_q{j}" for j in self._sources)]
        self._queues = {queue: _Course() for queue in queues}
        self._ages = {j: _Course() for j in DIRECTIONS}
        self._energy = {node: _Course() for node in POWER_COLUMNS}

    def add(self, log: Log, follow: Follower) -> None:
        """Take in the next block. The first may begin before the window."""
        followed = follow(log, self._statistics.histograms)
        start = followed.start
        self._statistics.add_followed(log, self._probes, followed)
        early = max(0, self._start - start)
        if early >= len(log["mode"]):
            return
        for queue, course in self._queues.items():
            course.add(start + early, log[queue][early:])
        for j, course in self._ages.items():
            course.add(start + early, followed.ages(j)[early:])
        for node, energy in energy_by_node(log, self._powers).items():
            self._energy[node].add(start + early, energy[early:])

    def fields(self, zero_drift: bool) -> Fields:
        """The measured fields of a summary, and then those that only a trace can give."""
        fields = self._statistics.summary(zero_drift)
        for j, direction in DIRECTIONS.items():
            age = self._ages[j]
            fields[f"age_max_{direction}"] = None if age.peak is None else int(age.peak)
        for prefix in ("", "user_") if self._sources else ("",):
            for j in DIRECTIONS:
                queue = self._queues.get(f"{prefix}q{j}", _Course())
                fields[f"{prefix}queue_max_slot_{j}"] = queue.peak_slot
        energies = {node: course.mean or 0.0 for node, course in self._energy.items()}
        return fields | energy_fields(energies, fields["sum_rate"])
