"""A scenario with its files read and its code found: all that a run needs, on any machine."""

import threading
from dataclasses import dataclass

from cachetools import LRUCache, cached

from netsim.channels.fading import Fading
from netsim.channels.system import System
from netsim.channels.traffic import Bernoulli, Periodic, Poisson, Traffic
from netsim.errors import ResultWarning
from netsim.model.policy import Policy
from netsim.network.component import Component
from netsim.network.controller import Controller, Selector
from netsim.network.roles import ROLES, places
from netsim.policies.built_in import BuiltIn, DerivedPolicy
from netsim.runs.locked_phases import locked_phase
from netsim.runs.own_code import OwnCode
from netsim.runs.until import Target
from netsim.scenario import layouts, schema, settings
from netsim.scenario.saved_values import name_of
from netsim.scenario.scenario import Scenario
from netsim.usercode.finding import Finder
from netsim.usercode.fingerprint import fingerprint


@dataclass(frozen=True)
class Setup:
    """What one run is made from. A sweep sends it to its workers."""

    system: System  # the network, with its fading and traffic
    slots: int  # the run's length, or with `until` the most that it may be
    warmup: int  # slots left out of the statistics
    seed: int  # of all the random streams
    built_in: BuiltIn | None  # the policy, unless it is the user's
    own_policy: OwnCode | None  # the policy, unless it is built in
    own_parts: dict[str, OwnCode]  # the user's components, by role
    asks_network: bool  # the user's policy takes `network`
    policy_decides: bool  # False if the user's controller decides in the policy's place
    policy_name: str  # of the policy, or of the controller if that decides
    explainable: bool  # the policy decides, and it sees the true state
    until: Target | None = None  # the precision at which the run may end
    warnings: tuple[ResultWarning, ...] = ()  # those that are known before the run

    @property
    def has_custom_parts(self) -> bool:
        """A policy that takes `network` counts too, since it can change the built-in components."""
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
        """Name what cannot run on the compiled engine, if anything."""
        if self.own_parts:
            return f"{next(iter(self.own_parts.values())).table}.node"
        if self.system.tracked:
            return "packets.track"
        return "a policy that takes `network`" if self.asks_network else None

    def locked_phase(self) -> str | None:
        """Name two periodic things that keep in step, so that the long run depends on the seed."""
        cycle = self.built_in.cycle(self.system) if self.built_in else 1
        return locked_phase(self.system, cycle, bool(self.own_policy or self.own_parts))


def set_up(scenario: Scenario, links: tuple[tuple[Fading, Fading], ...]) -> Setup:
    """Find the code that a scenario names. `links` is its fading, by relay."""
    finder = Finder()
    own_parts = _own_parts(scenario, finder)
    built_in = layouts.built_in_of(scenario)
    own_policy = None
    name = scenario.policy.name
    if built_in is None:
        own_policy = OwnCode("policy", finder.find("policy.name", name), scenario.policy.params)
        name = name_of(own_policy.code)

    controller = Controller
    if "controller" in own_parts:
        controller = own_parts["controller"].subclass_of(Controller)
    policy_decides = controller.decide is Controller.decide and not issubclass(controller, Selector)
    traffic = _traffic(scenario.user1.traffic), _traffic(scenario.user2.traffic)
    return Setup(
        system=System(**vars(layouts.layout_of(scenario)), links=links, traffic=traffic),
        slots=scenario.slots,
        warmup=scenario.warmup,
        seed=scenario.seed,
        built_in=built_in,
        own_policy=own_policy,
        own_parts=own_parts,
        asks_network=own_policy is not None and own_policy.policy().asks_network,
        policy_decides=policy_decides,
        policy_name=name if policy_decides else controller.__name__,
        explainable=policy_decides and controller.observe is Controller.observe,
        until=Target(**dict(scenario.until)) if scenario.until else None,
    )


def _own_parts(scenario: Scenario, finder: Finder) -> dict[str, OwnCode]:
    own_parts = {}
    for role, part in layouts.parts_of(scenario).items():
        if part.node is not None:
            table = settings.PARTS[role]
            own_parts[role] = OwnCode(table, finder.find(f"{table}.node", part.node), part.params)
    return own_parts


def _traffic(table: schema.TrafficTable | None) -> Traffic | None:
    if table is None:
        return None
    if table.period is not None:
        return Periodic(table.period, table.packet)
    assert table.rate is not None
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
