"""What components may read of the slot that is under way. The medium keeps it up to date."""

from collections.abc import Sequence
from typing import Any

from netsim.errors import Notice
from netsim.model.layout import Layout
from netsim.model.state import Decision, State


class CurrentSlot:
    """One object serves a whole run. Relays are counted from 0 here."""

    # The slot's random numbers, as in a Draw.
    link_states: Sequence[tuple[int, int]]
    coin: float
    order: float
    ties: Sequence[float]
    arrivals: tuple[float, float]

    observed: list[State]  # by relay: what a Selector believes

    def __init__(self, layout: Layout, warmup: int) -> None:
        self.layout = layout
        self.warmup = warmup
        self.number = -1  # until slot 0 starts
        self.asked: int | None = None  # the relay about which the controller is being asked
        self.acting = 0  # the relay for which the last decision was broadcast
        self.decision = idle(layout)  # as broadcast. Components get only copies
        self.copies: dict[str, Decision] = {}  # of the decision, by the name of their reader
        self.ended: Sequence[Any] = ()  # the Transmissions of the slot that ended last
        self.notices: dict[str, Notice] = {}  # by their cause, so that each is given once

    def relay_for(self, own_relay: int | None) -> int:
        """The relay that the `state` of a component describes, given the one that it belongs to."""
        if own_relay is not None:
            return own_relay
        return self.acting if self.asked is None else self.asked

    def decision_for(self, own_relay: int | None) -> Decision:
        """A copy of the last decision for a component. It is idle if another relay acts."""
        if own_relay not in (None, self.acting):
            return idle(self.layout)
        told = self.decision
        mode = int(told.mode)  # a built-in policy may have taken it from an array
        powers = told.power1, told.power2, told.power_relay
        return Decision(mode, told.t, told.rate1, told.rate2, told.bid, *powers)


def idle(layout: Layout) -> Decision:
    power = 0.0 if layout.power_control else None
    return Decision(0, 0.5, 0.0, 0.0, None, power, power, power)
