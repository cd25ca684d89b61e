"""Max-link and max-max: one-way relay selection by the strongest link that the buffers allow."""

import math

from netsim.channels.system import System
from netsim.errors import InputError
from netsim.model.layout import Layout
from netsim.model.state import Decision, State
from netsim.policies.built_in import BuiltIn, DerivedPolicy, PastSlot, Reasons

ROUNDING = 1e-12  # bits/symbol; less room or fewer bits than this count as none


def usable_snrs(state: State, p1: float, pr: float) -> tuple[float, float]:
    """The SNRs of link 1 if B1 has room, and of link 2 if B1 holds bits. Otherwise -inf."""
    can_receive = min(state.room1, state.user_q1) > ROUNDING
    can_send = state.q1 > ROUNDING
    return (
        p1 * state.gain1 if can_receive else -math.inf,
        pr * state.gain2 if can_send else -math.inf,
    )


def strongest(receive: float, send: float) -> Decision:
    """Receive or send, whichever has the higher SNR, which is the bid. Idle if both are -inf."""
    if receive > send:
        return Decision(1, bid=receive)
    return Decision(5 if send > -math.inf else 0, bid=send)


def max_link(state: State, p1: float, pr: float) -> Decision:
    """The strongest usable link of any relay gets the slot. p1 and pr are linear powers."""
    receive, send = usable_snrs(state, p1, pr)
    return strongest(receive, send)


def max_max(state: State, p1: float, pr: float) -> Decision:
    """The best relay receives in even slots, and the best relay sends in odd ones."""
    receive, send = usable_snrs(state, p1, pr)
    return strongest(-math.inf, send) if state.slot % 2 else strongest(receive, -math.inf)


class MaxLink(BuiltIn):
    def check(self, layout: Layout) -> None:
        if not layout.one_way:
            raise InputError(f"the policy {self.name} sends one way only. Set one_way = true.")

    def derive(self, system: System) -> DerivedPolicy:
        return DerivedPolicy(max_link, (system.powers.p1, system.powers.pr))

    def reasons(self, slot: PastSlot, layout: Layout) -> Reasons:
        rule = "The link with the highest SNR wins, among those that the buffer lets move bits."
        return Reasons([rule])


class MaxMax(MaxLink):
    def cycle(self, layout: Layout) -> int:
        return 2

    def follows_slot_number(self) -> bool:
        return True

    def derive(self, system: System) -> DerivedPolicy:
        return DerivedPolicy(max_max, (system.powers.p1, system.powers.pr))

    def reasons(self, slot: PastSlot, layout: Layout) -> Reasons:
        rule = "Even slots receive and odd ones send, on the best link that the buffer allows."
        return Reasons([rule], modes=[5 if slot.state.slot % 2 else 1])
