"""Condenses a run's log, as it comes, into the summary and the delay distribution."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from netsim.analysis import batches
from netsim.analysis.batches import BATCHES
from netsim.analysis.delay import DelayMeter
from netsim.model import DIRECTIONS, Array, Log

PERCENTILES = (50, 95, 99)
ZERO_DRIFT = (
    "This policy holds its queues at zero drift, so they never settle: the delay grows with the "
    "run's length, and the rate falls short of the theory by the backlog."
)


class Statistics:
    """Keeps sums per batch, so its memory does not grow with the run's length."""

    def __init__(self, slots: int, warmup: int, saturated: tuple[bool, bool]) -> None:
        self._warmup, self._measured = warmup, slots - warmup
        self._edges = warmup + np.arange(BATCHES + 1) * self._measured // BATCHES
        self._sources = [j for j in DIRECTIONS if not saturated[j - 1]]
        self._queues = {f"q{j}": f"B{j}" for j in DIRECTIONS}
        self._queues |= {f"user_q{j}": f"user {j}'s queue" for j in self._sources}
        self._meters = {("delay", j): DelayMeter(f"B{j}", warmup) for j in DIRECTIONS}
        for j in self._sources:
            self._meters["total_delay", j] = DelayMeter(f"user {j}'s queue", warmup)
        self._sums: dict[str, Array] = defaultdict(lambda: np.zeros(BATCHES))
        self._peaks: dict[str, float] = defaultdict(lambda: -np.inf)
        self._last: dict[str, float] = {}
        self._modes = np.zeros(7)
        self._probes: list[str] = []

    def add(self, start: int, log: Log, probes: list[str]) -> None:
        """Take in the slots from `start` on. `probes` are the columns of custom components."""
        columns = self._summands(start, log, probes)
        self._probes = probes
        self._last = {queue: float(log[queue][-1]) for queue in self._queues}
        first, end = max(start, self._warmup), start + len(log["mode"])
        if first >= end:
            return
        cuts = self._edges.clip(first, end) - start
        touched = np.flatnonzero(np.diff(cuts))
        for name, column in columns.items():
            self._sums[name][touched] += np.add.reduceat(column, cuts[touched], dtype=float)
        for name in (*self._queues, *probes):
            self._peaks[name] = np.fmax.reduce(
                log[name][first - start :], initial=self._peaks[name]
            )
        modes = log["mode"][first - start :]
        self._modes += [np.count_nonzero(modes == mode) for mode in range(7)]

    def _summands(self, start: int, log: Log, probes: list[str]) -> Log:
        columns: Log = {}
        for (kind, j), meter in self._meters.items():
            inflow = log[f"in{j}" if kind == "delay" else f"arrival{j}"]
            if kind == "total_delay" and f"user_drop{j}" in log:
                inflow = inflow - log[f"user_drop{j}"]
            columns[f"{kind}{j}"] = meter.add(start, inflow, log[f"out{j}"], log.get(f"drop{j}"))
        for j in DIRECTIONS:
            columns[f"out{j}"] = log[f"out{j}"]
            if j in self._sources:
                columns[f"arrival{j}"] = log[f"arrival{j}"]
            if f"outage{j}" in log:
                columns[f"outages{j}"] = log[f"outage{j}"] > 0
            if f"drop{j}" in log:
                columns[f"dropped{j}"] = log[f"drop{j}"] + log.get(f"user_drop{j}", 0.0)
        for queue in self._queues:
            columns[queue], columns[f"{queue}^2"] = log[queue], log[queue] ** 2
        for probe in probes:
            known = ~np.isnan(log[probe])
            columns[probe], columns[f"{probe} known"] = np.where(known, log[probe], 0), known
        return columns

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
        sums, slots = self._sums, np.diff(self._edges).astype(float)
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
            fields[f"outages_{direction}"] = int(sums[f"outages{j}"].sum())
            fields[f"dropped_{direction}"] = float(sums[f"dropped{j}"].sum())
        for probe in self._probes:
            known = sums[f"{probe} known"].sum()
            fields[f"{probe}_mean"] = float(sums[probe].sum() / known) if known else None
            fields[f"{probe}_max"] = float(self._peaks[probe]) if known else None
        return fields

    def delay_half_width(self, kind: str) -> float | None:
        return batches.ratio_half_width(*self._waited_and_bits(kind))

    def _waited_and_bits(self, kind: str) -> tuple[Array, Array]:
        metered = [j for j in DIRECTIONS if (kind, j) in self._meters]
        waited, bits = (np.sum([self._sums[f"{c}{j}"] for j in metered], 0) for c in (kind, "out"))
        return waited, bits

    def _per_slot(self, column: str) -> float:
        return float(self._sums[column].sum() / self._measured)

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
            if not batches.has_settled(slots, self._sums[queue], self._sums[f"{queue}^2"]):
                growth = batches.growth(slots, self._sums[queue])
                findings.append(
                    f"{name} grows by {growth:.3g} bits/symbol per slot"
                    if growth
                    else f"{name} wanders without settling"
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
