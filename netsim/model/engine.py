"""What goes into an engine, and what comes out."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray

from netsim.model.links import Array, Capacities
from netsim.model.modes import DIRECTIONS, name_at
from netsim.model.packets import Packets, nearest
from netsim.model.state import Decision, State

Log = dict[str, NDArray[Any]]
"""Consecutive slots of the trace, as columns."""
FLOW_COLUMNS = ("t", "in1", "in2", "out1", "out2")
"""Every log has these beside the mode, the relay that acted and the buffers' levels."""
Sizes = tuple[float, float]
"""Of each relay's B1 and B2, in bits/symbol; inf if unlimited."""


class Layout(NamedTuple):
    """Which parts a network has. That decides the columns of its log."""

    saturated: tuple[bool, bool] = (True, True)  # by user: it has no traffic source and queue
    one_way: bool = False  # user 2 has no data at all
    packet: float = 0.0  # bits/symbol in a packet; 0 if any amount can move
    relays: int = 1
    most: int = 1  # packets per link and slot

    @property
    def packets(self) -> Packets:
        return Packets(self.packet, self.most)

    @property
    def user_queues(self) -> tuple[float, float]:
        """The bits at the users before slot 0."""
        endless1, endless2 = self.saturated[0], self.saturated[1] and not self.one_way
        return math.inf if endless1 else 0.0, math.inf if endless2 else 0.0


class Block(NamedTuple):
    """All that is random in consecutive slots, drawn before either engine runs them.

    The gains and capacities have one row per relay.
    """

    start: int
    gain1: Array
    gain2: Array
    capacities: Capacities  # as the policy sees them: with packets, rounded down
    true: Capacities  # unrounded; they decide what is decoded
    coin: Array  # the policy's
    order: Array  # with packets, the coin that says who is served first in mode 3
    tie: Array  # with several relays, a row of coins for each. The highest wins among equal bids
    arrival1: Array
    arrival2: Array


@dataclass(frozen=True)
class Decider:
    """What an engine needs of a policy."""

    rule: Callable[..., Decision]  # called as rule(state, *params)
    params: tuple[Any, ...] = ()
    asks_relay: bool = False  # then it is called as rule(state, relay, *params)

    def arguments(self, relay: int) -> tuple[Any, ...]:
        """What follows the state in a call of the rule about this relay."""
        return (relay, *self.params) if self.asks_relay else self.params

    def decide(self, state: State, relay: int = 1) -> Decision:
        return self.rule(state, *self.arguments(relay))


class Engine(Protocol):
    """Carries out blocks of slots, one after the other."""

    name: str
    probes: list[str]  # the columns that custom components add to the log

    def run(self, block: Block) -> Log: ...

    def figures(self, summary: Mapping[str, Any]) -> dict[str, float | None]:
        """What custom components add to the finished summary."""


def queue_log(stem: str, rows: Any, layout: Layout) -> Log:
    """Columns such as q1 and q1_relay2, from `rows` for B1 and B2 of each relay in turn."""
    if layout.relays == 1:
        return {f"{stem}1": rows[0], f"{stem}2": rows[1]}
    log: dict[str, Any] = {
        f"{stem}{j}": nearest(rows[j - 1 :: 2].sum(axis=0), layout.packet) for j in DIRECTIONS
    }
    for k in range(layout.relays):
        for j in DIRECTIONS:
            log[name_at(f"{stem}{j}", k + 1, layout.relays)] = rows[2 * k + j - 1]
    return log
