"""One run: blocks of slots through an engine, and its log into the statistics and the trace."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from netsim.analysis.books import Books
from netsim.analysis.notes import with_flaws, with_remark
from netsim.analysis.statistics import Fields, Statistics
from netsim.compiled.compiled_engine import CompiledEngine
from netsim.compiled.rules import NotCompilable
from netsim.errors import Flaw, InputError, Notice, SimulationError
from netsim.model.blocks import Block, Engine, Log
from netsim.model.columns import features_of, trace_of
from netsim.model.records import Records
from netsim.policies.built_in import DerivedPolicy
from netsim.runs.engines import check_compiled, simpy_engine
from netsim.runs.link_models import flaws_of_length
from netsim.runs.setup import Setup
from netsim.runs.solving import theory_beside
from netsim.runs.summary import summary_of
from netsim.runs.until import Stopper
from netsim.support.progress import progress
from netsim.support.threads import prefetched
from netsim.theory.solution import Solution


class Keeper(Protocol):
    """Takes the trace and the records of tracked packets, a block at a time."""

    def add_trace(self, columns: Log) -> None: ...

    def add_records(self, records: Records) -> None: ...


class Execution:
    """`built_in` is what was derived from `setup.built_in`, unless the policy is the user's."""

    def __init__(self, setup: Setup, built_in: DerivedPolicy | None, engine: str) -> None:
        self.notices: list[Notice] = []
        self.setup = setup
        self._built_in = built_in
        self.solution: Solution | None = None  # of this very network, once the run has ended
        self.policy, self.nodes = self.setup.policy(built_in), setup.components()
        self._engine = self._choose(engine)
        system, own_parts = setup.system, setup.has_custom_parts
        self._books = Books(system)
        self._stopper = None
        if setup.until:
            self._stopper = Stopper(setup.until, system, own_parts, setup.warmup, setup.slots)
        stops = self._stopper.stops if self._stopper else ()
        self.statistics = Statistics(
            setup.slots, setup.warmup, system, own_parts=own_parts, stops=stops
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

    def run(self, keeper: Keeper | None = None) -> Fields:
        """Simulate, handing the trace and the tracked packets to `keeper`. Returns the summary."""
        setup, system, engine = self.setup, self.setup.system, self._engine
        stopper, summary = self._stopper, None
        features = features_of(system, setup.own_policy is not None, setup.has_custom_parts)
        blocks = system.blocks(setup.seed, setup.slots, self.policy.coherence_slots)
        if engine.name == "compiled":  # its loop leaves the GIL free
            blocks = prefetched(blocks)
        with progress("Simulating", 1.0) as report:
            for block in stopper.cut(blocks) if stopper else blocks:
                log, slots = self._run_block(block), block.slots.stop
                self._books.check(block.slots, log)
                departed = engine.departed()
                self.statistics.add(block.start, log, engine.probes, departed.rows)
                if keeper:
                    log["slot"] = np.arange(block.start, slots)
                    probes = {name: log[name] for name in engine.probes}
                    keeper.add_trace(trace_of(log, system, features) | probes)
                    if system.tracked:
                        keeper.add_records(departed)
                if stopper is None:
                    report(slots / setup.slots)
                elif summary := self._if_precise(stopper, block.slots, log):
                    break
                else:
                    report(*stopper.progress(slots))
        if keeper and system.tracked:
            keeper.add_records(engine.waiting())
        self.statistics.close()
        return self._finish(summary or self._summary(slots))

    def _run_block(self, block: Block) -> Log:
        try:
            return self._engine.run(block)
        except Exception as error:
            if self.setup.own_policy and (advice := self.setup.own_policy.advice_on(error)):
                error.add_note(advice)
            raise

    def _if_precise(self, stopper: Stopper, slots: range, log: Log) -> Fields | None:
        """The summary, if the run may end with this block."""
        stopper.add(slots, log)
        if slots.stop != stopper.due or slots.stop == self.setup.slots:
            return None
        statistics = self.statistics
        # The whole summary takes time, and can only take the field's interval away.
        if stopper.is_met(statistics.fields_with(stopper.field), statistics):
            summary = self._summary(slots.stop)
            if stopper.is_met(summary, statistics) and not self._books.flaws:
                return summary
        stopper.go_on()
        return None

    def _summary(self, slots: int) -> Fields:
        """Of a run that ends after so many slots, without its flaws and the components' figures."""
        setup = replace(self.setup, slots=slots)
        theory = theory_beside(setup, self._built_in)
        self.solution = theory.solution if theory else None
        return summary_of(setup, self._engine.name, self.policy, theory, self.statistics)

    def _finish(self, summary: Fields) -> Fields:
        system, slots = self.setup.system, summary["slots"]
        if self._stopper:
            self.notices += flaws_of_length(system.links, slots, self.setup.warmup)
        self.notices += [*self._engine.notices, *self._books.flaws]
        if system.power_control and (excess := self.statistics.overspending()):
            self.notices.append(Flaw(excess))
        flaws = [str(notice) for notice in self.notices if isinstance(notice, Flaw)]
        summary = with_flaws(summary, [*self.setup.flaws, *flaws])
        if self._stopper:
            summary = with_remark(summary, self._stopper.shortfall(summary, self.statistics))
        figures = self._engine.figures(summary)
        # A component's own interval for the mean of its column takes the place of netsim's.
        if clashes := {key for key in figures if key in summary and not key.endswith("_mean_ci")}:
            key = min(clashes)
            raise SimulationError(f"the figure {key} has the name of a column's mean or maximum.")
        return summary | figures
