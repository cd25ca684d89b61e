"""What goes into an engine, and what comes out."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray

from netsim.model.links import Array, Capacities
from netsim.model.state import Decision

Log = dict[str, NDArray[Any]]
"""Consecutive slots of the trace, as columns."""
BASIC_COLUMNS = ("t", "in1", "in2", "out1", "out2", "q1", "q2")  # every trace has these
COLUMNS = (*BASIC_COLUMNS, "user_q1", "user_q2", "outage1", "outage2")
"""What both engines log after the mode, in this order."""
Sizes = tuple[float, float]
"""Of B1 and B2, in bits/symbol; inf if unlimited."""


class Layout(NamedTuple):
    """Which parts a network has. That decides the columns of its log."""

    saturated: tuple[bool, bool] = (True, True)  # by user: it has no traffic source and queue
    one_way: bool = False  # user 2 has no data at all
    packet: float = 0.0  # bits/symbol in a packet; 0 if any amount can move
    relays: int = 1

    @property
    def user_queues(self) -> tuple[float, float]:
        """The bits at the users before slot 0."""
        return math.inf if self.saturated[0] else 0.0, math.inf if self.saturated[1] else 0.0


class Block(NamedTuple):
    """All that is random in consecutive slots, drawn before either engine runs them."""

    start: int
    gain1: Array
    gain2: Array
    capacities: Capacities
    coin: Array
    arrival1: Array
    arrival2: Array


@dataclass(frozen=True)
class Decider:
    """What an engine needs of a policy."""

    rule: Callable[..., Decision]  # called as rule(state, *params)
    params: tuple[Any, ...] = ()


class Engine(Protocol):
    """Carries out blocks of slots, one after the other."""

    name: str
    probes: list[str]  # the columns that custom components add to the log

    def run(self, block: Block) -> Log: ...

    def figures(self, summary: Mapping[str, Any]) -> dict[str, float | None]:
        """What custom components add to the finished summary."""
