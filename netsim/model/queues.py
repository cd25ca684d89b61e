"""How a slot changes the built-in nodes' queues, for the compiled engine and Gymnasium."""

from math import inf

from netsim.model.layout import Sizes
from netsim.model.packets import nearest
from netsim.model.slot import Outcome, advance, fitting
from netsim.model.state import State


def after_arrival(level: float, bits: float, size: float, packet: float) -> tuple[float, float]:
    """A user's queue once these bits have arrived, and the bits that did not fit."""
    if size == inf:
        return advance(level, bits, inf, packet), 0.0
    admitted = fitting(bits, level, size, packet)
    return advance(level, admitted, size, packet), nearest(bits - admitted, packet)


def after_slot(
    state: State, done: Outcome, sizes: Sizes, packet: float
) -> tuple[float, float, float, float]:
    """q1 and q2 of the relay that acted in this `state`, then user_q1 and user_q2."""
    return (
        advance(state.q1, done.in1 - done.out1, sizes[0], packet),
        advance(state.q2, done.in2 - done.out2, sizes[1], packet),
        advance(state.user_q1, -done.in1, inf, packet),
        advance(state.user_q2, -done.in2, inf, packet),
    )
