"""`network`: what a policy or a component can see of the run."""

import math
from typing import Any, NamedTuple

from netsim.errors import SimulationError
from netsim.model.links import Powers
from netsim.model.packets import channel_at
from netsim.model.state import State, with_channel
from netsim.network.current_slot import CurrentSlot


class Parts(NamedTuple):
    """A run's components. They are typed as Any, so that a subclass's attributes can be read."""

    users: tuple[Any, Any]  # user 1 and user 2
    sources: tuple[Any, Any]  # by user; None for one without traffic
    relays: tuple[Any, ...]  # each holds its two buffers
    links: tuple[tuple[Any, Any], ...]  # by relay: link 1 and link 2
    controller: Any  # a Controller or a Selector


class NetworkView:
    """The run's own live objects. A policy gets it as `network`, a component as `self.network`.

    `user1`, `user2`, `source1`, `source2` and `controller` are those components, and `relays` is a
    tuple of all relays. A user without traffic has the source None. `relay`, `link1` and `link2`
    are the ones that the reader's `state` describes. `powers` are the usual linear powers of
    user 1, user 2 and the relay.
    """

    def __init__(self, parts: Parts, now: CurrentSlot, own_relay: int | None = None) -> None:
        self._links = parts.links
        self._now = now
        self._own_relay = own_relay
        self.user1, self.user2 = parts.users
        self.source1, self.source2 = parts.sources
        self.relays = parts.relays
        self.controller = parts.controller
        self.powers: Powers = now.layout.powers

    @property
    def relay(self) -> Any:
        """The relay being asked about, and afterwards the one that acts.

        For a relay, its buffers and its links, it is always their own.
        """
        return self.relays[self._now.relay_for(self._own_relay)]

    @property
    def link1(self) -> Any:
        """The link between user 1 and `relay`."""
        return self._links[self._now.relay_for(self._own_relay)][0]

    @property
    def link2(self) -> Any:
        """The link between user 2 and `relay`."""
        return self._links[self._now.relay_for(self._own_relay)][1]

    def with_gains(self, state: State, gain1: float, gain2: float) -> State:
        """Return `state` with other linear power gains, and the capacities that go with them."""
        if not (is_gain(gain1) and is_gain(gain2)):
            raise SimulationError(
                f"slot {state.slot}: with_gains() got the gains {gain1!r} and {gain2!r}. "
                "They must be linear power gains: finite, and at least 0."
            )
        layout = self._now.layout
        channel = channel_at(float(gain1), float(gain2), layout.powers, layout.packets)
        return with_channel(state, channel)


def is_gain(value: Any) -> bool:
    """Whether this is a possible linear power gain."""
    try:
        return 0.0 <= value < math.inf and not isinstance(value, complex)
    except (TypeError, ValueError):
        return False
