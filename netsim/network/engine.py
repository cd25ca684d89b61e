"""Wires the components into a network, feeds it blocks of slots and keeps its log."""

import math
from collections import abc
from collections.abc import Callable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.random import Generator

from netsim.errors import SimulationError
from netsim.model.engine import COLUMNS, Block, Decider, Layout, Log, Sizes
from netsim.model.state import State
from netsim.network.buffer import Buffer, expire, open_buffer
from netsim.network.clock import PAUSE, Clock, Tick
from netsim.network.component import Component, attach
from netsim.network.controller import Controller, controller_process, employ
from netsim.network.medium import Medium
from netsim.network.nodes import Relay, User, queue_arrivals, relay_process, user_process

ROLES: dict[str, type[Component]] = {
    "user1": User,
    "user2": User,
    "relay": Relay,
    "buffer1": Buffer,
    "buffer2": Buffer,
    "controller": Controller,
}
_DROP_COLUMNS = ("drop1", "drop2", "user_drop1", "user_drop2")


class SimPyEngine:
    """`custom` holds the user's components by name. `streams` gives each its random numbers."""

    name = "simpy"

    def __init__(
        self,
        policy: Decider,
        layout: Layout,
        sizes: Sizes,
        custom: Mapping[str, Component],
        streams: Callable[[str], Generator],
        warmup: int,
    ) -> None:
        self._env = env = Clock()
        self._medium = medium = Medium(env, warmup)
        parts: dict[str, Any] = {name: kind() for name, kind in ROLES.items()} | dict(custom)
        for name, part in parts.items():
            attach(part, name, medium, streams(name))
        self._users: tuple[User, User] = parts["user1"], parts["user2"]
        self._relay: Relay = parts["relay"]
        self._relay.buffer1, self._relay.buffer2 = parts["buffer1"], parts["buffer2"]
        for node in *self._users, self._relay:
            node.sent = node.received = 0.0
        for j in 0, 1:
            self._users[j].queue = layout.user_queues[j]
            open_buffer(parts[f"buffer{j + 1}"], sizes[j])
        employ(parts["controller"], policy)

        self._has_traffic = not all(layout.saturated)
        self._refused: tuple[float, ...] = 0.0, 0.0
        self._custom = [part for name, part in parts.items() if name in custom]
        self._probes = {
            f"{part.name}_{column}": (part, column)
            for part in self._custom
            for column in part.columns
        }
        self.probes = list(self._probes)
        self._columns = ("mode", *COLUMNS) + ((*_DROP_COLUMNS, *self.probes) if custom else ())
        self._slots: Iterator[tuple[Any, ...]] = iter(())
        self._log: list[float] = []

        for part in self._custom:
            if isinstance(process := part.start(), abc.Generator):
                env.process(process)
        for user in self._users:
            env.process(user_process(user, medium))
        env.process(relay_process(self._relay, medium))
        env.process(controller_process(parts["controller"], medium, self._begin, self._log_slot))

    def run(self, block: Block) -> Log:
        count = len(block.coin)
        slots = np.arange(block.start, block.start + count)
        channels = _rows(slots, block.gain1, block.gain2, *block.capacities, block.coin)
        self._slots = zip(channels, _rows(block.arrival1, block.arrival2), strict=True)
        self._log = []
        self._env.run(Tick(self._env, count, PAUSE))
        columns = np.fromiter(self._log, float, len(self._log)).reshape(count, -1).T.copy()
        log: Log = dict(zip(self._columns, columns, strict=True))
        return log | {"mode": log["mode"].astype(np.int8)}

    def figures(self, summary: Mapping[str, Any]) -> dict[str, float | None]:
        figures: dict[str, float | None] = {}
        for part in self._custom:
            for key, value in part.figures(dict(summary)).items():
                number = _number(value, f"{part.name}'s figure {key!r}")
                figures[f"{part.name}_{key}"] = number if math.isfinite(number) else None
        return figures

    def _begin(self) -> None:
        """The channel fades anew, and traffic arrives."""
        channel, arrivals = next(self._slots)
        self._set_state(channel)
        if self._has_traffic:  # admit() may look at the new slot, and then changes its queues
            self._refused = tuple(map(queue_arrivals, self._users, arrivals))
            self._set_state(channel)

    def _set_state(self, channel: tuple[Any, ...]) -> None:
        (user1, user2), b1, b2 = self._users, self._relay.buffer1, self._relay.buffer2
        queues = b1.level, b2.level, b1.size - b1.level, b2.size - b2.level
        self._medium.state = State._make(channel + queues + (user1.queue, user2.queue))

    def _log_slot(self) -> None:
        (user1, user2), b1, b2 = self._users, self._relay.buffer1, self._relay.buffer2
        medium, decision = self._medium, self._medium.decision
        if self._custom:
            self._end_custom_slot()
        self._log += decision.mode, decision.t if decision.mode == 3 else math.nan
        self._log += medium.flows
        self._log += b1.level, b2.level, user1.queue, user2.queue
        self._log += medium.outages
        if self._custom:
            self._log += b1.dropped, b2.dropped, *self._refused
            for name, (part, column) in self._probes.items():
                where = f"slot {medium.state.slot}: the column {name}"
                self._log.append(_number(getattr(part, column, "missing"), where))

    def _end_custom_slot(self) -> None:
        for j, buffer in enumerate((self._relay.buffer1, self._relay.buffer2)):
            if type(buffer) is not Buffer:
                expire(buffer, self._medium.flows[j])
        for part in self._custom:
            part.end_slot()


def _rows(*columns: Any) -> Iterator[tuple[Any, ...]]:
    """Arrays as tuples of Python's numbers, which are much faster one at a time than NumPy's."""
    return zip(*(column.tolist() for column in columns), strict=True)


def _number(value: object, what: str) -> float:
    if value is None:
        return math.nan
    if not isinstance(value, Real | np.bool_):
        raise SimulationError(f"{what} must be a number, not {value!r}.")
    return float(value)
