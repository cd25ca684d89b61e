"""The network that a scenario's keys describe together: its layout, its parts and its policy."""

import math
import operator

from netsim.model.layout import Layout, Sizes
from netsim.model.links import Powers, from_db
from netsim.model.packets import FLUID, Packets, round_down
from netsim.policies.built_in import BuiltIn
from netsim.policies.catalogue import BUILT_IN
from netsim.scenario import settings
from netsim.scenario.schema import Part, ScenarioKeys


def layout_of(scenario: ScenarioKeys) -> Layout:
    packets, total_db = scenario.packets, scenario.total_power_db
    return Layout(
        powers=Powers(*(from_db(getattr(scenario, role).power_db) for role in settings.POWERED)),
        sizes=sizes_of(scenario),
        saturated=(scenario.user1.traffic is None, scenario.user2.traffic is None),
        one_way=scenario.one_way,
        packets=Packets(packets.size, packets.most) if packets else FLUID,
        relays=scenario.relay.count,
        power_control=scenario.power_control,
        total_power=None if total_db is None else from_db(total_db),
        delay_bound=scenario.delay_bound,
    )


def sizes_of(scenario: ScenarioKeys) -> Sizes:
    """With packets they are whole. One way, the unused B2 is like B1."""
    packets, relay = scenario.packets, scenario.relay
    if packets and packets.buffer:
        return packets.buffer * packets.size, packets.buffer * packets.size
    size1, size2 = (
        math.inf if size is None else round_down(size, packets.size if packets else 0.0)
        for size in (relay.buffer1, relay.buffer2)
    )
    return size1, size1 if scenario.one_way else size2


def parts_of(scenario: ScenarioKeys) -> dict[str, Part]:
    """The tables that can hold a class of the user's, by role. A user may have no source."""
    tables = {role: operator.attrgetter(key)(scenario) for role, key in settings.PARTS.items()}
    return {role: table for role, table in tables.items() if table is not None}


def built_in_of(scenario: ScenarioKeys) -> BuiltIn | None:
    """The scenario's policy with its own keys, or None if it is the user's."""
    name = scenario.policy.name
    if not (isinstance(name, str) and name in BUILT_IN):
        return None
    kind = BUILT_IN[name]
    return kind(**{key: getattr(scenario.policy, key) for key in kind.model_fields})
