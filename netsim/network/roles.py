"""The components of a network: their roles, their classes and their names."""

from typing import NamedTuple

from netsim.model.layout import Layout
from netsim.model.modes import name_at
from netsim.network.buffer import Buffer
from netsim.network.component import Component
from netsim.network.controller import Controller
from netsim.network.discipline import Discipline
from netsim.network.link import Link
from netsim.network.relay import Relay
from netsim.network.source import Source
from netsim.network.user import User

ROLES: dict[str, type[Component]] = {
    "user1": User,
    "user2": User,
    "source1": Source,
    "source2": Source,
    "user1_discipline": Discipline,
    "user2_discipline": Discipline,
    "relay": Relay,
    "buffer1": Buffer,
    "buffer2": Buffer,
    "link1": Link,
    "link2": Link,
    "buffer1_discipline": Discipline,
    "buffer2_discipline": Discipline,
    "controller": Controller,
}


class Place(NamedTuple):
    """Where a component stands in a network."""

    name: str  # such as buffer1_relay2
    role: str  # a key of ROLES, such as buffer1
    relay: int | None = None  # the one to which it belongs, from 1


def places(layout: Layout) -> list[Place]:
    """All of a network's components, in the order in which `start` and `end_slot` reach them.

    A user who always has data has no source. Every queue has a place for a discipline, but the
    engine fills it only if the scenario names one.
    """
    absent = {f"source{j}" for j in (1, 2) if layout.saturated[j - 1]}
    roles = [role for role in ROLES if role not in absent]
    found = [Place(role, role) for role in roles if role.startswith(("user", "source"))]
    at_each_relay = [role for role in roles if role.startswith(("relay", "buffer", "link"))]
    for k in range(1, layout.relays + 1):
        found += [Place(name_at(role, k, layout.relays), role, k) for role in at_each_relay]
    return [*found, Place("controller", "controller")]
