"""`network`: what a policy or a component can see of the run."""

import math
from typing import TYPE_CHECKING, Any

from netsim.errors import SimulationError
from netsim.model.packets import channel_at
from netsim.model.state import State, with_channel

if TYPE_CHECKING:
    from netsim.network.medium import Medium


class Network:
    """The run's own live objects. A policy gets it as `network`, a component as `self.network`.

    `user1`, `user2` and `controller` are those components, and `relays` is a tuple of all relays.
    `relay`, `link1` and `link2` are the ones that the reader's `state` describes.
    """

    # The components are typed as Any, since what readers want are the attributes of subclasses.
    def __init__(self, medium: "Medium", home: int | None = None) -> None:
        self._medium, self._home = medium, home
        self.user1: Any = medium.users[0]
        self.user2: Any = medium.users[1]
        self.relays: tuple[Any, ...] = medium.relays
        self.controller: Any = medium.controller

    @property
    def _index(self) -> int:
        return self._medium.relay if self._home is None else self._home

    @property
    def relay(self) -> Any:
        """The relay being asked about, and afterwards the one that acts.

        For a relay, its buffers and its links, it is always their own.
        """
        return self.relays[self._index]

    @property
    def link1(self) -> Any:
        """The link between user 1 and `relay`."""
        return self._medium.links[self._index][0]

    @property
    def link2(self) -> Any:
        """The link between user 2 and `relay`."""
        return self._medium.links[self._index][1]

    def with_gains(self, state: State, gain1: float, gain2: float) -> State:
        """Return `state` with other linear power gains, and the capacities that go with them."""
        if not (is_gain(gain1) and is_gain(gain2)):
            raise SimulationError(
                f"slot {state.slot}: with_gains() got the gains {gain1!r} and {gain2!r}. "
                "They must be linear power gains: finite, and at least 0."
            )
        layout = self._medium.layout
        channel = channel_at(float(gain1), float(gain2), layout.powers, layout.packets)
        return with_channel(state, channel)


def is_gain(value: Any) -> bool:
    try:
        return 0.0 <= value < math.inf and not isinstance(value, complex)
    except (TypeError, ValueError):
        return False
