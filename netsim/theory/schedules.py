"""Rates of the fixed schedules: the two-way protocol, TDBC and MABC."""

from typing import NamedTuple

import numpy as np

from netsim.model.links import Array, Capacities
from netsim.model.slot import time_share
from netsim.model.state import State
from netsim.theory.ensemble import FORMS, Ensemble, flow_forms
from netsim.theory.general import best_shares, rates_and_admission
from netsim.theory.solution import Solution


class Timetable(NamedTuple):
    """Fixed shares of the slots for each mode."""

    limits: Array  # the running sum of the shares
    modes: Array
    t: float
    admit: tuple[float, float]  # as in general.Mixture


def per_cycle(c: State | Capacities, joint: bool) -> tuple[float, float]:
    """The bits that each direction carries in one cycle: those of its weaker hop.

    A `joint` uplink carries at most Cr in all, and both directions give up the same amount.
    """
    bits1, bits2 = min(c.c1r, c.cr2), min(c.c2r, c.cr1)
    cut = max(0.0, bits1 + bits2 - c.cr) / 2 if joint else 0.0
    return max(0.0, bits1 - cut), max(0.0, bits2 - cut)


def unbuffered(ensemble: Ensemble, phases: tuple[int, ...]) -> Solution:
    """E{per_cycle} / phases. Each minimum is minus the largest of the negated forms."""
    hops1, hops2 = (FORMS.c1r, FORMS.cr2), (FORMS.c2r, FORMS.cr1)
    bits1, bits2 = (-ensemble.mean_of_largest(-up, -down) for up, down in (hops1, hops2))
    cut = 0.0
    if 3 in phases:
        total = -ensemble.mean_of_largest(-FORMS.cr, *(-a - b for a in hops1 for b in hops2))
        cut = (bits1 + bits2 - total) / 2
    return _solution((bits1 - cut) / len(phases), (bits2 - cut) / len(phases))


def buffered(ensemble: Ensemble, phases: tuple[int, ...]) -> tuple[Solution, float]:
    """per_cycle(E{C}) / phases, and the t that attains it."""
    bits1, bits2 = per_cycle(ensemble.means, 3 in phases)
    t = time_share(ensemble.means, bits1)
    return _solution(bits1 / len(phases), bits2 / len(phases), t if 3 in phases else None), t


def tuned(ensemble: Ensemble, phases: tuple[int, ...]) -> tuple[Solution, Timetable]:
    """A linear programme in the mean capacities. M3 enters at t = 0 and at t = 1."""
    options = [(mode, 0.0) for mode in phases]
    if 3 in phases:
        options.append((3, 1.0))
    flows = np.array([flow_forms(mode, t)[:, :5] @ ensemble.means for mode, t in options])
    # Where the optimum is not unique, take its middle, so that no direction starves needlessly.
    tilts = np.array([[1, 1 - 1e-7], [1 - 1e-7, 1]])
    shares = np.mean([best_shares(flows / ensemble.scale, tilt)[0] for tilt in tilts], axis=0)
    rates, admit = rates_and_admission(shares @ flows)
    t = float(shares[-1] / (shares[0] + shares[-1] or 1.0)) if 3 in phases else None
    limits = np.r_[np.cumsum(shares)[:-1], 1.0]
    modes = np.array([mode for mode, _ in options], float)
    return _solution(rates[0], rates[1], t), Timetable(limits, modes, t or 0.0, admit)


def _solution(rate_12: float, rate_21: float, t: float | None = None) -> Solution:
    return Solution(sum_rate=rate_12 + rate_21, rate_12=rate_12, rate_21=rate_21, t=t)
