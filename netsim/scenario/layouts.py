"""The network that a scenario's keys describe together: its layout, its parts and its policy."""

import math
import operator

import numpy as np

from netsim.model.layout import Layout, Sizes
from netsim.model.links import Powers, from_db
from netsim.model.packets import FLUID, Packets, round_down
from netsim.policies import mdp
from netsim.policies.built_in import BuiltIn
from netsim.policies.catalogue import BUILT_IN
from netsim.scenario import settings
from netsim.scenario.known_spells import link_memory, spells_of, traffic_periods
from netsim.scenario.schema import LinkTable, Part, ScenarioKeys


def layout_of(scenario: ScenarioKeys) -> Layout:
    """The layout, which needs neither a measured file nor the user's code."""
    packets = Packets(scenario.packets.size, scenario.packets.most) if scenario.packets else FLUID
    total_db = scenario.total_power_db
    own_parts = any(part.node is not None for part in parts_of(scenario).values())
    own_code = own_parts or not _is_built_in(scenario.policy.name)
    traffic_period, traffic_cycle = traffic_periods(scenario, own_code)
    return Layout(
        powers=Powers(*(from_db(getattr(scenario, role).power_db) for role in settings.POWERED)),
        sizes=_buffer_sizes(scenario, packets),
        user_sizes=(
            _usable(scenario.user1.buffer, packets),
            _usable(scenario.user2.buffer, packets),
        ),
        saturated=(scenario.user1.traffic is None, scenario.user2.traffic is None),
        one_way=scenario.one_way,
        packets=packets,
        tracked=bool(scenario.packets and (scenario.packets.track or disciplines_of(scenario))),
        relays=scenario.relay.count,
        power_control=scenario.power_control,
        total_power=None if total_db is None else from_db(total_db),
        has_all_goals=isinstance(scenario.policy.name, str) and scenario.policy.name == mdp.NAME,
        delay_bound=scenario.delay_bound,
        link_states=(len(scenario.link1.gains or ()), len(scenario.link2.gains or ())),
        spells=tuple(spells_of(scenario, own_code)),
        link_memory=link_memory(scenario, own_code),
        traffic_period=traffic_period,
        traffic_cycle=traffic_cycle,
        replayed=(_is_replayed(scenario.link1), _is_replayed(scenario.link2)),
    )


def _is_replayed(link: LinkTable) -> bool:
    return link.file is not None or isinstance(link.fading, np.ndarray)


def _buffer_sizes(scenario: ScenarioKeys, packets: Packets) -> Sizes:
    """Those of B1 and B2. In a one-way network, the unused B2 gets the size of B1."""
    if scenario.packets and scenario.packets.buffer:
        size = scenario.packets.buffer * packets.size
        return size, size
    size1 = _usable(scenario.relay.buffer1, packets)
    size2 = _usable(scenario.relay.buffer2, packets)
    return size1, size1 if scenario.one_way else size2


def _usable(size: float | None, packets: Packets) -> float:
    """The part of a queue's size that whole packets can fill."""
    return math.inf if size is None else round_down(size, packets.size)


def parts_of(scenario: ScenarioKeys) -> dict[str, Part]:
    """The tables that can hold a class of the user's, by role. A user may have no source."""
    tables = {role: operator.attrgetter(key)(scenario) for role, key in settings.PARTS.items()}
    return {role: table for role, table in tables.items() if table is not None}


def disciplines_of(scenario: ScenarioKeys) -> list[str]:
    """The keys of the tables that name a Discipline."""
    own = (role for role, part in parts_of(scenario).items() if part.node is not None)
    return [settings.DISCIPLINES[role] for role in own if role in settings.DISCIPLINES]


def _is_built_in(policy: object) -> bool:
    return isinstance(policy, str) and policy in BUILT_IN


def built_in_of(scenario: ScenarioKeys) -> BuiltIn | None:
    """The scenario's policy with its own keys, or None if it is the user's."""
    name = scenario.policy.name
    if not _is_built_in(name):
        return None
    kind = BUILT_IN[name]
    return kind(**{key: getattr(scenario.policy, key) for key in kind.model_fields})
