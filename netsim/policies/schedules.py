"""The two-way protocol, TDBC and MABC, which ignore the channel when they pick a mode."""

from typing import Literal

import numpy as np

from netsim.channels.blocks import Sources
from netsim.model.engine import Layout, Sizes
from netsim.model.links import Array
from netsim.model.slot import time_share
from netsim.model.state import Decision, State
from netsim.policies.policy import BuiltIn, Policy, ideal_caveat, throttled
from netsim.support.keys import Table
from netsim.theory import schedules
from netsim.theory.ensemble import ensemble
from netsim.theory.schedules import per_cycle

PHASES = {"two-way": (1, 5, 2, 4), "tdbc": (1, 2, 6), "mabc": (3, 6)}
GOLDEN = 0.6180339887498949


class Keys(Table):
    form: Literal["unbuffered", "buffered", "tuned"] | None = None
    """How a schedule uses the buffers: `"unbuffered"`, `"buffered"` or `"tuned"`"""


def unbuffered(state: State, phases: Array) -> Decision:
    """A user sends only what the relay can pass on within the same fading block."""
    mode = int(phases[state.slot % len(phases)])
    if mode > 3:
        return Decision(mode)
    bits1, bits2 = per_cycle(state, mode == 3)
    return Decision(mode, time_share(state, bits1), bits1, bits2)


def buffered(state: State, phases: Array, t: float) -> Decision:
    return Decision(int(phases[state.slot % len(phases)]), t)


def tuned(state: State, timetable: schedules.Timetable) -> Decision:
    """Multiples of the golden ratio spread each mode's share of the slots evenly over time."""
    position, n = state.slot * GOLDEN % 1.0, 0
    while position >= timetable.limits[n]:
        n += 1
    return throttled(state, int(timetable.modes[n]), timetable.t, *timetable.admit)


class Schedule(Keys, BuiltIn):
    def caveat(self, layout: Layout, sizes: Sizes) -> str | None:
        return ideal_caveat(f"tuned {self.name}", layout, sizes) if self.form == "tuned" else None

    def has_theory(self, sources: Sources) -> bool:
        return True

    def derive(self, sources: Sources, sizes: Sizes) -> Policy:
        phases = PHASES[self.name]
        hold = len(phases) if self.form in (None, "unbuffered") else 1
        gains = ensemble(sources.powers, sources.links, hold)
        if self.form == "buffered":
            solution, t = schedules.buffered(gains, phases)
            return Policy(buffered, (np.array(phases), t), solution=solution)
        if self.form == "tuned":
            solution, timetable = schedules.tuned(gains, phases)
            return Policy(tuned, (timetable,), solution=solution)
        solution = schedules.unbuffered(gains, phases)
        return Policy(unbuffered, (np.array(phases),), solution=solution, hold=hold)
