"""Many independent slots from the same queues: what the exact analysis needs of an engine."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from netsim.compiled.rules import compiled_model, compiled_with, compiling
from netsim.model.decision_checks import is_possible
from netsim.model.layout import Sizes
from netsim.model.links import Array, Channel, Powers
from netsim.model.modes import MULTIPLE_ACCESS
from netsim.model.packets import Packets
from netsim.model.policy import Policy
from netsim.model.slot import bid_of, carry_out
from netsim.model.state import Decision, State, make_state, powers_of

ANSWER = ("mode", "t", "rate1", "rate2", "bid", "power1", "power2", "power_relay")
"""The columns of an array of answers. A bid that was left out is NaN."""

_ask: Any = None  # `compiled_with` sets it in a copy of _ask_all


class Batch(NamedTuple):
    """Slots that differ only in their channel and their coin."""

    seen: Any  # a Channel of arrays, with the capacities in whole packets
    true: Any  # the same, unrounded
    coin: Array  # the policy's, by slot
    queues: tuple[float, float, float, float]  # q1, q2, user_q1 and user_q2, in bits/symbol
    link_states: tuple[int, int]  # as a State has them
    phase: int  # the slots' numbers modulo `period`
    period: int  # of the periodic traffic, in slots; 1 without any
    relay: int  # from 1
    sizes: Sizes  # of B1 and B2
    packets: Packets  # their size, and the most per link and slot
    powers: Powers  # those that hold where a decision sets none
    power_control: bool  # whether a decision may set powers


class Outcomes(NamedTuple):
    """What the answers to a Batch do, with a row for each slot.

    `move` and `chance` have two columns: user 1 is served first in mode 3, or user 2 is.
    """

    bid: Array  # the policy's, or else the bits that it would move
    has_bid: Any  # False if the policy left it out
    mode: Any  # the decision's
    move: Any  # a code for the packets that moved, which `packets_moved` reads
    chance: Array  # the probability of that move
    energy: Array  # the mean that user 1, user 2 and the relay spend


def move_codes(packets: Packets) -> int:
    """The number of codes that `Outcomes.move` can hold."""
    return 2 * (packets.most + 1) ** 2


def packets_moved(code: int, packets: Packets) -> tuple[int, int, int, int]:
    """The packets into B1 and B2, and those delivered from B1 and B2."""
    counts, delivers = divmod(code, 2)
    count1, count2 = divmod(counts, packets.most + 1)
    return (0, 0, count1, count2) if delivers else (count1, count2, 0, 0)


def _channel(c: Any, i: int) -> Channel:
    return Channel(c.gain1[i], c.gain2[i], c.c1r[i], c.c2r[i], c.cr[i], c.cr1[i], c.cr2[i])


def _state(cycle: int, batch: Batch, i: int) -> State:
    """The batch's slot i, as if it came after so many periods of the traffic."""
    slot = cycle * batch.period + batch.phase
    q1, q2, user_q1, user_q2 = batch.queues
    seen = _channel(batch.seen, i)
    packet = batch.packets.size
    return make_state(
        slot, seen, batch.coin[i], q1, q2, user_q1, user_q2, batch.sizes, packet, batch.link_states
    )


def _ask_all(
    params: Any, batch: Batch, first_slot: int, memory: Any, values: Any, answers: Array, left: Any
) -> int:
    """Ask the policy about each slot of the batch, and write its decisions into `answers`.

    The arrays among `params` are views of `memory`, which is reset to `values[0]` after each
    question. Each new content that the policy leaves there is added as a row of `values`, and
    `left[i]` is the row that question i left.

    Returns the number of rows of `values` in use, or 0 if they ran out or an answer is impossible.
    """
    used = 1
    for i in range(len(batch.coin)):
        state = _state(first_slot + i, batch, i)
        answer = _ask(state, batch.relay, params)
        if answer is None or not is_possible(answer, batch.power_control) or used == len(values):
            return 0
        p1, p2, pr = powers_of(answer, batch.powers)
        bid = answer.bid if answer.has_bid else math.nan
        numbers = answer.mode, answer.t, answer.rate1, answer.rate2, bid, p1, p2, pr
        for column, number in enumerate(numbers):
            answers[i, column] = number
        row = 0
        while row < used and not _equals_row(memory, values, row):
            row += 1
        if row:
            for word in range(len(memory)):
                values[row, word] = memory[word]
                memory[word] = values[0, word]
        left[i] = row
        used = max(used, row + 1)
    return used


def _equals_row(memory: Any, values: Any, row: int) -> bool:
    """Whether `memory` has the same bits as this row of `values`."""
    differences = 0
    for word in range(len(memory)):
        differences |= memory[word] ^ values[row, word]
    return differences == 0


def compiled_asker(policy: Policy, memory: Any, example: Batch) -> Callable[..., int]:
    """`_ask_all` without the arguments `params` and `memory`. It may raise NotCompilable."""

    def ask(batch: Batch, first_slot: int, values: Any, answers: Array, left: Any) -> int:
        return int(loop(batch, first_slot, memory, values, answers, left))

    with compiling(policy):
        loop = compiled_with(_ask_all, policy)
        nothing = np.empty((0, len(ANSWER))), np.empty(0, np.int64)
        ask(example._replace(coin=np.empty(0)), 0, memory[None].copy(), *nothing)
    return ask


def carry_out_all(batch: Batch, answers: Array, fill: Any = None) -> tuple[Outcomes, bool]:
    """The outcomes, and whether some depend on more of the gains than the capacities in packets.

    They do if a decision sets a power, or if two users' packets collide.
    """
    slots = len(answers)
    outcomes = Outcomes(
        bid=np.empty(slots),
        has_bid=np.empty(slots, np.bool_),
        mode=answers[:, 0].astype(np.int64),
        move=np.empty((slots, 2), np.int64),
        chance=np.empty((slots, 2)),
        energy=np.zeros((slots, 3)),
    )
    return outcomes, (fill or _fill)(batch, answers, outcomes)


def _fill(batch: Batch, answers: Array, outcomes: Outcomes) -> bool:
    """The loop of `carry_out_all`, which can be compiled."""
    bids, has_bids, _, moves, chances, energies = outcomes
    packets = batch.packets
    usual = batch.powers
    needs_gains = False
    for i in range(len(answers)):
        mode, t, rate1, rate2, bid, power1, power2, power_relay = answers[i]
        decision = Decision(mode, t, rate1, rate2)
        if Powers(power1, power2, power_relay) != usual:
            decision = Decision(mode, t, rate1, rate2, None, power1, power2, power_relay)
            needs_gains = True
        state = _state(0, batch, i)
        true = _channel(batch.true, i)
        has_bids[i] = not math.isnan(bid)
        bids[i] = bid if has_bids[i] else bid_of(state, decision, packets, usual)

        first = t if mode == MULTIPLE_ACCESS else 1.0  # the chance that user 1 is served first
        for order, chance in enumerate((first, 1.0 - first)):
            chances[i, order] = chance
            if chance == 0.0:
                continue
            done = carry_out(state, true, decision, packets, usual, float(order))
            count1 = round((done.in1 + done.out1) / packets.size)
            count2 = round((done.in2 + done.out2) / packets.size)
            delivers = done.out1 + done.out2 > 0.0
            moves[i, order] = 2 * (count1 * (packets.most + 1) + count2) + delivers
            for node, power in enumerate((done.power1, done.power2, done.power_relay)):
                energies[i, node] += chance * power
            both_sent = done.in1 + done.outage1 > 0.0 and done.in2 + done.outage2 > 0.0
            has_outage = done.outage1 + done.outage2 > 0.0
            needs_gains |= mode == MULTIPLE_ACCESS and both_sent and has_outage
        if first in (0.0, 1.0) or moves[i, 0] == moves[i, 1]:  # a sure move goes in column 0
            moves[i, 0] = moves[i, 1] = moves[i, 0 if first else 1]
            chances[i, 0] = 1.0
            chances[i, 1] = 0.0
    return needs_gains


@functools.cache
def compiled_carry_out_all() -> Any:
    """`carry_out_all` with its loop compiled."""
    return functools.partial(carry_out_all, fill=compiled_model(_fill))
