"""Many slots from the same queues, side by side: what the exact analysis needs of an engine.

A row of `channels` is (gain1, gain2, five capacities, coin), and `queues` holds a State's last six
fields. A row of `answers` holds a CompiledDecision's fields.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from netsim.compiled.rules import compiled_model, compiled_with, compiling, typed
from netsim.model.checks import is_possible
from netsim.model.links import Array, Channel, Powers
from netsim.model.packets import Packets
from netsim.model.policy import Policy
from netsim.model.slot import bid_of, carry_out
from netsim.model.state import CompiledDecision, State

Queues = tuple[float, float, float, float, float, float]
Asker = Callable[[int, Array, Queues, int], Array | None]

_rule: Any = None  # each policy gets a copy of _ask in which these two names are its own
_asks_relay = False


def _state(slot: int, channels: Array, i: int, queues: Queues) -> State:
    c = channels
    return State(
        slot, c[i, 0], c[i, 1], c[i, 2], c[i, 3], c[i, 4], c[i, 5], c[i, 6], c[i, 7], *queues
    )


def _ask(
    slot: int, channels: Array, queues: Queues, relay: int, params: Any, answers: Array
) -> bool:
    for i in range(len(channels)):
        state = _state(slot + i, channels, i, queues)
        if _asks_relay:  # noqa: SIM108
            d = _rule(state, relay, *params)
        else:
            d = _rule(state, *params)
        if d is None or not is_possible(d, False):
            return False
        answers[i, 0], answers[i, 1], answers[i, 2], answers[i, 3] = d.mode, d.t, d.rate1, d.rate2
        answers[i, 4], answers[i, 5] = d.bid, d.has_bid
    return True


def compiled_asker(policy: Policy) -> Asker:
    """A function (first slot, channels, queues, relay) -> answers, or None if one is impossible."""
    params = tuple(typed(value) for value in policy.params)

    def ask(slot: int, channels: Array, queues: Queues, relay: int) -> Array | None:
        answers = np.empty((len(channels), 6))
        return answers if loop(slot, channels, queues, relay, params, answers) else None

    with compiling(policy):
        loop = compiled_with(_ask, policy)
        ask(0, np.empty((0, 8)), (0.0, 0.0, 0.0, 0.0, 0.0, 0.0), 1)
    return ask


def _outcomes(
    channels: Array, true: Array, queues: Queues, answers: Array, packets: Packets, powers: Powers
) -> tuple[Array, Any, Array, bool]:
    count, side = len(channels), 2 * packets.most + 1
    bids, moves, chances = np.empty(count), np.empty((2, count), np.int64), np.empty((2, count))
    collides = False
    for i in range(count):
        state, a = _state(0, channels, i, queues), answers
        decision: Any = CompiledDecision(
            a[i, 0], a[i, 1], a[i, 2], a[i, 3], a[i, 4], a[i, 5] > 0, None, None, None
        )
        links = Channel(
            state.gain1, state.gain2, true[i, 0], true[i, 1], true[i, 2], true[i, 3], true[i, 4]
        )
        bids[i] = bid_of(state, decision, packets, powers)
        chances[0, i] = decision.t if decision.mode == 3 else 1.0
        chances[1, i] = 1 - chances[0, i]
        for order in range(2):
            o = carry_out(state, links, decision, packets, powers, float(order))
            moved1, moved2 = o.in1 + o.out1, o.in2 + o.out2
            sent1, sent2 = moved1 + o.outage1, moved2 + o.outage2
            step = (1 if decision.mode <= 3 else -1) / packets.size
            change1, change2 = round(moved1 * step), round(moved2 * step)
            moves[order, i] = (change1 + packets.most) * side + change2 + packets.most
            if decision.mode == 3 and chances[order, i] > 0 and min(sent1, sent2) > 0:
                collides |= moved1 + moved2 < sent1 + sent2
    return bids, moves, chances, collides


@functools.cache
def outcomes() -> Callable[..., tuple[Array, Any, Array, bool]]:
    """A function (channels, true capacities, queues, answers, packets) that carries slots out.

    It returns each slot's bid; the code of its move, and that move's chance, if user 1 is served
    first and if user 2 is; and whether two users' packets ever collided.
    """
    return compiled_model(_outcomes)  # type: ignore[no-any-return]


def changes(move: int, packets: Packets) -> tuple[int, int]:
    """The packets by which a move's code changes B1 and B2."""
    change1, change2 = divmod(move, 2 * packets.most + 1)
    return change1 - packets.most, change2 - packets.most
