"""Condenses a run's log, as it comes, into the summary and the delay distribution."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from netsim.analysis import batches
from netsim.analysis.delay import DELAY, TOTAL_DELAY, Delay, Tracker
from netsim.analysis.fifo import Waits
from netsim.analysis.histogram import Histogram
from netsim.analysis.log_columns import buffer_name, sources_of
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


def energy_fields(energies: Mapping[str, float], sum_rate: float) -> Fields:
    """From the mean energy per slot, by node."""
    total = sum(energies.values())
    fields: Fields = {f"energy_{node}": energy for node, energy in energies.items()}
    return fields | {"bits_per_energy": sum_rate / total if total else None}


class Statistics:
    """The summary of the slots from `warmup` up to `slots` of a network with this `layout`.

    It keeps sums per batch, so its memory does not grow with the run's length.
    """

    def __init__(self, slots: int, warmup: int, layout: Layout) -> None:
        self._warmup, self._measured, self._layout = warmup, slots - warmup, layout
        self._edges = batches.edges(warmup, slots)
        self._batch_slots = np.diff(self._edges).astype(float)
        self._sources = sources_of(layout)
        self._counts_outage = bool(layout.packet) and not self._sources

        # The queues that the summary describes, and by their names those that must settle.
        user_queues = {f"user_q{j}": f"user {j}'s queue" for j in self._sources}
        self._described = ["q1", "q2", *user_queues]
        self._watched = {
            name_at(f"q{j}", k, layout.relays): buffer_name(j, k, layout.relays)
            for k in range(1, layout.relays + 1)
            for j in DIRECTIONS
        } | user_queues

        self._tracker = Tracker(layout)
        self.histograms = {delay: Histogram(warmup) for delay in self._tracker.delays}
        # A column that the log lacks, such as drop1 with built-in nodes, sums to 0.
        self._tallies: dict[str, batches.Tally] = defaultdict(batches.Tally)
        self._peaks: dict[str, float] = defaultdict(lambda: -np.inf)
        self._last: dict[str, float] = {}
        self._modes = np.zeros(len(MODES))
        self._turns = np.zeros(1 + layout.relays)  # slots by the relay that acted, from 1
        self._probes: Sequence[str] = ()

    def add(self, start: int, log: Log, probes: Sequence[str]) -> None:
        """Take in the next block, which begins at slot `start`.

        `probes` are the columns of custom components. The log should also hold the gains, whose
        memory goes into the intervals of the outage and violation probabilities.
        """
        self.add_followed(start, log, probes, self._tracker.follow(start, log, self.histograms))

    def add_followed(
        self, start: int, log: Log, probes: Sequence[str], waits: Mapping[Delay, Waits]
    ) -> None:
        """As `add`, for a caller whose own tracker fills `histograms`. It can skip the warm-up."""
        self._probes = probes
        self._last = {queue: float(log[queue][-1]) for queue in self._described}
        columns = self._columns(log)
        columns |= {f"{kind}{j}": found.waited for (kind, j), found in waits.items()}
        if self._layout.delay_bound is not None:
            columns |= {f"late {kind}{j}": found.late for (kind, j), found in waits.items()}
        cuts = self._edges - start
        for name, column in columns.items():
            self._tallies[name].add(column, cuts)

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
        if self._counts_outage or self._layout.delay_bound is not None:
            names += ["gain1", "gain2"]
        columns = {name: log[name] for name in names if name in log}
        if self._layout.power_control:
            columns |= {name: log[name] for name in POWER_COLUMNS.values()}
            for k in range(1, self._layout.relays + 1) if self._layout.relays > 1 else ():
                columns[f"power_relay{k}"] = np.where(log["relay"] == k, log["power_relay"], 0.0)
        if self._counts_outage:
            columns["moved"] = log["in1"] + log["in2"] + log["out1"] + log["out2"]
        for probe in self._probes:  # a custom column may be empty in some slots
            known = np.isfinite(log[probe])
            columns[probe] = np.where(known, log[probe], 0.0)
            columns[f"known {probe}"] = known
        return columns

    def delays(self) -> pd.DataFrame:
        """Delivered bits by kind ("delay" or "total_delay"), direction and delay."""
        parts = []
        for (kind, j), histogram in self.histograms.items():
            delays, bits = histogram.table()
            columns = {"kind": kind, "direction": DIRECTIONS[j], "delay": delays, "bits": bits}
            parts.append(pd.DataFrame(columns))
        return pd.concat(parts, ignore_index=True)

    def summary(self, zero_drift: bool = False) -> Fields:
        """The measured fields of a run's summary, which docs/results.md lists.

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
        if self._layout.power_control:
            energies = {node: self._per_slot(column) for node, column in POWER_COLUMNS.items()}
            fields |= energy_fields(energies, fields["sum_rate"])
        return fields | self._loss_fields() | self._probe_fields()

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
        memory = max(batches.memory(slots, self._tallies[gain]) for gain in ("gain1", "gain2"))
        return {
            "outage_probability": float(outages.sum() / self._measured),
            "outage_probability_ci": batches.share_half_width(outages, slots, memory),
        }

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
        """The late bits are counted in deliveries of the usual size.

        They come in bursts. While few have been seen, a burst is taken to be all that is delivered
        within the memory of the queues and the gains, and no less than the longest queue.
        """
        late, bits = (self._over_directions(name, kind) for name in (f"late {kind}", "out"))
        delivery = sum(self._tallies[f"out{j}"].squares.sum() for j in self._directions(kind))
        delivery /= bits.sum()
        queues = self._described if kind == TOTAL_DELAY else ["q1", "q2"]
        columns = *queues, "gain1", "gain2"
        memory = max(batches.memory(self._batch_slots, self._tallies[name]) for name in columns)
        peak = max(self._peaks[queue] for queue in queues)
        burst = max(delivery, memory * bits.sum() / self._measured, peak)
        late = np.minimum(late, bits)  # which rounding may pass
        return batches.share_half_width(late / delivery, bits / delivery, burst / delivery)

    def _loss_fields(self) -> Fields:
        fields: Fields = {}
        for j, direction in DIRECTIONS.items():
            dropped = self._sums(f"drop{j}") + self._sums(f"user_drop{j}")
            fields[f"outages_{direction}"] = int(self._tallies[f"outage{j}"].nonzero.sum())
            fields[f"dropped_{direction}"] = float(dropped.sum())
        return fields

    def _probe_fields(self) -> Fields:
        fields: Fields = {}
        for probe in self._probes:
            known = self._sums(f"known {probe}").sum()
            fields[f"{probe}_mean"] = float(self._sums(probe).sum() / known) if known else None
            fields[f"{probe}_max"] = float(self._peaks[probe]) if known else None
        return fields
