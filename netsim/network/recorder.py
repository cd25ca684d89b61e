"""Closes each slot for the components, and writes it to the log."""

import dataclasses
import functools
import struct
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from netsim.errors import SimulationError
from netsim.model.blocks import Log
from netsim.model.columns import relays_log
from netsim.model.modes import UPLINK
from netsim.model.packets import nearest
from netsim.model.slot import Outcome
from netsim.network.answers import UNFINISHED, as_number, wrong_answer
from netsim.network.clock import Process, SlotClose
from netsim.network.component import Component, is_default
from netsim.network.controller import ControllerProcess
from netsim.network.medium import Medium
from netsim.network.packet_recorder import PacketRecorder
from netsim.network.relay import RelayProcess
from netsim.network.user import UserProcess

# A slot's row, in the order in which `_row` writes it. The components' own columns follow.
_OF_THE_SLOT = (
    "mode", "relay", "t", "room1", "room2", "granted1", "granted2", "unheard1", "unheard2",
    "send_drop1", "send_drop2",
    "user_q1", "arrival1", "user_drop1", "user_end_drop1",
    "user_q2", "arrival2", "user_drop2", "user_end_drop2",
    *Outcome._fields,
)  # fmt: skip
_OF_EACH_RELAY = "gain1", "gain2", "bid", "q1", "q2", "drop1", "drop2"


class Recorder:
    """The SimPy process that closes each slot and logs it as a row.

    It keeps the rows as bytes, which take less memory and time than lists of numbers.
    """

    def __init__(
        self,
        medium: Medium,
        parts: Sequence[Component],
        users: Sequence[UserProcess],
        relays: Sequence[RelayProcess],
        controller: ControllerProcess,
        packet_recorder: PacketRecorder | None,
    ) -> None:
        self._medium = medium
        self._parts = {part.name: part for part in parts}
        self._users = users
        self._relays = relays
        self._packet_recorder = packet_recorder
        self._bids = controller.bids
        # By the name of each component's own column: the component, and its attribute.
        self.probes = {
            f"{part.name}_{column}": (part, column) for part in parts for column in part.columns
        }
        self._width = len(_OF_THE_SLOT) + len(relays) * len(_OF_EACH_RELAY) + len(self.probes)
        self._rows = bytearray()
        self._own_parts = [part for part in parts if not is_default(part)]
        self._drop_steps = list(_drop_steps(users, relays))

    def run(self) -> Process:
        medium = self._medium
        pack = struct.Struct(f"{self._width}d").pack
        while True:
            yield SlotClose(medium.env, 1)
            for drop in self._drop_steps:
                drop()
            for part in self._own_parts:
                answer: object = part.end_slot()  # type: ignore[func-returns-value]
                if answer is not None and isinstance(answer, UNFINISHED):
                    raise wrong_answer(part, "end_slot", answer, "at once")
            if medium.now.copies:
                self._refuse_changed_decisions()
            if self._packet_recorder:
                self._packet_recorder.close_slot()
            self._rows += pack(*self._row())

    def _refuse_changed_decisions(self) -> None:
        """A change to a component's own copy does nothing, which cannot be what was meant."""
        now = self._medium.now
        for name, copy in now.copies.items():
            told = now.decision_for(self._parts[name]._netsim.own_relay)
            if copy != told:
                fields = (field.name for field in dataclasses.fields(told))
                field = next((f for f in fields if getattr(copy, f) != getattr(told, f)), "")
                what = "a power" if field.startswith("power") else f"`{field}`"
                raise SimulationError(
                    f"slot {now.number}: a component changed {what} in {name}'s self.decision. "
                    "Only the policy or the controller decides, in the Decision that it returns."
                )

    def _row(self) -> list[float]:
        medium = self._medium
        now = medium.now
        state = now.states[now.acting]
        first = medium.on_air[1]
        second = medium.on_air[2]
        user1, user2 = self._users
        row = [
            now.decision.mode, now.acting + 1, now.decision.t, state.room1, state.room2,
            first.granted, second.granted, first.unheard, second.unheard,
            first.dropped, second.dropped,
            user1.queue.level, user1.arrived, user1.lost_at_start, user1.lost_at_end,
            user2.queue.level, user2.arrived, user2.lost_at_start, user2.lost_at_end,
            *medium.outcome,
        ]  # fmt: skip
        for k, relay in enumerate(self._relays):
            true = medium.true[k]
            row += (
                true.gain1, true.gain2, self._bids[k],
                relay.queues[1].level, relay.queues[2].level, relay.dropped[1], relay.dropped[2],
            )  # fmt: skip
        for name, (part, column) in self.probes.items():
            try:
                value = getattr(part, column)
            except AttributeError as error:
                raise SimulationError(
                    f"slot {now.number}: the column {name} must be a number, but {error}. Set it "
                    "in __init__, to None if it has no value yet."
                ) from error
            if type(value) not in (float, int, bool):
                value = as_number(value, f"slot {now.number}: the column {name}")
            row.append(value)
        return row

    def take_log(self) -> Log:
        """The slots since the last call, as columns."""
        layout = self._medium.now.layout
        columns = iter(np.frombuffer(self._rows).reshape(-1, self._width).T.copy())
        self._rows = bytearray()
        log = {name: next(columns) for name in _OF_THE_SLOT}
        for name in "mode", "relay":
            log[name] = log[name].astype(np.int8)
        for j in 1, 2:
            lost = log[f"user_drop{j}"] + log[f"user_end_drop{j}"]
            lost += np.where(np.isin(log["mode"], UPLINK), log[f"send_drop{j}"], 0.0)
            log[f"user_drop{j}"] = nearest(lost, layout.packet)
        relays = [{name: next(columns) for name in _OF_EACH_RELAY} for _ in self._relays]
        by_relay = {name: np.array([relay[name] for relay in relays]) for name in _OF_EACH_RELAY}
        log |= relays_log(by_relay, log["relay"], layout)
        return log | {name: next(columns) for name in self.probes}


def _drop_steps(
    users: Sequence[UserProcess], relays: Sequence[RelayProcess]
) -> Iterator[Callable[[], None]]:
    """The calls that drop bits at a slot's end: first the buffers', and then the disciplines'."""
    for relay in relays:
        yield from (functools.partial(relay.discard, j) for j in relay.own_buffers)
    yield from (user.drop_unwanted for user in users if user.queue.has_discipline)
    for relay in relays:
        disciplined = (j for j, queue in relay.queues.items() if queue.has_discipline)
        yield from (functools.partial(relay.drop_unwanted, j) for j in disciplined)
