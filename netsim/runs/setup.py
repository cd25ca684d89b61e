"""A scenario with its files read and its code found: all that a run needs, on any machine."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace

from cachetools import LRUCache, cached

from netsim.channels.system import System
from netsim.channels.traffic import Bernoulli, Poisson, Traffic
from netsim.errors import Flaw, InputError, Notice, Remark, RunNotice
from netsim.model.policy import Policy
from netsim.network.component import Component
from netsim.network.controller import Controller, Selector
from netsim.network.roles import ROLES, places
from netsim.policies.built_in import BuiltIn, DerivedPolicy
from netsim.policies.catalogue import DEFAULT
from netsim.runs.link_models import flaws_of_length, links_of, locked_phase
from netsim.runs.own_code import OwnCode
from netsim.runs.slips import misspelt_hooks
from netsim.runs.until import Target, check_field
from netsim.scenario import layouts, schema, settings
from netsim.scenario.cross_checks import check_together
from netsim.scenario.loading import name_of
from netsim.scenario.scenario import Scenario, explicit_powers
from netsim.usercode.finding import Finder
from netsim.usercode.fingerprint import fingerprint

ENGINES = ("auto", "simpy", "compiled")


@dataclass(frozen=True)
class Setup:
    """The policy is either `built_in` or `own_policy`, and the other is None."""

    system: System
    slots: int
    warmup: int
    seed: int
    built_in: BuiltIn | None
    own_policy: OwnCode | None
    own_parts: dict[str, OwnCode]  # by role
    asks_network: bool  # the user's policy takes `network`
    policy_name: str  # of what decides: the policy, or a controller that overrides `decide`
    explainable: bool  # the policy decides, and on the true state
    until: Target | None = None  # `slots` is then the most
    flaws: tuple[str, ...] = ()  # what is known to make its results wrong, for their `note`

    @property
    def has_custom_parts(self) -> bool:
        """A policy that takes `network` counts too, since it can change the stock components."""
        return bool(self.own_parts) or self.asks_network

    def policy(self, built_in: DerivedPolicy | None) -> Policy:
        """A fresh copy of the user's own policy, or else the built-in one as it was derived."""
        policy = self.own_policy.policy() if self.own_policy else built_in
        assert policy is not None
        return policy

    def components(self) -> dict[str, Component]:
        """Fresh objects of the user's classes, by name."""
        return {
            place.name: self.own_parts[place.role].component(ROLES[place.role])
            for place in places(self.system)
            if place.role in self.own_parts
        }

    def needs_simpy(self) -> str | None:
        """What it is that cannot run on the compiled engine, if anything."""
        if self.own_parts:
            return f"{next(iter(self.own_parts.values())).table}.node"
        if self.system.tracked:
            return "packets.track"
        return "a policy that takes `network`" if self.asks_network else None

    def beyond_theory(self) -> str | None:
        """Why not even the plain network's theory says anything about this one, if that is so."""
        for role, code in self.own_parts.items():
            if role.startswith(("link", "source")):
                return f"{code.table}.node may change the channel or the traffic in any way"
        if self.asks_network:
            return "the policy reads `network`, which only a run has"
        return self.locked_phase()

    def locked_phase(self) -> str | None:
        cycle = self.built_in.cycle(self.system) if self.built_in else 1
        return locked_phase(self.system.links, cycle)


def set_up(scenario: Scenario, engine: str = "auto") -> tuple[Setup, dict[str, str], list[Notice]]:
    """Check all that can be checked before the work starts. Also gives file hashes and notices."""
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"expected a netsim.Scenario, not {scenario!r}. load_scenario reads a file."
        )
    if engine not in ENGINES:
        raise InputError(f"engine must be auto, simpy or compiled, not {engine!r}.")
    check_together(scenario, schema.settings_of(scenario))
    _refuse_lost_objects(scenario)

    finder, own_parts = Finder(), {}
    for role, part in layouts.parts_of(scenario).items():
        if part.node is not None:
            table = settings.PARTS[role]
            own_parts[role] = OwnCode(table, finder.find(f"{table}.node", part.node), part.params)
    made = {role: code.component(ROLES[role]) for role, code in own_parts.items()}  # as a check
    built_in, own_policy, name = layouts.built_in_of(scenario), None, scenario.policy.name
    if built_in is None:
        own_policy = OwnCode("policy", finder.find("policy.name", name), scenario.policy.params)
        name = name_of(own_policy.code)
    asks_network = own_policy is not None and own_policy.policy().asks_network

    links = links_of(scenario)
    traffic = _traffic(scenario.user1.traffic), _traffic(scenario.user2.traffic)
    controller = made.get("controller", Controller())
    assert isinstance(controller, Controller)
    setup = Setup(
        system=System(**vars(layouts.layout_of(scenario)), links=links.models, traffic=traffic),
        slots=scenario.slots,
        warmup=scenario.warmup,
        seed=scenario.seed,
        built_in=built_in,
        own_policy=own_policy,
        own_parts=own_parts,
        asks_network=asks_network,
        policy_name=name if _asks_the_policy(controller) else type(controller).__name__,
        explainable=_asks_the_policy(controller) and type(controller).observe is Controller.observe,
        until=Target(**dict(scenario.until)) if scenario.until else None,
    )
    notices = [
        *links.notices,
        *_caveats(setup, controller),
        *_unused_snr(scenario),
        *_nothing_to_choose(setup),
    ]
    if locked := setup.locked_phase():
        advice = "The results hold for that phase alone. Replications meet the others."
        notices.append(Flaw(f"{locked}. {advice}"))
    if setup.until:
        parts = (place for place in places(setup.system) if place.role in made)
        probes = [f"{part.name}_{column}" for part in parts for column in made[part.role].columns]
        check_field(setup.until.field, setup.system, bool(made), probes)
    else:  # with `until`, only the run's end can tell
        notices += flaws_of_length(links.models, setup.slots, setup.warmup)
    for role, component in made.items():
        notices += misspelt_hooks(component, ROLES[role])
    if (cause := setup.needs_simpy()) and engine == "compiled":
        raise InputError(f"{cause} runs only on SimPy, not on the compiled engine.")
    if cause and engine == "auto":
        notices.append(_OnSimPy(f"Running on SimPy, the slower engine, because of {cause}."))
    flaws = tuple(str(notice) for notice in notices if isinstance(notice, Flaw))
    return replace(setup, flaws=flaws), links.hashes, notices


class _OnSimPy(Remark, RunNotice):
    """It is in the ordinary course, and of no concern to the theory."""


def _asks_the_policy(controller: Controller) -> bool:
    return type(controller).decide is Controller.decide and not isinstance(controller, Selector)


def _caveats(setup: Setup, controller: Controller) -> Iterator[Notice]:
    """Where the controller or the policy may not do what the user expects."""
    name, built_in = type(controller).__name__, setup.built_in
    if built_in and built_in.name != DEFAULT and not _asks_the_policy(controller):
        yield RunNotice(
            f"the controller {name} makes the decisions, so the policy {built_in.name} plays "
            "no part unless it asks Controller.decide. To run that policy, unset controller."
        )
    if built_in and _asks_the_policy(controller) and (caveat := built_in.caveat(setup.system)):
        yield RunNotice(caveat)


def _nothing_to_choose(setup: Setup) -> Iterator[Notice]:
    for j, size in enumerate(setup.system.user_sizes, 1):
        if f"user{j}_discipline" in setup.own_parts and size == setup.system.packet:
            yield RunNotice(
                f"user{j}.buffer holds one packet, and refuses a newer one before the discipline "
                "sees it. To keep the newer, leave the buffer out and drop the older in drops()."
            )


def _unused_snr(scenario: Scenario) -> Iterator[Notice]:
    if scenario.snr_db is not None and len(explicit_powers(scenario)) == len(settings.POWERED):
        yield Notice("snr_db has no effect, since every node has a power_db of its own.")


def _refuse_lost_objects(scenario: Scenario) -> None:
    for key, value in settings.flatten(schema.settings_of(scenario)):
        if isinstance(value, str) and value.startswith(settings.IN_MEMORY):
            raise InputError(
                f"{key} was a Python object, {value}, and a saved run holds no code. "
                f"Pass it again with scenario.updated({{{key!r}: ...}})."
            )


def _traffic(table: schema.TrafficTable | None) -> Traffic | None:
    if table is None:
        return None
    if table.kind == "bernoulli":
        return Bernoulli(table.rate, table.packet)
    return Poisson(table.rate, table.packet, table.mean_on or 1.0, table.mean_off or 0.0)


def built_in_policy(system: System, built_in: BuiltIn | None) -> DerivedPolicy | None:
    """Solve or tune a built-in policy. Runs that differ only in seed or length share the result."""
    if built_in is None:
        return None
    return _derived(system, built_in)


@cached(LRUCache(64), key=lambda *problem: fingerprint(problem), lock=threading.Lock())
def _derived(system: System, built_in: BuiltIn) -> DerivedPolicy:
    return built_in.derive(system)
