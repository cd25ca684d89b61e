"""The network of the paper's Section II: links, modes, capacities and the arithmetic of a slot.

Rates and queues are in bits/symbol and time is in slots. Index 1 marks user 1's bits, which
pass through B1 to user 2. Both engines run the functions here, so they stay within what Numba
can compile.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.errors import SimulationError
from netsim.logarithm import log2_1p

Array = NDArray[np.float64]
Log = dict[str, NDArray[Any]]
"""Consecutive slots of the trace, as columns."""
BASIC_COLUMNS = ("t", "in1", "in2", "out1", "out2", "q1", "q2")  # every trace has these
COLUMNS = (*BASIC_COLUMNS, "user_q1", "user_q2", "outage1", "outage2")
"""What both engines log after the mode, in this order."""

DIRECTIONS = {1: 12, 2: 21}
USER1, USER2, RELAY = "user1", "user2", "relay"
MODE_LINKS = {
    0: (),
    1: ((USER1, RELAY),),
    2: ((USER2, RELAY),),
    3: ((USER1, RELAY), (USER2, RELAY)),
    4: ((RELAY, USER1),),
    5: ((RELAY, USER2),),
    6: ((RELAY, USER1), (RELAY, USER2)),
}
MODE_NAMES = {
    0: "idle",
    1: "user 1 to relay",
    2: "user 2 to relay",
    3: "multiple access",
    4: "relay to user 1",
    5: "relay to user 2",
    6: "broadcast",
}
SLACK = 1e-12  # a rate that exceeds a capacity by this much is rounding, not an outage


class Powers(NamedTuple):
    """Linear transmit powers. The noise power is 1."""

    p1: float
    p2: float
    pr: float


class Capacities(NamedTuple):
    """C(x) = log2(1 + x) of each link, as floats or as arrays over slots."""

    c1r: Any  # C(P1 S1)
    c2r: Any  # C(P2 S2)
    cr: Any  # C(P1 S1 + P2 S2)
    cr1: Any  # C(Pr S1)
    cr2: Any  # C(Pr S2)


class Block(NamedTuple):
    """All that is random in consecutive slots, drawn before either engine runs them."""

    start: int
    gain1: Array
    gain2: Array
    capacities: Capacities
    coin: Array
    arrival1: Array
    arrival2: Array


class State(NamedTuple):
    """What the controller sees at the start of a slot."""

    slot: int
    gain1: float  # S1 = |h1|^2, linear
    gain2: float
    c1r: float  # capacities: user 1 to relay
    c2r: float  # user 2 to relay
    cr: float  # both users to relay, in sum
    cr1: float  # relay to user 1
    cr2: float  # relay to user 2
    coin: float  # uniform on [0, 1), new in every slot
    q1: float  # bits in B1
    q2: float
    room1: float  # free space in B1; inf if it is unlimited
    room2: float
    user_q1: float  # bits waiting at user 1; inf if it always has data
    user_q2: float

    def with_channel_of(self, other: "State") -> "State":
        """This slot and its queues, with the gains and capacities of `other`."""
        return self._replace(
            **{name: getattr(other, name) for name in ("gain1", "gain2", *Capacities._fields)}
        )


@dataclass(slots=True)
class Decision:
    """A policy's answer for one slot.

    `mode` is 0 (idle) to 6. `t` is mode 3's time share: 1 favours user 1 and 0 user 2.
    `rate1` is the most to move into or out of B1, and `rate2` likewise for B2. Left out, a rate
    is the mode's capacity as the controller sees it. Sending above the true one is an outage.
    """

    mode: int
    t: float = 0.5
    rate1: float = math.inf
    rate2: float = math.inf


def from_db(level_db: float) -> float:
    return float(10 ** (level_db / 10))


def capacities(powers: Powers, gain1: Array, gain2: Array) -> Capacities:
    snr1, snr2 = powers.p1 * gain1, powers.p2 * gain2
    cr, c1r, c2r = log2_1p(snr1 + snr2), log2_1p(snr1), log2_1p(snr2)
    cr1 = c1r if powers.pr == powers.p1 else log2_1p(powers.pr * gain1)
    cr2 = c2r if powers.pr == powers.p2 else log2_1p(powers.pr * gain2)
    return Capacities(c1r, c2r, cr, cr1, cr2)


def split(c: State | Capacities, t: float) -> tuple[Any, Any]:
    """Equation (1): the users' rates C12r and C21r in mode 3 at time share t."""
    return t * c.c1r + (1 - t) * (c.cr - c.c2r), (1 - t) * c.c2r + t * (c.cr - c.c1r)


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
    return (
        c.c1r if mode == 1 else c.cr2 if mode == 5 else 0.0,
        c.c2r if mode == 2 else c.cr1 if mode == 4 else 0.0,
    )


def metrics(
    state: State | Capacities, mu1: float, mu2: float, t: float, w1: float = 1.0, w2: float = 1.0
) -> tuple[float, float, float, float, float, float]:
    """Theorem 2's selection metrics of modes 1 to 6, for weights w1 and w2 on the directions.

    A bit is worth w_j - mu_j when it enters B_j and mu_j when it leaves.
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
        0 <= decision.mode <= 6
        and decision.mode == int(decision.mode)
        and 0 <= decision.t <= 1
        and decision.rate1 >= 0
        and decision.rate2 >= 0
    )


def impossible(slot: int, decision: object) -> SimulationError:
    return SimulationError(
        f"slot {slot}: the policy returned {decision!r}. It must return a Decision with a mode "
        "from 0 to 6, t from 0 to 1, and rates of at least 0."
    )


def check_decision(slot: int, decision: Decision) -> Decision:
    """Refuse anything but a possible Decision, whatever a policy in Python may have returned."""
    try:
        if type(decision) is Decision and is_possible(decision):
            return decision
    except (TypeError, ValueError):
        pass
    raise impossible(slot, decision)


def grant(seen: State, decision: Decision, room1: float, room2: float) -> tuple[float, float]:
    """The most that the senders may send: what was decided, and no more than B1 and B2 can take."""
    mode = decision.mode
    rate1, rate2 = mode_capacity(seen, mode, decision.t)
    if decision.rate1 != math.inf and (mode == 1 or mode == 3 or mode >= 5):
        rate1 = decision.rate1
    if decision.rate2 != math.inf and 2 <= mode != 5:
        rate2 = decision.rate2
    if mode <= 3:
        return (room1 if room1 < rate1 else rate1), (room2 if room2 < rate2 else rate2)
    return rate1, rate2


def decodes(true: State, uplink: bool, bits1: float, bits2: float) -> tuple[bool, bool]:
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


def advance(level: float, inflow: float, outflow: float, size: float) -> float:
    """A queue after a slot. The cap only undoes the rounding in level + (size - level)."""
    level = level + inflow - outflow
    return size if size < level else level
