"""One run: blocks of slots through an engine, and its log into the statistics and the trace."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from netsim.analysis.balance import BitBalance
from netsim.analysis.declaration import Scope
from netsim.analysis.families.energy_fields import overspending
from netsim.analysis.premises import Premises
from netsim.analysis.statistics import Fields, Statistics, Summary
from netsim.compiled.compiled_engine import CompiledEngine
from netsim.compiled.rules import NotCompilable
from netsim.errors import InputError, Notice, ResultWarning, SimulationError
from netsim.model.blocks import Block, Engine, Log
from netsim.model.columns import features_of, trace_of
from netsim.model.records import Records
from netsim.policies.built_in import DerivedPolicy
from netsim.results.record_file import PACKETS, TRANSMISSIONS, RecordKind
from netsim.runs.engines import check_compiled, simpy_engine
from netsim.runs.link_models import wrap_warnings
from netsim.runs.setup import Setup
from netsim.runs.solving import theory_beside
from netsim.runs.summary import premises_of, whole_summary
from netsim.runs.until import Stopper
from netsim.support.progress import progress
from netsim.support.threads import prefetched
from netsim.theory.solution import Solution


class Keeper(Protocol):
    """Takes the trace and the records of tracked packets, a block at a time."""

    def add_trace(self, columns: Log) -> None: ...

    def add_records(self, kind: RecordKind, records: Records) -> None: ...


class Execution:
    """One run of a `setup`. Making it chooses the engine, and `run` carries it out.

    `built_in` is what was derived from `setup.built_in`, unless the policy is the user's.
    """

    def __init__(self, setup: Setup, built_in: DerivedPolicy | None, engine: str) -> None:
        self.notices: list[Notice] = list(built_in.notices) if built_in else []  # for the user
        self.setup = setup
        self._built_in = built_in
        self.solution: Solution | None = None  # of this very network, once the run has ended
        self.premises = Premises()  # likewise
        self.policy = setup.policy(built_in)
        self.nodes = setup.components()
        self._engine = self._choose(engine)
        self._features = features_of(
            setup.system, setup.own_policy is not None, setup.has_custom_parts
        )
        self._balance = BitBalance(setup.system)
        self._stopper = Stopper(setup.until, setup.warmup, setup.slots) if setup.until else None
        self._scope = Scope(setup.system, setup.has_custom_parts, self._engine.probes)
        stops = self._stopper.stops if self._stopper else ()
        self.statistics = Statistics(setup.slots, setup.warmup, self._scope, stops)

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
        setup = self.setup
        stopper = self._stopper
        blocks = setup.system.blocks(setup.seed, setup.slots, self.policy.coherence_slots)
        if self._engine.name == "compiled":  # its loop leaves the GIL free
            blocks = prefetched(blocks)
        with progress("Simulating", 1.0) as report:
            for block in stopper.cut(blocks) if stopper else blocks:
                self._take(block, keeper)
                slots = block.slots.stop
                if stopper is None:
                    report(slots / setup.slots)
                elif slots == stopper.due < setup.slots and self._is_precise(stopper):
                    break
                else:
                    report(*stopper.progress(slots))
        if keeper and setup.system.tracked:
            keeper.add_records(PACKETS, self._engine.waiting())
        self.statistics.close()
        return self._finish(slots)

    def _take(self, block: Block, keeper: Keeper | None) -> None:
        """Simulate a block, and hand its log to the statistics and the keeper."""
        setup = self.setup
        log = self._run_block(block)
        self._balance.check(block.slots, log)
        departed = self._engine.departed()
        self.statistics.add(log, departed.rows)
        if keeper is None:
            return
        log["slot"] = np.arange(block.start, block.slots.stop)
        own_columns = {name: log[name] for name in self._scope.own_columns}
        keeper.add_trace(trace_of(log, setup.system, self._features) | own_columns)
        if setup.system.tracked:
            keeper.add_records(PACKETS, departed)
            keeper.add_records(TRANSMISSIONS, Records(self._engine.transmissions(), ()))

    def _run_block(self, block: Block) -> Log:
        try:
            return self._engine.run(block)
        except Exception as error:
            if self.setup.own_policy and (advice := self.setup.own_policy.advice_on(error)):
                error.add_note(advice)
            raise

    def _is_precise(self, stopper: Stopper) -> bool:
        """Whether the run may end at the check that is due. If not, set the next one."""
        is_promising = stopper.may_be_met(self.statistics.estimate(stopper.field))
        if is_promising and stopper.is_met(self._summary(stopper.due, self._balance.warnings)):
            return True
        stopper.go_on()
        return False

    def _summary(self, slots: int, found: Sequence[Notice]) -> Summary:
        """The summary if the run ends after so many slots, having `found` these notices."""
        setup = replace(self.setup, slots=slots)
        theory = theory_beside(setup, self._built_in)
        warnings = [notice for notice in found if isinstance(notice, ResultWarning)]
        self.solution = theory.solution if theory else None
        self.premises = premises_of(self.policy, theory, [*setup.warnings, *warnings])
        measured = self.statistics.summary(self.premises)
        return whole_summary(measured, setup, self._engine.name, self._scope, self.solution)

    def _finish(self, slots: int) -> Fields:
        system = self.setup.system
        if self._stopper:
            self.notices += wrap_warnings(system.links, slots)
        self.notices += [*self._engine.notices, *self._balance.warnings]
        if system.power_control and (excess := overspending(self.statistics.sums, system)):
            self.notices.append(ResultWarning(excess))
        finished = self._summary(slots, self.notices)
        if self._stopper and (shortfall := self._stopper.shortfall(finished)):
            finished.findings.append(shortfall)
        summary = finished.as_fields()
        figures = self._engine.figures(summary)
        # A component's own interval for the mean of its column takes the place of netsim's.
        if clashes := {key for key in figures if key in summary and not key.endswith("_mean_ci")}:
            key = min(clashes)
            raise SimulationError(f"the figure {key} has the name of a column's mean or maximum.")
        return summary | figures
