"""The most throughput for a given mean delay at the relay.

With packets, and on independent or Markov links, it is the best policy for that goal and limit.
Every other case is tuned by `delay_tuning`, and so is one whose queues need too many states.
"""

import itertools
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from netsim.channels.fading import Markov, has_memory
from netsim.channels.system import System
from netsim.errors import InputError
from netsim.model.layout import Layout
from netsim.model.links import Array
from netsim.policies.back_pressure import back_pressure
from netsim.policies.built_in import BuiltIn, DerivedPolicy, PastSlot, Reasons
from netsim.policies.delay_tuning import (
    PILOT_SEED,
    PILOT_SLOTS,
    NoPolicyFound,
    Tuner,
    follow_values,
)
from netsim.policies.plans import Plan, follow_plan, planned
from netsim.support import cache
from netsim.support.keys import Table
from netsim.support.progress import progress
from netsim.theory.best.best_policy import Best, best_policy, best_value, reachable
from netsim.theory.best.packet_process import Cells, PacketProcess
from netsim.theory.chain.phases import count_phases
from netsim.theory.delay_limited.fluid_mdp import ValueTable
from netsim.theory.growing_cuts import NEGLIGIBLE, Trial, trials
from netsim.usercode.fingerprint import fingerprint

LONGEST_AIM = 300.0  # slots; a pilot cannot measure much more, and there is nothing left to gain
_MOST_STATES = 6_000
_MOST_STEPS = 2_000_000  # states times cells
_CLEARLY_MORE = 1.01  # a pilot run's rate over a solved one, beyond the pilot's noise
_MOST_PHASES = 36  # pairs of the links' states. More would leave too few states for the queues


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
        return system.packets.size > 0 and (not system.has_memory or _sees_links(system))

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
        if not self.has_theory(system):
            tuned, _ = _tuned(system, self.mean_delay, in_packets=system.packet > 0)
            return tuned
        solved, is_cut_short = _in_packets(system, self.mean_delay)
        if not is_cut_short:
            return solved
        # With many small packets a slot, the cut may hold less than one slot can bring.
        assert solved.solution
        with suppress(NoPolicyFound):
            tuned, rate = _tuned(system, self.mean_delay, in_packets=False)
            if rate > _CLEARLY_MORE * solved.solution.sum_rate:
                return tuned
        return solved


def _tuned(system: System, delay: float, in_packets: bool) -> tuple[DerivedPolicy, float]:
    """What `Tuner.best` finds, and its pilot run's sum rate. Both are kept on disk.

    `in_packets` says whether to try the policies that are solved in packets, or those of a fluid.
    """
    aim = min(delay, LONGEST_AIM)
    system = replace(system, delay_bound=None)  # it plays no part in the tuning

    def tune() -> dict[str, Any]:
        with progress("Tuning the delay target", 12) as report:
            counter = itertools.count(1)
            tuner = Tuner(system, aim, lambda: report(min(11, next(counter))))
            policy, rate, _ = tuner.best(_in_independent_slots(system) if in_packets else None)
        if policy.rule is back_pressure:
            return {"rate": rate, "caps": np.array(policy.params)}
        if policy.rule is follow_plan:
            return {"rate": rate, **Plan(*policy.params)._asdict()}
        return {"rate": rate, **policy.params[0]._asdict()}

    saved = cache.arrays(fingerprint((system, aim)), tune)
    rate = saved.pop("rate")
    if "caps" in saved:
        return DerivedPolicy(back_pressure, tuple(saved["caps"].tolist())), rate
    if "rankings" in saved:
        return DerivedPolicy(follow_plan, tuple(Plan(**saved))), rate
    return DerivedPolicy(follow_values, (ValueTable(**saved),)), rate


def _sees_links(system: System) -> bool:
    """Whether the decision process can hold all that the links remember."""
    links = system.links[0]
    if any(has_memory(link) and not isinstance(link, Markov) for link in links):
        return False
    periods = [link.period if isinstance(link, Markov) else 1 for link in links]
    return math.gcd(*periods) == 1 and count_phases(system) <= _MOST_PHASES


def _least_delay(system: System, cells: Cells) -> float:
    """In slots. A packet is quickest if it is alone, so buffers of one packet reach that."""
    least = None
    if any(cells.usable):
        least = best_value(PacketProcess(system, cells, cells.buffers(1, 1)), "delay_mean", {})
    if least is None or least > 1e9:
        raise InputError(
            "policy.mean_delay cannot be met: the links all but never carry a packet of this size."
        )
    return least


def _in_packets(system: System, delay: float) -> tuple[DerivedPolicy, bool]:
    """As `_with_cut_buffers`, but a delay that no policy reaches is refused."""
    cells = Cells(system, sees_links=system.has_memory)
    least = _least_delay(system, cells)
    if delay < least * (1 - 1e-12):
        raise InputError(
            f"policy.mean_delay cannot be {delay:g}: a packet waits for its downlink, so the least "
            f"that any policy reaches here is {reachable('delay_mean', least)} slots."
        )
    return _with_cut_buffers(system, cells, delay)


def _in_independent_slots(system: System) -> Callable[[float], DerivedPolicy]:
    """A function from the log of a delay to its best policy, were the slots independent."""
    cells = Cells(system, sees_links=False)
    least = 1.001 * _least_delay(system, cells)

    def solve(log_delay: float) -> DerivedPolicy:
        policy, _ = _with_cut_buffers(system, cells, max(math.exp(log_delay), least))
        return policy

    return solve


def _with_cut_buffers(system: System, cells: Cells, delay: float) -> tuple[DerivedPolicy, bool]:
    """The best policy at this mean delay, and whether its queues were cut short.

    Long buffers are cut, ever further out, until the policy no longer reaches the cut. If that
    takes too many states, it still meets the delay, but comes with no `upper_bound`.
    """
    phases = len(cells.shares)
    most_states = max(16, min(_MOST_STATES, _MOST_STEPS // len(cells.capacities)) // phases)
    longest = math.isqrt(most_states) - 1 if all(cells.usable) else most_states - 1
    sizes = np.rint(np.array(system.sizes) / system.packet)

    def solve_at(cuts: Array) -> Trial[tuple[PacketProcess, Best]]:
        cut = min(cuts[0], longest)  # one for both buffers
        buffers = cells.buffers(*(round(min(size, cut)) for size in sizes))
        network = PacketProcess(system, cells, buffers)
        best = best_policy(network, "sum_rate", {"delay_mean": delay})
        at_cut = best.chain.shares @ ((network.at_relay == cut) & (sizes > cut))
        return Trial(np.array([cut]), at_cut.sum(keepdims=True), (network, best))

    # The best policy stops filling a queue at some length, so no geometric law holds.
    for trial in trials(np.array([16.0]), solve_at, lambda _: True, extrapolate=False):
        is_long_enough = trial.spoiled[0] < NEGLIGIBLE
        if is_long_enough or trial.cuts[0] == longest:
            break
    network, best = trial.result
    # It is the best at fixed powers, and a policy that sets them beats it.
    is_bound = is_long_enough and cells.are_exact and not system.power_control
    bound = best.solution.goal_bound if is_bound else None
    solution = replace(best.solution, upper_bound=bound, goal_bound=None, limit_prices=None)
    return planned(network, best._replace(solution=solution)), not is_long_enough
