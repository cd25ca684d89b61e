"""The best policy in packets for a goal under limits, from the network's own decision process."""

import math
import numbers
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from netsim.channels.fading import Markov, has_memory
from netsim.channels.system import System
from netsim.channels.traffic import Poisson
from netsim.errors import InputError, suggest
from netsim.model.layout import Layout
from netsim.policies.built_in import (
    BuiltIn,
    DerivedPolicy,
    MoveValues,
    PastSlot,
    Reasons,
    why_no_best_policy,
)
from netsim.policies.move_reasons import move_reasons
from netsim.policies.plans import planned
from netsim.support.keys import Table
from netsim.theory.best.best_policy import best_policy
from netsim.theory.best.goals import GOALS, LOSSES, RATES
from netsim.theory.best.packet_process import Cells, PacketProcess, user_sizes
from netsim.theory.chain.arrivals import count_outside_relay
from netsim.theory.chain.exact_analysis import FULL
from netsim.theory.refusals import NoTheory

NAME = "mdp"
DEFAULT_GOAL = "sum_rate"
MOST_MOVES = 5_000_000  # states times moves
_BEYOND_THE_STATE = "age_", "violation", "_p50", "_p95", "_p99", "_max"  # in a field's name


def _field(name: Any) -> str:
    """One of the GOALS. The message follows the key's name."""
    if isinstance(name, str) and name in GOALS:
        return name
    if any(part in str(name) and "outage" not in str(name) for part in _BEYOND_THE_STATE):
        raise ValueError(
            f"cannot have {name!r}: an age or a tail depends on when each packet came, and the "
            "policy sees only how many there are. Use a mean delay."
        )
    raise ValueError(f"cannot have {name!r}. {suggest(str(name), GOALS)}")


def _limits(given: Any) -> dict[str, float] | None:
    if not isinstance(given, Mapping):
        raise ValueError(f"must be a table such as {{ delay_mean = 3 }}, not {given!r}.")
    limits = {}
    for name, value in given.items():
        _field(name)
        if value is None or (value == math.inf and name not in RATES):  # no limit
            continue
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not (is_number and 0 <= value < math.inf):
            raise ValueError(f"must give {name} a number of at least 0, not {value!r}.")
        if "probability" in name and value > 1:
            raise ValueError(f"must give {name} a probability of at most 1, not {value:g}.")
        limits[name] = float(value)
    return limits or None


class MdpKeys(Table):
    goal: Annotated[str, PlainValidator(_field)] | None = None
    """For mdp: the field to make best. Left out, `"sum_rate"`"""
    limits: Annotated[dict[str, float] | None, PlainValidator(_limits)] = None
    """For mdp: by field, the least that a rate may be, or the most that any other may be"""

    def fields_named(self) -> Iterator[tuple[str, str]]:
        """Each field that is the goal or a limit, after its key."""
        yield "policy.goal", self.goal or DEFAULT_GOAL
        for name in self.limits or ():
            yield "policy.limits", name


class Mdp(MdpKeys, BuiltIn):
    def check(self, layout: Layout) -> None:
        if obstacle := why_no_best_policy(layout):
            raise InputError(f"{NAME} {obstacle}")
        for key, field in self.fields_named():
            if cause := _why_lacking(field, layout):
                raise InputError(f"{key}: this network has no {field}, {cause}.")

    def check_laws(self, system: System) -> None:
        for j, link in enumerate(system.links[0], 1):
            if has_memory(link) and not isinstance(link, Markov):
                raise InputError(
                    f"{NAME} needs independent or Markov fading, but link{j} has a Doppler shift "
                    "or measured gains. Its past would tell more than the policy sees."
                )
        for j, traffic in enumerate(system.traffic, 1):
            if isinstance(traffic, Poisson) and traffic.mean_off:
                raise InputError(
                    f"{NAME} cannot take the on-off traffic of user{j}, since a policy does not "
                    "see whether the source is on. Use poisson, bernoulli or periodic traffic."
                )
        offered = [traffic.rate if traffic else 0.0 for traffic in system.traffic]
        for key, field in self.fields_named():
            directions = [0, 1] if field == "total_delay_mean" else LOSSES.get(field)
            if directions and not any(offered[j] for j in directions):
                raise InputError(f"{key}: this network has no {field}, as its traffic.rate is 0.")
        _check_size(system)

    def has_theory(self, system: System) -> bool:
        return True

    def least_buffer(self, layout: Layout) -> float:
        return 0.0  # its theory heeds the buffers' sizes

    def heeds_traffic(self) -> bool:
        return True

    def caveat_with_own_parts(self) -> str | None:
        return f"{NAME} is the best only for the network without your own components."

    def derive(self, system: System) -> DerivedPolicy:
        cells = Cells(system)
        if not any(cells.usable):
            raise InputError(
                f"{NAME} has nothing to choose: no user has both data and two hops that ever carry "
                "a packet. Raise the powers or the traffic, or lower packets.size."
            )
        buffers = cells.buffers(*_buffers(system))
        try:
            network = PacketProcess(system, cells, buffers, FULL.arrival_steps)
            goal = self.goal or DEFAULT_GOAL
            best = best_policy(network, goal, self.limits or {}, FULL.multiplications)
        except NoTheory as reason:
            raise InputError(f"{NAME} cannot solve this network: {reason}.") from None
        policy = planned(network, best)
        values = best.values
        return replace(
            policy,
            queue_cap=max(system.packet * max(*buffers, *user_sizes(system)), system.packet),
            notices=tuple(best.notices),
            move_values=MoveValues(
                np.array(network.moves), values.of_moves, values.of_targets[network.numbers]
            ),
        )

    def reasons(self, slot: PastSlot, layout: Layout) -> Reasons:
        return move_reasons(slot, layout, self.goal or DEFAULT_GOAL, bool(self.limits))


def _why_lacking(field: str, layout: Layout) -> str | None:
    """A clause on why this network lacks one of the GOALS, if it does."""
    has_traffic = not all(layout.saturated)
    if layout.one_way and field in ("rate_21", "loss_probability_21", "energy_user2"):
        return "as user 2 has no data with one_way"
    if field == "outage_probability" and has_traffic:
        return "as with traffic nothing may move for want of data. Use loss_probability"
    if field == "total_delay_mean" and not has_traffic:
        return "as no user has traffic. Use delay_mean"
    if field in LOSSES and all(layout.saturated[j] for j in LOSSES[field]):
        return "as a user without traffic refuses nothing"
    return None


def _buffers(layout: Layout) -> tuple[int, int]:
    """The packets that B1 and B2 can hold."""
    size1, size2 = (round(size / layout.packet) for size in layout.sizes)
    return size1, 0 if layout.one_way else size2


def _check_size(system: System) -> None:
    buffers = _buffers(system)
    states = count_outside_relay(system, user_sizes(system)) * math.prod(n + 1 for n in buffers)
    if states > FULL.states:
        raise InputError(
            f"{NAME} would have {states:,} states here, and the limit is {FULL.states:,}. Smaller "
            "buffers, fewer states of the links or shorter periods make fewer."
        )
    moves = 2 * math.prod(min(n, system.packets.most) + 1 for n in buffers) - 1
    if states * moves > MOST_MOVES:
        raise InputError(
            f"{NAME} would have {states:,} states with {moves:,} moves each, and the limit is "
            f"{MOST_MOVES:,} in all. Smaller buffers or a smaller packets.most make fewer."
        )
