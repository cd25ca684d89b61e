"""A relay: the class that researchers extend, and the process that plays its slots."""

from netsim.errors import SimulationError
from netsim.model.modes import DOWNLINK, IDLE, UPLINK, USER1, USER2
from netsim.model.state import Decision
from netsim.network.buffer import Buffer
from netsim.network.clock import Process
from netsim.network.component import Node, checked_amount
from netsim.network.medium import Medium
from netsim.network.queue import BufferQueue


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
    """Plays a relay's slots. `b1` and `b2` are the queues behind its two buffers."""

    def __init__(self, relay: Relay, medium: Medium) -> None:
        self.relay, self.medium = relay, medium
        self.b1, self.b2 = medium.queues[relay.buffer1.name], medium.queues[relay.buffer2.name]
        relay.sent = relay.received = relay.buffer1.dropped = relay.buffer2.dropped = 0.0

    def run(self) -> Process:
        relay, medium, b1, b2 = self.relay, self.medium, self.b1, self.b2
        while True:
            decision = yield medium.announcement
            mode = decision.mode if medium.relays[medium.relay] is relay else IDLE
            if mode in UPLINK:
                medium.listen(relay)
            elif mode in DOWNLINK:
                self._forward(decision)

            yield medium.slot_end
            outcome, relay.received, relay.sent = medium.outcome, 0.0, 0.0
            if mode in UPLINK:
                b1.put(outcome.in1)
                b2.put(outcome.in2)
                relay.received = outcome.in1 + outcome.in2
            elif mode in DOWNLINK:  # bits that were not decoded stay
                b1.get(outcome.out1)
                b2.get(outcome.out2)
                relay.sent = outcome.out1 + outcome.out2
            _discard(relay.buffer1, b1)
            _discard(relay.buffer2, b2)

    def _forward(self, decision: Decision) -> None:
        relay, medium = self.relay, self.medium
        most1, most2 = min(self.b1.level, decision.rate1), min(self.b2.level, decision.rate2)
        if not (most1 > 0.0 or most2 > 0.0):
            return
        answer = relay.send(most1, most2)
        try:
            bits1, bits2 = answer
        except (TypeError, ValueError):
            raise SimulationError(
                f"slot {medium.slot}: {relay.name}'s send() returned {answer!r}, not two amounts."
            ) from None
        medium.transmit(relay.name, USER2, checked_amount(relay, "send", bits1, most1))
        medium.transmit(relay.name, USER1, checked_amount(relay, "send", bits2, most2))


def _discard(buffer: Buffer, queue: BufferQueue) -> None:
    """Drop what the buffer does not want to keep into the next slot."""
    buffer.dropped = dropped = checked_amount(buffer, "discard", buffer.discard(), queue.level)
    queue.get(dropped)
    queue.next_slot()
