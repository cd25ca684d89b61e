"""Condenses a run's log, as it comes, into the summary and the delay distribution."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from netsim.analysis import batches
from netsim.analysis.batches import BATCHES
from netsim.analysis.delay import DelayMeter
from netsim.model.engine import Layout, Log
from netsim.model.links import Array
from netsim.model.modes import DIRECTIONS
from netsim.support.kernels import kernel

PERCENTILES = (50, 95, 99)
ZERO_DRIFT = (
    "This policy holds its queues at zero drift, so they never settle: the delay grows with the "
    "run's length, and the rate falls short of the theory by the backlog."
)


@kernel
def _count_modes(modes: Any, counts: Array) -> None:
    for mode in range(7):  # seven vectorised passes beat one that stores at random
        count = np.int32(0)
        for i in range(len(modes)):
            count = np.int32(count + (modes[i] == np.int8(mode)))
        counts[mode] += count


class Statistics:
    """Keeps sums per batch, so its memory does not grow with the run's length."""

    def __init__(self, slots: int, warmup: int, layout: Layout) -> None:
        self._warmup, self._measured = warmup, slots - warmup
        self._edges = warmup + np.arange(BATCHES + 1) * self._measured // BATCHES
        self._sources = [j for j in DIRECTIONS if not layout.saturated[j - 1]]
        self._queues = {f"q{j}": f"B{j}" for j in DIRECTIONS}
        self._queues |= {f"user_q{j}": f"user {j}'s queue" for j in self._sources}
        self._meters = {("delay", j): DelayMeter(f"B{j}", warmup) for j in DIRECTIONS}
        for j in self._sources:
            self._meters["total_delay", j] = DelayMeter(f"user {j}'s queue", warmup)
        self._tallies: dict[str, batches.Tally] = defaultdict(batches.Tally)
        self._peaks: dict[str, float] = defaultdict(lambda: -np.inf)
        self._last: dict[str, float] = {}
        self._modes = np.zeros(7)
        self._probes: list[str] = []

    def add(self, start: int, log: Log, probes: list[str]) -> None:
        """Take in the slots from `start` on. `probes` are the columns of custom components."""
        self._probes = probes
        self._last = {queue: float(log[queue][-1]) for queue in self._queues}
        columns = {name: log[name] for name in (*self._queues, *probes)}
        for (kind, j), meter in self._meters.items():
            inflow = log[f"in{j}" if kind == "delay" else f"arrival{j}"]
            if kind == "total_delay" and f"user_drop{j}" in log:
                inflow = inflow - log[f"user_drop{j}"]
            columns[f"{kind}{j}"] = meter.add(start, inflow, log[f"out{j}"], log.get(f"drop{j}"))
        for j in DIRECTIONS:
            stems = "out", "outage", "drop", "user_drop", *["arrival"] * (j in self._sources)
            columns |= {f"{stem}{j}": log[f"{stem}{j}"] for stem in stems if f"{stem}{j}" in log}

        cuts = self._edges - start
        for name, column in columns.items():
            if name in probes:  # a custom column may be empty in some slots
                column = np.where(np.isfinite(column), column, 0.0)
                self._tallies[f"{name} known"].add(np.isfinite(log[name]).astype(float), cuts)
            self._tallies[name].add(column, cuts)
        first = max(0, self._warmup - start)
        for name in (*self._queues, *probes):
            values = log[name][first:]
            values = values[np.isfinite(values)] if name in probes else values
            self._peaks[name] = values.max(initial=self._peaks[name])
        _count_modes(log["mode"][first:], self._modes)

    def delays(self) -> pd.DataFrame:
        """Delivered bits by kind ("delay" or "total_delay"), direction and delay."""
        parts = []
        for (kind, j), meter in self._meters.items():
            delay = np.flatnonzero(meter.histogram)
            labels = {"kind": kind, "direction": DIRECTIONS[j]}
            parts.append(pd.DataFrame(labels | {"delay": delay, "bits": meter.histogram[delay]}))
        return pd.concat(parts, ignore_index=True)

    def summary(self, zero_drift: bool = False) -> dict[str, Any]:
        """`zero_drift` says that theory rules out a steady state, whatever this run looks like."""
        sums = defaultdict(lambda: np.zeros(BATCHES), {k: t.sums for k, t in self._tallies.items()})
        slots = np.diff(self._edges).astype(float)
        fields: dict[str, Any] = {}
        rates = {f"rate_{d}": self._per_slot(f"out{j}") for j, d in DIRECTIONS.items()}
        fields["sum_rate"] = sum(rates.values())
        fields["sum_rate_ci"] = batches.ratio_half_width(sums["out1"] + sums["out2"], slots)
        fields |= rates
        for j, direction in DIRECTIONS.items():
            fields[f"rate_ci_{direction}"] = batches.ratio_half_width(sums[f"out{j}"], slots)
        fields |= {f"share_m{k}": float(n) / self._measured for k, n in enumerate(self._modes)}

        note = ZERO_DRIFT if zero_drift else self._unsettled(slots)
        fields |= {"steady": note is None, "note": note}
        fields |= self._queue_fields("", "q") | self._delay_fields("delay", note is None)
        if self._sources:
            for j, direction in DIRECTIONS.items():
                offered = self._per_slot(f"arrival{j}") if j in self._sources else None
                fields[f"offered_{direction}"] = offered
            fields |= self._queue_fields("user_", "user_q")
            fields |= self._delay_fields("total_delay", note is None)
        for j, direction in DIRECTIONS.items():
            fields[f"outages_{direction}"] = int(self._tallies[f"outage{j}"].nonzero.sum())
            fields[f"dropped_{direction}"] = float((sums[f"drop{j}"] + sums[f"user_drop{j}"]).sum())
        for probe in self._probes:
            known = sums[f"{probe} known"].sum()
            fields[f"{probe}_mean"] = float(sums[probe].sum() / known) if known else None
            fields[f"{probe}_max"] = float(self._peaks[probe]) if known else None
        return fields

    def delay_half_width(self, kind: str) -> float | None:
        return batches.ratio_half_width(*self._waited_and_bits(kind))

    def _waited_and_bits(self, kind: str) -> tuple[Array, Array]:
        metered = [j for j in DIRECTIONS if (kind, j) in self._meters]
        waited, bits = (
            np.sum([self._tallies[f"{c}{j}"].sums for j in metered], 0) for c in (kind, "out")
        )
        return waited, bits

    def _per_slot(self, column: str) -> float:
        return float(self._tallies[column].sums.sum() / self._measured)

    def _queue_fields(self, prefix: str, column: str) -> dict[str, float | None]:
        fields: dict[str, float | None] = {}
        for j in DIRECTIONS:
            queue = f"{column}{j}"
            finite = queue in self._queues
            fields[f"{prefix}queue_mean_{j}"] = self._per_slot(queue) if finite else None
            fields[f"{prefix}queue_max_{j}"] = float(self._peaks[queue]) if finite else None
            fields[f"{prefix}backlog_{j}"] = self._last.get(queue)
        return fields

    def _delay_fields(self, kind: str, steady: bool) -> dict[str, Any]:
        waited, bits = self._waited_and_bits(kind)
        fields: dict[str, Any] = {
            f"{kind}_mean": float(waited.sum() / bits.sum()) if bits.any() else None,
            f"{kind}_mean_ci": self.delay_half_width(kind) if steady else None,
        }
        for j, direction in DIRECTIONS.items():
            histogram = (
                self._meters[kind, j].histogram if (kind, j) in self._meters else np.zeros(0)
            )
            for name, value in _describe(histogram).items():
                fields[f"{kind}_{name}_{direction}"] = value
        return fields

    def _unsettled(self, slots: Array) -> str | None:
        if self._measured < batches.FEWEST_SLOTS:
            return f"Fewer than {batches.FEWEST_SLOTS} slots cannot show that the queues settle."
        findings = []
        for queue, name in self._queues.items():
            tally = self._tallies[queue]
            if not batches.has_settled(slots, tally.sums, tally.squares):
                growth = batches.growth(slots, tally.sums)
                findings.append(
                    f"{name} grows by {growth:.3g} bits/symbol per slot"
                    if growth
                    else f"{name} wanders, and has not settled in this run"
                )
        if not findings:
            return None
        text = " and ".join(findings)
        return f"{text[0].upper()}{text[1:]}, so the delays describe this run's length."


def _describe(histogram: Array) -> dict[str, float | None]:
    """The mean, percentiles and maximum of delays weighted by bits."""
    names = ["mean", *(f"p{percent}" for percent in PERCENTILES), "max"]
    delays = np.flatnonzero(histogram)
    if not len(delays):
        return dict.fromkeys(names)
    bits = histogram[delays]
    shares = np.cumsum(bits) / bits.sum()
    ranks = np.searchsorted(shares, np.array(PERCENTILES) / 100 - 1e-12)
    values = [float(np.average(delays, weights=bits)), *delays[ranks].tolist(), int(delays[-1])]
    return dict(zip(names, values, strict=True))
