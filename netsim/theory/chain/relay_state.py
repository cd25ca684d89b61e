"""One relay's part of the chain's state, and the moves that change it."""

from collections.abc import Sequence
from typing import NamedTuple

from netsim.compiled.batch import move_codes, packets_moved
from netsim.model.layout import Layout


class RelayState(NamedTuple):
    """One relay's own state. That of a lone relay is the whole state of the network."""

    relay: int  # from 1. Relays that the policy cannot tell apart share a number
    q1: int = 0  # the packets in B1
    q2: int = 0  # and in B2
    memory: int = 0  # the number that `Memory` gives to the value of the policy's memory
    user1: int = 0  # the packets in user 1's queue; 0 if the user always has data
    user2: int = 0  # the same for user 2
    phases: tuple[int, ...] = (0, 0, 0, 0)  # of links 1 and 2 and sources 1 and 2; see phases.py

    @property
    def at_relay(self) -> tuple[int, int, int, int]:
        """The fields that only the policy changes: `relay`, `q1`, `q2` and `memory`."""
        return self[:4]

    @property
    def outside_relay(self) -> tuple[int, int, tuple[int, ...]]:
        """The fields that change before the policy is asked: `user1`, `user2` and `phases`."""
        return self[4:]

    def in_bits(self, layout: Layout) -> tuple[float, float, float, float]:
        """`State.q1`, `q2`, `user_q1` and `user_q2`, in bits/symbol."""
        packet = layout.packet
        at_start1, at_start2 = layout.user_queues  # 0, or inf for a user who always has data
        user1 = at_start1 + self.user1 * packet
        user2 = at_start2 + self.user2 * packet
        return self.q1 * packet, self.q2 * packet, user1, user2


class Move(NamedTuple):
    """What one slot does at a relay."""

    in1: int  # the packets that enter B1
    in2: int  # and B2
    out1: int  # the packets that are delivered from B1
    out2: int  # and from B2
    after: RelayState  # at the slot's end


def decode_move(code: int, state: RelayState, layout: Layout) -> Move:
    """The move from a `state` that has this `code` in the outcomes of a `PolicyProbe`.

    The code is that of `packets_moved`, plus the memory's number times the count of such codes.
    """
    memory, packets_code = divmod(code, move_codes(layout.packets))
    return make_move(state, packets_moved(packets_code, layout.packets), memory, layout)


def make_move(state: RelayState, packets: Sequence[int], memory: int, layout: Layout) -> Move:
    """The move from a `state` that shifts these `packets`, and leaves this `memory`."""
    in1, in2, out1, out2 = packets
    q1 = state.q1 + in1 - out1
    q2 = state.q2 + in2 - out2
    user1 = 0 if layout.saturated[0] else state.user1 - in1
    user2 = 0 if layout.saturated[1] else state.user2 - in2
    after = RelayState(state.relay, q1, q2, memory, user1, user2, state.phases)
    return Move(in1, in2, out1, out2, after)
