"""A solved decision process as a table, and the rule that follows it."""

from typing import Any, NamedTuple

import numpy as np

from netsim.model.links import Array
from netsim.model.slot import carries
from netsim.model.state import Decision, State
from netsim.policies.built_in import DerivedPolicy, downlink, uplink
from netsim.theory.best.best_policy import Best
from netsim.theory.best.decision_process import IMPOSSIBLE
from netsim.theory.best.packet_process import PacketProcess

Place = tuple[int, int, int, int, int, int, int]
"""An index of `PacketProcess.numbers`."""


class Plan(NamedTuple):
    """In each state, the coin picks a ranking, and its first move that is possible is made."""

    rows: Any  # each Place's row in the next two arrays
    coin_edges: Array  # by row and ranking: it is picked below this coin, unless an earlier one is
    rankings: Any  # by row and ranking: the moves in order
    bits: Array  # by move: those into B1 and B2, and those out of them
    packet: float  # bits/symbol


def follow_plan(
    state: State, rows: Any, coin_edges: Array, rankings: Any, bits: Array, packet: float
) -> Decision:
    """The rule. It takes a `Plan` in parts, since compiled code is slow to unpack arrays."""
    row = rows[place_of(state, rows.shape, packet)]
    ranking = 0
    if coin_edges[row, 0] < 1.0:
        for n in range(coin_edges.shape[1]):
            ranking += state.coin >= coin_edges[row, n]
    in1 = in2 = out1 = out2 = 0.0
    rank = 0
    is_found = False
    while not is_found:
        move = rankings[row, ranking, rank]
        in1 = float(bits[move, 0])
        in2 = float(bits[move, 1])
        out1 = float(bits[move, 2])
        out2 = float(bits[move, 3])
        rank += 1
        is_found = is_possible(state, in1, in2, out1, out2) | (rank == len(bits))
    return uplink(state, in1, in2, 0.0) if in1 + in2 > 0.0 else downlink(out1, out2, 0.0)


def is_possible(state: State, in1: float, in2: float, out1: float, out2: float) -> bool:
    """Whether the senders have these bits, there is room for them, and the links carry them."""
    return (  # `and` would branch, which takes longer than these comparisons
        carries(min(state.c1r, state.user_q1, state.room1), in1)
        & carries(min(state.c2r, state.user_q2, state.room2), in2)
        & carries(state.cr, in1 + in2)
        & carries(min(state.cr2, state.q1), out1)
        & carries(min(state.cr1, state.q2), out2)
    )


def place_of(state: State, shape: tuple[int, ...], packet: float) -> Place:
    """A state's place in a table of this shape. A user's components may lead beyond its edge."""
    per_bit = 1.0 / packet
    return (
        _index(state.link_state1, shape[0]),
        _index(state.link_state2, shape[1]),
        state.slot % shape[2] if shape[2] > 1 else 0,
        _index(state.user_q1 * per_bit, shape[3]),
        _index(state.user_q2 * per_bit, shape[4]),
        _index(state.q1 * per_bit, shape[5]),
        _index(state.q2 * per_bit, shape[6]),
    )


def _index(count: float, length: int) -> int:
    return int(count + 0.5) if 0 <= count < length - 1 else length - 1


def planned(network: PacketProcess, best: Best) -> DerivedPolicy:
    """The policy that runs what was found."""
    policy = best.policy
    rankings = policy.rankings.transpose(1, 0, 2)
    # Where an unlimited buffer was cut, a run has room for moves that the process lacks.
    is_lacking = np.take_along_axis(network.process.targets[:, None], rankings, 2) == IMPOSSIBLE
    idle = len(network.moves) - 1
    edges = policy.weights.T.cumsum(axis=1)
    plan = Plan(
        rows=network.numbers,
        coin_edges=np.ascontiguousarray(edges / edges[:, -1:]),
        rankings=np.ascontiguousarray(_without(rankings, is_lacking, idle)),
        bits=np.c_[network.received, network.delivered] * network.system.packet,
        packet=network.system.packet,
    )
    noise = best.chain.queue_noise(network.system)
    return DerivedPolicy(follow_plan, tuple(plan), solution=best.solution, queue_noise=noise)


def _without(rankings: Any, is_lacking: Any, idle: int) -> Any:
    """The rankings with the moves that are lacking taken out, and idling added at their ends."""
    order = np.argsort(is_lacking, axis=2, kind="stable")
    return np.take_along_axis(np.where(is_lacking, idle, rankings), order, 2)
