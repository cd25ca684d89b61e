"""Condenses a run's log, as it comes, into the summary and the delay distribution."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from netsim.analysis import batches
from netsim.analysis.delay import DELAY, TOTAL_DELAY, Departed, Tracker
from netsim.analysis.fields import field_of
from netsim.analysis.histogram import Histogram
from netsim.analysis.log_columns import buffer_name, sources_of
from netsim.analysis.replay import Followed, Position
from netsim.analysis.steadiness import ZERO_DRIFT, why_not_steady
from netsim.model.blocks import Log
from netsim.model.layout import Layout
from netsim.model.links import Array
from netsim.model.modes import DIRECTIONS, MODES, RELAY, USER1, USER2, name_at
from netsim.support.kernels import kernel

Fields = dict[str, Any]
POWER_COLUMNS = {USER1: "power1", USER2: "power2", RELAY: "power_relay"}


@kernel
def _add_counts(values: NDArray[np.int8], counts: Array) -> None:
    for value in range(len(counts)):  # a vectorised pass for each beats one that stores at random
        count = np.int32(0)
        for i in range(len(values)):
            count = np.int32(count + (values[i] == np.int8(value)))
        counts[value] += count


def _with_gaps(name: str, values: Array) -> Log:
    """A column that may be empty in some slots: with 0 there, and a column that marks them."""
    known = np.isfinite(values)
    if known.all():
        return {name: values}
    return {name: np.where(known, values, 0.0), f"gaps {name}": ~known}


def energy_fields(energies: Mapping[str, float], sum_rate: float) -> Fields:
    """From the mean energy per slot, by node."""
    total = sum(energies.values())
    fields: Fields = {f"energy_{node}": energy for node, energy in energies.items()}
    return fields | {"bits_per_energy": sum_rate / total if total else None}


class Statistics:
    """The summary of the slots from `warmup` up to `slots` of a network with this `layout`.

    It keeps sums per batch, so its memory does not grow with the run's length. `own_parts` says
    that the network has components of the user's. With `ages`, even one without traffic gets its
    age of information. The summary may also be asked for after as many slots as one of `stops`.
    """

    def __init__(
        self,
        slots: int,
        warmup: int,
        layout: Layout,
        *,
        own_parts: bool = False,
        ages: bool = False,
        stops: Sequence[int] = (),
    ) -> None:
        self._warmup, self._measured, self._layout = warmup, 0, layout
        self._sources = sources_of(layout)
        self._counts_outage = bool(layout.packet) and not self._sources
        self._can_lose = layout.can_lose(own_parts)
        self._has_ages = ages or layout.tracked or bool(self._sources)
        has_shares = self._counts_outage or self._can_lose or layout.delay_bound is not None
        self.gains = ["gain1", "gain2"] if has_shares else []  # the log must hold these

        # The queues that the summary describes, and by their names those that must settle.
        user_queues = {f"user_q{j}": f"user {j}'s queue" for j in self._sources}
        self._described = ["q1", "q2", *user_queues]
        self._watched = {
            name_at(f"q{j}", k, layout.relays): buffer_name(j, k, layout.relays)
            for k in range(1, layout.relays + 1)
            for j in DIRECTIONS
        } | user_queues

        self._position = Position(Tracker(layout, self._has_ages))
        self.histograms = {delay: Histogram(warmup) for delay in self._position.tracker.delays}
        self._tallies = batches.Tallies(warmup, [*stops, slots])
        self._peaks: dict[str, float] = defaultdict(lambda: -np.inf)
        self._last: dict[str, float] = {}
        self._modes = np.zeros(len(MODES))
        self._turns = np.zeros(1 + layout.relays)  # slots by the relay that acted, from 1
        self._probes: Sequence[str] = ()

    def add(self, start: int, log: Log, probes: Sequence[str], departed: Departed = None) -> None:
        """Take in the next block, which begins at slot `start`.

        `probes` are the columns of custom components. The log should also hold the `gains`, whose
        memory goes into the intervals of the probabilities.
        """
        assert start == self._position.slot
        self.add_followed(log, probes, self._position.advance(log, self.histograms, departed))

    def add_followed(self, log: Log, probes: Sequence[str], followed: Followed) -> None:
        """As `add`, for a caller whose own tracker fills `histograms`. It can skip the warm-up."""
        start, waits, stop = followed.start, followed.waits, followed.start + len(log["mode"])
        self._probes, self._measured = probes, stop - self._warmup
        self._last = {queue: float(log[queue][-1]) for queue in self._described}
        columns = self._columns(log)
        columns |= {f"{kind}{j}": found.waited for (kind, j), found in waits.items()}
        if self._layout.delay_bound is not None:
            columns |= {f"late {kind}{j}": found.late for (kind, j), found in waits.items()}
        for j in DIRECTIONS if self._has_ages else ():
            columns |= _with_gaps(f"age{j}", followed.ages(j))
        self._tallies.add(start, stop, columns)

        measured = slice(max(0, self._warmup - start), None)
        for queue in self._described:
            self._peaks[queue] = log[queue][measured].max(initial=self._peaks[queue])
        for probe in probes:
            values = log[probe][measured]
            self._peaks[probe] = values[np.isfinite(values)].max(initial=self._peaks[probe])
        _add_counts(log["mode"][measured].astype(np.int8), self._modes)
        if self._layout.relays > 1:
            _add_counts(log["relay"][measured].astype(np.int8), self._turns)

    def _columns(self, log: Log) -> Log:
        """The columns to sum by batch."""
        names = [*self._described, *self._watched, *(f"arrival{j}" for j in self._sources)]
        for j in DIRECTIONS:
            names += [f"out{j}", f"outage{j}", f"drop{j}", f"user_drop{j}"]
        columns = {name: log[name] for name in names + self.gains if name in log}
        if self._layout.power_control:
            columns |= {name: log[name] for name in POWER_COLUMNS.values()}
            for k in range(1, self._layout.relays + 1) if self._layout.relays > 1 else ():
                columns[f"power_relay{k}"] = np.where(log["relay"] == k, log["power_relay"], 0.0)
        if self._counts_outage:
            columns["moved"] = log["in1"] + log["in2"] + log["out1"] + log["out2"]
        for probe in self._probes:
            columns |= _with_gaps(probe, log[probe])
        return columns

    def close(self) -> None:
        """No more slots come. Forget the waiting bits, which in overload fill the memory."""
        del self._position

    def delays(self) -> pd.DataFrame:
        """Delivered bits by kind ("delay" or "total_delay"), direction and delay.

        In overload it has millions of rows, so no row holds a text of its own.
        """
        kinds = [DELAY, TOTAL_DELAY]
        codes = np.array([kinds.index(kind) for kind, _ in self.histograms], np.int8)
        directions = np.array([DIRECTIONS[j] for _, j in self.histograms], np.int64)
        delays, bits = zip(*(each.table() for each in self.histograms.values()), strict=True)
        rows = list(map(len, delays))
        columns = {
            "kind": pd.Categorical.from_codes(codes.repeat(rows), pd.Index(kinds)),
            "direction": directions.repeat(rows),
            "delay": np.concatenate(delays),
            "bits": np.concatenate(bits),
        }
        return pd.DataFrame(columns, copy=False)

    def summary(self, zero_drift: bool = False) -> Fields:
        """The measured fields of a run's summary, which docs/reference/results.md lists.

        `zero_drift` says that theory rules out a steady state, whatever this run looks like.
        """
        queues = {name: self._tallies[column] for column, name in self._watched.items()}
        note = ZERO_DRIFT if zero_drift else why_not_steady(self._batch_slots, queues)
        steady = note is None

        fields = self._rate_fields()
        if self._layout.packet:
            fields |= self._outage_fields()
        fields |= self._share_fields() | {"steady": steady, "note": note}
        fields |= self._queue_fields("") | self._delay_fields(DELAY, steady)
        if self._sources:
            for j, direction in DIRECTIONS.items():
                offered = self._per_slot(f"arrival{j}") if j in self._sources else None
                fields[f"offered_{direction}"] = offered
            fields |= self._queue_fields("user_") | self._delay_fields(TOTAL_DELAY, steady)
        if self._has_ages:
            fields |= self._age_fields(steady)
        if self._layout.power_control:
            energies = {node: self._per_slot(column) for node, column in POWER_COLUMNS.items()}
            fields |= energy_fields(energies, fields["sum_rate"])
        return fields | self._loss_fields(steady) | self._probe_fields()

    def overspending(self) -> str | None:
        """A sentence on the power budgets that the run exceeds by more than chance explains."""
        relays = self._layout.relays
        at_relays = (f"power_{name_at(RELAY, k, relays)}" for k in range(1, relays + 1))
        columns = ["power1", "power2", *at_relays]
        user1, user2, *by_relay = map(self._per_slot, columns)
        widths = (batches.ratio_half_width(self._sums(c), self._batch_slots) for c in columns)
        errors = [2 * (width or 0.0) for width in widths]  # a single width errs in 1 run of 40
        return self._layout.overspending(user1, user2, by_relay, errors)

    def delay_half_width(self, kind: str) -> float | None:
        """The 95 % half-width of the mean "delay" or "total_delay" in slots, steady or not."""
        return batches.ratio_half_width(*self._waited_and_bits(kind))

    def fields_with(self, key: str) -> Fields:
        """The part of the summary that has this field and its interval, if the run is steady."""
        if key.removesuffix("_mean") in self._probes:
            return self._probe_fields()
        if "delay" in key or "violation" in key:
            return self._delay_fields(TOTAL_DELAY if key.startswith("total") else DELAY, True)
        if key.startswith("age"):
            return self._age_fields(True)
        if key.startswith("loss"):
            return self._loss_fields(True)
        return self._outage_fields() if key.startswith("outage") else self._rate_fields()

    def evidence(self, key: str) -> tuple[float, float]:
        """What the value of a field that has an interval rests on.

        Returns the number of slots that went into it, and for how many slots the queues or the
        column behind it stay alike. That is 1 for a rate, which only the fading and traffic drive.
        """
        field, slots, probe = field_of(key), self._batch_slots, key.removesuffix("_mean")
        count, columns = slots, self._described if field.needs_steady else []
        if probe in self._probes:
            count, columns = slots - self._sums(f"gaps {probe}"), [probe]
        elif field.needs_steady and not field.probability:
            count = self._tallies["out1"].nonzero + self._tallies["out2"].nonzero
        if key.startswith("age_"):
            columns = [*columns, f"age{field.names.index(key)}"]
        memories = (batches.memory(slots, self._tallies[column]) for column in columns)
        return float(count.sum()), max(memories, default=1.0)

    @property
    def _batch_slots(self) -> Array:
        return self._tallies.slots

    def _sums(self, column: str) -> Array:
        return np.asarray(self._tallies[column].sums)

    def _per_slot(self, column: str) -> float:
        return float(self._sums(column).sum() / self._measured)

    def _waited_and_bits(self, kind: str) -> tuple[Array, Array]:
        """By batch: the delivered bits times their delays, and those bits."""
        return self._over_directions(kind, kind), self._over_directions("out", kind)

    def _directions(self, kind: str) -> list[int]:
        """Those that have this kind of delay."""
        return [j for j in DIRECTIONS if (kind, j) in self.histograms]

    def _over_directions(self, column: str, kind: str) -> Array:
        return np.asarray(np.sum([self._sums(f"{column}{j}") for j in self._directions(kind)], 0))

    def _rate_fields(self) -> Fields:
        out1, out2, slots = self._sums("out1"), self._sums("out2"), self._batch_slots
        return {
            "sum_rate": self._per_slot("out1") + self._per_slot("out2"),
            "sum_rate_ci": batches.ratio_half_width(out1 + out2, slots),
            "rate_12": self._per_slot("out1"),
            "rate_21": self._per_slot("out2"),
            "rate_ci_12": batches.ratio_half_width(out1, slots),
            "rate_ci_21": batches.ratio_half_width(out2, slots),
        }

    def _outage_fields(self) -> Fields:
        """With traffic, nothing may move for want of data, so there is no outage probability."""
        if not self._counts_outage:
            return {"outage_probability": None, "outage_probability_ci": None}
        slots = self._batch_slots
        outages = slots - self._tallies["moved"].nonzero
        memory = self._memory(self.gains)
        return {
            "outage_probability": float(outages.sum() / self._measured),
            "outage_probability_ci": batches.share_half_width(outages, slots, memory),
        }

    def _memory(self, columns: list[str]) -> float:
        """For how many slots these columns stay alike, and no less than a Markov link does."""
        seen = (batches.memory(self._batch_slots, self._tallies[name]) for name in columns)
        return max(self._layout.link_memory, *seen)

    def _share_fields(self) -> Fields:
        counts = {f"share_m{mode}": self._modes[mode] for mode in MODES}
        if self._layout.relays > 1:
            counts |= {f"share_relay{k}": n for k, n in enumerate(self._turns[1:], 1)}
        return {name: float(count) / self._measured for name, count in counts.items()}

    def _queue_fields(self, prefix: str) -> Fields:
        """`prefix` is "" for the relay's buffers and "user_" for the users' queues."""
        fields: Fields = {}
        for j in DIRECTIONS:
            queue = f"{prefix}q{j}"
            exists = queue in self._described
            fields[f"{prefix}queue_mean_{j}"] = self._per_slot(queue) if exists else None
            fields[f"{prefix}queue_max_{j}"] = float(self._peaks[queue]) if exists else None
            fields[f"{prefix}backlog_{j}"] = self._last.get(queue)
        return fields

    def _delay_fields(self, kind: str, steady: bool) -> Fields:
        waited, bits = self._waited_and_bits(kind)
        fields = {
            f"{kind}_mean": float(waited.sum() / bits.sum()) if bits.any() else None,
            f"{kind}_mean_ci": self.delay_half_width(kind) if steady else None,
        }
        for j, direction in DIRECTIONS.items():
            histogram = self.histograms.get((kind, j), Histogram())
            for name, value in histogram.describe().items():
                fields[f"{kind}_{name}_{direction}"] = value
        if self._layout.delay_bound is not None:
            name = "violation_probability" if kind == DELAY else "total_violation_probability"
            late = self._over_directions(f"late {kind}", kind)
            fields[name] = min(1.0, float(late.sum() / bits.sum())) if bits.any() else None
            is_known = steady and bits.any()
            fields[f"{name}_ci"] = self._violation_half_width(kind) if is_known else None
        return fields

    def _violation_half_width(self, kind: str) -> float:
        late = self._over_directions(f"late {kind}", kind)
        flows = [f"out{j}" for j in self._directions(kind)]
        queues = self._described if kind == TOTAL_DELAY else ["q1", "q2"]
        return self._share_of_bits_half_width(late, flows, queues)

    def _share_of_bits_half_width(self, some: Array, flows: list[str], queues: list[str]) -> float:
        """For `some` of the bits in the `flows`, by batch. They count in lots of the usual size.

        They come in bursts. While few have been seen, a burst is taken to be all that flows within
        the memory of the `queues` and the gains, and no less than the longest queue.
        """
        bits = np.sum([self._sums(flow) for flow in flows], 0)
        lot = sum(self._tallies[flow].squares.sum() for flow in flows) / bits.sum()
        memory = self._memory(queues + self.gains)
        peak = max(self._peaks[queue] for queue in queues)
        burst = max(lot, memory * bits.sum() / self._measured, peak)
        some = np.minimum(some, bits)  # which rounding may pass
        return batches.share_half_width(some / lot, bits / lot, burst / lot)

    def _age_fields(self, steady: bool) -> Fields:
        fields: Fields = {}
        for j, direction in DIRECTIONS.items():
            mean, half_width = self._mean_and_half_width(f"age{j}")
            fields[f"age_mean_{direction}"] = mean
            fields[f"age_mean_ci_{direction}"] = half_width if steady else None
        return fields

    def _mean_and_half_width(self, column: str) -> tuple[float | None, float | None]:
        """Over the slots in which the column has a value. One that drifts has no half-width."""
        slots, tally = self._batch_slots, self._tallies[column]
        known = slots - self._sums(f"gaps {column}")
        if not known.any():
            return None, None
        mean = float(tally.sums.sum() / known.sum())
        if self._measured < batches.FEWEST_SLOTS or not batches.has_settled(slots, tally):
            return mean, None
        return mean, batches.ratio_half_width(tally.sums, known)

    def _loss_fields(self, steady: bool) -> Fields:
        fields: Fields = {}
        for j, direction in DIRECTIONS.items():
            dropped = self._sums(f"drop{j}") + self._sums(f"user_drop{j}")
            fields[f"outages_{direction}"] = int(self._tallies[f"outage{j}"].nonzero.sum())
            fields[f"dropped_{direction}"] = float(dropped.sum())
        if not self._can_lose:
            return fields
        losses, deliveries = ["drop1", "drop2", "user_drop1", "user_drop2"], ["out1", "out2"]
        lost = np.sum([self._sums(name) for name in losses], 0)
        gone = lost.sum() + sum(self._sums(name).sum() for name in deliveries)
        fields["loss_probability"] = float(lost.sum() / gone) if gone else None
        fields["loss_probability_ci"] = None
        if gone and steady:  # a buffer that is still filling will lose more than it has so far
            width = self._share_of_bits_half_width(lost, losses + deliveries, self._described)
            fields["loss_probability_ci"] = width
        return fields

    def _probe_fields(self) -> Fields:
        fields: Fields = {}
        for probe in self._probes:
            mean, half_width = self._mean_and_half_width(probe)
            fields |= {f"{probe}_mean": mean, f"{probe}_mean_ci": half_width}
            fields[f"{probe}_max"] = None if mean is None else float(self._peaks[probe])
        return fields
