"""Notes what only the slots themselves know, and makes each block's log from that."""

import struct
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from netsim.errors import SimulationError
from netsim.model.blocks import Block, Log
from netsim.model.columns import relays_log
from netsim.model.links import Array
from netsim.model.modes import DIRECTIONS, UPLINK
from netsim.model.packets import nearest
from netsim.model.slot import Outcome, OutcomeRow
from netsim.model.state import State
from netsim.network.answers import as_number
from netsim.network.bit_queues import Queue
from netsim.network.component import Component
from netsim.network.current_slot import CurrentSlot

SparseColumn = dict[int, float]
"""A column's values by the slot's number. It is 0 in all other slots."""

_OF_EVERY_SLOT = "mode", "relay", "t", "room1", "room2", "user_q1", "user_q2"
_OF_A_USED_SLOT = "granted1", "granted2", *Outcome._fields
_SPARSE = "arrival", "user_drop", "user_end_drop", "send_drop", "unheard"  # for each direction


class _Rows:
    """Rows of numbers, kept as bytes, which take less memory and time than lists."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.pack = struct.Struct(f"{width}d").pack
        self.data = bytearray()

    def take_columns(self) -> Array:
        """The rows since the last call, as an array with a row for each column."""
        columns = np.frombuffer(self.data).reshape(-1, self.width).T.copy()
        self.data = bytearray()
        return columns


class Recorder:
    """`users` are the users' queues, and `buffers` has a pair for each relay.

    Most of the log's columns are 0 in most slots, so those are noted only when something happens.
    """

    def __init__(
        self,
        now: CurrentSlot,
        parts: Sequence[Component],
        users: tuple[Queue, Queue],
        buffers: Sequence[tuple[Queue, Queue]],
    ) -> None:
        self._now = now
        self._user1, self._user2 = users
        self._buffers = buffers
        # By the name of each component's own column: the component, and its attribute.
        self.probes = {
            f"{part.name}_{column}": (part, column) for part in parts for column in part.columns
        }
        self._slots = _Rows(len(_OF_EVERY_SLOT))
        self._levels = _Rows(2)  # B1 and B2, of each relay in each slot
        self._outcomes = _Rows(1 + len(_OF_A_USED_SLOT))  # each starts with its slot
        self._gains = _Rows(4)  # the slot, the relay, and the two gains that its links gave
        self._bids = _Rows(len(buffers))
        self._probed = _Rows(len(self.probes))
        self._sparse: dict[str, SparseColumn] = defaultdict(dict)

    def column(self, name: str) -> SparseColumn:
        """The column of this name, to write to for the whole run.

        Here `user_drop1` holds only what is lost as bits arrive, and `drop1` always names its
        relay, as in `drop1_relay1`.
        """
        return self._sparse[name]

    def note_gains(self, relay: int, gain1: float, gain2: float) -> None:
        """Note that a relay's links have other gains in this slot than were drawn."""
        self._gains.data += self._gains.pack(self._now.number, relay, gain1, gain2)

    def note_bids(self, bids: Sequence[float]) -> None:
        """Note the relays' bids. A run does so in every slot or in none."""
        self._bids.data += self._bids.pack(*bids)

    def note_outcome(self, granted1: float, granted2: float, outcome: OutcomeRow) -> None:
        self._outcomes.data += self._outcomes.pack(self._now.number, granted1, granted2, *outcome)

    def note_slot(self, state: State) -> None:
        """Note the slot as it closes. `state` is that of the relay that acted."""
        now = self._now
        decision = now.decision
        self._slots.data += self._slots.pack(
            decision.mode, now.acting + 1, decision.t, state.room1, state.room2,
            self._user1.level, self._user2.level,
        )  # fmt: skip
        for buffer1, buffer2 in self._buffers:
            self._levels.data += self._levels.pack(buffer1.level, buffer2.level)
        if self.probes:
            self._probed.data += self._probed.pack(*self._probe())

    def _probe(self) -> list[float]:
        slot = self._now.number
        values = []
        for name, (part, column) in self.probes.items():
            try:
                value = getattr(part, column)
            except AttributeError as error:
                raise SimulationError(
                    f"slot {slot}: the column {name} must be a number, but {error}. Set it "
                    "in __init__, to None if it has no value yet."
                ) from error
            if type(value) not in (float, int, bool):
                value = as_number(value, f"slot {slot}: the column {name}")
            values.append(value)
        return values

    def take_log(self, block: Block) -> Log:
        """The columns of this block, whose slots have just been run."""
        layout = self._now.layout
        log = dict(zip(_OF_EVERY_SLOT, self._slots.take_columns(), strict=True))
        for name in "mode", "relay":
            log[name] = log[name].astype(np.int8)
        log |= self._take_outcomes(block)
        is_uplink = np.isin(log["mode"], UPLINK)
        for j in DIRECTIONS:
            log |= {f"{stem}{j}": self._take_sparse(f"{stem}{j}", block) for stem in _SPARSE}
            lost = log[f"user_drop{j}"] + log[f"user_end_drop{j}"]
            lost += np.where(is_uplink, log[f"send_drop{j}"], 0.0)
            log[f"user_drop{j}"] = nearest(lost, layout.packet)
        log |= relays_log(self._take_by_relay(block), log["relay"], layout)
        if any(layout.link_states):
            log |= block.link_state_log(log["relay"])
        if self.probes:
            log |= dict(zip(self.probes, self._probed.take_columns(), strict=True))
        return log

    def _take_outcomes(self, block: Block) -> Log:
        slots, *noted = self._outcomes.take_columns()
        columns = np.zeros((len(noted), len(block.slots)))
        columns[:, slots.astype(int) - block.start] = noted
        return dict(zip(_OF_A_USED_SLOT, columns, strict=True))

    def _take_sparse(self, name: str, block: Block) -> Array:
        noted = self._sparse[name]
        column = np.zeros(len(block.slots))
        column[np.fromiter(noted, int) - block.start] = list(noted.values())
        noted.clear()
        return column

    def _take_by_relay(self, block: Block) -> Log:
        """The columns that each relay has, as arrays with a row for each relay."""
        relays = len(self._buffers)
        columns = {"gain1": block.gain1.copy(), "gain2": block.gain2.copy()}
        slots, changed, gains1, gains2 = self._gains.take_columns()
        places = changed.astype(int), slots.astype(int) - block.start
        columns["gain1"][places] = gains1
        columns["gain2"][places] = gains2
        bids = self._bids.take_columns()
        columns["bid"] = bids if bids.size else np.full(block.gain1.shape, np.nan)
        for j, levels in zip(DIRECTIONS, self._levels.take_columns(), strict=True):
            columns[f"q{j}"] = levels.reshape(-1, relays).T.copy()
            names = (f"drop{j}_relay{k}" for k in range(1, relays + 1))
            columns[f"drop{j}"] = np.array([self._take_sparse(name, block) for name in names])
        return columns
