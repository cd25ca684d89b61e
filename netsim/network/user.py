"""A user: the class that researchers extend, and the process that plays its slots."""

from collections.abc import Mapping, Sequence
from typing import Any

from netsim.model.modes import USER1
from netsim.model.packets import nearest
from netsim.model.records import REFUSED
from netsim.model.slot import fitting
from netsim.network.answers import checked_amount, checked_truth
from netsim.network.bit_queues import Queue
from netsim.network.clock import Process
from netsim.network.component import Node, PacketsField, QueueField, is_stock
from netsim.network.medium import Medium
from netsim.network.packet import Packet
from netsim.network.register import Register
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

    queue = QueueField("level", "Add bits with a netsim.Source, and refuse them in admit().")
    packets = PacketsField()

    def send(self, bits: float) -> float:
        """Return how many of `bits` (bits/symbol) to send. Asked when there are some to send."""
        return bits

    def admit(self, bits: float) -> float:
        """Return how many of the `bits` that have just arrived to queue. The rest are refused."""
        return bits


class UserProcess:
    """Plays a user's slots. `register` is None unless packets are tracked."""

    def __init__(self, user: User, queue: Queue, medium: Medium, register: Register | None) -> None:
        self.user, self.queue, self.medium, self._register = user, queue, medium, register
        self._j, self._packet = 1 if user.name == USER1 else 2, medium.now.layout.packet
        self._is_stock = is_stock(user)
        # In the current slot, for the log. Bits are lost as they arrive, or at the slot's end.
        self.arrived = self.lost_at_start = self.lost_at_end = 0.0

    def run(self) -> Process:
        user, medium, queue = self.user, self.medium, self.queue
        own, other = self._j, 3 - self._j
        sending, receiving = medium.routes_of(user.name)
        while True:
            relay, decision = yield medium.announcement
            outgoing, incoming = sending[relay][decision.mode], receiving[relay][decision.mode]
            if outgoing:
                self._send(outgoing[0], decision.rate1 if own == 1 else decision.rate2)
            elif incoming and (self._is_stock or checked_truth(user, "listens", user.listens())):
                medium.listen(user.name)

            yield medium.slot_end
            user.sent = user.received = 0.0
            if outgoing:
                user.sent = medium.on_air[own].arrived
                queue.get(user.sent)  # bits that were not decoded stay
            elif incoming:
                user.received = medium.on_air[other].arrived

    def put(self, bits: float, tags: Sequence[Mapping[str, Any]]) -> None:
        """Take in the bits that arrive from the user's source, whose packets may have `tags`."""
        self.arrived, self.lost_at_start = bits, 0.0
        if not bits:
            return
        user, queue = self.user, self.queue
        wanted = bits if self._is_stock else checked_amount(user, "admit", user.admit(bits), bits)
        admitted = fitting(wanted, queue.level, queue.limit, self._packet)
        queue.put(admitted, self._admitted_packets(bits, admitted, tags))
        dropped = queue.drop_unwanted() if admitted else 0.0
        self.lost_at_start = nearest(bits - admitted + dropped, self._packet)

    def drop_unwanted(self) -> None:
        self.lost_at_end = self.queue.drop_unwanted()

    def _admitted_packets(
        self, bits: float, admitted: float, tags: Sequence[Mapping[str, Any]]
    ) -> Sequence[Packet]:
        """Make all the packets that arrive. The first are admitted, and the rest refused."""
        if self._register is None:
            return ()
        packets = self._register.make(round(bits / self._packet), self._j)
        for packet, own in zip(packets, tags, strict=False):
            dict.update(packet.tags, own)  # the source has checked them
        count = round(admitted / self._packet)
        self._register.sign_off(packets[count:], REFUSED)
        return packets[:count]

    def _send(self, route: Route, rate: float) -> None:
        user, level = self.user, self.queue.level
        most = rate if rate < level else level
        if most > 0.0:
            bits = most if self._is_stock else checked_amount(user, "send", user.send(most), most)
            self.medium.transmit(route, most, bits, self.queue)
