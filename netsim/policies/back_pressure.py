"""Back-pressure: queue-aware selection that needs no channel statistics."""

import math
from typing import Annotated

from pydantic import Field

from netsim.channels.system import System
from netsim.errors import InputError
from netsim.model.layout import Layout
from netsim.model.packets import nearest, round_down
from netsim.model.state import Decision, State
from netsim.policies.built_in import BuiltIn, DerivedPolicy, PastSlot, Reasons, downlink, uplink
from netsim.support.keys import Table
from netsim.support.numbers import number

DEFAULT_CAP = 200.0  # bits/symbol; overloaded, it keeps 97 % of the optimum from -10 to 60 dB
_TITLES = {"weight_in": "Weight of a bit that enters", "weight_out": "Weight of a bit that leaves"}


class BackPressureKeys(Table):
    size: Annotated[float, Field(gt=0, le=1e15)] | None = None
    """For back-pressure: the most backlog that counts at a user, in bits/symbol"""


def pressure(backlog: float, queue: float, cap: float) -> tuple[float, float]:
    """An uplink's weight, and the most that it could move on a perfect channel.

    Without the cap, a long queue at a user would crowd out the downlink, and nothing would arrive.
    """
    weight = min(backlog, cap) - queue
    return weight, min(backlog, cap - queue) if weight > 0 else 0.0


def relative_weight(cap1: float, cap2: float) -> float:
    """The factor on direction 2's weights. Without it, the larger cap would starve the other."""
    return cap1 / cap2 if cap1 > 0 and cap2 > 0 else 1.0


def back_pressure(state: State, cap1: float, cap2: float, packet: float) -> Decision:
    """Move the bits with the largest sum of weight times amount. That sum is also the bid.

    cap1 and cap2 are the most backlog that counts at each user, and `packet` is 0 for a fluid.
    """
    scale2 = relative_weight(cap1, cap2)
    weight1, most1 = pressure(state.user_q1, state.q1, cap1)
    weight2, most2 = pressure(state.user_q2, state.q2, cap2)
    in1 = min(most1, state.c1r)
    in2 = min(most2, state.c2r)
    if weight1 >= scale2 * weight2:  # the heavier user is served first, within the sum capacity
        in2 = max(0.0, min(in2, state.cr - in1))
    else:
        in1 = max(0.0, min(in1, state.cr - in2))
    in1 = nearest(in1, packet)
    in2 = nearest(in2, packet)
    out1 = min(state.q1, state.cr2)
    out2 = min(state.q2, state.cr1)
    up = weight1 * in1 + scale2 * weight2 * in2
    down = state.q1 * out1 + scale2 * state.q2 * out2
    if packet:  # equal sums of whole numbers must tie, whatever the packet's size
        up = nearest(up, 1e-6 * packet**2)
        down = nearest(down, 1e-6 * packet**2)
    return uplink(state, in1, in2, up) if up > down else downlink(out1, out2, down)


class BackPressure(BackPressureKeys, BuiltIn):
    def check(self, layout: Layout) -> None:
        directions = zip(layout.user_queues, layout.sizes, strict=True)
        is_unbounded = any(backlog == size == math.inf for backlog, size in directions)
        if self.size is None and is_unbounded:
            raise InputError(
                "policy.size is needed: it stands for the backlog of a user who always has data "
                "and an unlimited buffer."
            )
        if self.size is not None and round_down(self.size, layout.packet) == 0:
            raise InputError(
                f"policy.size ({self.size:g}) is smaller than a packet ({layout.packet:g})."
            )

    def caps(self, layout: Layout) -> tuple[float, float]:
        """The most backlog that counts at user 1 and at user 2, in bits/symbol."""
        cap = round_down(self.size or DEFAULT_CAP, layout.packet)
        cap1 = min(cap, layout.sizes[0], layout.user_sizes[0])
        cap2 = min(cap, layout.sizes[1], layout.user_sizes[1])
        return cap1, cap2

    def derive(self, system: System) -> DerivedPolicy:
        caps = self.caps(system)
        params = *caps, system.packet
        return DerivedPolicy(
            back_pressure, params, queue_cap=max(caps), ignores_gains_and_coin=True
        )

    def reasons(self, slot: PastSlot, layout: Layout) -> Reasons:
        """The weights, and what it would bid with only the uplink or only the downlink."""
        state = slot.state
        cap1, cap2 = self.caps(layout)
        scale2 = relative_weight(cap1, cap2)
        up = back_pressure(state._replace(cr1=0, cr2=0), cap1, cap2, layout.packet).bid
        down = back_pressure(state._replace(c1r=0, c2r=0, cr=0), cap1, cap2, layout.packet).bid
        values = {
            "weight_in1": pressure(state.user_q1, state.q1, cap1)[0],
            "weight_in2": scale2 * pressure(state.user_q2, state.q2, cap2)[0],
            "weight_out1": state.q1,
            "weight_out2": scale2 * state.q2,
            "uplink_sum": up,
            "downlink_sum": down,
        }
        sentences = [
            "Uplink or downlink wins by its sum of weights times bits, which is the bid.",
            f"The sums are {number(up, digits=4)} for the uplink and {number(down, digits=4)} for "
            "the downlink" + (", which wins a tie." if up and up == down else "."),
        ]
        for j, backlog, room in (1, state.user_q1, state.room1), (2, state.user_q2, state.room2):
            if backlog > 0 and room > 0 and (values[f"weight_in{j}"] or 0.0) <= 0:
                sentences.append(f"User {j} waits, as its backlog counts for no more than B{j}.")
        return Reasons(sentences, values, _TITLES)
