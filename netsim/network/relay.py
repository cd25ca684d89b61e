"""A relay: the class that researchers extend, and its SimPy process."""

from netsim.model.modes import DIRECTIONS
from netsim.model.packets import nearest
from netsim.network.answers import checked_amount, is_listening, wrong_answer
from netsim.network.buffer import Buffer
from netsim.network.clock import Process
from netsim.network.component import Node
from netsim.network.medium import Medium, Transmission
from netsim.network.recorder import Recorder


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
    """Sends or listens as each slot's decision says, and drops bits from the `queues` of B1 and B2.

    `number` is the relay's, from 1.
    """

    def __init__(self, relay: Relay, number: int, medium: Medium, recorder: Recorder) -> None:
        self.relay = relay
        self.medium = medium
        self.buffers = {1: relay.buffer1, 2: relay.buffer2}
        self.queues = {j: buffer._netsim.queue for j, buffer in self.buffers.items()}
        self.discarding = [j for j, buffer in self.buffers.items() if _is_asked_to_discard(buffer)]
        self._asks_send = "send" in relay._netsim.own_methods
        self._asks_listens = "listens" in relay._netsim.own_methods
        self._drops = {j: recorder.column(f"drop{j}_relay{number}") for j in DIRECTIONS}
        self._send_drops = {j: recorder.column(f"send_drop{j}") for j in DIRECTIONS}

    def run(self) -> Process:
        relay = self.relay
        announcer = self.medium.announcer_of(relay)
        while True:
            first, second = yield announcer.announcement
            if first.route.sender is relay or second.route.sender is relay:
                self._send(first, second)
            elif self._asks_listens:
                self._listen(first, second)

    def discard(self, j: int) -> None:
        """Drop what buffer j does not want to keep into the next slot."""
        buffer = self.buffers[j]
        queue = self.queues[j]
        bits = checked_amount(buffer, "discard", buffer.discard(), queue.level)
        buffer.dropped = bits
        queue.drop_oldest(bits)
        if bits:
            self._count_drop(j, bits)

    def drop_unwanted(self, j: int) -> None:
        """Drop what the discipline of buffer j does not want to keep."""
        if bits := self.queues[j].drop_unwanted():
            self._count_drop(j, bits)
        self.buffers[j].dropped = self._drops[j].get(self.medium.now.number, 0.0)

    def _send(self, first: Transmission, second: Transmission) -> None:
        bits1 = first.granted
        bits2 = second.granted
        if self._asks_send and (bits1 > 0.0 or bits2 > 0.0):
            bits1, bits2 = self._own_amounts(bits1, bits2)
        if bits1:
            self._transmit(first, bits1)
        if bits2:
            self._transmit(second, bits2)

    def _transmit(self, signal: Transmission, bits: float) -> None:
        signal.bits, signal.packets, dropped = signal.route.queue.offer(bits)
        if dropped:
            j = signal.route.direction
            self._send_drops[j][self.medium.now.number] = dropped
            self._count_drop(j, dropped)

    def _listen(self, first: Transmission, second: Transmission) -> None:
        incoming = [signal for signal in (first, second) if signal.route.receiver is self.relay]
        if incoming and not is_listening(self.relay):
            for signal in incoming:
                signal.is_heard = False

    def _count_drop(self, j: int, bits: float) -> None:
        """Add to what buffer j has dropped in this slot."""
        now = self.medium.now
        drops = self._drops[j]
        drops[now.number] = nearest(drops.get(now.number, 0.0) + bits, now.layout.packet)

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


def _is_asked_to_discard(buffer: Buffer) -> bool:
    """Also if it is a researcher's and can lose packets, as asking starts its `dropped` anew."""
    context = buffer._netsim
    return "discard" in context.own_methods or (context.is_own and context.queue.may_drop)
