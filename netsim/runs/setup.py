"""A scenario with its files read and its code found: all that a run needs, on any machine."""

import math
from dataclasses import dataclass
from typing import Any

from netsim.channels.blocks import Sources
from netsim.channels.traffic import Traffic
from netsim.errors import InputError
from netsim.policies.policy import Policy
from netsim.runs.links import links_of, powers_of
from netsim.runs.recipes import Recipe
from netsim.scenario import checks, schema, settings
from netsim.scenario.loading import name_of
from netsim.scenario.schema import Scenario, settings_of
from netsim.usercode.finding import Finder
from netsim.usercode.fingerprint import fingerprint

ENGINES = ("auto", "simpy", "compiled")


@dataclass(frozen=True)
class Problem:
    """What a built-in policy depends on. Runs that differ only in seed or length share one."""

    sources: Sources
    sizes: tuple[float, float]  # of B1 and B2; inf if unlimited
    policy: dict[str, Any]  # the scenario's table; empty for the user's own policy


@dataclass(frozen=True)
class Setup:
    problem: Problem
    slots: int
    warmup: int
    seed: int
    policy_name: str
    own_policy: Recipe | None
    nodes: dict[str, Recipe]

    @property
    def is_ideal(self) -> bool:
        """Whether the theory's premises hold: saturated users, unlimited buffers, plain nodes."""
        unlimited = min(self.problem.sizes) == math.inf
        return unlimited and all(self.problem.sources.saturated) and not self.nodes

    def policy(self, built_in: Policy | None) -> Policy:
        """A fresh copy of the user's own policy, or else the built-in one of the problem."""
        policy = self.own_policy.policy() if self.own_policy else built_in
        assert policy is not None
        return policy


def set_up(scenario: Scenario, engine: str = "auto") -> tuple[Setup, dict[str, str], list[str]]:
    """Check all that can be checked before the work starts. Also gives file hashes and notices."""
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"expected a netsim.Scenario, not {scenario!r}. load_scenario reads a file."
        )
    if engine not in ENGINES:
        raise InputError(f"engine must be auto, simpy or compiled, not {engine!r}.")
    keys = settings_of(scenario)
    checks.together(keys)
    for key, value in settings.flatten(keys):
        if isinstance(value, str) and value.startswith(settings.IN_MEMORY):
            raise InputError(
                f"{key} was a Python object, {value}, and a saved run holds no code. "
                f"Pass it again with scenario.updated({{{key!r}: ...}})."
            )
    roles = [role for role in settings.NODES if "node" in keys[role]]
    if roles and engine == "compiled":
        raise InputError(f"{roles[0]}.node runs only on SimPy, not on the compiled engine.")

    finder = Finder()

    def recipe(table: str, key: str) -> Recipe:
        code = finder.find(f"{table}.{key}", keys[table][key])
        return Recipe(table, code, keys[table].get("params", {}))

    nodes = {role: recipe(role, "node") for role in roles}
    own = (
        recipe("policy", "name") if settings.kind_of(keys, "policy.name") == settings.OWN else None
    )
    for node in nodes.values():  # making one checks its parameters
        node.node()
    if own:
        own.policy()

    links = links_of(scenario)
    relay = scenario.relay
    sources = Sources(
        powers_of(scenario),
        links.models,
        (_traffic(scenario.user1.traffic), _traffic(scenario.user2.traffic)),
    )
    size1, size2 = (math.inf if size is None else size for size in (relay.buffer1, relay.buffer2))
    setup = Setup(
        Problem(sources, (size1, size2), {} if own else keys["policy"]),
        scenario.slots,
        scenario.warmup,
        scenario.seed,
        name_of(own.code) if own else scenario.policy.name,
        own,
        nodes,
    )
    return setup, links.hashes, links.notices


def _traffic(table: schema.Traffic | None) -> Traffic | None:
    if table is None:
        return None
    return Traffic(table.rate, table.packet, table.mean_on or 1.0, table.mean_off or 0.0)


_recent: dict[str, Policy] = {}


def built_in_policy(problem: Problem) -> Policy | None:
    """Solve or tune the scenario's policy, unless it is the user's own."""
    if not problem.policy:
        return None
    key = fingerprint(problem)
    policy = _recent.get(key) or _derive(problem)
    if len(_recent) > 64:
        _recent.clear()
    _recent[key] = policy
    return policy


def _derive(problem: Problem) -> Policy:
    from netsim.policies import back_pressure, delay_target, optimal, schedules
    from netsim.theory.ensemble import ensemble

    sources, keys = problem.sources, problem.policy
    name = keys["name"]
    if name == "back-pressure":
        return Policy(back_pressure.back_pressure, (keys.get("size", 0.0),))
    if name == "delay-target":
        return delay_target.delay_target(sources, problem.sizes, keys["mean_delay"])
    if name in settings.SCHEDULES:
        form = keys.get("form", "unbuffered")
        hold = schedules.slots_per_block(name, form)
        return schedules.schedule(ensemble(sources.powers, sources.links, hold), name, form)
    w1, w2 = keys.get("weights", (1.0, 1.0))
    modes = (1, 2, 6) if name == "three-mode" else keys.get("modes", range(1, 7))
    return optimal.optimal(ensemble(sources.powers, sources.links), (w1, w2), modes)
