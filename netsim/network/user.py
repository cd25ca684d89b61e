"""A user: the class that researchers extend, and its SimPy process."""

from collections.abc import Mapping, Sequence
from typing import Any

from netsim.errors import MisuseError
from netsim.model.modes import USER1
from netsim.model.packets import nearest
from netsim.model.records import REFUSED
from netsim.model.slot import fitting
from netsim.network.answers import checked_amount, is_listening
from netsim.network.bit_queues import Queue
from netsim.network.clock import Process
from netsim.network.component import Node, PacketsField, is_default
from netsim.network.medium import Medium
from netsim.network.packet import Packet
from netsim.network.packet_recorder import PacketRecorder
from netsim.network.topology import Route


class User(Node):
    """One of the two terminals. It sends its bits to the relay, and receives the other user's.

    `queue` holds the bits/symbol that wait here; inf if the user always has data. If packets are
    tracked, `packets` holds them. Override `send`, `admit` or `listens`, and put the class in the
    scenario's table `user1` or `user2`:

    >>> class Mute(netsim.User):
    ...     def send(self, bits):
    ...         return 0.0
    >>> netsim.simulate(netsim.Scenario(slots=100, user1=Mute)).summary["rate_12"]
    0.0
    """

    packets = PacketsField()

    @property
    def queue(self) -> float:
        """The bits/symbol that wait here."""
        return self._netsim.queue.level

    @queue.setter
    def queue(self, _: object) -> None:
        raise MisuseError(
            "netsim sets a User's `queue` itself, so that every bit is counted. Add bits with a "
            "netsim.Source, refuse them in admit(), or drop them with a netsim.Discipline. Give an "
            "attribute of your own another name."
        )

    def send(self, bits: float) -> float:
        """Return how many of `bits` (bits/symbol) to send. Asked when there are some to send."""
        return bits

    def admit(self, bits: float) -> float:
        """Return how many of the `bits` that have just arrived to queue. The rest are refused."""
        return bits


class UserProcess:
    """Sends or listens as each slot's decision says, and updates the user's queue.

    `packet_recorder` is None unless packets are tracked.
    """

    def __init__(
        self, user: User, queue: Queue, medium: Medium, packet_recorder: PacketRecorder | None
    ) -> None:
        self.user = user
        self.queue = queue
        self.medium = medium
        self._packet_recorder = packet_recorder
        self._j = 1 if user.name == USER1 else 2
        self._packet = medium.now.layout.packet
        self._is_default = is_default(user)
        # The current slot's bits/symbol, for the log.
        self.arrived = 0.0
        self.lost_at_start = 0.0  # refused, or dropped as new ones arrived
        self.lost_at_end = 0.0  # dropped at the slot's end

    def run(self) -> Process:
        user = self.user
        medium = self.medium
        context = user._netsim
        queue = self.queue
        own = self._j  # the direction in which it sends
        other = 3 - own
        sending, receiving = medium.routes_of(user.name)
        while True:
            relay, decision = yield medium.announcement
            outgoing = sending[relay][decision.mode]
            incoming = receiving[relay][decision.mode]
            if outgoing:
                self._send(outgoing[0], decision.rate1 if own == 1 else decision.rate2)
            elif incoming and (self._is_default or is_listening(user)):
                medium.listen(user.name)

            yield medium.slot_end
            user.sent = user.received = 0.0
            context.sent_packets = context.received_packets = ()
            if outgoing:
                user.sent = medium.on_air[own].arrived
                context.sent_packets = medium.on_air[own].arrived_packets
                queue.get(user.sent)  # bits that were not decoded stay
            elif incoming:
                user.received = medium.on_air[other].arrived
                context.received_packets = medium.on_air[other].arrived_packets

    def put(self, bits: float, tags: Sequence[Mapping[str, Any]]) -> None:
        """Take in the bits that arrive from the user's source, whose packets may have `tags`."""
        self.arrived = bits
        self.lost_at_start = 0.0
        if not bits:
            return
        user = self.user
        queue = self.queue
        wanted = bits if self._is_default else checked_amount(user, "admit", user.admit(bits), bits)
        admitted = fitting(wanted, queue.level, queue.limit, self._packet)
        queue.put(admitted, self._admitted_packets(bits, admitted, tags))
        dropped = queue.drop_unwanted() if admitted else 0.0
        self.lost_at_start = nearest(bits - admitted + dropped, self._packet)

    def drop_unwanted(self) -> None:
        """At the slot's end, drop what the discipline does not want to keep."""
        self.lost_at_end = self.queue.drop_unwanted()

    def _admitted_packets(
        self, bits: float, admitted: float, tags: Sequence[Mapping[str, Any]]
    ) -> Sequence[Packet]:
        """Make all the packets that arrive. The first are admitted, and the rest refused."""
        if self._packet_recorder is None:
            return ()
        packets = self._packet_recorder.make(round(bits / self._packet), self._j)
        for packet, own in zip(packets, tags, strict=False):
            dict.update(packet.tags, own)  # the source has checked them
        count = round(admitted / self._packet)
        self._packet_recorder.record_exit(packets[count:], REFUSED)
        return packets[:count]

    def _send(self, route: Route, rate: float) -> None:
        user = self.user
        level = self.queue.level
        most = rate if rate < level else level
        if most > 0.0:
            bits = most if self._is_default else checked_amount(user, "send", user.send(most), most)
            self.medium.transmit(route, most, bits, self.queue)
