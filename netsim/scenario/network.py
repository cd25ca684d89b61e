"""The network that a scenario's keys describe together, and the checks across keys."""

import math
import operator
from typing import TYPE_CHECKING

from netsim.errors import InputError
from netsim.model.layout import Layout, Sizes
from netsim.model.links import Powers, from_db
from netsim.model.packets import FLUID, Packets, round_down
from netsim.policies.built_in import BuiltIn
from netsim.policies.catalogue import BUILT_IN
from netsim.scenario import checks, settings

if TYPE_CHECKING:
    from netsim.scenario.schema import Part, Scenario


def layout_of(scenario: "Scenario") -> Layout:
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


def sizes_of(scenario: "Scenario") -> Sizes:
    """With packets they are whole. One way, the unused B2 is like B1."""
    packets, relay = scenario.packets, scenario.relay
    if packets and packets.buffer:
        return packets.buffer * packets.size, packets.buffer * packets.size
    size1, size2 = (
        math.inf if size is None else round_down(size, packets.size if packets else 0.0)
        for size in (relay.buffer1, relay.buffer2)
    )
    return size1, size1 if scenario.one_way else size2


def parts_of(scenario: "Scenario") -> "dict[str, Part]":
    """The tables that can hold a class of the user's, by role. A user may have no source."""
    tables = {role: operator.attrgetter(key)(scenario) for role, key in settings.PARTS.items()}
    return {role: table for role, table in tables.items() if table is not None}


def built_in_of(scenario: "Scenario") -> BuiltIn | None:
    """The scenario's policy with its own keys, or None if it is the user's."""
    name = scenario.policy.name
    if not (isinstance(name, str) and name in BUILT_IN):
        return None
    kind = BUILT_IN[name]
    return kind(**{key: getattr(scenario.policy, key) for key in kind.model_fields})


def check_together(scenario: "Scenario", keys: settings.Settings) -> None:
    """Refuse `keys`, which are the scenario's, if they are valid alone but not with each other."""
    if scenario.warmup >= scenario.slots:
        raise InputError(
            f"warmup ({scenario.warmup:,}) must be less than slots ({scenario.slots:,})."
        )
    checks.kinds_of_keys(keys)
    for role, part in parts_of(scenario).items():
        if part.params and part.node is None:
            table = settings.PARTS[role]
            raise InputError(f"{table}.params needs a class in {table}.node.")
    if scenario.total_power_db is not None and not scenario.power_control:
        raise InputError("total_power_db is a budget for power control. Set power_control = true.")
    if scenario.one_way and scenario.user2.traffic:
        raise InputError("user2.traffic cannot be set with one_way, where user 2 has no data.")
    _check_lists(scenario)
    _check_packets(scenario)
    _check_traffic(scenario)
    if policy := built_in_of(scenario):
        policy.check(layout_of(scenario))


def _check_lists(scenario: "Scenario") -> None:
    count = scenario.relay.count
    for name, link in ("link1", scenario.link1), ("link2", scenario.link2):
        for key, value in ("mean_gain_db", link.mean_gain_db), ("column", link.column):
            if isinstance(value, list) and len(value) != count:
                raise InputError(
                    f"{name}.{key} is a list of {len(value)}, but relay.count is {count}. Give one "
                    "value per relay, or a single one for all."
                )


def _check_packets(scenario: "Scenario") -> None:
    packets = scenario.packets
    if packets is None:
        return
    for key, size in ("buffer1", scenario.relay.buffer1), ("buffer2", scenario.relay.buffer2):
        if size is not None and packets.buffer:
            raise InputError(f"packets.buffer and relay.{key} both give a buffer's size. Keep one.")
        if size is not None and round_down(size, packets.size) == 0:
            raise InputError(
                f"relay.{key} ({size:g}) is smaller than a packet ({packets.size:g} bits/symbol)."
            )


def _check_traffic(scenario: "Scenario") -> None:
    size = scenario.packets.size if scenario.packets else 0.0
    for name, traffic in ("user1", scenario.user1.traffic), ("user2", scenario.user2.traffic):
        if traffic is None or traffic.node is not None:  # a Source's answers are checked instead
            continue
        if not math.isclose(round_down(traffic.packet, size), traffic.packet):
            raise InputError(
                f"{name}.traffic.packet ({traffic.packet:g}) must be a multiple of packets.size "
                f"({size:g}), as traffic arrives in whole packets. Set it to {size:g}, for example."
            )
        if traffic.kind == "bernoulli" and traffic.rate > traffic.packet:
            raise InputError(
                f"{name}.traffic.rate ({traffic.rate:g}) cannot exceed {name}.traffic.packet "
                f"({traffic.packet:g}), since bernoulli traffic has at most one packet a slot."
            )
