"""What a controller with perfect knowledge sees of each relay in the current slot."""

from collections.abc import Sequence

from netsim.model.links import ChannelRow
from netsim.model.state import State, make_state
from netsim.network.bit_queues import Queue
from netsim.network.current_slot import CurrentSlot


class States:
    """Makes the relays' states only when they are read, since few slots need them twice.

    A component that reads them before the controller is asked sees the queues as the slot began,
    without its arrivals. `users` are the users' queues, and `buffers` has a pair for each relay.
    """

    _channels: Sequence[ChannelRow]  # by relay, in whole packets
    _user_q1: float  # the level that the states show
    _user_q2: float

    def __init__(
        self, now: CurrentSlot, users: tuple[Queue, Queue], buffers: Sequence[tuple[Queue, Queue]]
    ) -> None:
        self._now = now
        self._user1, self._user2 = users
        self._buffers = buffers
        self._has_one_relay = len(buffers) == 1
        self._packet = now.layout.packet
        self._made: list[State] | None = None

    def start_slot(self, channels: Sequence[ChannelRow]) -> None:
        """Forget the last slot's states."""
        self._channels = channels
        self._user_q1 = self._user1.level
        self._user_q2 = self._user2.level
        self._made = None

    def include_arrivals(self) -> None:
        """From now on, show the users' queues with this slot's traffic."""
        self._user_q1 = self._user1.level
        self._user_q2 = self._user2.level
        self._made = None

    def replace_channel(self, relay: int, channel: ChannelRow) -> None:
        """Show this channel in place of the one that was drawn for the relay."""
        self._channels = list(self._channels)
        self._channels[relay] = channel
        if self._made:
            self._made[relay] = self._make(relay)

    def of(self, relay: int) -> State:
        """The state of a relay, from 0. The first call fixes those of all the relays."""
        if self._made is None:
            if self._has_one_relay:  # the usual case, which is faster without a loop
                self._made = [self._make(0)]
            else:
                self._made = [self._make(k) for k in range(len(self._buffers))]
        return self._made[relay]

    def _make(self, relay: int) -> State:
        now = self._now
        buffer1, buffer2 = self._buffers[relay]
        q1 = buffer1.level
        q2 = buffer2.level
        # A buffer whose size was lowered may hold more than that. It then has no room.
        size1 = q1 if buffer1.limit < q1 else buffer1.limit
        size2 = q2 if buffer2.limit < q2 else buffer2.limit
        return make_state(
            now.number, self._channels[relay], now.coin, q1, q2, self._user_q1, self._user_q2,
            (size1, size2), self._packet, now.link_states[relay],
        )  # fmt: skip
