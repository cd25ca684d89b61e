"""Ends each slot for the components, and writes it to the log."""

import math
import struct
from collections.abc import Sequence
from numbers import Real

import numpy as np

from netsim.errors import SimulationError
from netsim.model.blocks import Log
from netsim.model.columns import relays_log
from netsim.model.slot import Outcome
from netsim.network.clock import Process
from netsim.network.component import Component
from netsim.network.controller import ControllerProcess
from netsim.network.medium import Medium
from netsim.network.relay import RelayProcess
from netsim.network.user import UserProcess

# A slot's row, in the order in which `_row` writes it. The components' own columns follow.
_OF_THE_SLOT = "mode", "relay", "t", *Outcome._fields
_OF_EACH_USER = "user_q", "arrival", "user_drop"
_OF_EACH_RELAY = "gain1", "gain2", "bid", "q1", "q2", "drop1", "drop2"


class Recorder:
    """Keeps the rows as bytes, which take less memory and time than lists of numbers."""

    def __init__(
        self,
        medium: Medium,
        parts: Sequence[Component],
        users: Sequence[UserProcess],
        relays: Sequence[RelayProcess],
        controller: ControllerProcess,
    ) -> None:
        self._medium, self._parts = medium, parts
        self._users, self._relays, self._controller = users, relays, controller
        self.probes = {
            f"{part.name}_{column}": (part, column) for part in parts for column in part.columns
        }
        self._names = [*_OF_THE_SLOT, *(f"{name}{j}" for j in (1, 2) for name in _OF_EACH_USER)]
        self._width = len(self._names) + len(relays) * len(_OF_EACH_RELAY) + len(self.probes)
        self._rows = bytearray()

    def run(self) -> Process:
        medium, pack = self._medium, struct.Struct(f"{self._width}d").pack
        while True:
            yield medium.announcement  # so that it begins to wait for the end after the nodes do
            yield medium.slot_end
            for part in self._parts:
                part.end_slot()
            self._rows += pack(*self._row())

    def _row(self) -> list[float]:
        medium = self._medium
        row = [medium.decision.mode, medium.relay + 1, medium.decision.t, *medium.outcome]
        for user in self._users:
            row += user.queue.level, user.arrived, user.refused
        for k, process in enumerate(self._relays):
            true, relay = medium.true[k], process.relay
            row += true.gain1, true.gain2, self._controller.bids[k]
            row += process.b1.level, process.b2.level, relay.buffer1.dropped, relay.buffer2.dropped
        for name, (part, column) in self.probes.items():
            value = getattr(part, column, "missing")
            row.append(as_number(value, f"slot {medium.slot}: the column {name}"))
        return row

    def take_log(self) -> Log:
        """The slots since the last call, as columns."""
        columns = iter(np.frombuffer(self._rows).reshape(-1, self._width).T.copy())
        self._rows = bytearray()
        log = {name: next(columns) for name in self._names}
        log["mode"], log["relay"] = log["mode"].astype(np.int8), log["relay"].astype(np.int8)
        relays = [{name: next(columns) for name in _OF_EACH_RELAY} for _ in self._relays]
        by_relay = {name: np.array([relay[name] for relay in relays]) for name in _OF_EACH_RELAY}
        log |= relays_log(by_relay, log["relay"], self._medium.layout)
        return log | {name: next(columns) for name in self.probes}


def as_number(value: object, what: str) -> float:
    """A component's column or figure. None stands for no value."""
    if value is None:
        return math.nan
    if not isinstance(value, Real | np.bool_):
        raise SimulationError(f"{what} must be a number, not {value!r}.")
    return float(value)
