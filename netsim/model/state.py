"""What a policy sees, and what it answers."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from netsim.model.links import Capacities


class State(NamedTuple):
    """What the controller sees at the start of a slot, and hands to the policy.

    Capacities and queues are in bits/symbol. With packets, all are whole numbers of packets. With
    several relays, a state describes one of them.

    slot: the slot's number, from 0.
    gain1, gain2: the links' power gains S = |h|^2, linear.
    c1r, c2r, cr: the capacities from user 1, from user 2 and from both in sum, to the relay.
    cr1, cr2: the capacities from the relay to user 1 and to user 2.
    coin: uniform on [0, 1), seeded, and new in every slot.
    q1, q2: the bits in B1, which are user 1's, and in B2.
    room1, room2: the free space in B1 and B2; inf if unlimited.
    user_q1, user_q2: the bits waiting at each user; inf if it always has data.
    """

    slot: int
    gain1: float
    gain2: float
    c1r: float
    c2r: float
    cr: float
    cr1: float
    cr2: float
    coin: float
    q1: float
    q2: float
    room1: float
    room2: float
    user_q1: float
    user_q2: float

    def with_channel_of(self, other: "State") -> "State":
        """Return this slot and its queues, with the gains and capacities of `other`."""
        return self._replace(
            **{name: getattr(other, name) for name in ("gain1", "gain2", *Capacities._fields)}
        )


@dataclass(slots=True)
class Decision:
    """A policy's answer for one slot.

    `mode` is 0 (idle) to 6. `t` is mode 3's time share: 1 favours user 1 and 0 user 2.
    `rate1` is the most to move into or out of B1, and `rate2` likewise for B2. Left out, a rate
    is the mode's capacity as the controller sees it. Sending above the true one is an outage.
    Rates are in bits/symbol. With packets they are rounded down, and `t` is the chance that user 1
    is served first. Among several relays, the highest `bid` is carried out. Left out, the bid is
    the bits that the decision would move.

    >>> def drain(state):
    ...     return netsim.Decision(6 if state.q1 + state.q2 >= 4 else 3)
    >>> netsim.simulate(netsim.Scenario(slots=100, policy=drain), "simpy").summary["policy"]
    'drain'
    """

    mode: int
    t: float = 0.5
    rate1: float = math.inf
    rate2: float = math.inf
    bid: float | None = None

    @property
    def has_bid(self) -> bool:
        """Whether the policy set `bid`."""
        return self.bid is not None


class CompiledDecision(NamedTuple):
    """A Decision in compiled code. The mode is a float so that 2.5 is refused, not rounded."""

    mode: float
    t: float
    rate1: float
    rate2: float
    bid: float
    has_bid: bool

    def in_python(self) -> Decision:
        mode: Any = int(self.mode) if self.mode % 1 == 0 else self.mode
        return Decision(mode, self.t, self.rate1, self.rate2, self.bid if self.has_bid else None)
