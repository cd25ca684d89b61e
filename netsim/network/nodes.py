"""The users and the relay: half-duplex SimPy processes that act on the decision they hear."""

import math
from collections.abc import Generator

import simpy

from netsim.errors import SimulationError
from netsim.model.modes import MODE_LINKS, RELAY, USER1, USER2
from netsim.model.state import Decision
from netsim.network.buffer import Buffer
from netsim.network.component import Component

Process = Generator[simpy.Event, Decision, None]


def _modes_using(link: tuple[str, str]) -> set[int]:
    return {mode for mode, links in MODE_LINKS.items() if link in links}


class Node(Component):
    sent: float  # bits that its peers decoded, in the last slot that ended
    received: float  # bits that it decoded

    def listens(self) -> bool:
        """Whether to listen. Asked in slots whose mode sends to this node."""
        return True

    def _listen(self) -> None:
        answer: object = self.listens()
        if answer:
            self._medium.listen(self.name)
        elif answer is None:
            raise SimulationError(
                f"slot {self.state.slot}: {self.name}'s listens() must return True or False."
            )


class User(Node):
    queue: float  # bits/symbol waiting; inf if the user always has data

    def send(self, bits: float) -> float:
        """How much of `bits` to send; 0 is silence. Asked when there is something to send."""
        return bits

    def admit(self, bits: float) -> float:
        """How much of newly arrived traffic to queue. The rest counts as dropped."""
        return bits

    def _open(self, saturated: bool) -> None:
        self.queue = math.inf if saturated else 0.0
        self.sent = self.received = self._refused = 0.0

    def _arrive(self, bits: float) -> None:
        admitted = self._at_most("admit", self.admit(bits), bits) if bits else 0.0
        self.queue += admitted
        self._refused = bits - admitted

    def _slot_loop(self) -> Process:
        medium, first = self._medium, self.name == USER1
        uplink, downlink = (self.name, RELAY), (RELAY, self.name)
        sending, receiving = _modes_using(uplink), _modes_using(downlink)
        while True:
            decision = yield medium.announcement
            if decision.mode in sending:
                rate = decision.rate1 if first else decision.rate2
                most = self.queue if self.queue < rate else rate
                if most > 0:
                    bits = self.send(most)
                    medium.transmit(
                        uplink, most if bits is most else self._at_most("send", bits, most)
                    )
            elif decision.mode in receiving:
                self._listen()
            yield medium.slot_end
            self.sent = medium.decoded.get(uplink, 0.0)
            self.received = medium.decoded.get(downlink, 0.0)
            self.queue -= self.sent


class Relay(Node):
    buffer1: Buffer
    buffer2: Buffer

    def send(self, bits1: float, bits2: float) -> tuple[float, float]:
        """How much to send of `bits1` from B1 and `bits2` from B2. Asked when either is above 0."""
        return bits1, bits2

    def _open(self, buffer1: Buffer, buffer2: Buffer) -> None:
        self.buffer1, self.buffer2 = buffer1, buffer2
        self.sent = self.received = 0.0

    def _slot_loop(self) -> Process:
        medium, buffer1, buffer2 = self._medium, self.buffer1, self.buffer2
        while True:
            decision = yield medium.announcement
            if decision.mode > 3:
                self._forward(decision.rate1, decision.rate2)
            elif decision.mode:
                self._listen()
            yield medium.slot_end
            moved = medium.decoded.get
            in1, out1 = moved((USER1, RELAY), 0.0), moved((RELAY, USER2), 0.0)
            in2, out2 = moved((USER2, RELAY), 0.0), moved((RELAY, USER1), 0.0)
            buffer1._move(in1, out1)
            buffer2._move(in2, out2)
            self.received, self.sent = in1 + in2, out1 + out2

    def _forward(self, rate1: float, rate2: float) -> None:
        most1, most2 = min(rate1, self.buffer1.level), min(rate2, self.buffer2.level)
        if not (most1 or most2):
            return
        answer = self.send(most1, most2)
        try:
            bits1, bits2 = answer
        except (TypeError, ValueError):
            raise SimulationError(
                f"slot {self.state.slot}: relay's send() returned {answer!r}, not two amounts."
            ) from None
        for user, bits, most in (USER2, bits1, most1), (USER1, bits2, most2):
            self._medium.transmit(
                (RELAY, user), most if bits is most else self._at_most("send", bits, most)
            )
