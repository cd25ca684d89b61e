"""Connects the components into a network, starts its processes and feeds it blocks of slots."""

import math
from collections import abc
from collections.abc import Callable, Mapping
from typing import Any

from numpy.random import Generator
from numpy.typing import NDArray

from netsim.errors import Notice, ResultWarning, SimulationError
from netsim.model.blocks import Block, Log
from netsim.model.layout import Layout
from netsim.model.modes import name_at
from netsim.model.policy import Policy
from netsim.model.records import NO_RECORDS, NO_TRANSMISSIONS, Records
from netsim.network.answers import as_number, wrong_answer
from netsim.network.bit_queues import BufferQueue, Queue
from netsim.network.clock import Clock
from netsim.network.component import Component, Context, own_methods
from netsim.network.controller import ControllerProcess, give_policy, may_mix_relays
from netsim.network.current_slot import CurrentSlot
from netsim.network.discipline import Discipline
from netsim.network.error_places import placing_errors
from netsim.network.medium import Medium
from netsim.network.network_view import Parts
from netsim.network.packet_recorder import PacketRecorder, records_of_waiting
from netsim.network.recorder import Recorder
from netsim.network.relay import RelayProcess
from netsim.network.roles import ROLES, places
from netsim.network.slot_closer import SlotCloser
from netsim.network.source import Traffic
from netsim.network.states import States
from netsim.network.topology import route_table, topology
from netsim.network.tracked_queues import SaturatedQueue, TrackedBuffer, TrackedQueue
from netsim.network.user import UserProcess


class SimPyEngine:
    """An `Engine` that runs the network as SimPy processes.

    `custom` holds the user's components by name, and all others are netsim's default ones.
    `streams(role, relay)` gives each component its random numbers.
    """

    name = "simpy"

    def __init__(
        self,
        policy: Policy,
        layout: Layout,
        custom: Mapping[str, Component],
        streams: Callable[[str, int], Generator],
        warmup: int,
    ) -> None:
        self._env = Clock()
        self._now = CurrentSlot(layout, warmup)
        self._packet_recorder = PacketRecorder(self._now) if layout.tracked else None
        self._departed = NO_RECORDS
        self._transmissions = NO_TRANSMISSIONS
        self._connect(custom, streams)
        give_policy(policy, self._parts.controller)
        with placing_errors(self._now, self._by_name.values()):
            self._start_components()
        self._find_own_methods()
        self._start_processes(policy)
        self.probes = list(self._recorder.probes)

    def _connect(
        self, custom: Mapping[str, Component], streams: Callable[[str, int], Generator]
    ) -> None:
        """Make the default components and the queues, and tell each component of its place."""
        layout = self._now.layout
        relays = range(1, layout.relays + 1)
        all_places = [
            place
            for place in places(layout)
            if place.name in custom or ROLES[place.role] is not Discipline
        ]
        self._by_name: dict[str, Any] = {
            name: custom[name] if name in custom else ROLES[role]() for name, role, _ in all_places
        }
        self._kinds = {name: ROLES[role] for name, role, _ in all_places}
        self._parts = Parts(
            users=(self._at("user1"), self._at("user2")),
            sources=(self._at("source1"), self._at("source2")),
            relays=tuple(self._at("relay", k) for k in relays),
            links=tuple((self._at("link1", k), self._at("link2", k)) for k in relays),
            controller=self._at("controller"),
        )
        for name, role, relay in all_places:
            part = self._by_name[name]
            part.name = name
            part.env = self._env
            part.rng = streams(role, relay or 1)
            own_relay = relay - 1 if relay else None
            part._netsim = Context(self._now, self._parts, own_relay, is_own=name in custom)
        for pair in self._parts.links:
            for link in pair:
                link._netsim.on_air = ()
        for node in *self._parts.users, *self._parts.relays:
            node.sent = node.received = 0.0
        for k, node in enumerate(self._parts.relays, 1):
            node.buffer1 = self._at("buffer1", k)
            node.buffer2 = self._at("buffer2", k)
            node.buffer1.dropped = node.buffer2.dropped = 0.0
        self._users = self._user_queue(1), self._user_queue(2)
        self._buffers = [(self._buffer_queue(1, k), self._buffer_queue(2, k)) for k in relays]
        self._states = States(self._now, self._users, self._buffers)
        for part in self._by_name.values():
            part._netsim.states = self._states

    def _at(self, role: str, relay: int | None = None) -> Any:
        """The component in this role, or None."""
        return self._by_name.get(name_at(role, relay, self._now.layout.relays) if relay else role)

    def _user_queue(self, j: int) -> Queue:
        """A new queue for user j."""
        now = self._now
        level = now.layout.user_queues[j - 1]
        size = now.layout.user_sizes[j - 1]
        discipline = self._at(f"user{j}_discipline")
        if self._packet_recorder is None:
            queue = Queue(level, size, now)
        elif level == math.inf:
            queue = SaturatedQueue(j, now, self._packet_recorder)
        else:
            queue = TrackedQueue(level, size, now, self._packet_recorder)
        _give_queue(queue, self._at(f"user{j}"), discipline)
        return queue

    def _buffer_queue(self, j: int, relay: int) -> Queue:
        """A new queue for buffer j of a relay."""
        size = self._now.layout.sizes[j - 1]
        discipline = self._at(f"buffer{j}_discipline", relay)
        queue: Queue
        if self._packet_recorder is None:
            queue = BufferQueue(size, self._now)
        else:
            queue = TrackedBuffer(size, relay, self._now, self._packet_recorder)
        _give_queue(queue, self._at(f"buffer{j}", relay), discipline)
        return queue

    def _start_components(self) -> None:
        for part in self._by_name.values():
            answer = part.start()
            if isinstance(answer, abc.Generator):
                self._env.process(answer)
            elif isinstance(answer, abc.Coroutine | abc.AsyncGenerator):
                raise SimulationError(f"{part.name}'s start() is async. Use `def` and `yield`.")
        self._env.run_slots(0)  # their processes run up to their first yield

    def _find_own_methods(self) -> None:
        """Only now are they known, since `start` may replace a method."""
        for name, part in self._by_name.items():
            part._netsim.own_methods = own_methods(part, self._kinds[name])
            if isinstance(part, Discipline):
                assert isinstance(part._netsim.queue, TrackedQueue)
                part._netsim.queue.follow(part)

    def _start_processes(self, policy: Policy) -> None:
        parts = self._parts
        components = list(self._by_name.values())
        packet_recorder = self._packet_recorder
        recorder = self._recorder = Recorder(self._now, components, self._users, self._buffers)
        routes = route_table(topology(parts.links), self._by_name)
        traffic = [
            Traffic(source, parts.users[j - 1], j, recorder, packet_recorder)
            for j, source in enumerate(parts.sources, 1)
            if source is not None
        ]
        medium = self._medium = Medium(
            self._env, self._now, self._states, parts, routes, traffic,
            recorder, packet_recorder,
        )  # fmt: skip
        users = [UserProcess(user, j, medium, recorder) for j, user in enumerate(parts.users, 1)]
        relays = [RelayProcess(node, k, medium, recorder) for k, node in enumerate(parts.relays, 1)]
        closer = SlotCloser(self._now, components, users, relays, recorder, packet_recorder)
        controller = ControllerProcess(
            parts.controller, policy, medium, recorder, closer.close_slot
        )
        processes: list[Any] = [controller, *users, *relays]
        for process in processes:
            self._env.process(process.run())

    def run(self, block: Block) -> Log:
        self._medium.draws = block.rows()
        with placing_errors(self._now, self._by_name.values()):
            self._env.run_slots(len(block.slots))
        if self._packet_recorder:
            self._departed = self._packet_recorder.take_records()
            self._transmissions = self._packet_recorder.take_transmissions()
        return self._recorder.take_log(block)

    def departed(self) -> Records:
        return self._departed

    def transmissions(self) -> NDArray[Any]:
        return self._transmissions

    def waiting(self) -> Records:
        queues = [*self._users, *(queue for pair in self._buffers for queue in pair)]
        return records_of_waiting(packet for queue in queues for packet in queue.packets())

    @property
    def notices(self) -> list[Notice]:
        notices = list(self._now.notices.values())
        controller = self._parts.controller
        if len(self._parts.relays) > 1 and may_mix_relays(controller):
            notices.append(
                Notice(
                    f"{type(controller).__name__} is asked about each relay in turn, so whatever "
                    "it remembers mixes the relays. Keep it by self.network.relay, or use a "
                    "netsim.Selector, which sees them all."
                )
            )
        for part in self._by_name.values():
            if isinstance(part, Discipline) and "packets" in vars(part):
                advice = (
                    "which hides its queue from it. Give yours another name, and order by rank()."
                )
                notices.append(Notice(f"{part.name} has assigned self.packets, {advice}"))
        for name, part in self._by_name.items():
            if late := own_methods(part, self._kinds[name]) - part._netsim.own_methods:
                notices.append(
                    ResultWarning(
                        f"a method of {name} was replaced after start(), which netsim did not "
                        f"heed. Override {min(late)}() in a class of your own in the scenario."
                    )
                )
        return notices

    def figures(self, summary: Mapping[str, Any]) -> dict[str, float | None]:
        figures: dict[str, float | None] = {}
        for part in self._by_name.values():
            with placing_errors(self._now, [part]):
                answer = part.figures(dict(summary))
            if not hasattr(answer, "items"):
                raise wrong_answer(part, "figures", answer, "a dictionary of numbers")
            for key, value in answer.items():
                number = as_number(value, f"{part.name}'s figure {key!r}")
                figures[f"{part.name}_{key}"] = number if math.isfinite(number) else None
        return figures


def _give_queue(queue: Queue, owner: Component, discipline: Discipline | None) -> None:
    owner._netsim.queue = queue
    if discipline is not None:
        discipline._netsim.queue = queue
