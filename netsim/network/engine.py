"""Wires the components into a network, feeds it blocks of slots and keeps its log."""

import math
import struct
from collections import abc
from collections.abc import Callable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.random import Generator

from netsim.errors import SimulationError
from netsim.model.engine import Block, Decider, Layout, Log, Sizes, queue_log
from netsim.model.links import Capacities
from netsim.model.modes import name_at
from netsim.model.slot import levels_and_rooms
from netsim.model.state import State
from netsim.network.buffer import Buffer, expire, open_buffer
from netsim.network.clock import PAUSE, Clock, Signal
from netsim.network.component import Component, attach
from netsim.network.controller import Controller, controller_process, employ
from netsim.network.medium import OUTCOME, Medium, Outcome
from netsim.network.nodes import Relay, User, queue_arrivals, relay_process, user_process

ROLES: dict[str, type[Component]] = {
    "user1": User,
    "user2": User,
    "relay": Relay,
    "buffer1": Buffer,
    "buffer2": Buffer,
    "controller": Controller,
}
_AT_A_RELAY = "relay", "buffer1", "buffer2"
_LOGGED = "mode", "relay", "t", "user_q1", "user_q2", *OUTCOME
_new = tuple.__new__  # makes a State in half the time that its constructor takes


def places(relays: int) -> dict[str, tuple[str, int]]:
    """The role of each component by name, and the number of its relay if it belongs to one."""
    found = {"user1": ("user1", 1), "user2": ("user2", 1)}
    for k in range(1, relays + 1):
        found |= {name_at(role, k, relays): (role, k) for role in _AT_A_RELAY}
    return found | {"controller": ("controller", 1)}


class SimPyEngine:
    """`custom` holds the user's components by name. `streams(role, relay)` seeds each one."""

    name = "simpy"

    def __init__(
        self,
        policy: Decider,
        layout: Layout,
        sizes: Sizes,
        custom: Mapping[str, Component],
        streams: Callable[[str, int], Generator],
        warmup: int,
    ) -> None:
        self._layout, self._packet, self._env = layout, layout.packet, Clock()
        self._medium = medium = Medium(self._env, layout, warmup, bool(custom))
        parts: dict[str, list[Any]] = {role: [] for role in ROLES}
        for name, (role, relay) in places(layout.relays).items():
            parts[role].append(custom[name] if name in custom else ROLES[role]())
            attach(parts[role][-1], name, medium, streams(role, relay))
            if role in _AT_A_RELAY:
                medium.home[name] = relay - 1
        self._users: tuple[User, User] = parts["user1"][0], parts["user2"][0]
        self._relays: list[Relay] = parts["relay"]
        self._buffers: list[Buffer] = []
        for user, queue in zip(self._users, layout.user_queues, strict=True):
            user.queue, user.sent, user.received = queue, 0.0, 0.0
        for k, node in enumerate(self._relays):
            node.buffer1, node.buffer2 = parts["buffer1"][k], parts["buffer2"][k]
            node.sent = node.received = 0.0
            open_buffer(node.buffer1, sizes[0])
            open_buffer(node.buffer2, sizes[1])
            self._buffers += node.buffer1, node.buffer2
        [controller] = parts["controller"]
        employ(controller, policy, layout.relays)

        self._custom = [custom[name] for name in places(layout.relays) if name in custom]
        self._probes = {
            f"{part.name}_{column}": (part, column)
            for part in self._custom
            for column in part.columns
        }
        self.probes = list(self._probes)
        self._refused = [0.0, 0.0]  # by each user, in the current slot
        width = len(_LOGGED) + len(self._buffers)
        if custom:
            width += len(self._buffers) + len(self._refused) + len(self._probes)
        self._pack = struct.Struct(f"{width}d").pack  # bytes take less memory and time than a list

        for part in self._custom:
            if isinstance(process := part.start(), abc.Generator):
                self._env.process(process)
        for user in self._users:
            self._env.process(user_process(user, medium))
        for node in self._relays:
            self._env.process(relay_process(node, medium))
        self._env.process(controller_process(controller, medium, self._begin_slot, self._log_slot))

    def run(self, block: Block) -> Log:
        count, layout = len(block.coin), self._layout
        slots = np.arange(block.start, block.start + count, dtype=np.int64)
        by_relay = zip(block.gain1, block.gain2, *block.capacities, strict=True)
        self._stations = [
            (_rows(slots, *links, block.coin), relay.buffer1, relay.buffer2)
            for relay, links in zip(self._relays, by_relay, strict=True)
        ]
        self._arrivals = None if all(layout.saturated) else _rows(block.arrival1, block.arrival2)
        self._ties = _rows(*block.tie) if layout.relays > 1 else None
        self._for_packets = None
        if layout.packet:
            true = (map(Capacities._make, _rows(*links)) for links in zip(*block.true, strict=True))
            self._for_packets = zip(block.order.tolist(), zip(*true, strict=True), strict=True)
        self._log = bytearray()
        self._env.run(Signal(self._env).after(count, PAUSE))

        rows = np.frombuffer(self._log).reshape(count, -1)
        ends = np.cumsum([len(_LOGGED), len(self._buffers), len(self._buffers)])
        columns, levels, drops, others = np.split(rows.T.copy(), ends)
        log = dict(zip(_LOGGED, columns, strict=True))
        log["mode"], log["relay"] = log["mode"].astype(np.int8), log["relay"].astype(np.int8) + 1
        log["t"][log["mode"] != 3] = np.nan
        log |= queue_log("q", levels, layout)
        if self._custom:
            log |= queue_log("drop", drops, layout)
            log |= dict(zip(("user_drop1", "user_drop2", *self.probes), others, strict=True))
        return log

    def figures(self, summary: Mapping[str, Any]) -> dict[str, float | None]:
        figures: dict[str, float | None] = {}
        for part in self._custom:
            for key, value in part.figures(dict(summary)).items():
                number = _number(value, f"{part.name}'s figure {key!r}")
                figures[f"{part.name}_{key}"] = number if math.isfinite(number) else None
        return figures

    def _begin_slot(self) -> None:
        """The channels fade anew, and traffic arrives."""
        medium, packet = self._medium, self._packet
        user1, user2 = self._users
        medium.states = states = []
        for channels, b1, b2 in self._stations:
            q1, q2, room1, room2 = levels_and_rooms(b1.level, b2.level, (b1.size, b2.size), packet)
            queues = q1, q2, room1, room2, user1.queue, user2.queue
            states.append(_new(State, next(channels) + queues))
        if self._arrivals:  # admit() may look at the new slot, and then changes its queues
            for j, bits in enumerate(next(self._arrivals)):
                self._refused[j] = queue_arrivals(self._users[j], bits, packet)
            states[:] = [_new(State, (*state[:-2], user1.queue, user2.queue)) for state in states]
        if self._ties:
            medium.ties = next(self._ties)
        if self._for_packets:
            medium.order, medium.capacities = next(self._for_packets)
        else:
            medium.capacities = states

    def _log_slot(self, outcome: Outcome) -> None:
        medium, custom = self._medium, self._custom
        user1, user2 = self._users
        if custom:
            self._end_custom_slot(*outcome[:2])
        row = [medium.decision.mode, medium.relay, medium.decision.t, user1.queue, user2.queue]
        row += outcome
        for buffer in self._buffers:
            row.append(buffer.level)
        if custom:
            row += [buffer.dropped for buffer in self._buffers] + self._refused
            for name, (part, column) in self._probes.items():
                where = f"slot {part.state.slot}: the column {name}"
                row.append(_number(getattr(part, column, "missing"), where))
        self._log += self._pack(*row)

    def _end_custom_slot(self, in1: float, in2: float) -> None:
        for k, relay in enumerate(self._relays):
            for buffer, inflow in (relay.buffer1, in1), (relay.buffer2, in2):
                if type(buffer) is not Buffer:
                    expire(buffer, inflow if k == self._medium.relay else 0.0)
        for part in self._custom:
            part.end_slot()


def _rows(*columns: Any) -> Iterator[tuple[Any, ...]]:
    """Arrays as tuples of Python's numbers, which are much faster one at a time than NumPy's."""
    row = "".join(column.dtype.char for column in columns)
    return struct.iter_unpack(row, np.rec.fromarrays(columns).tobytes())


def _number(value: object, what: str) -> float:
    if value is None:
        return math.nan
    if not isinstance(value, Real | np.bool_):
        raise SimulationError(f"{what} must be a number, not {value!r}.")
    return float(value)
