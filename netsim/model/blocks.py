"""What goes into an engine, and what comes out."""

import itertools
import struct
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from netsim.errors import Notice
from netsim.model.links import Array, Capacities, ChannelRow
from netsim.model.records import Records

Log = dict[str, NDArray[Any]]
"""Consecutive slots of the trace, as columns."""


class Draw(NamedTuple):
    """One slot of a Block, whose fields it has. A tuple of channels or ties is by relay."""

    slot: int  # its number
    seen: tuple[ChannelRow, ...]  # as the policy sees them
    true: tuple[ChannelRow, ...]  # as they decide what is decoded
    link_states: tuple[tuple[int, int], ...]  # by relay: those of link 1 and link 2
    coin: float  # the policy's
    order: float  # with packets, the coin that says who is served first in mode 3
    ties: tuple[float, ...]  # the highest wins among equal bids
    arrivals: tuple[float, float]  # the new bits at user 1 and at user 2


class Block(NamedTuple):
    """All that is random in consecutive slots, drawn before either engine runs them.

    The gains, the states, the capacities and the ties have one row per relay.
    """

    start: int  # the number of the first slot
    gain1: Array  # link 1's linear power gain
    gain2: Array  # link 2's
    link_state1: NDArray[np.int64]  # link 1's state, if it is a Markov link; otherwise 0
    link_state2: NDArray[np.int64]  # link 2's
    seen: Capacities  # by the policy: with packets, rounded down
    true: Capacities  # unrounded; they decide what is decoded
    coin: Array  # the policy's
    order: Array  # with packets, the coin that says who is served first in mode 3
    tie: Array  # with several relays: the highest wins among equal bids
    arrival1: Array  # the new bits at user 1
    arrival2: Array  # and at user 2

    @property
    def slots(self) -> range:
        return range(self.start, self.start + len(self.coin))

    def draws(self) -> Iterator[Draw]:
        """Slot by slot, in Python's own numbers, which are faster one at a time than NumPy's."""
        return map(Draw._make, self.rows())

    def rows(self) -> Iterator[tuple[Any, ...]]:
        """The same as plain tuples, which are faster still."""
        true = self._channels(self.true)
        if self.seen is self.true:  # without packets
            seen, true = itertools.tee(true)
        else:
            seen = self._channels(self.seen)
        states = self._link_states()
        coins = self.coin.tolist()
        orders = self.order.tolist()
        ties = _rows(*self.tie)
        arrivals = _rows(self.arrival1, self.arrival2)
        return zip(self.slots, seen, true, states, coins, orders, ties, arrivals, strict=True)

    def link_state_log(self, acting: NDArray[Any]) -> Log:
        """The links' states at the relay that acted in each slot. `acting` counts from 1."""
        at = (acting - 1, np.arange(len(acting))) if len(self.gain1) > 1 else 0
        return {
            "link_state1": self.link_state1[at].astype(np.int16),
            "link_state2": self.link_state2[at].astype(np.int16),
        }

    def _link_states(self) -> Iterator[tuple[tuple[int, int], ...]]:
        if not (self.link_state1.any() or self.link_state2.any()):  # the usual case, made faster
            return itertools.repeat(((0, 0),) * len(self.gain1), len(self.coin))
        by_relay = map(zip, self.link_state1.tolist(), self.link_state2.tolist())
        return zip(*by_relay, strict=True)

    def _channels(self, capacities: Capacities) -> Iterator[tuple[ChannelRow, ...]]:
        by_relay = zip(self.gain1, self.gain2, *capacities, strict=True)
        return zip(*(_rows(*columns) for columns in by_relay), strict=True)


def _rows(*columns: Array) -> Iterator[tuple[float, ...]]:
    """The columns row by row. tolist() would make all the numbers at once, perhaps millions."""
    return struct.iter_unpack(f"{len(columns)}d", np.column_stack(columns).tobytes())


class Engine(Protocol):
    """Carries out blocks of slots, one after the other."""

    name: str  # "simpy" or "compiled"
    probes: list[str]  # the columns that custom components add to the log

    @property
    def notices(self) -> list[Notice]:
        """The likely mistakes that the user's code has shown so far."""

    def run(self, block: Block) -> Log:
        """Carry out the block's slots, from the queues that the last block left."""

    def departed(self) -> Records:
        """The tracked packets that left the network in the last block."""

    def transmissions(self) -> NDArray[Any]:
        """The tracked packets that were on the air in the last block, as TRANSMISSION rows."""

    def waiting(self) -> Records:
        """The tracked packets that are in a queue now."""

    def figures(self, summary: Mapping[str, Any]) -> dict[str, float | None]:
        """What custom components add to the finished summary."""
