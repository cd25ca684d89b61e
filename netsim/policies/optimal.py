"""Adaptive mode selection with no regard to delay."""

import functools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from netsim.channels.system import System
from netsim.errors import InputError
from netsim.model.layout import Layout
from netsim.model.links import Array, Powers
from netsim.model.modes import COVERING, IDLE, UPLINK, uncovered
from netsim.model.slot import metrics, split
from netsim.model.state import Decision, State
from netsim.policies.built_in import (
    BuiltIn,
    DerivedPolicy,
    PastSlot,
    Reasons,
    draw,
    ideal_caveat,
    movable,
    throttled,
)
from netsim.support.keys import Table, Whole, listed
from netsim.theory.gain_distribution import GainDistribution, distribution_of
from netsim.theory.optimum import fixed_powers, power_control, theorem2
from netsim.theory.optimum.column_generation import Mixture
from netsim.theory.optimum.fixed_powers import MetricTable
from netsim.theory.optimum.power_control import Choices, Prices, Transmission, best_transmission
from netsim.theory.quadrature import largest, value
from netsim.theory.relay_selection import RelaySelection
from netsim.theory.solution import Solution

Weight = Annotated[float, Field(ge=0, le=1e9)]
Mode = Annotated[Whole, Field(ge=1, le=6)]
Weights = Annotated[list[Weight], Field(min_length=2, max_length=2), BeforeValidator(listed)]
Modes = Annotated[list[Mode], Field(min_length=1), BeforeValidator(listed)]

_ByMode = dict[int, Transmission]  # what one greedy policy would do in each mode
_TIE = 1e-5  # relative; the thresholds are not known more closely
_TITLES = {"mu": "Threshold"}
_BY_METRIC = "The largest metric among the policy's modes wins, whatever the queues hold."
_IN_THE_BAND = "The larger metric of M3 and M6 picks uplink or downlink, and a coin the mode."
_BY_PRICE = (
    "The policy takes the mode and powers whose bits are worth most above their energy's cost, "
    "whatever the queues hold."
)


class WeightKeys(Table):
    weights: Weights | None = None
    """For optimal and three-mode: [w1, w2], to maximise w1 `rate_12` + w2 `rate_21`"""


class OptimalKeys(WeightKeys):
    modes: Modes | None = None
    """For optimal: the modes to choose from"""


def select(
    state: State, mu1: float, mu2: float, t: float,
    p_uplink: float, p_mac: float, p_broadcast: float, other_uplink: int, other_downlink: int,
) -> Decision:  # fmt: skip
    """Theorem 2's rule. The parameters are the fields of a `theorem2.Selection`.

    It chooses between uplink and downlink, by the metrics Lambda3 and Lambda6 or by the coin. The
    coin then picks the mode.
    """
    coin = state.coin
    if p_uplink == theorem2.BY_METRIC:
        c12r, c21r = split(state, t)
        up = (1.0 - mu1) * c12r + (1.0 - mu2) * c21r >= mu1 * state.cr2 + mu2 * state.cr1
    else:  # the coin is still uniform on whichever side of p_uplink it fell
        up = coin < p_uplink
        p_mac = p_mac * p_uplink
        p_broadcast = p_uplink + p_broadcast * (1.0 - p_uplink)
    uplink_mode = 3 if coin <= p_mac else other_uplink
    downlink_mode = 6 if coin <= p_broadcast else other_downlink
    return Decision(uplink_mode if up else downlink_mode, t)


def mix(
    state: State, relay: int, table: MetricTable, admit: Array | None, packet: float
) -> Decision:
    """The general solver's rule: a coin picks a greedy policy, and that picks the mode.

    `admit` has the share of each uplink that is used, by relay, or is None if all are used fully.
    """
    n, coin = draw(table.coin_edges, state.coin)
    capacities = state.c1r, state.c2r, state.cr, state.cr1, state.cr2
    linear = table.metrics[n, relay - 1]
    k = largest(linear, capacities)
    mode = int(table.modes[k])
    t = float(table.t[n, relay - 1])
    bid = value(linear[k], capacities)
    if admit is None:
        return Decision(mode, t, bid=bid)
    shares = float(admit[relay - 1, 0]), float(admit[relay - 1, 1])
    rate1, rate2 = throttled(state, mode, t, shares, packet, coin)
    return Decision(mode, t, rate1, rate2, bid)


def mix_with_powers(state: State, relay: int, mixture: Mixture, choices: Choices) -> Decision:
    """The same with power control, where the greedy policy also picks the powers."""
    n, coin = draw(mixture.coin_edges, state.coin)
    # Reading the arrays before the call saves Numba from counting references to them across it.
    admit1 = mixture.admit[relay - 1, 0]
    admit2 = mixture.admit[relay - 1, 1]
    row = mixture.prices[n, relay - 1]
    prices = Prices(row[0], row[1], row[2], row[3], row[4], row[5], row[6])  # Numba lacks *row
    best = Transmission(*best_transmission(state.gain1, state.gain2, prices, choices))
    mode = best.mode
    bits1 = best.bits1
    bits2 = best.bits2
    if mode in UPLINK:
        bits1 = bits1 if coin < admit1 else 0.0
        bits2 = bits2 if coin < admit2 else 0.0
    if mode != IDLE and min(bits1, bits2) == 0.0:  # take one direction's mode, if it is allowed
        single = (1 if bits1 else 2) if mode in UPLINK else (5 if bits1 else 4)
        mode = single if choices.allowed[single] else mode
    powers = best.power1, best.power2, best.power_relay
    return Decision(mode, best.t, bits1, bits2, best.metric, *powers)


class _Selection(WeightKeys, BuiltIn):
    """The best choice among the `allowed` modes, from the channel alone."""

    def allowed(self) -> set[int]:
        """The modes that the policy may choose."""
        raise NotImplementedError

    def check(self, layout: Layout) -> None:
        if self.weights == [0, 0]:
            raise InputError("policy.weights cannot both be 0.")
        if layout.one_way and self.weights and self.weights[0] == 0:
            raise InputError("policy.weights must begin above 0: one_way has only that direction.")
        if layout.one_way and not self._usable(one_way=True):
            raise InputError("policy.modes holds no mode for user 1's bits, which one_way needs.")

    def _usable(self, one_way: bool) -> set[int]:
        """The allowed modes that can move bits. One way, M3 acts as M1, and M6 as M5."""
        if one_way:
            return {1 if mode in UPLINK else 5 for mode in self.allowed() - {2, 4}}
        return self.allowed()

    def caveat(self, layout: Layout) -> str | None:
        return ideal_caveat(f"the policy {self.name}", layout)

    def has_theory(self, system: System) -> bool:
        return True

    def derive(self, system: System) -> DerivedPolicy:
        w1, w2 = self.weights or (1.0, 1.0)
        modes = self._usable(system.one_way)
        weights = w1, 0.0 if system.one_way else w2
        if system.power_control:
            solution, mixture, choices = power_control.solve(system, weights, modes)
            policy = _mixture_policy(mix_with_powers, (mixture, choices), solution)
            return replace(policy, prices=mixture.prices)
        if system.relays > 1:
            channels = fixed_powers.several_relays(RelaySelection(system))
        else:
            gains = distribution_of(system.powers, system.links[0], packets=system.packets)
            if gains.continuous and w1 == w2 and len(modes) == 6:
                return _by_theorem2(gains, w1)
            channels = fixed_powers.one_relay(gains)
        solution, table, admit = fixed_powers.solve(channels, weights, modes)
        params = table, admit if admit.min() < 1 else None, system.packet
        return _mixture_policy(mix, params, solution)

    def reasons(self, slot: PastSlot, layout: Layout) -> Reasons:
        modes = self._usable(layout.one_way)
        solution = slot.solution
        values = _thresholds(solution, slot.relay, layout.one_way) if solution else {}
        sentences = [_BY_PRICE if layout.power_control else _BY_METRIC]
        if slot.prices is not None and slot.spent:
            gains = slot.state.gain1, slot.state.gain2
            greedy = [
                power_control.best_by_mode(*gains, Prices(*row), layout.packets)
                for row in slot.prices[:, slot.relay - 1].tolist()
            ]
            best = min(greedy, key=functools.partial(_mismatch, slot.mode, slot.spent, modes))
            values |= _at_best_powers(slot.state, best, layout.one_way)
            sentences += _on_powers(slot.mode, best, modes)
            sentences += _on_tie({_winner(each, modes) for each in greedy})
        elif solution and not layout.power_control:
            values |= _metrics(slot.state, values, solution.t, self.weights or [1.0, 1.0])
            if solution.mu_star:
                sentences = [_IN_THE_BAND]
            else:  # only Theorem 2's coins draw between a mode and one that covers it
                rivals = modes if solution.coins else uncovered(modes)
                sentences += _on_tie(_tied_with(slot.mode, values, rivals))
        return Reasons(sentences, values, _TITLES, modes, sets_powers=layout.power_control)


def _thresholds(solution: Solution, relay: int, one_way: bool) -> dict[str, float | None]:
    """The thresholds mu1 and mu2 by which this relay decides."""
    mu1 = solution.mu_star or solution.mu1
    mu2 = solution.mu_star or solution.mu2
    if solution.thresholds:
        mu1, mu2 = solution.thresholds[relay - 1]
    return {"mu1": mu1, "mu2": None if one_way else mu2}


def _metrics(
    state: State, thresholds: dict[str, float | None], t: float | None, weights: list[float]
) -> dict[str, float]:
    """Theorem 2's metrics. One way there is no mu2, and only those of M1 and M5."""
    mu1 = thresholds["mu1"]
    mu2 = thresholds["mu2"]
    w1, w2 = weights
    if mu1 is None:
        return {}
    if mu2 is None:
        by_mode = metrics(state, mu1, 0.0, 0.0, w1, w2)
        return {"lambda1": by_mode[0], "lambda5": by_mode[4]}
    t = float(w1 - mu1 > w2 - mu2) if t is None else t
    by_mode = metrics(state, mu1, mu2, t, w1, w2)
    return {"t": t} | {f"lambda{mode}": metric for mode, metric in enumerate(by_mode, 1)}


def _tied_with(chosen: int, values: dict[str, float | None], modes: Iterable[int]) -> set[int]:
    """The modes whose metric is as large as the chosen one's, unless that is 0."""
    least = (values.get(f"lambda{chosen}") or math.inf) * (1 - _TIE)
    return {mode for mode in modes if (values.get(f"lambda{mode}") or 0.0) >= least}


def _on_tie(modes: set[int]) -> Iterator[str]:
    if len(modes) > 1:
        *others, last = (f"M{mode}" for mode in sorted(modes))
        yield f"{', '.join(others)} and {last} tie, or nearly, and a coin settles such ties."


def _winner(best: _ByMode, modes: set[int]) -> int:
    """The mode that this greedy policy picks."""
    return max([IDLE, *uncovered(modes)], key=lambda mode: best[mode].metric)


def _mismatch(chosen: int, spent: Powers, modes: set[int], best: _ByMode) -> tuple[bool, float]:
    """How badly a greedy policy fits a past slot: whether it prefers another mode, and by how much
    its powers differ. The trace lacks the coin, so the best fit is taken as the one that was drawn.
    """
    own = best[chosen]
    is_beaten = best[_winner(best, modes)].metric > own.metric * (1 + 1e-12)
    powers = own.power1, own.power2, own.power_relay
    return is_beaten, sum(abs(a - b) for a, b in zip(spent, powers, strict=True) if a)


def _at_best_powers(state: State, best: _ByMode, one_way: bool) -> dict[str, float]:
    """Each mode's best powers, with the bits that it would then move and its metric."""
    values: dict[str, float] = {}
    for mode in (1, 5) if one_way else range(1, 7):
        own = best[mode]
        most1, most2 = movable(state, mode)
        values |= {
            f"could_move_m{mode}": min(own.bits1, most1) + min(own.bits2, most2),
            f"power1_m{mode}": own.power1,
            f"power2_m{mode}": own.power2,
            f"power_relay_m{mode}": own.power_relay,
            f"lambda{mode}": own.metric,
        }
    return values


def _on_powers(chosen: int, best: _ByMode, modes: set[int]) -> Iterator[str]:
    cover = COVERING.get(chosen)
    if chosen == IDLE:
        yield "Here no mode's bits were worth their energy."
    elif cover in modes and math.isclose(best[cover].metric, best[chosen].metric):
        yield f"At its best powers M{cover} serves one direction only, and so is M{chosen}."


def _mixture_policy(rule: Any, params: tuple[Any, ...], solution: Solution) -> DerivedPolicy:
    drift = solution.sum_rate > 0
    return DerivedPolicy(rule, params, context=("relay",), solution=solution, zero_drift=drift)


def _by_theorem2(gains: GainDistribution, weight: float) -> DerivedPolicy:
    """The paper's policy. Equal weights only scale its thresholds and its weighted rate."""
    solution, selection = theorem2.solve(gains)
    scaled = "weighted_rate", "upper_bound", "mu1", "mu2"
    solution = replace(solution, **{key: weight * getattr(solution, key) for key in scaled})
    return DerivedPolicy(select, tuple(selection), solution=solution, zero_drift=True)


class Optimal(OptimalKeys, _Selection):
    def allowed(self) -> set[int]:
        return set(self.modes or range(1, 7))


class ThreeMode(_Selection):
    def allowed(self) -> set[int]:
        return {1, 2, 6}
