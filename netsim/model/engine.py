"""What goes into an engine, and what comes out."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from netsim.model.links import Array, Capacities

Log = dict[str, NDArray[Any]]
"""Consecutive slots of the trace, as columns."""
BASIC_COLUMNS = ("t", "in1", "in2", "out1", "out2", "q1", "q2")  # every trace has these
COLUMNS = (*BASIC_COLUMNS, "user_q1", "user_q2", "outage1", "outage2")
"""What both engines log after the mode, in this order."""


class Layout(NamedTuple):
    """Which parts a network has. That decides the columns of its log."""

    saturated: tuple[bool, bool] = (True, True)  # by user: it has no traffic source and queue
    one_way: bool = False  # user 2 has no data at all
    packet: float = 0.0  # bits/symbol in a packet; 0 if any amount can move
    relays: int = 1


class Block(NamedTuple):
    """All that is random in consecutive slots, drawn before either engine runs them."""

    start: int
    gain1: Array
    gain2: Array
    capacities: Capacities
    coin: Array
    arrival1: Array
    arrival2: Array
