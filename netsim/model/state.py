"""What a policy sees, and what it answers."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from netsim.model.links import Capacities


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
