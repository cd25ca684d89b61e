"""A relay: the class that researchers extend, and its SimPy process."""

from collections.abc import Sequence

from netsim.model.packets import nearest
from netsim.model.state import Decision
from netsim.network.answers import checked_amount, is_listening, wrong_answer
from netsim.network.bit_queues import Queue
from netsim.network.buffer import Buffer
from netsim.network.clock import Process
from netsim.network.component import Node, is_default
from netsim.network.medium import Medium
from netsim.network.topology import Route


class Relay(Node):
    """The node between the users. It stores what it decodes in `buffer1` and `buffer2`.

    Override `send` or `listens`, and put the class in the scenario's table `relay`. Each of several
    relays gets its own object.

    >>> class OneSided(netsim.Relay):
    ...     def send(self, bits1, bits2):
    ...         return bits1, 0.0
    >>> netsim.simulate(netsim.Scenario(slots=100, relay=OneSided)).summary["rate_21"]
    0.0
    """

    buffer1: Buffer
    buffer2: Buffer

    def send(self, bits1: float, bits2: float) -> tuple[float, float]:
        """Return how many to send of `bits1` from B1 and `bits2` from B2, in bits/symbol.

        Asked in downlink slots in which either is above 0.
        """
        return bits1, bits2


class RelayProcess:
    """Sends or listens as each slot's decision says, and updates the `queues` of B1 and B2."""

    def __init__(self, relay: Relay, queues: tuple[Queue, Queue], medium: Medium) -> None:
        self.relay = relay
        self.medium = medium
        self.queues = {1: queues[0], 2: queues[1]}
        self.buffers = {1: relay.buffer1, 2: relay.buffer2}
        self.dropped = {1: 0.0, 2: 0.0}  # in the current slot, for the log
        self._dropped_unsent = {1: 0.0, 2: 0.0}  # the part of it that was about to be sent
        self._is_default = is_default(relay)
        self.own_buffers = [j for j, buffer in self.buffers.items() if not is_default(buffer)]

    def run(self) -> Process:
        relay = self.relay
        medium = self.medium
        context = relay._netsim
        queues = self.queues
        sending, receiving = medium.routes_of(relay.name)
        while True:
            acting, decision = yield medium.announcement
            outgoing = sending[acting][decision.mode]
            incoming = receiving[acting][decision.mode]
            if outgoing:
                self._forward(outgoing, decision)
            elif incoming and (self._is_default or is_listening(relay)):
                medium.listen(relay.name)

            yield medium.slot_end
            relay.sent = relay.received = 0.0
            context.sent_packets = context.received_packets = ()
            self._dropped_unsent = {1: 0.0, 2: 0.0}
            for route in incoming:
                signal = medium.on_air[route.direction]
                queues[route.direction].put(signal.arrived, signal.packets)
                relay.received += signal.arrived
                context.received_packets += signal.arrived_packets
            for route in outgoing:
                signal = medium.on_air[route.direction]
                queues[route.direction].get(signal.arrived)  # bits that were not decoded stay
                relay.sent += signal.arrived
                context.sent_packets += signal.arrived_packets
                self._dropped_unsent[route.direction] = signal.dropped

    def discard(self, j: int) -> None:
        """Drop what buffer j does not want to keep into the next slot."""
        buffer = self.buffers[j]
        queue = self.queues[j]
        bits = checked_amount(buffer, "discard", buffer.discard(), queue.level)
        buffer.dropped = self.dropped[j] = bits
        queue.drop_oldest(bits)

    def drop_unwanted(self, j: int) -> None:
        """Drop what the discipline of buffer j does not want to keep."""
        bits = self.queues[j].drop_unwanted() + self._dropped_unsent[j]
        if j in self.own_buffers:  # add what it has discarded in this slot
            bits += self.dropped[j]
        bits = nearest(bits, self.medium.now.layout.packet)
        self.buffers[j].dropped = self.dropped[j] = bits

    def _forward(self, routes: Sequence[Route], decision: Decision) -> None:
        level1 = self.queues[1].level
        level2 = self.queues[2].level
        granted = (
            decision.rate1 if decision.rate1 < level1 else level1,
            decision.rate2 if decision.rate2 < level2 else level2,
        )
        if granted[0] > 0.0 or granted[1] > 0.0:
            bits = granted if self._is_default else self._own_amounts(*granted)
            for route in routes:
                j = route.direction
                self.medium.transmit(route, granted[j - 1], bits[j - 1], self.queues[j])

    def _own_amounts(self, most1: float, most2: float) -> tuple[float, float]:
        relay = self.relay
        answer = relay.send(most1, most2)
        try:
            bits1, bits2 = answer
        except (TypeError, ValueError):
            raise wrong_answer(relay, "send", answer, "two amounts") from None
        bits1 = checked_amount(relay, "send", bits1, most1)
        bits2 = checked_amount(relay, "send", bits2, most2)
        return bits1, bits2
