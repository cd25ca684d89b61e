"""Back-pressure: queue-aware selection that needs no channel statistics."""

import math

from netsim.model.state import Decision, State
from netsim.policies.policy import downlink, uplink


def pressure(backlog: float, queue: float, room: float, size: float) -> tuple[float, float]:
    """An uplink's weight, and the most that it could move on a perfect channel."""
    if backlog == math.inf:
        return size - queue, max(0.0, min(size - queue, room))
    return backlog - queue, min(backlog, room) if backlog > queue else 0.0


def back_pressure(state: State, size: float) -> Decision:
    """Maximise weight times bits moved. A saturated user counts as a backlog of `size`."""
    weight1, most1 = pressure(state.user_q1, state.q1, state.room1, size)
    weight2, most2 = pressure(state.user_q2, state.q2, state.room2, size)
    in1, in2 = min(most1, state.c1r), min(most2, state.c2r)
    if weight1 >= weight2:
        in2 = max(0.0, min(in2, state.cr - in1))
    else:
        in1 = max(0.0, min(in1, state.cr - in2))
    out1, out2 = min(state.q1, state.cr2), min(state.q2, state.cr1)
    if weight1 * in1 + weight2 * in2 > state.q1 * out1 + state.q2 * out2:
        return uplink(state, in1, in2)
    return downlink(out1, out2)
