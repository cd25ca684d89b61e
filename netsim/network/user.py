"""A user: the class that researchers extend, and the process that plays its slots."""

from netsim.model.modes import RELAY, USER1, Hop, modes_with
from netsim.model.packets import nearest
from netsim.network.clock import Process
from netsim.network.component import Node, QueueField, checked_amount
from netsim.network.medium import Medium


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

    queue = QueueField("level", "Add bits with a netsim.Source, and refuse them in admit().")

    def send(self, bits: float) -> float:
        """Return how many of `bits` (bits/symbol) to send. Asked when there are some to send."""
        return bits

    def admit(self, bits: float) -> float:
        """Return how many of the `bits` that have just arrived to queue. The rest are dropped."""
        return bits


class UserProcess:
    """Plays a user's slots."""

    def __init__(self, user: User, medium: Medium) -> None:
        self.user, self.medium, self.queue = user, medium, medium.queues[user.name]
        self.arrived = self.refused = 0.0  # in the current slot, for the log
        user.sent = user.received = 0.0

    def run(self) -> Process:
        user, medium, queue = self.user, self.medium, self.queue
        is_user1 = user.name == USER1
        sending_modes = modes_with(Hop(user.name, RELAY))
        receiving_modes = modes_with(Hop(RELAY, user.name))
        while True:
            decision = yield medium.announcement
            if decision.mode in sending_modes:
                self._send(decision.rate1 if is_user1 else decision.rate2)
            elif decision.mode in receiving_modes:
                medium.listen(user)

            yield medium.slot_end
            outcome = medium.outcome
            user.sent = outcome.in1 if is_user1 else outcome.in2
            user.received = outcome.out2 if is_user1 else outcome.out1
            queue.get(user.sent)  # bits that were not decoded stay

    def put(self, bits: float) -> None:
        """Take in the bits that arrive from the user's source."""
        admitted = checked_amount(self.user, "admit", self.user.admit(bits), bits) if bits else 0.0
        self.queue.put(admitted)
        self.arrived, self.refused = bits, nearest(bits - admitted, self.medium.packet)

    def _send(self, rate: float) -> None:
        user, medium, most = self.user, self.medium, min(self.queue.level, rate)
        if most > 0.0:
            bits = checked_amount(user, "send", user.send(most), most)
            medium.transmit(user.name, medium.relays[medium.relay].name, bits)
