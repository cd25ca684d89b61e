"""Links and traffic sources as Markov chains, whose states are called *phases* here.

Given its phase, a link's gain or a source's arrivals are independent from slot to slot. One
without a memory has a single phase. The phases are part of the state of the network's chain.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from netsim.channels.fading import Fading, Markov
from netsim.channels.system import System
from netsim.channels.traffic import Bernoulli, Periodic, Poisson, Traffic
from netsim.theory import points
from netsim.theory.chain.relay_state import RelayState


class Phases(NamedTuple):
    """One link or source."""

    laws: list[Any]  # by phase: a link's Fading, or a source's Traffic, which is None if silent
    steps: Any  # the chance to go from the row's phase to the column's in a slot; may be sparse


def link_phases(link: Fading) -> Phases:
    """A Markov link has a phase for each state that its long run meets, in their order."""
    if not isinstance(link, Markov):
        return Phases([link], np.ones((1, 1)))
    met = link.recurrent
    return Phases([link.law_in(state) for state in met], link.transitions[np.ix_(met, met)])


def source_phases(traffic: Traffic | None) -> Phases:
    """An on-off source is on in phase 0, and off in phase 1.

    A periodic source's phase is the slot's number modulo its period.
    """
    if isinstance(traffic, Periodic):
        phases = np.arange(traffic.period)
        steps = sparse.csr_array((np.ones(len(phases)), (phases, np.roll(phases, -1))))
        surely = Bernoulli(traffic.packet, traffic.packet)
        return Phases([surely] + [None] * (traffic.period - 1), steps)
    if not (isinstance(traffic, Poisson) and traffic.mean_off):
        return Phases([traffic], np.ones((1, 1)))
    share_on = traffic.mean_on / (traffic.mean_on + traffic.mean_off)
    stops = 1 / traffic.mean_on
    starts = 1 / traffic.mean_off
    laws = [Poisson(traffic.rate / share_on, traffic.packet), None]
    return Phases(laws, np.array([[1 - stops, stops], [starts, 1 - starts]]))


def source_periods(system: System) -> list[int]:
    """By user, in slots; 1 for a source that is not periodic."""
    return [x.period if isinstance(x, Periodic) else 1 for x in system.traffic]


def count_phases(system: System) -> int:
    """How many values the four phases take together. Two periodic sources keep in step."""
    sources = (source_phases(x) for x in system.traffic if not isinstance(x, Periodic))
    parts = *map(link_phases, system.links[0]), *sources
    return system.traffic_period * math.prod(len(part.laws) for part in parts)


class PhaseView:
    """What a policy sees of the phases of a state."""

    def __init__(self, system: System) -> None:
        self._link_states = [
            [link.recurrent if isinstance(link, Markov) else [0] for link in pair]
            for pair in system.links
        ]
        self._periods = source_periods(system)

    def link_states(self, state: RelayState) -> tuple[int, int]:
        """`State.link_state1` and `link_state2`."""
        states1, states2 = self._link_states[state.relay - 1]
        return states1[state.phases[0]], states2[state.phases[1]]

    def slot(self, state: RelayState) -> int:
        """`State.slot` modulo `System.traffic_period`."""
        period1, period2 = self._periods
        slots = range(state.phases[2] % period1, math.lcm(period1, period2), period1)
        return next(slot for slot in slots if (slot - state.phases[3]) % period2 == 0)


class Links:
    """The fading of a relay's two links, in the phases that a state names.

    gains_are_in_state: whether the phases tell both gains, so that no sample of them is needed.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        self._laws = [[link_phases(link).laws for link in pair] for pair in system.links]
        self._cells = functools.cache(
            lambda pair: points.cells(system.powers, pair, system.packets)
        )
        laws1, laws2 = self._laws[0]
        are_constant = all(map(points.is_constant, [*laws1, *laws2]))
        self.gains_are_in_state = system.has_memory and are_constant

    def fewest_cells(self) -> int:
        """A lower bound on the cells of any state. It is far quicker to find than the cells are."""
        p1, p2, pr = self._system.powers
        packets = self._system.packets

        def fewest(laws: list[Fading], power: float) -> int:
            return min(points.fewest_levels(law, (power, pr), packets) for law in laws)

        return min(fewest(laws1, p1) * fewest(laws2, p2) for laws1, laws2 in self._laws)

    def pair(self, state: RelayState) -> points.Laws:
        """The laws of link 1's gain and of link 2's."""
        laws1, laws2 = self._laws[state.relay - 1]
        return laws1[state.phases[0]], laws2[state.phases[1]]

    def cells(self, state: RelayState) -> points.Points:
        """A pair of gains for each value that the capacities in packets can take."""
        return self._cells(self.pair(state))
