"""Finds periodic things that keep in step, so that a run's result depends on its seed for ever."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from netsim.channels.fading import Markov, Series, has_memory
from netsim.channels.system import System
from netsim.channels.traffic import Periodic, Poisson


class _Cycle(NamedTuple):
    name: str
    period: int  # slots
    is_drawn: bool  # the seed draws its phase. Otherwise it begins with slot 0


def locked_phase(system: System, schedule: int, own_code: bool) -> str | None:
    """A clause on two cycles whose periods share a factor, if the seed draws the phase of one.

    `schedule` is the period of the policy, in slots. A user's `own_code` can tell a link's states
    apart even if they fade alike.
    """
    cycles = [*_cycles(system, own_code), _Cycle("the schedule", schedule, is_drawn=False)]
    cycles.sort(key=lambda cycle: not cycle.is_drawn)
    for first, second in itertools.combinations(cycles, 2):
        if first.is_drawn and math.gcd(first.period, second.period) > 1:
            return (
                f"{first.name} has a period of {first.period} slots and {second.name} one of "
                f"{second.period:,}, and they stay in the phase that the seed drew"
            )
    return None


def _cycles(system: System, own_code: bool) -> Iterator[_Cycle]:
    for k, pair in enumerate(system.links, 1):
        for j, link in enumerate(pair, 1):
            name = f"link{j} of relay {k}" if system.relays > 1 else f"link{j}"
            if isinstance(link, Markov) and (own_code or has_memory(link)):
                yield _Cycle(name, link.period, is_drawn=True)
            elif isinstance(link, Series):
                yield _Cycle(name, len(link.values), is_drawn=False)
    for j, traffic in enumerate(system.traffic, 1):
        if isinstance(traffic, Poisson) and traffic.rate and traffic.alternates:
            yield _Cycle(f"user{j}.traffic", 2, is_drawn=True)
        elif isinstance(traffic, Periodic):
            yield _Cycle(f"user{j}.traffic", traffic.period, is_drawn=False)
