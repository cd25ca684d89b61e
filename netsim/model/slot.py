"""The arithmetic of one slot, for both engines, the Gymnasium environment and the exact analysis.

A slot goes through `grant`, `capacities_left` and `settle`. The SimPy network calls them one by
one, since its nodes have a say in between. `carry_out` calls them for the built-in nodes.

All of it stays within what Numba can compile. Constants are written as floats, because Python is
several times slower at mixing a float with an integer. A comparison stands in for min() where
SimPy would call it in every slot.
"""

from math import inf
from typing import Any, NamedTuple

from netsim.model.links import SLACK, Capacities, Channel, Powers
from netsim.model.modes import MULTIPLE_ACCESS, UPLINK, USES_B1, USES_B2
from netsim.model.packets import FLUID, Packets, channel_at, nearest, round_down
from netsim.model.state import Decision, State, powers_of, sets_power, with_channel

HasCapacities = State | Channel | Capacities


class Outcome(NamedTuple):
    """What a slot did. Amounts are in bits/symbol, and powers are linear."""

    in1: float  # into B1
    in2: float  # into B2
    out1: float  # delivered from B1
    out2: float  # delivered from B2
    outage1: float  # user 1's bits that were sent in vain. They stay with their sender
    outage2: float  # user 2's, likewise
    power1: float  # spent by user 1
    power2: float  # spent by user 2
    power_relay: float  # spent by the relay that acted


OutcomeRow = tuple[float, float, float, float, float, float, float, float, float]
"""An Outcome's fields as a plain tuple, which is much faster to make."""


def split(c: HasCapacities, t: float) -> tuple[Any, Any]:
    """Equation (1): the users' rates C12r and C21r in mode 3 at time share t."""
    c12r = t * c.c1r + (1.0 - t) * (c.cr - c.c2r)
    c21r = (1.0 - t) * c.c2r + t * (c.cr - c.c1r)
    return c12r, c21r


def time_share(c: HasCapacities, rate1: float) -> float:
    """The least t at which C12r reaches `rate1`, which leaves user 2 the most."""
    overlap = c.c1r + c.c2r - c.cr
    if overlap <= 0:
        return 0.5
    return float(min(1.0, max(0.0, (rate1 - (c.cr - c.c2r)) / overlap)))


def mode_capacity(c: HasCapacities, mode: int, t: float) -> tuple[Any, Any]:
    """The bits that a mode can move into (modes 1 to 3) or out of (4 to 6) B1 and B2."""
    if mode == MULTIPLE_ACCESS:
        return split(c, t)
    bits1, bits2 = (c.c1r, c.c2r) if mode in UPLINK else (c.cr2, c.cr1)
    return bits1 if mode in USES_B1 else 0.0, bits2 if mode in USES_B2 else 0.0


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


def seen_at_powers(seen: State, decision: Decision, usual: Powers, packets: Packets) -> State:
    """The state with the capacities that the controller expects at the decision's own powers."""
    if not sets_power(decision):
        return seen
    powers = powers_of(decision, usual)
    return with_channel(seen, channel_at(seen.gain1, seen.gain2, powers, packets))


def true_at_powers(true: Channel, decision: Decision, usual: Powers) -> Channel:
    """The channel with the capacities that it really has at the decision's own powers."""
    if not sets_power(decision):
        return true
    return channel_at(true.gain1, true.gain2, powers_of(decision, usual), FLUID)


def grant(
    seen: State, decision: Decision, room1: float, room2: float, packets: Packets, order: float
) -> tuple[float, float]:
    """The most that the senders may send: what was decided, and no more than B1 and B2 can take.

    Packets cannot share a slot's time, so the coin `order` says who is served first in mode 3.
    """
    mode = decision.mode
    size = packets.size
    rate1, rate2 = mode_capacity(seen, mode, float(order < decision.t) if size else decision.t)
    most = packets.most * size
    if mode in USES_B1:
        if decision.rate1 != inf:
            rate1 = decision.rate1
        if size:
            rate1 = round_down(most if most < rate1 else rate1, size)
    if mode in USES_B2:
        if decision.rate2 != inf:
            rate2 = decision.rate2
        if size:
            rate2 = round_down(most if most < rate2 else rate2, size)
    if mode in UPLINK:
        return (room1 if room1 < rate1 else rate1), (room2 if room2 < rate2 else rate2)
    return rate1, rate2


def capacities_left(
    true: HasCapacities, mode: int, bits1: float, bits2: float
) -> tuple[float, float]:
    """The most that each direction can carry while these bits are on the air.

    Both users are decoded inside the multiple-access capacity region. A user who is above its own
    capacity cannot be decoded, so the other has to treat that signal as noise.
    """
    if mode not in UPLINK:
        return true.cr2, true.cr1
    c1r = true.c1r
    c2r = true.c2r
    cr = true.cr
    left1 = cr - (bits2 - SLACK if bits2 - SLACK < c2r else c2r)
    left2 = cr - (bits1 - SLACK if bits1 - SLACK < c1r else c1r)
    return (left1 if left1 < c1r else c1r), (left2 if left2 < c2r else c2r)


def carries(capacity: float, bits: float) -> bool:
    """The capacity rule: whether `bits` are decoded."""
    return bits - SLACK <= capacity


def settle(
    mode: int, sent1: float, sent2: float, decoded1: bool, decoded2: bool, powers: Powers
) -> OutcomeRow:
    """What moved, what was lost and what was spent. A sender spends its power even in vain."""
    moved1, lost1 = (sent1, 0.0) if decoded1 else (0.0, sent1)
    moved2, lost2 = (sent2, 0.0) if decoded2 else (0.0, sent2)
    if mode in UPLINK:
        power1 = powers.p1 if sent1 > 0.0 else 0.0
        power2 = powers.p2 if sent2 > 0.0 else 0.0
        return moved1, moved2, 0.0, 0.0, lost1, lost2, power1, power2, 0.0
    power_relay = powers.pr if sent1 + sent2 > 0.0 else 0.0
    return 0.0, 0.0, moved1, moved2, lost1, lost2, 0.0, 0.0, power_relay


def carry_out(
    seen: State, true: Channel, decision: Decision, packets: Packets, usual: Powers, order: float
) -> Outcome:
    """A whole slot with nodes that send all they may, and always listen.

    `usual` are the powers at which `seen` and `true` give their capacities.
    """
    mode = decision.mode
    if decision.rate1 == inf or decision.rate2 == inf:  # only then do the seen capacities matter
        seen = seen_at_powers(seen, decision, usual, packets)
    sent1, sent2 = _sent(seen, decision, packets, order)
    left1, left2 = capacities_left(true_at_powers(true, decision, usual), mode, sent1, sent2)
    decoded1 = carries(left1, sent1)
    decoded2 = carries(left2, sent2)
    return Outcome(*settle(mode, sent1, sent2, decoded1, decoded2, powers_of(decision, usual)))


def _sent(seen: State, decision: Decision, packets: Packets, order: float) -> tuple[float, float]:
    """What is granted, as far as the senders have it."""
    rate1, rate2 = grant(seen, decision, seen.room1, seen.room2, packets, order)
    held1, held2 = (seen.user_q1, seen.user_q2) if decision.mode in UPLINK else (seen.q1, seen.q2)
    return (held1 if held1 < rate1 else rate1), (held2 if held2 < rate2 else rate2)


def bid_of(seen: State, decision: Decision, packets: Packets, usual: Powers) -> float:
    """What a decision bids against other relays'. Left out, it is the bits that it moves."""
    if decision.has_bid:
        bid: Any = decision.bid
        return float(bid)
    return bits_expected(seen, decision, packets, usual)


def bits_expected(seen: State, decision: Decision, packets: Packets, usual: Powers) -> float:
    """The mean bits that a decision moves if the channel is as it was seen."""
    seen = seen_at_powers(seen, decision, usual, packets)
    first = _bits_moved(seen, decision, packets, 0.0)
    if packets.size == 0.0 or decision.mode != MULTIPLE_ACCESS:
        return first
    second = _bits_moved(seen, decision, packets, 1.0)  # if user 2 is served first
    return second + decision.t * (first - second)


def _bits_moved(seen: State, decision: Decision, packets: Packets, order: float) -> float:
    """The bits that a decision moves on the seen channel, for one value of the coin `order`."""
    sent1, sent2 = _sent(seen, decision, packets, order)
    left1, left2 = capacities_left(seen, decision.mode, sent1, sent2)
    moved = (sent1 if carries(left1, sent1) else 0.0) + (sent2 if carries(left2, sent2) else 0.0)
    return nearest(moved, packets.size)


def fitting(bits: float, level: float, size: float, packet: float) -> float:
    """As many of these bits as a queue of this size has room for."""
    room = nearest(size - level, packet)
    return room if room < bits else bits


def advance(level: float, change: float, size: float, packet: float) -> float:
    """A queue after bits came or left. The cap only undoes rounding in level + (size - level)."""
    level += change
    if packet:
        level = nearest(level, packet)
    return size if size < level else level
