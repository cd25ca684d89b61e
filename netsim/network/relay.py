"""A relay: the class that researchers extend, and the process that plays its slots."""

from collections.abc import Sequence

from netsim.model.packets import nearest
from netsim.model.state import Decision
from netsim.network.answers import checked_amount, checked_truth, wrong_answer
from netsim.network.bit_queues import Queue
from netsim.network.buffer import Buffer
from netsim.network.clock import Process
from netsim.network.component import Node, is_stock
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
    """Plays a relay's slots. `queues` are those behind its two buffers."""

    def __init__(self, relay: Relay, queues: tuple[Queue, Queue], medium: Medium) -> None:
        self.relay, self.medium = relay, medium
        self.queues, self.buffers = dict(enumerate(queues, 1)), {1: relay.buffer1, 2: relay.buffer2}
        self.dropped = {1: 0.0, 2: 0.0}  # in the current slot, for the log
        self._is_stock = is_stock(relay)
        self.own_buffers = [j for j, buffer in self.buffers.items() if not is_stock(buffer)]

    def run(self) -> Process:
        relay, medium, queues = self.relay, self.medium, self.queues
        sending, receiving = medium.routes_of(relay.name)
        while True:
            acting, decision = yield medium.announcement
            outgoing, incoming = sending[acting][decision.mode], receiving[acting][decision.mode]
            if outgoing:
                self._forward(outgoing, decision)
            elif incoming and (self._is_stock or checked_truth(relay, "listens", relay.listens())):
                medium.listen(relay.name)

            yield medium.slot_end
            relay.sent = relay.received = 0.0
            for route in incoming:
                signal = medium.on_air[route.direction]
                queues[route.direction].put(signal.arrived, signal.packets)
                relay.received += signal.arrived
            for route in outgoing:
                arrived = medium.on_air[route.direction].arrived
                queues[route.direction].get(arrived)  # bits that were not decoded stay
                relay.sent += arrived

    def discard(self, j: int) -> None:
        """Drop what buffer j does not want to keep into the next slot."""
        buffer, queue = self.buffers[j], self.queues[j]
        bits = checked_amount(buffer, "discard", buffer.discard(), queue.level)
        buffer.dropped = self.dropped[j] = bits
        queue.drop_oldest(bits)

    def drop_unwanted(self, j: int) -> None:
        bits = self.queues[j].drop_unwanted()
        if j in self.own_buffers:  # it has discarded some in this slot
            bits = nearest(self.dropped[j] + bits, self.medium.now.layout.packet)
        self.buffers[j].dropped = self.dropped[j] = bits

    def _forward(self, routes: Sequence[Route], decision: Decision) -> None:
        granted = (
            min(self.queues[1].level, decision.rate1),
            min(self.queues[2].level, decision.rate2),
        )
        if granted[0] > 0.0 or granted[1] > 0.0:
            bits = granted if self._is_stock else self._own_amounts(*granted)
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
        return bits1, checked_amount(relay, "send", bits2, most2)
