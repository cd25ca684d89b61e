"""The fixed facts of a network: all that its scenario says without a file or code being read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from netsim.model.links import Powers
from netsim.model.modes import RELAY, USER1, USER2, name_at
from netsim.model.packets import FLUID, Packets

BUDGET_TOLERANCE = 0.005  # relative

Sizes = tuple[float, float]
"""Of each relay's B1 and B2, in bits/symbol; inf if unlimited."""


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Which parts a network has, and how large they are. The defaults are the paper's network."""

    powers: Powers = Powers(10.0, 10.0, 10.0)  # noqa: RUF009
    sizes: Sizes = (math.inf, math.inf)
    saturated: tuple[bool, bool] = (True, True)  # by user: it has no traffic source and queue
    one_way: bool = False  # user 2 has no data at all
    packets: Packets = FLUID
    relays: int = 1
    power_control: bool = False  # then `powers` are budgets, and what a decision leaves out
    total_power: float | None = None  # linear: one budget for all the nodes instead
    delay_bound: int | None = None  # slots

    @property
    def packet(self) -> float:
        """The bits/symbol in a packet; 0 if any amount can move."""
        return self.packets.size

    @property
    def user_queues(self) -> tuple[float, float]:
        """The bits at the users before slot 0."""
        endless1, endless2 = self.saturated[0], self.saturated[1] and not self.one_way
        return math.inf if endless1 else 0.0, math.inf if endless2 else 0.0

    def overspending(
        self, user1: float, user2: float, relays: Sequence[float], noise: float = 0.0
    ) -> str | None:
        """A sentence on the budgets that these mean energies per slot exceed, if there are any.

        `relays` has an energy for each relay. `noise` is the relative error to be expected.
        """
        if self.total_power is not None:
            accounts = {"the network": (user1 + user2 + sum(relays), self.total_power)}
        else:
            accounts = {USER1: (user1, self.powers.p1), USER2: (user2, self.powers.p2)}
            for k, energy in enumerate(relays, 1):
                accounts[name_at(RELAY, k, self.relays)] = energy, self.powers.pr
        excesses = [
            f"{name} spends {spent:.4g} per slot and may spend {budget:.4g}"
            for name, (spent, budget) in accounts.items()
            if spent > budget * (1 + BUDGET_TOLERANCE + noise)
        ]
        if not (self.power_control and excesses):
            return None
        return f"the policy overspends: {'; '.join(excesses)}. These energies are linear."
