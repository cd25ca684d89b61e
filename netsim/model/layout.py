"""The fixed facts of a network: all that its scenario says without a file or code being read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from netsim.model.links import Powers
from netsim.model.modes import RELAY, USER1, USER2, name_at
from netsim.model.packets import FLUID, Packets

BUDGET_TOLERANCE = 0.005  # relative
_TEN_DB = Powers(10.0, 10.0, 10.0)

Sizes = tuple[float, float]
"""The sizes of a queue in direction 1 and one in direction 2, in bits/symbol; inf if unlimited."""


class Spell(NamedTuple):
    """A state in which a link or some traffic stays for long, so that short runs may miss it."""

    name: str  # in messages
    share: float  # of the slots, at most 1/2
    memory: float  # slots: about twice the mean length of one spell
    rate: float = 0.0  # the most bits/symbol per slot during it, if that may be more than usual


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Which parts a network has, and how large they are. The defaults are the paper's network."""

    powers: Powers = _TEN_DB  # of the users and of each relay
    sizes: Sizes = (math.inf, math.inf)  # of each relay's B1 and B2
    user_sizes: Sizes = (math.inf, math.inf)  # of the two users' queues
    saturated: tuple[bool, bool] = (True, True)  # by user: it always has data, and no queue
    one_way: bool = False  # user 2 has no data at all
    packets: Packets = FLUID  # the units in which bits move
    tracked: bool = False  # each packet is an object, and may leave its queue in any order
    relays: int = 1  # how many there are
    power_control: bool = False  # decisions may set powers; `powers` are budgets and defaults
    total_power: float | None = None  # linear: one budget for all the nodes instead
    has_all_goals: bool = False  # the results have every field that can be a goal of `mdp`
    delay_bound: int | None = None  # slots; a longer wait counts as a violation
    link_states: tuple[int, int] = (0, 0)  # by link: how many states it has; 0 if it is not Markov
    link_memory: float = 1.0  # slots: the longest memory of a Markov link, even if no run meets it
    spells: tuple[Spell, ...] = ()  # of the links and the traffic
    traffic_period: int = 1  # slots after which all periodic traffic repeats; 1 if there is none
    traffic_cycle: int = 1  # slots after which that traffic repeats together with any periodic link
    replayed: tuple[bool, bool] = (False, False)  # by link: its gains come from a series

    @property
    def packet(self) -> float:
        """The bits/symbol in a packet; 0 if any amount can move."""
        return self.packets.size

    @property
    def user_queues(self) -> tuple[float, float]:
        """The bits at the users before slot 0."""
        is_endless1 = self.saturated[0]
        is_endless2 = self.saturated[1] and not self.one_way
        return math.inf if is_endless1 else 0.0, math.inf if is_endless2 else 0.0

    @property
    def has_user_buffer(self) -> bool:
        """Whether a user's queue is limited, so that it may refuse arrivals."""
        return min(self.user_sizes) < math.inf

    @property
    def has_energies(self) -> bool:
        """Whether the results tell what the nodes spend."""
        return self.power_control or self.has_all_goals

    def can_lose(self, own_parts: bool) -> bool:
        """Whether a run has a loss probability. `own_parts`: it has components of the user's."""
        return own_parts or self.tracked or self.has_user_buffer

    def overspending(
        self, user1: float, user2: float, relays: Sequence[float], errors: Sequence[float] = ()
    ) -> str | None:
        """A sentence on the budgets that these mean energies per slot exceed, if there are any.

        `relays` has an energy for each relay. `errors` are how far chance may have raised each
        node's measured energy, in the same order.
        """
        if not self.power_control:
            return None
        names = [USER1, USER2, *(name_at(RELAY, k + 1, self.relays) for k in range(self.relays))]
        spent = [user1, user2, *relays]
        errors = errors or [0.0] * len(names)
        budgets = [self.powers.p1, self.powers.p2] + [self.powers.pr] * self.relays
        accounts = list(zip(names, spent, errors, budgets, strict=True))
        if self.total_power is not None:
            accounts = [("the network", sum(spent), math.hypot(*errors), self.total_power)]
        excesses = [
            f"{name} spends {energy:.4g} per slot and may spend {budget:.4g}"
            for name, energy, error, budget in accounts
            if energy - error > budget * (1 + BUDGET_TOLERANCE)
        ]
        if not excesses:
            return None
        return f"the policy overspends: {'; '.join(excesses)}. These energies are linear."
