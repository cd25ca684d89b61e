"""The slow changes of a scenario's links and traffic, as its keys tell them."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netsim.channels.spells import SHORTEST_MEMORY, StateSet, slow_sets
from netsim.model.layout import Spell
from netsim.model.links import from_db
from netsim.scenario.markov_keys import chain_of
from netsim.scenario.schema import LinkTable, ScenarioKeys, TrafficTable


def spells_of(scenario: ScenarioKeys, own_code: bool) -> Iterator[Spell]:
    """The spells of both links and of both users' traffic.

    With `own_code`, even states that fade alike count apart, since a user's code can see the state.
    """
    for name, link in ("link 1", scenario.link1), ("link 2", scenario.link2):
        if link.doppler is not None and 1 / link.doppler > SHORTEST_MEMORY:
            # The gain's correlation, J0(2 pi f k)^2 with its taper, sums to about 1 / f.
            yield Spell(f"the slow fading of {name}", 0.5, 1 / link.doppler)
        if link.gains and link.transitions:
            yield from _of_markov_link(name, link, scenario, own_code)
    for name, user in ("user 1", scenario.user1), ("user 2", scenario.user2):
        if user.traffic and user.traffic.mean_off and user.traffic.rate:
            yield from _of_on_off_traffic(name, user.traffic)


def link_memory(scenario: ScenarioKeys, own_code: bool) -> float:
    """The longest memory of a Markov link, in slots."""
    sets = (states for chain in _chains(scenario, own_code) for states in chain.slow_sets)
    return max([1.0, *(states.memory for states in sets)])


def traffic_periods(scenario: ScenarioKeys, own_code: bool) -> tuple[int, int]:
    """The slots after which all periodic traffic repeats: alone, and with any periodic link.

    Both are 1 if there is no such traffic.
    """
    sources = scenario.user1.traffic, scenario.user2.traffic
    periods = [traffic.period for traffic in sources if traffic and traffic.period]
    if not periods:
        return 1, 1
    period = math.lcm(*periods)
    return period, math.lcm(period, *(chain.period for chain in _chains(scenario, own_code)))


def _of_markov_link(
    name: str, link: LinkTable, scenario: ScenarioKeys, own_code: bool
) -> Iterator[Spell]:
    sets, mean, _ = _chain(link, own_code)
    scale = 1.0
    if link.mean_gain_db is not None and mean:
        scale = from_db(np.max(link.mean_gain_db)) / mean
    for states in sets:
        # A state that fades more widely may carry more packets, even with a lower mean.
        may_carry_more = states.highest > mean or len(set(_shapes(link))) > 1
        rate = _most_rate(scenario, scale * states.highest) if may_carry_more else 0.0
        yield Spell(f"the spells of {name}", states.share, states.memory, rate)


class _Chain(NamedTuple):
    """What the rule for intervals needs of a Markov link, before `mean_gain_db` scales it."""

    slow_sets: list[StateSet]  # of its states
    mean: float  # of its gain, linear
    period: int  # slots; 1 unless its states follow a strict cycle


def _chains(scenario: ScenarioKeys, own_code: bool) -> list[_Chain]:
    return [_chain(link, own_code) for link in (scenario.link1, scenario.link2) if link.transitions]


def _chain(link: LinkTable, own_code: bool) -> _Chain:
    """Two states count as alike only if their gains are, and each of the `other_levels` too."""
    assert link.gains and link.transitions
    other_levels = [_shapes(link)] if _shapes(link) else []
    if own_code:
        other_levels.append(tuple(range(len(link.gains))))
    return _of_keys(tuple(link.gains), tuple(map(tuple, link.transitions)), *other_levels)


def _shapes(link: LinkTable) -> tuple[float, ...]:
    """Each state's K or m, if the keys list them."""
    shapes = link.k_factor or link.m
    return tuple(shapes) if isinstance(shapes, list) else ()


@functools.lru_cache(maxsize=16)  # a chain of 1,000 states takes seconds
def _of_keys(
    gains: tuple[float, ...],
    transitions: tuple[tuple[float, ...], ...],
    *other_levels: tuple[float, ...],
) -> _Chain:
    chain = chain_of(gains, transitions)
    sets = slow_sets(chain.values, chain.shares, chain.transitions, *map(np.array, other_levels))
    return _Chain(sets, chain.mean, chain.period)


def _most_rate(scenario: ScenarioKeys, gain: float) -> float:
    """About the most bits/symbol that a slot delivers over a link with this gain."""
    nodes = scenario.user1, scenario.user2, scenario.relay
    power_db = scenario.total_power_db
    if power_db is None:
        power_db = max(node.power_db for node in nodes)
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
