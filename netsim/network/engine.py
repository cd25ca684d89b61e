"""Wires the components into a network, feeds it blocks of slots and keeps its log."""

import math
from collections import abc
from collections.abc import Callable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.random import Generator

from netsim.errors import SimulationError
from netsim.model.engine import COLUMNS, Block, Log
from netsim.model.state import Decision, State
from netsim.network.buffer import Buffer
from netsim.network.clock import PAUSE, Clock, Tick
from netsim.network.component import Component
from netsim.network.controller import Controller
from netsim.network.medium import Medium
from netsim.network.nodes import Relay, User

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
    name = "simpy"

    def __init__(
        self,
        rule: Callable[..., Decision],
        params: tuple[Any, ...],
        sizes: tuple[float, float],
        saturated: tuple[bool, bool],
        custom: Mapping[str, Component],
        streams: Callable[[str], Generator],
        warmup: int,
    ) -> None:
        self._env = env = Clock()
        self._medium = Medium(env)
        parts: dict[str, Any] = {name: kind() for name, kind in ROLES.items()} | dict(custom)
        for name, part in parts.items():
            part._attach(name, env, streams(name), self._medium, warmup)
        self._users: tuple[User, User] = parts["user1"], parts["user2"]
        self._buffers: tuple[Buffer, Buffer] = parts["buffer1"], parts["buffer2"]
        for j in 0, 1:
            self._users[j]._open(saturated[j])
            self._buffers[j]._open(sizes[j])
        parts["relay"]._open(*self._buffers)
        parts["controller"]._open(rule, params)

        self._has_traffic = not all(saturated)
        self._custom = [parts[name] for name in ROLES if name in custom]
        self._custom_buffers = [part for part in self._custom if isinstance(part, Buffer)]
        self._probes = {
            f"{part.name}_{column}": (part, column)
            for part in self._custom
            for column in part.columns
        }
        self.probes = list(self._probes)  # the columns that custom components add
        self._columns = ("mode", *COLUMNS) + ((*_DROP_COLUMNS, *self.probes) if custom else ())
        self._slots: Iterator[tuple[Any, ...]] = iter(())
        self._log: list[float] = []

        for part in self._custom:
            if isinstance(process := part.start(), abc.Generator):
                env.process(process)
        for name in "user1", "user2", "relay":
            env.process(parts[name]._slot_loop())
        env.process(parts["controller"]._slot_loop(self._begin_slot, self._log_slot))

    def run(self, block: Block) -> Log:
        count = len(block.coin)
        channel = (block.gain1, block.gain2, *block.capacities, block.coin)
        self._slots = zip(
            zip(
                range(block.start, block.start + count), *(c.tolist() for c in channel), strict=True
            ),
            block.arrival1.tolist(),
            block.arrival2.tolist(),
            strict=True,
        )
        self._log = []
        self._env.run(Tick(self._env, count, PAUSE))
        columns = np.fromiter(self._log, float, len(self._log)).reshape(count, -1).T.copy()
        log: Log = dict(zip(self._columns, columns, strict=True))
        return log | {"mode": log["mode"].astype(np.int8)}

    def figures(self, summary: Mapping[str, Any]) -> dict[str, float | None]:
        """What the custom components add to the summary."""
        figures: dict[str, float | None] = {}
        for part in self._custom:
            for key, value in part.figures(dict(summary)).items():
                number = _number(value, f"{part.name}'s figure {key!r}")
                figures[f"{part.name}_{key}"] = number if math.isfinite(number) else None
        return figures

    def _begin_slot(self) -> State:
        channel, arrival1, arrival2 = next(self._slots)
        user1, user2 = self._users
        if self._has_traffic:
            # admit() may look at the new slot, so the state is set before and after it.
            self._observe(channel)
            user1._arrive(arrival1)
            user2._arrive(arrival2)
        return self._observe(channel)

    def _observe(self, channel: tuple[Any, ...]) -> State:
        (user1, user2), (b1, b2) = self._users, self._buffers
        queues = (
            b1.level,
            b2.level,
            b1.size - b1.level,
            b2.size - b2.level,
            user1.queue,
            user2.queue,
        )
        self._medium.state = state = tuple.__new__(State, channel + queues)
        return state

    def _log_slot(self) -> None:
        (user1, user2), (b1, b2) = self._users, self._buffers
        decision, (outage1, outage2) = self._medium.decision, self._medium.outage
        if self._custom:
            for buffer in self._custom_buffers:
                buffer._expire()
            for part in self._custom:
                part.end_slot()
        self._log += (
            decision.mode, decision.t if decision.mode == 3 else math.nan,
            b1._inflow, b2._inflow, b1._outflow, b2._outflow, b1.level, b2.level,
            user1.queue, user2.queue, outage1, outage2,
        )  # fmt: skip
        if self._custom:
            self._log += b1.dropped, b2.dropped, user1._refused, user2._refused
            for name, (part, column) in self._probes.items():
                where = f"slot {self._medium.state.slot}: the column {name}"
                self._log.append(_number(getattr(part, column, "missing"), where))


def _number(value: object, what: str) -> float:
    if value is None:
        return math.nan
    if not isinstance(value, Real | np.bool_):
        raise SimulationError(f"{what} must be a number, not {value!r}.")
    return float(value)
