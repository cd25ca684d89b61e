"""The arithmetic of one slot. Both engines run it, so it stays within what Numba can compile.

Constants are written as floats: Python is several times slower at mixing a float with an integer.
"""

import math
from typing import Any

from netsim.errors import SimulationError
from netsim.model.links import SLACK, Capacities
from netsim.model.packets import Packets, nearest, round_down
from netsim.model.state import CompiledDecision, Decision, State


def split(c: State | Capacities, t: float) -> tuple[Any, Any]:
    """Equation (1): the users' rates C12r and C21r in mode 3 at time share t."""
    c1r, c2r, cr = c.c1r, c.c2r, c.cr
    return t * c1r + (1.0 - t) * (cr - c2r), (1.0 - t) * c2r + t * (cr - c1r)


def time_share(c: State | Capacities, rate1: float) -> float:
    """The least t at which C12r reaches `rate1`, which leaves user 2 the most."""
    overlap = c.c1r + c.c2r - c.cr
    if overlap <= 0:
        return 0.5
    return float(min(1.0, max(0.0, (rate1 - (c.cr - c.c2r)) / overlap)))


def mode_capacity(c: State | Capacities, mode: int, t: float) -> tuple[Any, Any]:
    """The bits that a mode can move into (modes 1 to 3) or out of (4 to 6) B1 and B2."""
    if mode == 3:
        return split(c, t)
    if mode == 6:
        return c.cr2, c.cr1
    if mode <= 2:
        return c.c1r if mode == 1 else 0.0, c.c2r if mode == 2 else 0.0
    return c.cr2 if mode == 5 else 0.0, c.cr1 if mode == 4 else 0.0


def metrics(
    state: State | Capacities, mu1: float, mu2: float, t: float, w1: float = 1.0, w2: float = 1.0
) -> tuple[float, float, float, float, float, float]:
    """Theorem 2's selection metrics of modes 1 to 6, for weights w1 and w2 on the directions.

    A bit is worth w_j - mu_j when it enters B_j and mu_j when it leaves. `state` gives the
    capacities in bits/symbol, mu1 and mu2 are the thresholds, and t is mode 3's time share.
    Returns (Lambda1, ..., Lambda6). The paper's policy takes the mode with the largest.
    """
    c12r, c21r = split(state, t)
    return (
        (w1 - mu1) * state.c1r,
        (w2 - mu2) * state.c2r,
        (w1 - mu1) * c12r + (w2 - mu2) * c21r,
        mu2 * state.cr1,
        mu1 * state.cr2,
        mu1 * state.cr2 + mu2 * state.cr1,
    )


def is_possible(decision: Decision) -> bool:
    # Every comparison with NaN is false, so NaN is refused too.
    return (
        decision.mode in (3, 6, 0, 1, 2, 4, 5)
        and 0.0 <= decision.t <= 1.0
        and decision.rate1 >= 0.0
        and decision.rate2 >= 0.0
        and (decision.bid is None or decision.bid <= math.inf)
    )


def impossible(slot: int, decision: object) -> SimulationError:
    return SimulationError(
        f"slot {slot}: the policy returned {decision!r}. It must return a Decision with a mode "
        "from 0 to 6, t from 0 to 1, rates of at least 0, and a bid that is a number and not NaN."
    )


def check_decision(slot: int, decision: object) -> Decision:
    """Refuse anything but a possible Decision, whatever a policy in Python may have returned."""
    try:
        if type(decision) is Decision and is_possible(decision):
            return decision
    except (TypeError, ValueError):
        pass
    if type(decision) is CompiledDecision:  # from a function under numba.njit
        return check_decision(slot, decision.in_python())
    raise impossible(slot, decision)


def grant(
    seen: State, decision: Decision, room1: float, room2: float, packets: Packets, order: float
) -> tuple[float, float]:
    """The most that the senders may send: what was decided, and no more than B1 and B2 can take.

    Packets cannot share a slot's time, so the coin `order` says who is served first in mode 3.
    """
    mode, size = decision.mode, packets.size
    rate1, rate2 = mode_capacity(seen, mode, float(order < decision.t) if size else decision.t)
    if decision.rate1 != math.inf and mode in (1, 3, 5, 6):
        rate1 = decision.rate1
    if decision.rate2 != math.inf and mode in (2, 3, 4, 6):
        rate2 = decision.rate2
    if size:
        rate1 = round_down(min(rate1, packets.most * size), size)
        rate2 = round_down(min(rate2, packets.most * size), size)
    if mode <= 3:
        return (room1 if room1 < rate1 else rate1), (room2 if room2 < rate2 else rate2)
    return rate1, rate2


def decodes(
    true: State | Capacities, uplink: bool, bits1: float, bits2: float
) -> tuple[bool, bool]:
    """Whether the true channel carries each direction's bits.

    The relay decodes both users inside the multiple-access capacity region. Outside it, it still
    decodes a user whose rate survives the other's signal as noise.
    """
    bits1 -= SLACK
    bits2 -= SLACK
    if not uplink:
        return bits1 <= true.cr2, bits2 <= true.cr1
    if bits1 <= true.c1r and bits2 <= true.c2r and bits1 + bits2 <= true.cr:
        return True, True
    return bits1 <= true.cr - true.c2r, bits2 <= true.cr - true.c1r


def exchange(
    seen: State, true: State | Capacities, decision: Decision, packets: Packets, order: float
) -> tuple[float, float, float, float]:
    """What plain nodes make of a decision: the bits sent in each direction, and those decoded."""
    uplink = decision.mode <= 3
    rate1, rate2 = grant(seen, decision, seen.room1, seen.room2, packets, order)
    bits1 = min(rate1, seen.user_q1 if uplink else seen.q1)
    bits2 = min(rate2, seen.user_q2 if uplink else seen.q2)
    decoded1, decoded2 = decodes(true, uplink, bits1, bits2)
    return bits1, bits2, bits1 if decoded1 else 0.0, bits2 if decoded2 else 0.0


def bid_of(seen: State, decision: Decision, packets: Packets) -> float:
    """What a decision bids against other relays'. Left out, it is the mean bits that it moves."""
    if decision.has_bid:
        bid: Any = decision.bid
        return float(bid)
    first = _bits_moved(seen, decision, packets, 0.0)
    if packets.size == 0 or decision.mode != 3:
        return first
    second = _bits_moved(seen, decision, packets, 1.0)  # if user 2 is served first
    return second + decision.t * (first - second)


def _bits_moved(seen: State, decision: Decision, packets: Packets, order: float) -> float:
    _, _, moved1, moved2 = exchange(seen, seen, decision, packets, order)
    return nearest(moved1 + moved2, packets.size)


def advance(level: float, inflow: float, outflow: float, size: float, packet: float) -> float:
    """A queue after a slot. The cap only undoes the rounding in level + (size - level)."""
    level = level + inflow - outflow
    if packet:
        level = nearest(level, packet)
    return size if size < level else level


def levels_and_rooms(
    q1: float, q2: float, sizes: tuple[float, float], packet: float
) -> tuple[float, float, float, float]:
    """The four fields of a State that describe a relay's buffers."""
    room1, room2 = sizes[0] - q1, sizes[1] - q2
    if packet:
        room1, room2 = nearest(room1, packet), nearest(room2, packet)
    return q1, q2, room1, room2
