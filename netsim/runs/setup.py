"""A scenario with its files read and its code found: all that a run needs, on any machine."""

from dataclasses import dataclass
from typing import Any

from netsim.channels.blocks import Sources
from netsim.channels.traffic import Traffic
from netsim.errors import InputError, Notice, RunNotice
from netsim.model.engine import Sizes
from netsim.network.controller import Controller, Selector
from netsim.policies.catalogue import DEFAULT
from netsim.policies.policy import BuiltIn, Policy
from netsim.runs.links import links_of, powers_of
from netsim.runs.recipes import Recipe
from netsim.scenario import network, schema, settings
from netsim.scenario.loading import name_of
from netsim.scenario.schema import Scenario
from netsim.usercode.finding import Finder
from netsim.usercode.fingerprint import fingerprint

ENGINES = ("auto", "simpy", "compiled")


@dataclass(frozen=True)
class Problem:
    """What a built-in policy depends on. Runs that differ only in seed or length share one."""

    sources: Sources
    sizes: Sizes
    policy: BuiltIn | None  # None for the user's own policy


@dataclass(frozen=True)
class Setup:
    problem: Problem
    slots: int
    warmup: int
    seed: int
    policy_name: str  # of what decides: the policy, or a controller that overrides `decide`
    own_policy: Recipe | None
    nodes: dict[str, Recipe]
    explainable: bool  # the policy decides, and on the true state

    def policy(self, built_in: Policy | None) -> Policy:
        """A fresh copy of the user's own policy, or else the built-in one of the problem."""
        policy = self.own_policy.policy() if self.own_policy else built_in
        assert policy is not None
        return policy


def set_up(scenario: Scenario, engine: str = "auto") -> tuple[Setup, dict[str, str], list[Notice]]:
    """Check all that can be checked before the work starts. Also gives file hashes and notices."""
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"expected a netsim.Scenario, not {scenario!r}. load_scenario reads a file."
        )
    if engine not in ENGINES:
        raise InputError(f"engine must be auto, simpy or compiled, not {engine!r}.")
    network.check_together(scenario, schema.settings_of(scenario))
    _refuse_lost_objects(scenario)
    parts = {
        role: part for role, part in network.parts_of(scenario).items() if part.node is not None
    }
    if parts and engine == "compiled":
        role = next(iter(parts))
        raise InputError(f"{role}.node runs only on SimPy, not on the compiled engine.")

    finder = Finder()
    nodes = {
        role: Recipe(role, finder.find(f"{role}.node", part.node), part.params)
        for role, part in parts.items()
    }
    made = {role: recipe.node() for role, recipe in nodes.items()}  # which checks the parameters
    built_in, own, name = network.built_in_of(scenario), None, scenario.policy.name
    if built_in is None:
        own = Recipe("policy", finder.find("policy.name", name), scenario.policy.params)
        own.policy()
        name = name_of(own.code)
    controller: Any = type(made.get("controller", Controller()))
    policy_decides = controller.decide is Controller.decide and not issubclass(controller, Selector)
    explainable = policy_decides and controller.observe is Controller.observe

    links = links_of(scenario)
    traffic = _traffic(scenario.user1.traffic), _traffic(scenario.user2.traffic)
    layout, sizes = network.layout_of(scenario), network.sizes_of(scenario)
    sources = Sources(powers_of(scenario), links.models, traffic, layout.one_way, layout.packets)
    notices = links.notices
    if layout.relays > 1 and not (explainable or issubclass(controller, Selector)):
        in_turn = (
            f"{controller.__name__} is asked about each relay in turn, so whatever it remembers "
            "mixes the relays. A netsim.Selector sees them all at once."
        )
        notices.append(RunNotice(in_turn))
    if built_in and built_in.name != DEFAULT and not policy_decides:
        overruled = (
            f"the controller {controller.__name__} makes the decisions, so the policy {name} plays "
            "no part unless it asks Controller.decide. To run that policy, unset controller."
        )
        notices.append(RunNotice(overruled))
    if built_in and policy_decides and (caveat := built_in.caveat(layout, sizes)):
        notices.append(RunNotice(caveat))
    setup = Setup(
        Problem(sources, sizes, built_in),
        scenario.slots,
        scenario.warmup,
        scenario.seed,
        name if policy_decides else controller.__name__,
        own,
        nodes,
        explainable,
    )
    return setup, links.hashes, notices


def _refuse_lost_objects(scenario: Scenario) -> None:
    for key, value in settings.flatten(schema.settings_of(scenario)):
        if isinstance(value, str) and value.startswith(settings.IN_MEMORY):
            raise InputError(
                f"{key} was a Python object, {value}, and a saved run holds no code. "
                f"Pass it again with scenario.updated({{{key!r}: ...}})."
            )


def _traffic(table: schema.Traffic | None) -> Traffic | None:
    if table is None:
        return None
    return Traffic(table.rate, table.packet, table.mean_on or 1.0, table.mean_off or 0.0)


_recent: dict[str, Policy] = {}


def built_in_policy(problem: Problem) -> Policy | None:
    """Solve or tune the scenario's policy, unless it is the user's own."""
    if problem.policy is None:
        return None
    key = fingerprint(problem)
    policy = _recent.get(key) or problem.policy.derive(problem.sources, problem.sizes)
    if len(_recent) > 64:
        _recent.clear()
    _recent[key] = policy
    return policy
