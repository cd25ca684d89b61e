"""Rates of the fixed schedules: the two-way protocol, TDBC, MABC and the one-way two-hop.

A schedule's `phases` are its modes in their order, and a *cycle* goes through them once. In the
*unbuffered* form, one cycle lies within one fading block, and the relay passes on at once what it
receives. In the *buffered* form the phases are long, so that only the mean capacities count. The
*tuned* form also chooses each mode's share of the slots.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netsim.model.links import Array, Capacities, Powers
from netsim.model.modes import USES_B1, USES_B2
from netsim.model.packets import nearest
from netsim.model.slot import time_share
from netsim.model.state import State
from netsim.theory.gain_distribution import BASIS, GainDistribution, flow_metrics, scale_of
from netsim.theory.optimum.column_generation import best_shares, rates_and_admission
from netsim.theory.relay_selection import RelaySelection
from netsim.theory.solution import Solution, with_energies


class Timetable(NamedTuple):
    """Fixed shares of the slots for each mode."""

    edges: Array  # the running sum of the shares
    modes: Array  # the mode of each share
    t: float  # mode 3's time share
    admit: tuple[float, float]  # by user: the share of its uplink that its downlink can pass on


def per_cycle(c: State | Capacities, joint: bool, both_ways: bool) -> tuple[float, float]:
    """The bits that each direction carries in one cycle: those of its weaker hop.

    A `joint` uplink carries at most Cr in all, and both directions give up the same amount.
    """
    bits1 = min(c.c1r, c.cr2)
    bits2 = min(c.c2r, c.cr1) if both_ways else 0.0
    cut = max(0.0, bits1 + bits2 - c.cr) / 2 if joint else 0.0
    return max(0.0, bits1 - cut), max(0.0, bits2 - cut)


def both_ways(phases: tuple[int, ...]) -> bool:
    """Whether user 2 sends in one of these phases."""
    return 2 in phases or 3 in phases


def unbuffered(gains: GainDistribution, phases: tuple[int, ...]) -> Solution:
    """The unbuffered form at one relay, without packets. Its rates are E{per_cycle} / phases."""
    # The least of some capacities is minus the largest of their negatives.
    hops1 = BASIS.c1r, BASIS.cr2
    hops2 = BASIS.c2r, BASIS.cr1
    bits1, bits2 = (-gains.mean_of_largest(-up, -down) for up, down in (hops1, hops2))
    cut = 0.0
    if not both_ways(phases):
        bits2 = 0.0
    if 3 in phases:
        total = -gains.mean_of_largest(-BASIS.cr, *(-a - b for a in hops1 for b in hops2))
        cut = (bits1 + bits2 - total) / 2
    return _of_cycles(bits1 - cut, bits2 - cut, phases)


def _cycles(
    relays: RelaySelection, phases: tuple[int, ...], packet: float
) -> tuple[Array, Array, Array]:
    """By kind of relay and point: the share of cycles won there, and each direction's bits."""
    joint = 3 in phases
    both = both_ways(phases)
    by_kind = [
        np.array([per_cycle(Capacities(*row), joint, both) for row in c.tolist()])
        for c in relays.capacities
    ]
    wins = np.concatenate(relays.wins([nearest(c.sum(axis=1), packet) for c in by_kind]))
    bits1, bits2 = np.concatenate(by_kind).T
    return wins, bits1, bits2


def best_relay(relays: RelaySelection, phases: tuple[int, ...], packet: float) -> Solution:
    """The unbuffered form in packets, or with several relays. The one that carries most acts."""
    wins, bits1, bits2 = _cycles(relays, phases, packet)
    solution = _of_cycles(float(wins @ bits1), float(wins @ bits2), phases)
    moved = (bits1 * (mode in USES_B1) + bits2 * (mode in USES_B2) for mode in phases)
    outage = float(np.mean([wins[bits == 0].sum() for bits in moved]))
    return replace(
        solution, outage_probability=outage if packet else None, approximate=not relays.exact
    )


def chances_to_send(
    relays: RelaySelection, phases: tuple[int, ...], packet: float
) -> tuple[float, float, float]:
    """The shares of unbuffered cycles that carry bits of user 1, of user 2, and of either."""
    wins, bits1, bits2 = _cycles(relays, phases, packet)
    # `per_cycle` may give half a packet. That stands for a whole one in half of the cycles.
    sends1, sends2 = (
        (bits / packet).clip(max=1) if packet else bits > 0 for bits in (bits1, bits2)
    )
    return float(wins @ sends1), float(wins @ sends2), float(wins @ (bits1 + bits2 > 0))


def with_spending(
    solution: Solution,
    powers: Powers,
    modes: Sequence[float],
    chances: tuple[float, float, float],
    shares: Array | None = None,
) -> Solution:
    """The solution with the energies of `modes` that get these `shares` of time, or equal ones.

    `chances` are those that a slot has bits of user 1 to send, of user 2, and of either.
    """
    if shares is None:
        shares = np.full(len(modes), 1 / len(modes))
    time = np.bincount(np.array(modes, int), shares, 7).tolist()
    sends1, sends2, either = chances
    return with_energies(
        solution,
        user1=powers.p1 * sends1 * (time[1] + time[3]),
        user2=powers.p2 * sends2 * (time[2] + time[3]),
        relay=powers.pr * (sends2 * time[4] + sends1 * time[5] + either * time[6]),
    )


def with_tail(solution: Solution, phases: tuple[int, ...], bound: int) -> Solution:
    """The unbuffered form's solution, with the share of its bits that wait over `bound` slots."""
    late = solution.rate_12 * (_wait1(phases) > bound) + solution.rate_21 * (bound < 1)
    share = late / solution.sum_rate if solution.sum_rate else None
    return replace(solution, violation_probability=share)


def _wait1(phases: tuple[int, ...]) -> int:
    """Unbuffered bits wait one slot, except that in TDBC user 1's also sit out user 2's slot."""
    return 2 if phases == (1, 2, 6) else 1


def _of_cycles(bits1: float, bits2: float, phases: tuple[int, ...]) -> Solution:
    """The rates and the delay, given the mean bits of a cycle in each direction."""
    delay = (_wait1(phases) * bits1 + bits2) / (bits1 + bits2) if bits1 + bits2 > 0 else None
    return replace(_solution(bits1 / len(phases), bits2 / len(phases)), delay_mean=delay)


def buffered(means: Capacities, phases: tuple[int, ...]) -> tuple[Solution, float]:
    """The buffered form, whose rates are per_cycle(E{C}) / phases, and mode 3's time share."""
    bits1, bits2 = per_cycle(means, 3 in phases, both_ways(phases))
    t = time_share(means, bits1)
    return _solution(bits1 / len(phases), bits2 / len(phases), t if 3 in phases else None), t


def tuned(means: Capacities, phases: tuple[int, ...]) -> tuple[Solution, Timetable]:
    """The tuned form, from a linear programme in the mean capacities.

    Mode 3 enters the programme twice, with t = 0 and with t = 1.
    """
    options = [(mode, 0.0) for mode in phases]
    if 3 in phases:
        options.append((3, 1.0))
    flows = np.array([flow_metrics(mode, t)[:, :5] @ means for mode, t in options])
    # Where the optimum is not unique, take its middle, so that no direction starves needlessly.
    tilts = np.array([[1, 1 - 1e-7], [1 - 1e-7, 1]])
    shares = np.mean([best_shares(flows / scale_of(means), tilt)[0] for tilt in tilts], axis=0)
    rates, admit = (part.tolist() for part in rates_and_admission(shares @ flows))
    t = float(shares[-1] / (shares[0] + shares[-1] or 1.0)) if 3 in phases else None
    edges = np.r_[np.cumsum(shares)[:-1], 1.0]
    modes = np.array([mode for mode, _ in options], float)
    return _solution(rates[0], rates[1], t), Timetable(edges, modes, t or 0.0, tuple(admit))


def _solution(rate_12: float, rate_21: float, t: float | None = None) -> Solution:
    return Solution(sum_rate=rate_12 + rate_21, rate_12=rate_12, rate_21=rate_21, t=t)
