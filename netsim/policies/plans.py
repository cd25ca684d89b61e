"""A solved decision process as a table, and the rule that follows it."""

from typing import Any, NamedTuple

import numpy as np

from netsim.model.links import Array
from netsim.model.modes import MULTIPLE_ACCESS
from netsim.model.state import Decision, State
from netsim.policies.built_in import DerivedPolicy, downlink, movable, uplink
from netsim.theory.best.best_policy import Best
from netsim.theory.best.decision_process import IMPOSSIBLE
from netsim.theory.best.packet_process import PacketProcess, is_carried

Place = tuple[int, int, int, int, int, int, int]
"""An index of `PacketProcess.numbers`."""


class Plan(NamedTuple):
    """In each state, the coin picks a ranking, and its first move that is possible is made."""

    rows: Any  # each Place's row in the next two arrays
    coin_edges: Array  # by row and ranking: it is picked below this coin, unless an earlier one is
    rankings: Any  # by row and ranking: the moves in order
    moves: Any  # a row for each, as in `Move`
    packet: float  # bits/symbol


def follow_plan(state: State, plan: Plan) -> Decision:
    row = plan.rows[place_of(state, plan.rows.shape, plan.packet)]
    ranking = 0
    while plan.coin_edges[row, ranking] < 1.0 and state.coin >= plan.coin_edges[row, ranking]:
        ranking += 1
    for rank in range(len(plan.moves)):
        move = plan.rankings[row, ranking, rank]
        mode = int(plan.moves[move, 0])
        bits1 = float(plan.moves[move, 1] * plan.packet)
        bits2 = float(plan.moves[move, 2] * plan.packet)
        if is_possible(state, mode, bits1, bits2):
            break
    if mode == MULTIPLE_ACCESS:
        return uplink(state, bits1, bits2, 0.0)
    return downlink(bits1, bits2, 0.0)


def is_possible(state: State, mode: int, bits1: float, bits2: float) -> bool:
    """Whether the senders have these bits, there is room for them, and the links carry them."""
    most1, most2 = movable(state, mode)
    return bits1 <= most1 and bits2 <= most2 and is_carried(state, mode, bits1, bits2)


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
        moves=np.array(network.moves),
        packet=network.system.packet,
    )
    noise = best.chain.queue_noise(network.system)
    return DerivedPolicy(follow_plan, (plan,), solution=best.solution, queue_noise=noise)


def _without(rankings: Any, is_lacking: Any, idle: int) -> Any:
    """The rankings with the moves that are lacking taken out, and idling added at their ends."""
    order = np.argsort(is_lacking, axis=2, kind="stable")
    return np.take_along_axis(np.where(is_lacking, idle, rankings), order, 2)
