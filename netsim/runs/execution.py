"""One run: blocks of slots through an engine, and its log into the statistics and the trace."""

import contextlib
import functools
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from netsim.analysis.statistics import Statistics
from netsim.channels.blocks import stream
from netsim.compiled.engine import CompiledEngine
from netsim.compiled.rules import NotCompilable
from netsim.errors import InputError, Notice, SimulationError
from netsim.model.engine import FLOW_COLUMNS, Block, Engine, Log
from netsim.model.modes import DIRECTIONS, name_at
from netsim.network.engine import SimPyEngine, places
from netsim.policies.policy import Policy
from netsim.runs.recipes import Recipe
from netsim.runs.setup import Setup
from netsim.runs.theory import theory_beside
from netsim.support.progress import progress

_TRACED = ("mode", *FLOW_COLUMNS, "q1", "q2")
_TRIAL_SLOTS = 200


class Execution:
    """`built_in` is the policy of `setup.problem`, unless the user has their own."""

    def __init__(self, setup: Setup, built_in: Policy | None, engine: str) -> None:
        self.notices: list[Notice] = []
        self.setup, self._built_in = setup, built_in
        self.solution = built_in.solution if built_in else None
        self._layout = setup.problem.sources.layout
        self.nodes: dict[str, Any] = {}  # the user's objects, by name
        self._keep_lists_if_needed()
        self._engine = self._choose(engine)
        self.statistics = Statistics(setup.slots, setup.warmup, self._layout)

    def _keep_lists_if_needed(self) -> None:
        """A list becomes an array of floats, but a policy may need its whole numbers as indices."""
        setup, own = self.setup, self.setup.own_policy
        if own is None:
            return
        named = own.policy().named
        lists = [name for name, value in own.params.items() if isinstance(value, list)]
        if any(isinstance(named.get(name), np.ndarray) for name in lists) and not self._works(own):
            as_given = replace(own, makes_arrays=False)
            if self._works(as_given):
                self.setup = replace(setup, own_policy=as_given)

    def _works(self, recipe: Recipe) -> bool:
        streams, sizes = functools.partial(stream, self.setup.seed), self.setup.problem.sizes
        try:
            SimPyEngine(recipe.policy(), self._layout, sizes, {}, streams, 0).run(self._trial())
        except Exception:
            return False
        return True

    def _trial(self) -> Block:
        setup = self.setup
        return next(setup.problem.sources.blocks(setup.seed, min(setup.slots, _TRIAL_SLOTS)))

    def _choose(self, engine: str) -> Engine:
        setup = self.setup
        if engine != "simpy" and not setup.nodes:
            try:
                if setup.own_policy:
                    self._compare()
                return self._compiled()
            except NotCompilable as error:
                reason = f"Numba cannot compile the policy {setup.policy_name}: {error}."
                if engine == "compiled":
                    raise InputError(f"{reason} Use the engine simpy or auto.") from error
                self.notices.append(Notice(f"{reason} It runs on SimPy."))
        return self._simpy()

    def _compiled(self) -> Engine:
        # Each engine gets a fresh policy, since a rule may keep a memory in its parameters.
        self.policy = self.setup.policy(self._built_in)
        return CompiledEngine(self.policy, self._layout, self.setup.problem.sizes)

    def _simpy(self) -> Engine:
        setup = self.setup
        self.policy = setup.policy(self._built_in)
        self.nodes = {
            name: setup.nodes[role].node()
            for name, (role, _) in places(self._layout.relays).items()
            if role in setup.nodes
        }
        streams, sizes = functools.partial(stream, setup.seed), setup.problem.sizes
        return SimPyEngine(self.policy, self._layout, sizes, self.nodes, streams, setup.warmup)

    def _compare(self) -> None:
        """Try the first slots on both engines. Numba is not quite Python: there, 2**-1 is 0."""
        block, results = self._trial(), []
        for make_engine in self._compiled, self._simpy:
            engine = make_engine()
            with contextlib.suppress(Exception):  # if both fail, the run itself will say why
                log = engine.run(block)
                numbers = [log[name] for name in ("relay", *_TRACED)]
                results.append(np.concatenate(numbers + _numbers_in(self.policy.params)))
        if results and (
            len(results) == 1
            or not np.allclose(results[0], results[1], rtol=1e-9, atol=0, equal_nan=True)
        ):
            raise NotCompilable("compiled, it does not decide as it does in Python")

    def run(self, keep: Callable[[Log], None] | None = None) -> dict[str, Any]:
        """Simulate, handing each block of the trace to `keep`. Returns the summary."""
        setup, engine = self.setup, self._engine
        with progress("Simulating", setup.slots) as report:
            for block in setup.problem.sources.blocks(setup.seed, setup.slots, self.policy.hold):
                log = engine.run(block) | {"arrival1": block.arrival1, "arrival2": block.arrival2}
                if keep or self._layout.packet:  # the outage's interval needs the gains' memory
                    log |= _gains_of_acting_relay(block, log)
                self.statistics.add(block.start, log, engine.probes)
                if keep:
                    keep(self._traced(block, log))
                report(block.start + len(block.coin))
        return self._summary()

    def _traced(self, block: Block, log: Log) -> Log:
        setup, saturated, relays = self.setup, self._layout.saturated, self._layout.relays
        slots = np.arange(block.start, block.start + len(block.coin))
        trace: Log = {"slot": slots, "gain1": log["gain1"], "gain2": log["gain2"]}
        trace |= {name: log[name] for name in _TRACED}
        for stem in () if all(saturated) else ("arrival", "user_q"):
            for j in DIRECTIONS:
                column = log[f"{stem}{j}"]
                trace[f"{stem}{j}"] = np.full(len(slots), np.nan) if saturated[j - 1] else column
        stems = ["outage"] if setup.nodes or setup.own_policy else []
        if setup.nodes:
            stems += ["drop"] if all(saturated) else ["drop", "user_drop"]
        extra = [f"{stem}{j}" for stem in stems for j in DIRECTIONS]
        if relays > 1:
            extra.append("relay")
            for stem in ("q", "drop") if setup.nodes else ("q",):
                extra += [
                    name_at(f"{stem}{j}", k + 1, relays) for k in range(relays) for j in (1, 2)
                ]
        return trace | {name: log[name] for name in extra + self._engine.probes}

    def _summary(self) -> dict[str, Any]:
        setup, policy = self.setup, self.policy
        theory = theory_beside(setup, self._built_in)
        self.solution = theory or self.solution
        premises_hold = theory is policy.solution
        zero_drift = policy.zero_drift and premises_hold
        measured = self.statistics.summary(zero_drift=zero_drift)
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
        if self._layout.packet:
            summary["theory_outage_probability"] = theory.outage_probability if theory else None
            summary["theory_delay_mean"] = theory.delay_mean if theory else None
        if self._layout.packet or self._layout.relays > 1:
            summary["theory_approximate"] = bool(theory.approximate) if theory else None
        figures = self._engine.figures(summary)
        if clashes := figures.keys() & summary.keys():
            key = min(clashes)
            raise SimulationError(f"the figure {key} has the name of a column's mean or maximum.")
        return summary | figures


def _gains_of_acting_relay(block: Block, log: Log) -> Log:
    where: Any = 0 if len(block.gain1) == 1 else (log["relay"] - 1, np.arange(len(block.coin)))
    return {"gain1": block.gain1[where], "gain2": block.gain2[where]}


def _numbers_in(params: Iterable[Any]) -> list[Any]:
    """The contents of the arrays and records among a policy's parameters, as flat arrays."""
    found = []
    for value in params:
        if isinstance(value, np.ndarray | np.void) and value.dtype.names:
            found += _numbers_in(np.asarray(value[name]) for name in value.dtype.names)
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
            found.append(value.ravel())
    return found
