"""The slow changes of a scenario's links and traffic, as its keys tell them."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from netsim.channels.spells import SHORTEST_MEMORY, StateSet, slow_sets
from netsim.model.layout import Spell
from netsim.model.links import from_db
from netsim.scenario.markov_keys import chain_of
from netsim.scenario.schema import LinkTable, ScenarioKeys, TrafficTable


def spells_of(scenario: ScenarioKeys) -> Iterator[Spell]:
    for name, link in ("link 1", scenario.link1), ("link 2", scenario.link2):
        if link.doppler is not None and 1 / link.doppler > SHORTEST_MEMORY:
            # The gain's correlation, J0(2 pi f k)^2 with its taper, sums to about 1 / f.
            yield Spell(f"the slow fading of {name}", 0.5, 1 / link.doppler)
        if link.gains and link.transitions:
            yield from _of_markov_link(name, link, scenario)
    for name, user in ("user 1", scenario.user1), ("user 2", scenario.user2):
        if user.traffic and user.traffic.mean_off and user.traffic.rate:
            yield from _of_on_off_traffic(name, user.traffic)


def link_memory(scenario: ScenarioKeys) -> float:
    """The longest memory of a Markov link, in slots."""
    links = (link for link in (scenario.link1, scenario.link2) if link.transitions)
    return max([1.0, *(states.memory for link in links for states in _slow_sets(link)[0])])


def _of_markov_link(name: str, link: LinkTable, scenario: ScenarioKeys) -> Iterator[Spell]:
    sets, mean = _slow_sets(link)
    scale = 1.0
    if link.mean_gain_db is not None and mean:
        scale = from_db(np.max(link.mean_gain_db)) / mean
    for states in sets:
        rate = _most_rate(scenario, scale * states.highest) if states.highest > mean else 0.0
        yield Spell(f"the spells of {name}", states.share, states.memory, rate)


def _slow_sets(link: LinkTable) -> tuple[list[StateSet], float]:
    """Those of a Markov link, and its mean gain. Both are before `mean_gain_db` scales it."""
    assert link.gains and link.transitions
    return _of_chain(tuple(link.gains), tuple(map(tuple, link.transitions)))


@functools.lru_cache(maxsize=16)  # a chain of 1,000 states takes seconds
def _of_chain(
    gains: tuple[float, ...], transitions: tuple[tuple[float, ...], ...]
) -> tuple[list[StateSet], float]:
    chain = chain_of(gains, transitions)
    return slow_sets(chain.values, chain.shares, chain.transitions), chain.mean


def _most_rate(scenario: ScenarioKeys, gain: float) -> float:
    """About the most bits/symbol that a slot delivers over a link with this gain."""
    nodes = scenario.user1, scenario.user2, scenario.relay
    power_db = scenario.total_power_db or max(node.power_db for node in nodes)
    rate = math.log2(1 + from_db(power_db) * gain)
    if scenario.packets:
        return min(rate, scenario.packets.size * scenario.packets.most)
    return rate


def _of_on_off_traffic(name: str, traffic: TrafficTable) -> Iterator[Spell]:
    assert traffic.mean_on and traffic.mean_off and traffic.rate
    spells = np.array([traffic.mean_off, traffic.mean_on])
    shares = spells / spells.sum()
    rates = np.array([0.0, traffic.rate / shares[1]])
    transitions = np.diag(1 - 1 / spells) + np.fliplr(np.diag(1 / spells))
    for states in slow_sets(rates, shares, transitions):
        yield Spell(f"the spells of {name}'s traffic", states.share, states.memory, states.highest)
