"""The most throughput for a given mean delay at the relay.

With packets, a linear programme gives the best policy, and independent slots need no pilot runs.
Every other case is tuned by `delay_tuning`.
"""

import itertools
import math
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from netsim.channels.system import System
from netsim.errors import InputError
from netsim.model.layout import Layout
from netsim.model.state import Decision, State
from netsim.policies.back_pressure import back_pressure
from netsim.policies.built_in import BuiltIn, DerivedPolicy, PastSlot, Reasons, downlink
from netsim.policies.delay_tuning import PILOT_SEED, PILOT_SLOTS, Tuner, follow_values, moving
from netsim.support import cache
from netsim.support.keys import Table
from netsim.support.progress import progress
from netsim.theory.delay_limited.fluid_mdp import ValueTable
from netsim.theory.delay_limited.packet_mdp import MixedPolicy, PacketMdp, best_step
from netsim.usercode.fingerprint import fingerprint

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
    return moving(state, step1 * size, step2 * size)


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
                tuner = Tuner(system, aim, lambda: report(min(23, next(counter))))
                policy = tuner.best(partial(_in_independent_slots, system))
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


def _in_independent_slots(system: System, log_delay: float) -> DerivedPolicy:
    """The best policy in packets for some delay, were the slots independent."""
    least = PacketMdp(system).least_delay
    return _by_linear_programme(system, max(math.exp(log_delay), 1.001 * least))
