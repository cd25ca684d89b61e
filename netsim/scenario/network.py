"""The network that a scenario's keys describe together, and the checks across keys."""

import math
from typing import TYPE_CHECKING

from netsim.errors import InputError
from netsim.model.engine import Layout, Sizes
from netsim.model.packets import round_down
from netsim.policies.catalogue import BUILT_IN
from netsim.policies.policy import BuiltIn
from netsim.scenario import checks, settings

if TYPE_CHECKING:
    from netsim.scenario.schema import Part, Scenario


def layout_of(scenario: "Scenario") -> Layout:
    saturated = scenario.user1.traffic is None, scenario.user2.traffic is None
    packet, most = (scenario.packets.size, scenario.packets.most) if scenario.packets else (0.0, 1)
    return Layout(saturated, scenario.one_way, packet, scenario.relay.count, most)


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
    return {role: getattr(scenario, role) for role in settings.NODES}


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
            raise InputError(f"{role}.params needs a class in {role}.node.")
    if scenario.one_way and scenario.user2.traffic:
        raise InputError("user2.traffic cannot be set with one_way, where user 2 has no data.")
    _check_lists(scenario)
    _check_packets(scenario)
    if policy := built_in_of(scenario):
        policy.check(layout_of(scenario), sizes_of(scenario))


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
    for name, traffic in ("user1", scenario.user1.traffic), ("user2", scenario.user2.traffic):
        if traffic and not math.isclose(round_down(traffic.packet, packets.size), traffic.packet):
            raise InputError(
                f"{name}.traffic.packet ({traffic.packet:g}) must be a multiple of packets.size "
                f"({packets.size:g}), as traffic arrives in whole packets. Set it to "
                f"{packets.size:g}, for example."
            )
