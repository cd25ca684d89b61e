"""The result of a simulation, in memory or on disk."""

import functools
import os
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from netsim.errors import InputError
from netsim.model.links import Capacities, capacities
from netsim.model.slot import metrics
from netsim.runs import storage
from netsim.runs.links import powers_of
from netsim.scenario.loading import savable
from netsim.scenario.schema import Scenario, settings_of
from netsim.support.files import user_path
from netsim.theory.solution import Solution, html_table


class Run:
    """What `simulate` and `load_run` return."""

    scenario: Scenario  # simulating it again gives the same result
    summary: dict[str, Any]
    solution: Solution | None  # the policy's theory, if it has one
    delays: pd.DataFrame  # delivered bits by direction and by delay at the relay
    total_delays: pd.DataFrame  # the same from arrival at the user; empty without traffic
    params: dict[str, Any]  # the policy's parameters as the run left them; empty for a loaded run
    nodes: dict[str, Any]  # likewise the custom nodes, by name

    def __init__(
        self,
        scenario: Scenario,
        summary: dict[str, Any],
        solution: Solution | None,
        delays: pd.DataFrame,
        trace: pd.DataFrame | storage.Folder | None,
        *,
        explainable: bool = True,
    ) -> None:
        self.scenario, self.summary, self.solution = scenario, summary, solution
        self.params, self.nodes = {}, {}
        self._explainable = explainable  # False if a custom controller observes or decides
        self._delays, self._trace = delays, trace
        self.delays, self.total_delays = (
            delays[delays["kind"] == kind].drop(columns="kind").reset_index(drop=True)
            for kind in ("delay", "total_delay")
        )

    @functools.cached_property
    def trace(self) -> pd.DataFrame | None:
        """One row per slot, or None if no trace was kept."""
        return self.window() if isinstance(self._trace, storage.Folder) else self._trace

    def window(self, start: int = 0, stop: int | None = None) -> pd.DataFrame:
        """The trace from slot `start` up to but not including `stop`. Reads only that part."""
        return pd.concat(pieces(self, start, stop))

    def explain(self, slot: int) -> dict[str, float | None]:
        """A slot's gains, capacities and mode, and the selection metrics `lambda1` to `lambda6`.

        The metrics need thresholds, so they are None unless the policy is optimal or three-mode.
        They are also None if a custom controller overrides `observe` or `decide`.
        """
        row, s = self.window(slot, slot + 1).iloc[0], self.scenario
        gains = np.array([[row["gain1"]], [row["gain2"]]])
        c = Capacities(*(float(value[0]) for value in capacities(powers_of(s), *gains)))
        fields: dict[str, float | None] = {"slot": slot, "mode": int(row["mode"])}
        fields |= {"gain1": float(row["gain1"]), "gain2": float(row["gain2"])} | c._asdict()
        names = ["mu1", "mu2", "t", *(f"lambda{k}" for k in range(1, 7))]
        theory = self.solution if self._explainable else None
        if theory is None or theory.mu1 is None or theory.mu2 is None:
            return fields | dict.fromkeys(names)
        w1, w2 = s.policy.weights or (1.0, 1.0)
        mu1, mu2 = theory.mu_star or theory.mu1, theory.mu_star or theory.mu2
        t = float(w1 - mu1 > w2 - mu2) if theory.t is None else theory.t
        return fields | dict(
            zip(names, (mu1, mu2, t, *metrics(c, mu1, mu2, t, w1, w2)), strict=True)
        )

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Save the run for `load_run` and `netsim show`."""
        path = user_path(folder)
        with storage.saving(path, overwrite) as draft:
            for piece in () if self._trace is None else pieces(self):
                draft.add_trace({name: piece[name].to_numpy() for name in piece.columns})
            finish(self, draft)
        if isinstance(self._trace, storage.Folder) and self._trace.path.samefile(path):
            self._trace = storage.Folder(path)

    def __repr__(self) -> str:
        s = self.summary
        return f"<Run of {s['policy']}, {s['slots']:,} slots: sum rate {s['sum_rate']:.6g}>"

    def _repr_html_(self) -> str:
        return html_table(self.summary)


def pieces(
    run: Run, start: int = 0, stop: int | None = None, *, columns: list[str] | None = None
) -> Iterator[pd.DataFrame]:
    """A window of the trace in pieces that are small, however long it is."""
    slots, trace = run.summary["slots"], run._trace
    if trace is None:
        raise InputError("this run kept no trace.")
    stop = slots if stop is None else stop
    if not 0 <= start < min(stop, slots):
        raise InputError(f"the window {start}:{stop} is not within the run's slots, 0:{slots}.")
    if isinstance(trace, storage.Folder):
        return trace.trace(start, stop, columns)
    window = (trace if columns is None else trace[columns]).iloc[start:stop]
    return (window.iloc[first : first + 64_000] for first in range(0, len(window), 64_000))


def why_no_metrics(run: Run) -> str:
    """A sentence for a slot of which `run.explain` gives no selection metrics."""
    if run._explainable:
        return "This policy has no thresholds, and so no selection metrics."
    return "A custom controller ran this network, so the policy's metrics may have decided nothing."


def finish(run: Run, draft: storage.Draft) -> None:
    manifest: dict[str, Any] = {
        "scenario": savable(settings_of(run.scenario)),
        "summary": run.summary,
        "solution": run.solution and asdict(run.solution),
    }
    if run.scenario.controller.node is not None:
        manifest["explainable"] = run._explainable
    draft.finish(manifest, run._delays)


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Open a saved run. This reads JSON and Parquet only, and runs no code of the user's."""
    saved = storage.Folder(user_path(folder))
    manifest = saved.manifest
    scenario = Scenario(**manifest["scenario"])
    return Run(
        scenario,
        manifest["summary"],
        manifest["solution"] and Solution(**manifest["solution"]),
        saved.delays(),
        saved if saved.has_trace else None,
        explainable=bool(manifest.get("explainable", scenario.controller.node is None)),
    )
