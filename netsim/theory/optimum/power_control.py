"""The general solver's greedy policy with power control: the best mode and powers in one slot.

A received power (an SNR) x on a link with the gain S costs g x / S, and carries log2(1 + x) bits.
Each mode's best powers have a closed form. docs/background/methods.md derives them.
"""

import functools
import math
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netsim.channels.system import System
from netsim.errors import InputError
from netsim.model.links import Array, Powers
from netsim.model.modes import ALL_MODES, UPLINK
from netsim.model.packets import Packets
from netsim.support.kernels import kernel
from netsim.theory.optimum import column_generation
from netsim.theory.optimum.column_generation import Mixture, Problem
from netsim.theory.relay_selection import RelaySelection
from netsim.theory.solution import Solution

GAP = 1e-7  # how near the search comes to its bound, relative to the rate
SAMPLE_GAP = 1e-6  # the same with several relays, whose sample is coarser
MOST_COUNTS = 200  # of packets, to try in a broadcast
MOST_KINDS = 16  # of relays
LEAST_RATE = 3e-7  # bits/symbol or packets per slot; a little below a mean SNR of -60 dB
_LN2 = math.log(2)
_LEAST_GAIN = 1e-100  # stands in for 0, so that a dead link's cost is a number

_inline_kernel = functools.partial(kernel, forceinline=True)


class Prices(NamedTuple):
    """A row of `Problem`'s prices: of a bit that enters or leaves a buffer, and of energy."""

    worth1: float  # of a bit that enters B1, which is w1 - mu1
    worth2: float  # of one that enters B2
    mu1: float  # of a bit that leaves B1
    mu2: float  # of one that leaves B2
    g1: float  # of a unit of user 1's energy
    g2: float  # of user 2's
    g_relay: float  # of the relay's


class Choices(NamedTuple):
    """What a policy may choose from."""

    allowed: tuple[bool, ...]  # by mode, from 0
    size: float  # of a packet, in bits/symbol; 0 for a fluid
    snr_of_one: float  # the SNR at which a link carries one packet
    snr_of_most: float  # and that at which it carries all it may; out of reach for a fluid


class Transmission(NamedTuple):
    """One slot's choice."""

    metric: float  # the worth of its bits, less the cost of its energy
    mode: int  # 0 to idle
    t: float  # mode 3's time share
    bits1: float  # into or out of B1, in bits/symbol
    bits2: float  # into or out of B2
    power1: float  # of user 1, linear
    power2: float  # of user 2
    power_relay: float  # of the relay


_IDLE = Transmission(0.0, 0, 0.5, 0.0, 0.0, 0.0, 0.0, 0.0)


@_inline_kernel
def _water_filling(worth: float, cost: float, choices: Choices) -> float:
    """The SNR x that maximises worth log2(1 + x) - cost x.

    With packets, x carries a whole number of them. The search then stops once x is more than both
    users together can use.
    """
    size = choices.size
    if size == 0.0:
        return worth / (cost * _LN2) - 1.0 if worth > cost * _LN2 else 0.0
    # Add packets while they pay. Each needs 2^size times as much more SNR as the one before.
    snr = 0.0
    step = choices.snr_of_one
    most = choices.snr_of_most
    both_full = most * (2.0 + most)  # the sum of the SNRs when two users send all that they may
    while cost * step < worth * size and snr <= both_full:
        snr += step
        step *= 1.0 + choices.snr_of_one
    return snr


@_inline_kernel
def _multiple_access(
    worth: float, cost: float, other_worth: float, other_cost: float, choices: Choices
) -> tuple[float, float]:
    """The SNR of the user whose SNR costs more, and the sum of both users' SNRs.

    That user is decoded last, free of interference. The other adds what the sum rate needs. Each
    has a worth for each of its bits, and a cost for each unit of its SNR.
    """
    most = choices.snr_of_most
    own = min(most, _water_filling(worth - other_worth, cost - other_cost, choices))
    total = _water_filling(other_worth, other_cost, choices)
    if total <= own:  # the other user is silent
        own = total = min(most, _water_filling(worth, cost, choices))
    elif total > own + most * (1.0 + own):  # the other user sends all the packets that it may
        own = min(most, _water_filling(worth, cost + other_cost * most, choices))
        total = own + most * (1.0 + own)
    return own, total


@kernel
def _uplink(
    mode: int, gain1: float, gain2: float, prices: Prices, choices: Choices
) -> Transmission:
    """The best powers of an uplink. `mode` only labels the result."""
    worth1 = prices.worth1
    worth2 = prices.worth2
    gain1 = max(gain1, _LEAST_GAIN)
    gain2 = max(gain2, _LEAST_GAIN)
    cost1 = prices.g1 / gain1
    cost2 = prices.g2 / gain2
    if cost1 >= cost2:
        t = 1.0
        snr1, total = _multiple_access(worth1, cost1, worth2, cost2, choices)
        snr2 = total - snr1
        bits1 = math.log2(1.0 + snr1)
        bits2 = math.log2(1.0 + total) - bits1
    else:
        t = 0.0
        snr2, total = _multiple_access(worth2, cost2, worth1, cost1, choices)
        snr1 = total - snr2
        bits2 = math.log2(1.0 + snr2)
        bits1 = math.log2(1.0 + total) - bits2
    metric = worth1 * bits1 + worth2 * bits2 - cost1 * snr1 - cost2 * snr2
    return Transmission(metric, mode, t, bits1, bits2, snr1 / gain1, snr2 / gain2, 0.0)


@_inline_kernel
def _broadcast(gain1: float, gain2: float, mu1: float, mu2: float, g: float) -> float:
    """The power P at which mu1 S2 / (1 + P S2) + mu2 S1 / (1 + P S1) = g ln 2, or else 0."""
    # That is the positive root of a P^2 + b P + c.
    c = g * _LN2 - mu1 * gain2 - mu2 * gain1
    if c >= 0.0:
        return 0.0
    a = g * _LN2 * gain1 * gain2
    b = g * _LN2 * (gain1 + gain2) - (mu1 + mu2) * gain1 * gain2
    root = math.sqrt(b * b - 4.0 * a * c)
    return -2.0 * c / (b + root) if b > 0.0 else (root - b) / (2.0 * a)  # neither loses digits


@kernel
def _downlink(
    mode: int, gain1: float, gain2: float, prices: Prices, choices: Choices
) -> Transmission:
    """The best power of a downlink. `mode` only labels the result."""
    mu1 = prices.mu1
    mu2 = prices.mu2
    g = prices.g_relay
    size = choices.size
    if size == 0.0:
        power = _broadcast(gain1, gain2, mu1, mu2, g)
        bits1 = math.log2(1.0 + power * gain2)
        bits2 = math.log2(1.0 + power * gain1)
        metric = mu1 * bits1 + mu2 * bits2 - g * power
        return Transmission(metric, mode, 0.5, bits1, bits2, 0.0, 0.0, power)

    # Try each power at which a link carries one more packet, from the least upwards.
    best = _IDLE
    one = choices.snr_of_one
    bits1 = bits2 = 0.0
    next_snr1 = next_snr2 = one  # that one more packet from B1 needs, and one more from B2
    limit = choices.snr_of_most * (1 + 1e-9)
    while True:
        power1 = next_snr1 / gain2 if next_snr1 <= limit else math.inf
        power2 = next_snr2 / gain1 if next_snr2 <= limit else math.inf
        power = min(power1, power2)
        if not g * power < (mu1 + mu2) * (max(bits1, bits2) + size):
            return best  # even packets on both links would no longer pay for the power
        if power1 == power:
            bits1 += size
            next_snr1 += one * (1.0 + next_snr1)
        if power2 == power:
            bits2 += size
            next_snr2 += one * (1.0 + next_snr2)
        metric = mu1 * bits1 + mu2 * bits2 - g * power
        if metric > best.metric:
            best = Transmission(metric, mode, 0.5, bits1, bits2, 0.0, 0.0, power)


@_inline_kernel
def _better(best: Transmission, other: Transmission) -> Transmission:
    return other if other.metric > best.metric else best


@_inline_kernel
def best_transmission(
    gain1: float, gain2: float, prices: Prices, choices: Choices
) -> tuple[float, int, float, float, float, float, float, float]:
    """The fields of the Transmission with the largest metric: an allowed mode, and its powers.

    A mode for one direction is M3 or M6 with the other link dead, so those two cover it.
    """
    best = _IDLE
    allowed = choices.allowed
    if allowed[3]:
        best = _better(best, _uplink(3, gain1, gain2, prices, choices))
    if allowed[1] and not allowed[3]:
        best = _better(best, _uplink(1, gain1, 0.0, prices, choices))
    if allowed[2] and not allowed[3]:
        best = _better(best, _uplink(2, 0.0, gain2, prices, choices))
    if allowed[6]:
        best = _better(best, _downlink(6, gain1, gain2, prices, choices))
    if allowed[4] and not allowed[6]:
        best = _better(best, _downlink(4, gain1, 0.0, prices, choices))
    if allowed[5] and not allowed[6]:
        best = _better(best, _downlink(5, 0.0, gain2, prices, choices))
    return best[:]  # a plain tuple, as `kernel` asks


@kernel
def _at_points(gain1: Array, gain2: Array, prices: Prices, choices: Choices, rows: Array) -> Array:
    """Each point's metric. What it moves and spends goes into `rows`, by `Problem`'s columns."""
    metrics = np.empty(len(gain1))
    for i in range(len(gain1)):
        best = Transmission(*best_transmission(gain1[i], gain2[i], prices, choices))
        first = 0 if best.mode in UPLINK else 2
        metrics[i] = best.metric
        rows[i, first] = best.bits1
        rows[i, first + 1] = best.bits2
        rows[i, 4] = best.power1
        rows[i, 5] = best.power2
        rows[i, 6] = best.power_relay
    return metrics


def _choices(allowed: Collection[int], packets: Packets) -> Choices:
    size, most = packets
    snrs = np.expm1(np.minimum([size, most * size or np.inf], 1000) * _LN2).tolist()
    return Choices(tuple(mode in allowed for mode in ALL_MODES), size, *snrs)


def best_by_mode(
    gain1: float, gain2: float, prices: Prices, packets: Packets
) -> dict[int, Transmission]:
    """What each mode would do in one slot, if it were the only one allowed."""
    return {
        mode: Transmission(*best_transmission(gain1, gain2, prices, _choices([mode], packets)))
        for mode in ALL_MODES
    }


def _rate_scale(capacity: float, packets: Packets, snr_of_one: float) -> float:
    """The order of magnitude of the sum rate, given the mean `capacity` at the budgets.

    It refuses a network whose packets are too small, or whose budgets are.
    """
    size, most = packets
    if size and min(most, (capacity + 3) / size) > MOST_COUNTS:
        raise InputError(
            f"power_control: a link may carry over {MOST_COUNTS} packets in a slot, and a "
            "broadcast's best power is found by trying each count. Lower packets.most, or leave "
            "out packets, since such small ones are close to a fluid."
        )
    scale = capacity
    if size:  # at a low SNR, each packet takes the energy of many slots
        scale = min(scale, most * size, size * math.expm1(capacity * _LN2) / snr_of_one)
    if scale < LEAST_RATE * max(size, 1):
        raise InputError(
            "power_control: the budgets are so small that the best policy would send only at gains "
            "too rare to integrate over. Raise them" + (", or lower packets.size." if size else ".")
        )
    return scale


def solve(
    system: System, weights: tuple[float, float], allowed: Collection[int]
) -> tuple[Solution, Mixture, Choices]:
    """The optimum on the `allowed` modes, within the system's budgets."""
    choices = _choices(allowed, system.packets)
    if system.total_power is not None:  # only the scale of the rates is taken from these powers
        system = replace(system, powers=Powers(*[system.total_power] * 3))
    relays = RelaySelection(system, any_power=True)
    scale = _rate_scale(relays.scale, system.packets, choices.snr_of_one)

    def greedy(prices: Array) -> Array:
        flows = [np.zeros((len(points.gain1), 7)) for points in relays.points]
        metrics = [
            _at_points(points.gain1, points.gain2, Prices(*row), choices, rows)
            for points, row, rows in zip(relays.points, prices, flows, strict=True)
        ]
        return np.array([won @ rows for won, rows in zip(relays.wins(metrics), flows, strict=True)])

    kinds = len(relays.counts)
    if kinds > MOST_KINDS:
        raise InputError(
            f"power_control: the best powers are found for at most {MOST_KINDS} unlike relays, "
            f"not {kinds}, since each adds its own prices to the search."
        )
    if system.total_power is None:  # like relays spend alike, so they can pool their budgets
        p1, p2, pr = system.powers
        budgets = np.r_[p1, p2, pr * relays.counts]
        budget_of = np.array([[0, 1, 2 + kind] for kind in range(kinds)])
    else:
        budgets = np.array([system.total_power])
        budget_of = np.zeros((kinds, 3), int)
    exact = relays.exact or system.relays == 1
    gap = GAP if exact else SAMPLE_GAP
    problem = Problem(greedy, relays.kind_of, scale, gap, exact, budget_of, budgets)
    solution, mixture = column_generation.solve(problem, weights)
    return solution, mixture, choices
