"""The two-way protocol, TDBC and MABC, which ignore the channel when they pick a mode."""

import numpy as np

from netsim.model.links import Array
from netsim.model.slot import time_share
from netsim.model.state import Decision, State
from netsim.policies.policy import Policy, throttled
from netsim.theory import schedules
from netsim.theory.ensemble import Ensemble
from netsim.theory.schedules import per_cycle

GOLDEN = 0.6180339887498949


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


def slots_per_block(name: str, form: str) -> int:
    return len(schedules.PHASES[name]) if form == "unbuffered" else 1


def schedule(ensemble: Ensemble, name: str, form: str) -> Policy:
    phases = schedules.PHASES[name]
    if form == "unbuffered":
        solution = schedules.unbuffered(ensemble, phases)
        return Policy(unbuffered, (np.array(phases),), solution, hold=len(phases))
    if form == "buffered":
        solution, t = schedules.buffered(ensemble, phases)
        return Policy(buffered, (np.array(phases), t), solution)
    solution, timetable = schedules.tuned(ensemble, phases)
    return Policy(tuned, (timetable,), solution)
