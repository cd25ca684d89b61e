"""One run: blocks of slots through an engine, and its log into the statistics and the trace."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from netsim.analysis.statistics import Statistics
from netsim.channels.blocks import stream
from netsim.compiled.engine import CompiledEngine, NotCompilable
from netsim.errors import InputError, Notice, SimulationError
from netsim.model.engine import BASIC_COLUMNS, Block, Engine, Log
from netsim.model.modes import DIRECTIONS
from netsim.network.engine import SimPyEngine
from netsim.policies.policy import Policy
from netsim.runs.setup import Setup
from netsim.support.progress import progress

_TRACED = ("mode", *BASIC_COLUMNS)
_TRIAL_SLOTS = 200


class Execution:
    """`built_in` is the policy of `setup.problem`, unless the user has their own."""

    def __init__(self, setup: Setup, built_in: Policy | None, engine: str) -> None:
        self.notices: list[Notice] = []
        self.setup, self._built_in = setup, built_in
        self.solution = built_in.solution if built_in else None
        self._layout = setup.problem.sources.layout
        self._engine = self._choose(engine)
        self.statistics = Statistics(setup.slots, setup.warmup, self._layout)

    def _choose(self, engine: str) -> Engine:
        setup = self.setup
        if engine != "simpy" and not setup.nodes:
            try:
                if setup.own_policy:
                    self._compare(self._compiled(), self._simpy())
                return self._compiled()
            except NotCompilable as error:
                reason = f"Numba cannot compile the policy {setup.policy_name}: {error}."
                if engine == "compiled":
                    raise InputError(f"{reason} Use the engine simpy or auto.") from error
                self.notices.append(Notice(f"{reason} It runs on SimPy."))
        return self._simpy()

    def _compiled(self) -> Engine:
        # Each engine gets a fresh policy, since a rule may keep state in its parameters.
        self._policy = self.setup.policy(self._built_in)
        return CompiledEngine(self._policy, self._layout, self.setup.problem.sizes)

    def _simpy(self) -> Engine:
        setup = self.setup
        self._policy = setup.policy(self._built_in)
        nodes = {role: recipe.node() for role, recipe in setup.nodes.items()}
        streams = functools.partial(stream, setup.seed)
        sizes = setup.problem.sizes
        return SimPyEngine(self._policy, self._layout, sizes, nodes, streams, setup.warmup)

    def _compare(self, *engines: Engine) -> None:
        """Try the first slots on both engines. Numba is not quite Python: there, 2**-1 is 0."""
        setup, logs = self.setup, []
        block = next(setup.problem.sources.blocks(setup.seed, min(setup.slots, _TRIAL_SLOTS)))
        for engine in engines:
            with contextlib.suppress(Exception):  # if both fail, the run itself will say why
                log = engine.run(block)
                logs.append(np.array([log[name] for name in _TRACED]))
        if logs and (len(logs) == 1 or not np.allclose(logs[0], logs[1], atol=0, equal_nan=True)):
            raise NotCompilable("compiled, it does not decide as it does in Python")

    def run(self, keep: Callable[[Log], None] | None = None) -> dict[str, Any]:
        """Simulate, handing each block of the trace to `keep`. Returns the summary."""
        setup, engine = self.setup, self._engine
        with progress("Simulating", setup.slots) as report:
            for block in setup.problem.sources.blocks(setup.seed, setup.slots, self._policy.hold):
                log = engine.run(block) | {"arrival1": block.arrival1, "arrival2": block.arrival2}
                self.statistics.add(block.start, log, engine.probes)
                if keep:
                    keep(self._traced(block, log))
                report(block.start + len(block.coin))
        return self._summary()

    def _traced(self, block: Block, log: Log) -> Log:
        setup, saturated = self.setup, self.setup.problem.sources.saturated
        slots = np.arange(block.start, block.start + len(block.coin))
        trace: Log = {"slot": slots, "gain1": block.gain1, "gain2": block.gain2}
        trace |= {name: log[name] for name in _TRACED}
        for stem in () if all(saturated) else ("arrival", "user_q"):
            for j in DIRECTIONS:
                column = log[f"{stem}{j}"]
                trace[f"{stem}{j}"] = np.full(len(slots), np.nan) if saturated[j - 1] else column
        stems = ["outage"] if setup.nodes or setup.own_policy else []
        if setup.nodes:
            stems += ["drop"] if all(saturated) else ["drop", "user_drop"]
        extra = [f"{stem}{j}" for stem in stems for j in DIRECTIONS] + self._engine.probes
        return trace | {name: log[name] for name in extra}

    def _summary(self) -> dict[str, Any]:
        setup, policy = self.setup, self._policy
        theory = policy.solution if setup.is_ideal else None
        measured = self.statistics.summary(zero_drift=policy.zero_drift and setup.is_ideal)
        summary = {
            "slots": setup.slots,
            "seed": setup.seed,
            "warmup": setup.warmup,
            "engine": self._engine.name,
            "policy": setup.policy_name,
            "sum_rate": measured["sum_rate"],
            "sum_rate_ci": measured["sum_rate_ci"],
            "theory_sum_rate": theory.sum_rate if theory else None,
            "region": theory.region if theory else None,
        } | measured
        figures = self._engine.figures(summary)
        if clashes := figures.keys() & summary.keys():
            key = min(clashes)
            raise SimulationError(f"the figure {key} has the name of a column's mean or maximum.")
        return summary | figures
