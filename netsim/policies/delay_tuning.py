"""Tunes a policy to a mean delay at the relay, by pilot runs on the scenario's own fading.

Policy iteration gives a policy for each cost of waiting. Pilot runs find the cost at which the
delay meets the target, so it is met with correlated fading too. Back-pressure is tuned the same
way, and serves wherever it delivers more.
"""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from netsim.analysis.declaration import Scope
from netsim.analysis.statistics import Statistics
from netsim.channels.system import System
from netsim.compiled.compiled_engine import CompiledEngine
from netsim.errors import InputError
from netsim.model.links import Array, Capacities
from netsim.model.state import Decision, State
from netsim.policies.back_pressure import BackPressure
from netsim.policies.built_in import DerivedPolicy, downlink, uplink
from netsim.theory.delay_limited import fluid_mdp
from netsim.theory.delay_limited.fluid_mdp import ValueTable, best_move
from netsim.theory.gain_distribution import scale_of
from netsim.theory.quadrature import CR1, CR2

PILOT_SEED = 2**64  # no scenario can have it, so no run is judged on the fading it was tuned on
PILOT_SLOTS = 1_000_000
MARGIN = 1.02  # the promise: a run's mean delay is at most this times the target


def follow_values(state: State, table: ValueTable) -> Decision:
    """The rule for a fluid: the move that leaves the queues of the highest value."""
    c2r, cr = (state.c2r, state.cr) if state.user_q2 else (0.0, state.c1r)
    move1, move2 = best_move(table, (state.c1r, c2r, cr, state.cr1, state.cr2), state.q1, state.q2)
    if move1 + move2 > 0:
        return uplink(state, move1, move2, 0.0)
    return downlink(-move1, -move2, 0.0)


class NoPolicyFound(InputError):
    """Each policy that was tried misses the target, or meets it only by delivering nothing."""


class _Trial(NamedTuple):
    """A policy, and what a pilot run measured of it."""

    policy: DerivedPolicy  # the candidate
    rate: float  # its sum rate, in bits/symbol
    # log((delay - 1/2) / (allowed delay - 1/2)), so the target is met at 0 or below. The halves
    # make it more linear in what the searches vary.
    excess: float


class Tuner:
    """Searches by pilot runs for a mean delay of `aim` slots. It calls `tick` after each."""

    def __init__(self, system: System, aim: float, tick: Callable[[], None]) -> None:
        self._system = system
        self._aim = aim
        self._tick = tick
        self._blocks = list(system.blocks(PILOT_SEED, PILOT_SLOTS))  # the same for each pilot run
        # The coin picks a fifth of the slots, which is enough for the cells, and quicker to sort.
        picked = [np.array(block.seen)[:, 0, block.coin < 0.2] for block in self._blocks]
        sample = Capacities(*np.concatenate(picked, axis=1))
        if system.one_way:
            sample = sample._replace(c2r=0 * sample.c2r, cr=sample.c1r)
        self._cells = fluid_mdp.channel_cells(sample)
        self._scale = scale_of(Capacities(*self._cells.mean(axis=0)))  # of the rates
        # The most that a slot can deliver from B1 and from B2.
        self._most_sent: Array = self._cells[:, [CR2, CR1]].max(axis=0).clip(1e-9 * self._scale)
        self._table: ValueTable | None = None  # the last one, from which the next starts
        self._trials: list[_Trial] = []

    def best(self, in_packets: Callable[[float], DerivedPolicy] | None) -> _Trial:
        """The trial with the highest rate among those that meet the target.

        `in_packets(log_delay)` makes a policy in packets. Without it, those of a fluid are tried.
        """
        if in_packets:
            self._search(in_packets, math.log(self._aim), slope=1, reach=1.8)
        else:
            # The rate that short queues lose falls with the square of the delay, so the patience
            # that it takes grows with its cube. In slow fading it grows more slowly.
            power = 2 if self._system.has_memory else 3
            start = math.log(2.5 * (self._aim - 0.5) ** power)
            self._search(self._by_values, start, slope=1 / 3, reach=4, refinements=2)
            self._search_between_tables()
        self._search(self._by_pressure, math.log(self._aim - 0.5), slope=1, reach=4.2)
        met = [trial for trial in self._trials if trial.excess <= 0]
        could_deliver = self._system.packet or any(trial.rate for trial in self._trials)
        if not met or (could_deliver and not any(trial.rate for trial in met)):
            raise NoPolicyFound(
                f"policy.mean_delay: no policy was found that keeps the delay to {self._aim:g} "
                "slots, because a link stays out for too long. Raise it, or use back-pressure."
            )
        return max(met, key=lambda trial: trial.rate)

    def _by_values(self, log_patience: float) -> DerivedPolicy:
        """The patience is the number of further slots for which a bit is worth keeping."""
        patience = math.exp(log_patience)
        # Beyond this a bit would cost more in waiting than it is worth, even on the best channel.
        worthwhile = self._most_sent * min(1 + patience, 20 * patience)
        extents = np.minimum(worthwhile, 2.5 * (self._aim + 3) * self._scale)
        extent1, extent2 = np.minimum(extents, self._system.sizes).clip(1e-300).tolist()
        cost = min(1 / (1 + patience), 0.95)
        self._table = fluid_mdp.solve(self._cells, cost, (extent1, extent2), self._table)
        return DerivedPolicy(follow_values, (self._table,))

    def _by_pressure(self, log_size: float) -> DerivedPolicy:
        size = max(self._scale * math.exp(log_size), self._system.packets.size)
        return BackPressure(name="back-pressure", size=size).derive(self._system)

    def _search(
        self,
        make: Callable[[float], DerivedPolicy],
        start: float,
        slope: float,
        reach: float,
        refinements: int = 6,
    ) -> None:
        """Try policies `make(x)` that close in on the target, from x = `start` on.

        slope: the expected d(excess) / dx.
        reach: how far x may rise above its start.
        refinements: the most trials once the target lies between two.
        """

        @functools.cache
        def miss(x: float) -> float:
            return self._miss(self._pilot(make(x)))

        x = start
        while True:
            further = float(np.clip(x - miss(x) / slope, start - 25, start + reach))
            if further == x:
                break
            if miss(x) * miss(further) < 0:
                brentq(miss, x, further, xtol=0.005, maxiter=refinements, disp=False)
                break
            x = further
            slope /= 2  # the step fell short

    def _search_between_tables(self) -> None:
        """Try weighted means of the two value tables that came nearest from either side.

        That is quicker than solving. It also reaches the delays that the solved policies jump
        over, since those know the channel only by its cells.
        """
        trials = sorted(self._trials, key=lambda trial: trial.excess)
        for low, high in itertools.pairwise(trials):
            if low.excess <= 0 < high.excess:
                break
        else:
            return

        def miss(weight: float) -> float:
            if weight in (0, 1):
                return self._miss(high if weight else low)
            parts = zip(low.policy.params[0], high.policy.params[0], strict=True)
            table = ValueTable(*(a + weight * (b - a) for a, b in parts))
            return self._miss(self._pilot(DerivedPolicy(follow_values, (table,))))

        brentq(miss, 0, 1, xtol=0.005, maxiter=5, disp=False)

    def _miss(self, trial: _Trial) -> float:
        """The excess over a point just inside the target, or 0 if it is near enough."""
        near = 0.006 * (1 - 1 / self._aim)  # close to a delay of 1, the rate falls steeply
        return 0.0 if -near < trial.excess <= 0 else trial.excess + near / 4

    def _pilot(self, policy: DerivedPolicy) -> _Trial:
        system = replace(self._system, tracked=False)  # a policy is tuned with no discipline
        engine = CompiledEngine(policy, system)
        statistics = Statistics(PILOT_SLOTS, 0, Scope(system))
        for block in self._blocks:
            statistics.add(engine.run(block))
        self._tick()
        rate = statistics.estimate("sum_rate").value or 0.0
        measured = statistics.estimate("delay_mean")
        delay = measured.value or 1.0
        # Another run of this length differs by up to about 1.5 half-widths; 3 leaves a reserve.
        noise = 3 * (measured.half_width or 0.0)
        allowed = max(min(self._aim, MARGIN * self._aim - noise), self._aim / 2)
        floor = 1 + (MARGIN - 1) * 3 / 4  # no policy reaches a delay of exactly 1
        trial = _Trial(policy, rate, math.log((delay - 0.5) / (max(allowed, floor) - 0.5)))
        self._trials.append(trial)
        return trial
