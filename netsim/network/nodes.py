"""The users and the relay: half-duplex SimPy processes that act on the decision they hear.

Each wakes once a slot, to send or to listen. When the slot ends, it books what was decoded.
"""

from netsim.errors import SimulationError
from netsim.model.modes import MODE_LINKS, RELAY, USER1, USER2
from netsim.model.slot import advance
from netsim.network.buffer import Buffer
from netsim.network.component import Component, Process, amount
from netsim.network.medium import Link, Medium


class Node(Component):
    """A radio. `sent` and `received` are the bits/symbol decoded in the last slot that ended."""

    sent: float
    received: float

    def listens(self) -> bool:
        """Return whether to listen. Asked in slots whose mode sends to this node."""
        return True


class User(Node):
    """One of the two terminals. It sends its bits to the relay, and receives the other user's.

    `queue` holds the bits/symbol that wait here; inf if the user always has data. Override `send`,
    `admit` or `listens`, and put the class in the scenario's table `user1` or `user2`:

    >>> class Mute(netsim.User):
    ...     def send(self, bits):
    ...         return 0.0
    >>> netsim.simulate(netsim.Scenario(slots=100, user1=Mute)).summary["rate_12"]
    0.0
    """

    queue: float

    def send(self, bits: float) -> float:
        """Return how many of `bits` (bits/symbol) to send. Asked when there are some to send."""
        return bits

    def admit(self, bits: float) -> float:
        """Return how many of the `bits` that have just arrived to queue. The rest are dropped."""
        return bits


class Relay(Node):
    """The node between the users. It stores what it decodes in `buffer1` and `buffer2`.

    Override `send` or `listens`, and put the class in the scenario's table `relay`:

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


def user_process(user: User, medium: Medium) -> Process:
    first = user.name == USER1
    sending, receiving = _modes_using((user.name, RELAY)), _modes_using((RELAY, user.name))

    def book() -> None:
        in1, in2, out1, out2 = medium.flows
        user.sent, user.received = (in1, out2) if first else (in2, out1)
        user.queue -= user.sent

    medium.on_delivery.append(book)
    while True:
        decision = yield medium.announcement
        if decision.mode in sending:
            most = min(user.queue, decision.rate1 if first else decision.rate2)
            if most > 0:
                medium.transmit((user.name, RELAY), amount(user, "send", user.send(most), most))
        elif decision.mode in receiving:
            _listen(user, medium)


def relay_process(relay: Relay, medium: Medium) -> Process:
    buffer1, buffer2 = relay.buffer1, relay.buffer2

    def book() -> None:
        in1, in2, out1, out2 = medium.flows
        relay.received, relay.sent = in1 + in2, out1 + out2
        buffer1.level = advance(buffer1.level, in1, out1, buffer1.size)
        buffer2.level = advance(buffer2.level, in2, out2, buffer2.size)

    medium.on_delivery.append(book)
    while True:
        decision = yield medium.announcement
        if decision.mode > 3:
            most1, most2 = min(decision.rate1, buffer1.level), min(decision.rate2, buffer2.level)
            if most1 > 0 or most2 > 0:
                _forward(relay, medium, most1, most2)
        elif decision.mode > 0:
            _listen(relay, medium)


def queue_arrivals(user: User, bits: float) -> float:
    """Offer new traffic to a user. Returns the bits that it refuses."""
    admitted = amount(user, "admit", user.admit(bits), bits) if bits else 0.0
    user.queue += admitted
    return bits - admitted


def _modes_using(link: Link) -> set[int]:
    return {mode for mode, links in MODE_LINKS.items() if link in links}


def _listen(node: Node, medium: Medium) -> None:
    answer: object = node.listens()
    if answer is None:
        raise SimulationError(
            f"slot {node.state.slot}: {node.name}'s listens() must return True or False."
        )
    if answer:
        medium.listen(node.name)


def _forward(relay: Relay, medium: Medium, most1: float, most2: float) -> None:
    answer = relay.send(most1, most2)
    try:
        bits1, bits2 = answer
    except (TypeError, ValueError):
        raise SimulationError(
            f"slot {relay.state.slot}: {relay.name}'s send() returned {answer!r}, not two amounts."
        ) from None
    medium.transmit((relay.name, USER2), amount(relay, "send", bits1, most1))
    medium.transmit((relay.name, USER1), amount(relay, "send", bits2, most2))
