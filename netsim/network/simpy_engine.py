"""Connects the components into a network, starts its processes and feeds it blocks of slots."""

import math
from collections import abc
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from numpy.random import Generator

from netsim.errors import Notice
from netsim.model.blocks import Block, Log
from netsim.model.layout import Layout
from netsim.model.modes import name_at
from netsim.model.policy import Policy
from netsim.model.records import NO_RECORDS, Records
from netsim.network.buffer import Buffer
from netsim.network.clock import Clock, Pause
from netsim.network.component import Component
from netsim.network.controller import Controller, ControllerProcess, may_mix_relays
from netsim.network.link import Link
from netsim.network.medium import Medium
from netsim.network.queue import BufferQueue, Queue
from netsim.network.recorder import Recorder, as_number
from netsim.network.relay import Relay, RelayProcess
from netsim.network.source import Source, SourceProcess
from netsim.network.user import User, UserProcess

ROLES: dict[str, type[Component]] = {
    "user1": User,
    "user2": User,
    "source1": Source,
    "source2": Source,
    "relay": Relay,
    "buffer1": Buffer,
    "buffer2": Buffer,
    "link1": Link,
    "link2": Link,
    "controller": Controller,
}
_AT_EACH_RELAY = "relay", "buffer1", "buffer2", "link1", "link2"


class Place(NamedTuple):
    """Where a component stands in a network."""

    name: str
    role: str
    relay: int | None = None  # the one to which it belongs, from 1


def places(layout: Layout) -> list[Place]:
    """All of a network's components, in the order in which `start` and `end_slot` reach them."""
    roles = ["user1", "user2", *(f"source{j}" for j in (1, 2) if not layout.saturated[j - 1])]
    found = [Place(role, role) for role in roles]
    for k in range(1, layout.relays + 1):
        found += [Place(name_at(role, k, layout.relays), role, k) for role in _AT_EACH_RELAY]
    return [*found, Place("controller", "controller")]


class SimPyEngine:
    """`custom` holds the user's components by name. `streams(role, relay)` seeds each one."""

    name = "simpy"

    def __init__(
        self,
        policy: Policy,
        layout: Layout,
        custom: Mapping[str, Component],
        streams: Callable[[str, int], Generator],
        warmup: int,
    ) -> None:
        self._env = env = Clock()
        self._medium = medium = Medium(env, layout, warmup)
        self._parts: list[Component] = []
        by_role: dict[str, list[Any]] = {role: [] for role in ROLES}
        for name, role, relay in places(layout):
            part = custom[name] if name in custom else ROLES[role]()
            part.name, part.env, part._medium = name, env, medium
            part.rng = streams(role, relay or 1)
            self._parts.append(part)
            by_role[role].append(part)
        _connect(medium, by_role)

        users = [UserProcess(user, medium) for user in medium.users]
        sources = [
            SourceProcess(source, user, medium)
            for user, role in zip(users, ("source1", "source2"), strict=True)
            for source in by_role[role]
        ]
        relays = [RelayProcess(relay, medium) for relay in medium.relays]
        controller = ControllerProcess(medium.controller, policy, medium)
        self._recorder = Recorder(medium, self._parts, users, relays, controller)
        self.probes = list(self._recorder.probes)

        for part in self._parts:
            if isinstance(own_process := part.start(), abc.Generator):
                env.process(own_process)
        # Processes resume in the order in which they began to wait, so this order matters.
        processes: list[Any] = [*sources, controller, *users, *relays, self._recorder]
        for process in processes:
            env.process(process.run())

    def run(self, block: Block) -> Log:
        self._medium.draws = block.draws()
        self._env.run(until=Pause(self._env, len(block.slots)))
        return self._recorder.take_log()

    @property
    def notices(self) -> list[Notice]:
        notices, controller = list(self._medium.notices.values()), self._medium.controller
        if len(self._medium.relays) > 1 and may_mix_relays(controller):
            notices.append(
                Notice(
                    f"{type(controller).__name__} is asked about each relay in turn, so whatever "
                    "it remembers mixes the relays. Keep it by self.network.relay, or use a "
                    "netsim.Selector, which sees them all."
                )
            )
        return notices

    def departed(self) -> Records:
        return NO_RECORDS

    def waiting(self) -> Records:
        return NO_RECORDS

    def figures(self, summary: Mapping[str, Any]) -> dict[str, float | None]:
        figures: dict[str, float | None] = {}
        for part in self._parts:
            for key, value in part.figures(dict(summary)).items():
                number = as_number(value, f"{part.name}'s figure {key!r}")
                figures[f"{part.name}_{key}"] = number if math.isfinite(number) else None
        return figures


def _connect(medium: Medium, parts: Mapping[str, list[Any]]) -> None:
    """Tell the medium of the components, which are listed by role, and give them their queues."""
    layout = medium.layout
    medium.users = parts["user1"][0], parts["user2"][0]
    medium.relays = tuple(parts["relay"])
    medium.links = list(zip(parts["link1"], parts["link2"], strict=True))
    [medium.controller] = parts["controller"]
    medium.home = {place.name: place.relay - 1 for place in places(layout) if place.relay}
    medium.queues = {}
    for user, level in zip(medium.users, layout.user_queues, strict=True):
        medium.queues[user.name] = Queue(level, math.inf, layout.packet)
    for k, relay in enumerate(medium.relays):
        relay.buffer1, relay.buffer2 = parts["buffer1"][k], parts["buffer2"][k]
        medium.queues[relay.buffer1.name] = BufferQueue(layout.sizes[0], layout.packet)
        medium.queues[relay.buffer2.name] = BufferQueue(layout.sizes[1], layout.packet)
