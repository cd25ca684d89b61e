"""Links and traffic sources as Markov chains, whose states are called *phases* here.

Given its phase, a link's gain or a source's arrivals are independent from slot to slot. One
without a memory has a single phase. The phases are part of the state of the network's chain.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from netsim.channels.fading import Discrete, Fading, Markov
from netsim.channels.system import System
from netsim.channels.traffic import Poisson, Traffic
from netsim.model.links import Array
from netsim.theory import points
from netsim.theory.chain.relay_state import RelayState


class Phases(NamedTuple):
    """One link or source."""

    laws: list[Any]  # by phase: a link's Fading, or a source's Traffic, which is None if silent
    steps: Array  # the chance to go from the row's phase to the column's, once in each slot


def link_phases(link: Fading) -> Phases:
    """A Markov link has a phase for each state that its long run meets, in their order."""
    if not isinstance(link, Markov):
        return Phases([link], np.ones((1, 1)))
    met = np.flatnonzero(link.shares)
    laws = [Discrete(link.values[[state]], np.ones(1)) for state in met]
    return Phases(laws, link.transitions[np.ix_(met, met)])


def source_phases(traffic: Traffic | None) -> Phases:
    """An on-off source is on in phase 0, and off in phase 1."""
    if not (isinstance(traffic, Poisson) and traffic.mean_off):
        return Phases([traffic], np.ones((1, 1)))
    share_on = traffic.mean_on / (traffic.mean_on + traffic.mean_off)
    stops = 1 / traffic.mean_on
    starts = 1 / traffic.mean_off
    laws = [Poisson(traffic.rate / share_on, traffic.packet), None]
    return Phases(laws, np.array([[1 - stops, stops], [starts, 1 - starts]]))


def all_phases(system: System) -> list[Phases]:
    """Those of the first relay's two links and of the two sources, as in `RelayState.phases`."""
    return [*map(link_phases, system.links[0]), *map(source_phases, system.traffic)]


class Links:
    """The fading of a relay's two links, in the phases that a state names.

    gains_are_in_state: whether the phases tell both gains, so that no sample of them is needed.
    """

    def __init__(self, system: System) -> None:
        self._laws = [[link_phases(link).laws for link in pair] for pair in system.links]
        self._cells = functools.cache(
            lambda pair: points.cells(system.powers, pair, system.packets)
        )
        laws1, laws2 = self._laws[0]
        are_constant = all(map(points.is_constant, [*laws1, *laws2]))
        self.gains_are_in_state = system.has_memory and are_constant

    def pair(self, state: RelayState) -> points.Pair:
        """The laws of link 1's gain and of link 2's."""
        laws1, laws2 = self._laws[state.relay - 1]
        return laws1[state.phases[0]], laws2[state.phases[1]]

    def cells(self, state: RelayState) -> points.Points:
        """A pair of gains for each value that the capacities in packets can take."""
        return self._cells(self.pair(state))
