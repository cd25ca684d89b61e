"""What a policy sees, and what it answers."""

import math
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from netsim.model.links import Channel, ChannelRow, Powers
from netsim.model.packets import nearest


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
    link_state1, link_state2: a Markov link's state in this slot, from 0. For any other link, 0.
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
    link_state1: int = 0
    link_state2: int = 0

    def with_channel_of(self, other: "State") -> "State":
        """Return this slot and its queues, with the links of `other`: gains, capacities, states."""
        state = with_channel(self, other)
        return state._replace(link_state1=other.link_state1, link_state2=other.link_state2)


def make_state(
    slot: int,
    seen: ChannelRow,
    coin: float,
    q1: float,
    q2: float,
    user_q1: float,
    user_q2: float,
    sizes: tuple[float, float],
    packet: float,
    link_states: tuple[int, int],
) -> State:
    """The state of a relay with this channel and these queues. `sizes` are those of B1 and B2."""
    gain1, gain2, c1r, c2r, cr, cr1, cr2 = seen
    room1 = sizes[0] - q1
    room2 = sizes[1] - q2
    if packet and not room1 == room2 == math.inf:
        room1 = nearest(room1, packet)
        room2 = nearest(room2, packet)
    return State(
        slot, gain1, gain2, c1r, c2r, cr, cr1, cr2,
        coin, q1, q2, room1, room2, user_q1, user_q2, link_states[0], link_states[1],
    )  # fmt: skip


def with_channel(s: State, c: Channel | State) -> State:
    """The state `s` with the gains and capacities of `c`. Numba lacks `_replace`."""
    return State(
        s.slot, c.gain1, c.gain2, c.c1r, c.c2r, c.cr, c.cr1, c.cr2,
        s.coin, s.q1, s.q2, s.room1, s.room2, s.user_q1, s.user_q2, s.link_state1, s.link_state2,
    )  # fmt: skip


@dataclass(slots=True)
class Decision:
    """A policy's answer for one slot.

    `mode` is 0 (idle) to 6. `t` is mode 3's time share: 1 favours user 1 and 0 user 2.
    `rate1` is the most to move into or out of B1, and `rate2` likewise for B2. Left out, a rate
    is the mode's capacity as the controller sees it. Sending above the true one is an outage.
    Rates are in bits/symbol. With packets they are rounded down, and `t` is the chance that user 1
    is served first. Among several relays, the highest `bid` is carried out. Left out, the bid is
    the bits that the decision would move.

    With `power_control`, `power1`, `power2` and `power_relay` are the senders' linear powers, and
    the capacities follow from them. One that is left out is that node's `power_db`.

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
    power1: float | None = None
    power2: float | None = None
    power_relay: float | None = None

    @property
    def has_bid(self) -> bool:
        """Whether the policy set `bid`."""
        return self.bid is not None

    def __repr__(self) -> str:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        shown = {k: v for k, v in values.items() if v is not None or not k.startswith("power")}
        return f"Decision({', '.join(f'{name}={value!r}' for name, value in shown.items())})"


def sets_power(decision: Decision) -> bool:
    return not (
        decision.power1 is None and decision.power2 is None and decision.power_relay is None
    )


def powers_of(decision: Decision, usual: Powers) -> Powers:
    """The decision's linear powers, and the `usual` ones where it leaves them out."""
    if not sets_power(decision):
        return usual
    p1 = _given_or(decision.power1, usual.p1)
    p2 = _given_or(decision.power2, usual.p2)
    return Powers(p1, p2, _given_or(decision.power_relay, usual.pr))


def _given_or(power: float | None, usual: float) -> float:
    return usual if power is None else float(power + 0.0)  # float() alone would accept text


class CompiledDecision(NamedTuple):
    """A Decision in compiled code, where its fields must each have one type."""

    mode: float  # not an int, so that 2.5 is refused instead of rounded
    t: float
    rate1: float
    rate2: float
    bid: float  # 0 if it was left out
    has_bid: bool  # False if it was left out
    power1: float | None
    power2: float | None
    power_relay: float | None

    def in_python(self) -> Decision:
        mode: Any = int(self.mode) if self.mode % 1 == 0 else self.mode
        bid = self.bid if self.has_bid else None
        powers = self.power1, self.power2, self.power_relay
        return Decision(mode, self.t, self.rate1, self.rate2, bid, *powers)
