"""The users and the relay: half-duplex SimPy processes that act on the decision they hear.

Each wakes once a slot, to send or to listen. When the slot ends, it books what was decoded.
"""

import math

from netsim.errors import SimulationError
from netsim.model.modes import MODE_LINKS, RELAY, USER1, USER2
from netsim.model.packets import nearest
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


def user_process(user: User, medium: Medium) -> Process:
    first, packet = user.name == USER1, medium.packets.size
    sending, receiving = _modes_using((user.name, RELAY)), _modes_using((RELAY, user.name))
    uplinks = [(user.name, relay) for relay in medium.relay_names]

    def book(in1: float, in2: float, out1: float, out2: float) -> None:
        user.sent = sent = in1 if first else in2
        user.received = out2 if first else out1
        user.queue = nearest(user.queue - sent, packet) if packet else user.queue - sent

    # An endless queue never changes, and only custom parts read `sent` and `received`.
    if medium.has_custom_parts or user.queue < math.inf:
        medium.on_delivery.append(book)
    while True:
        decision = yield medium.announcement
        mode = decision.mode
        if mode in sending:
            rate = decision.rate1 if first else decision.rate2
            most = rate if rate < user.queue else user.queue
            if most > 0.0:
                bits = user.send(most)
                if bits is not most:  # only an answer of a subclass's own needs a check
                    bits = amount(user, "send", bits, most)
                medium.transmit(uplinks[medium.relay], bits)
        elif mode in receiving:
            _listen(user, medium)


def relay_process(relay: Relay, medium: Medium) -> Process:
    buffer1, buffer2 = relay.buffer1, relay.buffer2
    index, packet = medium.home[relay.name], medium.packets.size
    to_user1, to_user2 = (relay.name, USER1), (relay.name, USER2)

    def book(in1: float, in2: float, out1: float, out2: float) -> None:
        if medium.relay != index:
            relay.received = relay.sent = 0.0
            return
        relay.received, relay.sent = in1 + in2, out1 + out2
        buffer1.level = advance(buffer1.level, in1, out1, buffer1.size, packet)
        buffer2.level = advance(buffer2.level, in2, out2, buffer2.size, packet)

    medium.on_delivery.append(book)
    while True:
        decision = yield medium.announcement
        mode = decision.mode
        if medium.relay != index or mode == 0:
            continue
        if mode <= 3:
            _listen(relay, medium)
            continue
        most1 = decision.rate1 if decision.rate1 < buffer1.level else buffer1.level
        most2 = decision.rate2 if decision.rate2 < buffer2.level else buffer2.level
        if most1 > 0.0 or most2 > 0.0:
            bits1, bits2 = _amounts_to_forward(relay, most1, most2)
            medium.transmit(to_user2, bits1)
            medium.transmit(to_user1, bits2)


def queue_arrivals(user: User, bits: float, packet: float) -> float:
    """Offer new traffic to a user. Returns the bits that it refuses."""
    if not bits:
        return 0.0
    admitted = amount(user, "admit", user.admit(bits), bits)
    user.queue = nearest(user.queue + admitted, packet)
    return nearest(bits - admitted, packet)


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


def _amounts_to_forward(relay: Relay, most1: float, most2: float) -> tuple[float, float]:
    answer = relay.send(most1, most2)
    try:
        bits1, bits2 = answer
    except (TypeError, ValueError):
        raise SimulationError(
            f"slot {relay.state.slot}: {relay.name}'s send() returned {answer!r}, not two amounts."
        ) from None
    if bits1 is most1 and bits2 is most2:
        return bits1, bits2
    return amount(relay, "send", bits1, most1), amount(relay, "send", bits2, most2)
