"""One run: blocks of slots through an engine, and its log into the statistics and the trace."""

from typing import Any, Protocol

import numpy as np

from netsim.analysis.books import Books
from netsim.analysis.notes import with_flaws
from netsim.analysis.statistics import Statistics
from netsim.compiled.compiled_engine import CompiledEngine
from netsim.compiled.rules import NotCompilable
from netsim.errors import Flaw, InputError, Notice, SimulationError
from netsim.model.blocks import Engine, Log
from netsim.model.columns import features_of, trace_of
from netsim.model.records import Records
from netsim.policies.built_in import DerivedPolicy
from netsim.runs.engines import check_compiled, simpy_engine, with_lists_if_needed
from netsim.runs.setup import Setup
from netsim.runs.solving import theory_beside
from netsim.runs.summary import summary_of
from netsim.support.progress import progress
from netsim.support.threads import prefetched


class Keeper(Protocol):
    """Takes the trace and the records of tracked packets, a block at a time."""

    def add_trace(self, columns: Log) -> None: ...

    def add_records(self, records: Records) -> None: ...


class Execution:
    """`built_in` is what was derived from `setup.built_in`, unless the policy is the user's."""

    def __init__(self, setup: Setup, built_in: DerivedPolicy | None, engine: str) -> None:
        self.notices: list[Notice] = []
        self.setup, self._built_in = with_lists_if_needed(setup), built_in
        self.solution = built_in.solution if built_in and not setup.beyond_theory() else None
        self.policy, self.nodes = self.setup.policy(built_in), setup.components()
        self._engine = self._choose(engine)
        self.statistics = Statistics(
            setup.slots, setup.warmup, setup.system, own_parts=setup.has_custom_parts
        )

    def _choose(self, engine: str) -> Engine:
        setup = self.setup
        if engine != "simpy" and not setup.needs_simpy():
            try:
                if setup.own_policy:
                    check_compiled(setup)
                return CompiledEngine(self.policy, setup.system)
            except NotCompilable as error:
                reason = f"Numba cannot compile the policy {setup.policy_name}: {error}."
                if engine == "compiled":
                    raise InputError(f"{reason} Use the engine simpy or auto.") from error
                self.notices.append(Notice(f"{reason} It runs on SimPy."))
        return simpy_engine(setup, self.policy, self.nodes)

    def run(self, keeper: Keeper | None = None) -> dict[str, Any]:
        """Simulate, handing the trace and the tracked packets to `keeper`. Returns the summary."""
        setup, system, engine = self.setup, self.setup.system, self._engine
        features = features_of(system, setup.own_policy is not None, setup.has_custom_parts)
        blocks = system.blocks(setup.seed, setup.slots, self.policy.coherence_slots)
        if engine.name == "compiled":  # its loop leaves the GIL free
            blocks = prefetched(blocks)
        books = Books(system)
        with progress("Simulating", setup.slots) as report:
            for block in blocks:
                log = engine.run(block)
                books.check(block.slots, log)
                departed = engine.departed()
                self.statistics.add(block.start, log, engine.probes, departed.rows)
                if keeper:
                    log["slot"] = np.arange(block.start, block.slots.stop)
                    probes = {name: log[name] for name in engine.probes}
                    keeper.add_trace(trace_of(log, system, features) | probes)
                    if system.tracked:
                        keeper.add_records(departed)
                report(block.slots.stop)
        if keeper and system.tracked:
            keeper.add_records(engine.waiting())
        self.statistics.close()
        self.notices += [*engine.notices, *books.flaws]
        if system.power_control and (excess := self.statistics.overspending()):
            self.notices.append(Flaw(excess))
        return self._summary()

    def _summary(self) -> dict[str, Any]:
        theory = theory_beside(self.setup, self._built_in)
        self.solution = theory.solution if theory else self.solution
        summary = summary_of(self.setup, self._engine.name, self.policy, theory, self.statistics)
        flaws = [str(notice) for notice in self.notices if isinstance(notice, Flaw)]
        summary = with_flaws(summary, [*self.setup.flaws, *flaws])
        figures = self._engine.figures(summary)
        # A component's own interval for the mean of its column takes the place of netsim's.
        if clashes := {key for key in figures if key in summary and not key.endswith("_mean_ci")}:
            key = min(clashes)
            raise SimulationError(f"the figure {key} has the name of a column's mean or maximum.")
        return summary | figures
