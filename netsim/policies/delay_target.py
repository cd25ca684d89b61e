"""The most throughput for a given mean delay at the relay.

Value iteration gives a policy for each cost of waiting. Pilot runs on the scenario's own fading
find the cost at which the delay meets the target, so it is met with correlated fading too.
Back-pressure is tuned the same way, and serves wherever it delivers more.

With packets, a linear programme gives the best policy, and independent slots need no pilot runs.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import AfterValidator
from scipy.optimize import brentq

from netsim.analysis.declaration import Scope
from netsim.analysis.statistics import Statistics
from netsim.channels.system import System
from netsim.compiled.compiled_engine import CompiledEngine
from netsim.errors import InputError
from netsim.model.layout import Layout
from netsim.model.links import Array, Capacities
from netsim.model.state import Decision, State
from netsim.policies.back_pressure import BackPressure, back_pressure
from netsim.policies.built_in import BuiltIn, DerivedPolicy, PastSlot, Reasons, downlink, uplink
from netsim.support import cache
from netsim.support.keys import Table
from netsim.support.progress import progress
from netsim.theory.delay_limited import fluid_mdp
from netsim.theory.delay_limited.fluid_mdp import ValueTable, best_move
from netsim.theory.delay_limited.packet_mdp import MixedPolicy, PacketMdp, best_step
from netsim.usercode.fingerprint import fingerprint

PILOT_SEED = 2**64  # no scenario can have it, so no run is judged on the fading it was tuned on
PILOT_SLOTS = 1_000_000
MARGIN = 1.02  # the promise: a run's mean delay is at most this times the target
LONGEST_AIM = 300.0  # slots; a pilot cannot measure much more, and there is nothing left to gain


def _at_least_one_slot(value: float) -> float:
    if value < 1:
        raise ValueError(
            f"must be at least 1 slot, not {value:g}: the relay is half duplex, so a bit leaves "
            "it in the slot after its arrival at the earliest."
        )
    return value


class DelayTargetKeys(Table):
    mean_delay: Annotated[float, AfterValidator(_at_least_one_slot)] | None = None
    """For delay-target: the most that a bit may wait at the relay on average, in slots"""


def follow_values(state: State, table: ValueTable) -> Decision:
    """The rule for a fluid: the move that leaves the queues of the highest value."""
    c2r, cr = (state.c2r, state.cr) if state.user_q2 else (0.0, state.c1r)
    move1, move2 = best_move(table, (state.c1r, c2r, cr, state.cr1, state.cr2), state.q1, state.q2)
    return _moving(state, move1, move2)


def follow_mixed(state: State, mixed: MixedPolicy) -> Decision:
    """The rule for packets: the coin picks one of two value tables, and that picks the move."""
    size = mixed.size
    q1 = round(state.q1 / size)
    q2 = round(state.q2 / size)
    uplinks = round(state.c1r / size), round(state.c2r / size), round(state.cr / size)
    cell = (*uplinks, round(state.cr1 / size), round(state.cr2 / size))
    if q1 >= mixed.chance.shape[0] or q2 >= mixed.chance.shape[1]:  # a controller misreports them
        return downlink(state.cr2, state.cr1, 0.0)
    values = mixed.values[0 if state.coin < mixed.chance[q1, q2] else 1]
    step1, step2 = best_step(values, mixed.peak, cell, q1, q2)
    return _moving(state, step1 * size, step2 * size)


def _moving(state: State, bits1: float, bits2: float) -> Decision:
    """The decision that adds these bits to B1 and B2, or takes them if they are negative."""
    if bits1 + bits2 > 0:
        return uplink(state, bits1, bits2, 0.0)
    return downlink(-bits1, -bits2, 0.0)


class _Trial(NamedTuple):
    """A policy, and what a pilot run measured of it."""

    policy: DerivedPolicy  # the candidate
    rate: float  # its sum rate, in bits/symbol
    excess: float  # the log of the delay over what is allowed; the target is met at 0 or below


class DelayTarget(DelayTargetKeys, BuiltIn):
    def check(self, layout: Layout) -> None:
        if self.mean_delay is None:
            raise InputError("policy.mean_delay is needed where policy.name is delay-target.")
        if not all(layout.saturated):
            raise InputError(
                "delay-target is for users who always have data. With traffic, use back-pressure."
            )
        if layout.relays > 1:
            raise InputError(
                "delay-target is for one relay. With several, use back-pressure, whose size trades "
                "rate for delay."
            )

    def has_theory(self, system: System) -> bool:
        return system.packets.size > 0 and not system.has_memory

    def least_buffer(self, layout: Layout) -> float:
        return 0.0  # its theory heeds the buffers' sizes

    def reasons(self, slot: PastSlot, layout: Layout) -> Reasons:
        rule = "The policy weighs the bits that a move delivers against the queues it leaves."
        return Reasons([rule])

    def derive(self, system: System) -> DerivedPolicy:
        assert self.mean_delay is not None
        # By Little's law, its queues level off at the delay times the rate, which is below this.
        capacity = float(next(system.blocks(PILOT_SEED, PILOT_SLOTS)).seen.cr.mean())
        return replace(self._derive(system), queue_cap=self.mean_delay * capacity)

    def _derive(self, system: System) -> DerivedPolicy:
        assert self.mean_delay is not None
        if self.has_theory(system):
            return _by_linear_programme(system, self.mean_delay)
        aim = min(self.mean_delay, LONGEST_AIM)
        system = replace(system, delay_bound=None)  # it plays no part in the tuning

        def tune() -> dict[str, Any]:
            with progress("Tuning the delay target", 24) as report:
                counter = itertools.count(1)
                policy = _Tuner(system, aim, lambda: report(min(23, next(counter)))).best()
            if policy.rule is back_pressure:
                return {"caps": np.array(policy.params)}
            return dict(policy.params[0]._asdict())

        saved = cache.arrays(fingerprint((system, aim)), tune)
        if "caps" in saved:
            return DerivedPolicy(back_pressure, tuple(saved["caps"].tolist()))
        if "chance" in saved:
            return DerivedPolicy(follow_mixed, (MixedPolicy(**saved),))
        return DerivedPolicy(follow_values, (ValueTable(**saved),))


def _by_linear_programme(system: System, delay: float) -> DerivedPolicy:
    """The best policy at this mean delay, for packets in independent slots."""
    mdp = PacketMdp(system)
    least = mdp.least_delay
    if least > 1e9:
        raise InputError(
            "policy.mean_delay cannot be met: the links all but never carry a packet of this size."
        )
    if delay < least * (1 - 1e-12):
        raise InputError(
            f"policy.mean_delay cannot be {delay:g}: a packet waits for its downlink, so the least "
            f"that any policy reaches here is {math.ceil(least * 1e5) / 1e5:.10g} slots."
        )
    mixed, solution, chain = mdp.solve(delay)
    if system.power_control:  # it is the best at fixed powers, and a policy that sets them beats it
        solution = replace(solution, upper_bound=None)
    noise = chain.queue_noise(system)
    return DerivedPolicy(follow_mixed, (mixed,), solution=solution, queue_noise=noise)


class _Tuner:
    """Searches by pilot runs for a mean delay of `aim` slots. It calls `tick` after each."""

    def __init__(self, system: System, aim: float, tick: Callable[[], None]) -> None:
        self._system = system
        self._aim = aim
        self._tick = tick
        sample = next(system.blocks(PILOT_SEED, PILOT_SLOTS, size=PILOT_SLOTS)).seen
        sample = Capacities(*(rows[0] for rows in sample))
        if system.one_way:
            sample = sample._replace(c2r=0 * sample.c2r, cr=sample.c1r)
        self._cells = fluid_mdp.channel_cells(sample)
        c1r, c2r, _, cr1, cr2 = self._cells.mean(axis=0).tolist()
        self._flow = max(min(c1r, cr2), min(c2r, cr1)) or 1.0  # the scale of the rates
        self._bursts: Array = self._cells[:, [4, 3]].max(axis=0).clip(1e-9 * self._flow)
        self._table: ValueTable | None = None

    def best(self) -> DerivedPolicy:
        if self._system.packets.size:
            trials = self._search(self._by_packet_mdp, math.log(self._aim), reach=1.0)
        else:
            trials = self._search(self._by_values, math.log(1.5 * self._aim**2 - 1.2), reach=3.0)
        trials += self._search(self._by_pressure, math.log(self._aim - 0.5), reach=3.0)
        met = [trial for trial in trials if trial.excess <= 0]
        if not met or (self._system.packets.size and not any(trial.rate for trial in met)):
            raise InputError(
                f"policy.mean_delay: no policy was found that keeps the delay to {self._aim:g} "
                "slots, because a link stays out for too long. Raise it, or use back-pressure."
            )
        return max(met, key=lambda trial: trial.rate).policy

    def _by_values(self, log_patience: float) -> DerivedPolicy:
        patience = math.exp(log_patience)
        # Beyond this a bit would cost more in waiting than it is worth, even on the best channel.
        worthwhile = self._bursts * min(1 + patience, 20 * patience)
        extents = np.minimum(worthwhile, 2.5 * (self._aim + 3) * self._flow)
        extent1, extent2 = np.minimum(extents, self._system.sizes).clip(1e-300).tolist()
        cost = min(1 / (1 + patience), 0.95)
        self._table = fluid_mdp.solve(self._cells, cost, (extent1, extent2), self._table)
        return DerivedPolicy(follow_values, (self._table,))

    def _by_packet_mdp(self, log_delay: float) -> DerivedPolicy:
        """The best policy for some delay in independent slots."""
        least = PacketMdp(self._system).least_delay
        return _by_linear_programme(self._system, max(math.exp(log_delay), 1.001 * least))

    def _by_pressure(self, log_size: float) -> DerivedPolicy:
        size = max(self._flow * math.exp(log_size), self._system.packets.size)
        return BackPressure(name="back-pressure", size=size).derive(self._system)

    def _search(
        self, make: Callable[[float], DerivedPolicy], start: float, reach: float
    ) -> list[_Trial]:
        """Trials that close in on the target. The delay rises with `make`'s argument."""
        trials: dict[float, _Trial] = {}

        def excess(x: float) -> float:
            if x not in trials:
                trials[x] = self._pilot(make(x))
            return 0.0 if -0.006 < trials[x].excess <= 0 else trials[x].excess

        x = start
        step = -math.copysign(0.6, excess(start))
        while excess(x) * step < 0 and start - 25 < x < start + reach:
            if excess(x + step) * step > 0:
                brentq(excess, x, x + step, xtol=0.005, maxiter=6, disp=False)
                break
            x = x + step
            step = 2 * step
        return list(trials.values())

    def _pilot(self, policy: DerivedPolicy) -> _Trial:
        system = replace(self._system, tracked=False)  # a policy is tuned with no discipline
        engine = CompiledEngine(policy, system)
        statistics = Statistics(PILOT_SLOTS, 0, Scope(system))
        for block in system.blocks(PILOT_SEED, PILOT_SLOTS):
            statistics.add(engine.run(block))
        self._tick()
        rate = statistics.estimate("sum_rate").value or 0.0
        measured = statistics.estimate("delay_mean")
        delay = measured.value or 1.0
        # Another run of this length differs by up to about 1.5 half-widths; 3 leaves a reserve.
        noise = 3 * (measured.half_width or 0.0)
        allowed = max(min(self._aim, MARGIN * self._aim - noise), self._aim / 2)
        floor = 1 + (MARGIN - 1) * 3 / 4  # no policy reaches a delay of exactly 1
        return _Trial(policy, rate, math.log(delay / max(allowed, floor)))
