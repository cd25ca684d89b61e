"""`network`: what a policy or a component can see of the run."""

import math
from typing import Any, NamedTuple

from netsim.errors import SimulationError
from netsim.model.links import Powers
from netsim.model.packets import channel_at
from netsim.model.state import State, with_channel
from netsim.network.current_slot import CurrentSlot


class Parts(NamedTuple):
    """A run's components. They are typed as Any, since readers want their subclasses' names."""

    users: tuple[Any, Any]
    sources: tuple[Any, Any]  # None for a user without traffic
    relays: tuple[Any, ...]
    links: tuple[tuple[Any, Any], ...]  # by relay
    controller: Any


class NetworkView:
    """The run's own live objects. A policy gets it as `network`, a component as `self.network`.

    `user1`, `user2`, `source1`, `source2` and `controller` are those components, and `relays` is a
    tuple of all relays. A user without traffic has the source None. `relay`, `link1` and `link2`
    are the ones that the reader's `state` describes. `powers` are the usual linear powers of
    user 1, user 2 and the relay.
    """

    def __init__(self, parts: Parts, now: CurrentSlot, home: int | None = None) -> None:
        self._links, self._now, self._home = parts.links, now, home
        self.user1, self.user2 = parts.users
        self.source1, self.source2 = parts.sources
        self.relays, self.controller = parts.relays, parts.controller
        self.powers: Powers = now.layout.powers

    @property
    def relay(self) -> Any:
        """The relay being asked about, and afterwards the one that acts.

        For a relay, its buffers and its links, it is always their own.
        """
        return self.relays[self._now.relay_for(self._home)]

    @property
    def link1(self) -> Any:
        """The link between user 1 and `relay`."""
        return self._links[self._now.relay_for(self._home)][0]

    @property
    def link2(self) -> Any:
        """The link between user 2 and `relay`."""
        return self._links[self._now.relay_for(self._home)][1]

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
    try:
        return 0.0 <= value < math.inf and not isinstance(value, complex)
    except (TypeError, ValueError):
        return False
