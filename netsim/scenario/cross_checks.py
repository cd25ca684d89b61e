"""The checks across a scenario's keys."""

import math
import operator

from netsim.errors import InputError
from netsim.model.packets import round_down
from netsim.scenario import checks, settings
from netsim.scenario.layouts import built_in_of, disciplines_of, layout_of, parts_of
from netsim.scenario.schema import LinkTable, ScenarioKeys


def check_together(scenario: ScenarioKeys, keys: settings.Settings) -> None:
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


def _check_lists(scenario: ScenarioKeys) -> None:
    """A link's lists must have an entry for each relay, or for each Markov state."""
    count = scenario.relay.count
    for name, link in ("link1", scenario.link1), ("link2", scenario.link2):
        for key, value in ("mean_gain_db", link.mean_gain_db), ("column", link.column):
            if isinstance(value, list) and len(value) != count:
                raise InputError(
                    f"{name}.{key} is a list of {len(value)}, but relay.count is {count}. Give one "
                    "value per relay, or a single one for all."
                )
        if link.gains and link.transitions and len(link.gains) != len(link.transitions):
            raise InputError(
                f"{name}.gains is a list of {len(link.gains)}, but {name}.transitions is "
                f"{len(link.transitions)} by {len(link.transitions)}. Give one gain for each state."
            )
        _check_shapes(name, link)


def _check_shapes(name: str, link: LinkTable) -> None:
    """Only a link with states can have a list of K or m."""
    for key, value in ("k_factor", link.k_factor), ("m", link.m):
        if not isinstance(value, list):
            continue
        if link.gains is None:
            raise InputError(
                f"{name}.{key} must be one number, not a list. Only a Markov link with "
                "state_fading takes one for each state."
            )
        if len(value) != len(link.gains):
            raise InputError(
                f"{name}.{key} is a list of {len(value)}, but {name}.gains is a list of "
                f"{len(link.gains)}. Give one value for each state, or a single one for all."
            )


def _check_packets(scenario: ScenarioKeys) -> None:
    packets = scenario.packets
    if packets is None:
        if tables := disciplines_of(scenario):
            raise InputError(
                f"{tables[0]} ranks and drops whole packets, but this scenario has none. Add the "
                "table `packets`, for example with packets.size = 1."
            )
        return
    for key in "relay.buffer1", "relay.buffer2", "user1.buffer", "user2.buffer":
        size = operator.attrgetter(key)(scenario)
        if size is not None and packets.buffer and key.startswith("relay"):
            raise InputError(f"packets.buffer and {key} both give a buffer's size. Keep one.")
        if size is not None and round_down(size, packets.size) == 0:
            raise InputError(
                f"{key} ({size:g}) is smaller than a packet ({packets.size:g} bits/symbol)."
            )


def _check_traffic(scenario: ScenarioKeys) -> None:
    size = scenario.packets.size if scenario.packets else 0.0
    for name, user in ("user1", scenario.user1), ("user2", scenario.user2):
        traffic = user.traffic
        if traffic is None and user.buffer is not None:
            raise InputError(
                f"{name}.buffer limits the queue of a user with traffic, but {name} has no table "
                f"{name}.traffic, and so no queue. The relay's buffers are relay.buffer1 and "
                "relay.buffer2."
            )
        if traffic is None or traffic.node is not None:  # a Source's answers are checked instead
            continue
        if not math.isclose(round_down(traffic.packet, size), traffic.packet):
            raise InputError(
                f"{name}.traffic.packet ({traffic.packet:g}) must be a multiple of packets.size "
                f"({size:g}), as traffic arrives in whole packets. Set it to {size:g}, for example."
            )
        if traffic.kind == "bernoulli" and traffic.rate and traffic.rate > traffic.packet:
            raise InputError(
                f"{name}.traffic.rate ({traffic.rate:g}) cannot exceed {name}.traffic.packet "
                f"({traffic.packet:g}), since bernoulli traffic has at most one packet a slot."
            )
