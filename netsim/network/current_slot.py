"""What components may read of the slot that is under way. The medium keeps it up to date."""

from netsim.errors import Notice
from netsim.model.blocks import Draw
from netsim.model.layout import Layout
from netsim.model.state import Decision, State


class CurrentSlot:
    """Relays are counted from 0 here."""

    draw: Draw
    states: list[State]  # by relay: what a controller with perfect knowledge sees
    observed: list[State]  # by relay: what a Selector believes

    def __init__(self, layout: Layout, warmup: int) -> None:
        self.layout, self.warmup = layout, warmup
        self.number = -1
        self.asked: int | None = None  # the relay about which the controller is being asked
        self.acting = 0  # the relay for which the last decision was broadcast
        self.decision = idle(layout)  # as broadcast. Components get only copies
        self.copies: dict[str, Decision] = {}  # by the component that has read one
        self.notices: dict[str, Notice] = {}  # by their cause, so that each is given once

    def relay_for(self, home: int | None) -> int:
        """The relay that a component's `state` describes. `home` is the one that it belongs to."""
        if home is not None:
            return home
        return self.acting if self.asked is None else self.asked

    def decision_for(self, home: int | None) -> Decision:
        """What a component was last told."""
        return self.decision if home in (None, self.acting) else idle(self.layout)


def idle(layout: Layout) -> Decision:
    power = 0.0 if layout.power_control else None
    return Decision(0, 0.5, 0.0, 0.0, None, power, power, power)


def copy_of(d: Decision) -> Decision:
    return Decision(d.mode, d.t, d.rate1, d.rate2, d.bid, d.power1, d.power2, d.power_relay)
