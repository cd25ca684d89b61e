"""A user: the class that researchers extend, and its SimPy process."""

from netsim.errors import MisuseError
from netsim.network.answers import checked_amount, is_listening
from netsim.network.clock import Process
from netsim.network.component import Node, PacketsField
from netsim.network.medium import Medium, Transmission
from netsim.network.recorder import Recorder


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
    """Sends or listens as each slot's decision says. `j` is the user's number."""

    def __init__(self, user: User, j: int, medium: Medium, recorder: Recorder) -> None:
        self.user = user
        self.queue = user._netsim.queue
        self.medium = medium
        self._j = j
        self._asks_send = "send" in user._netsim.own_methods
        self._asks_listens = "listens" in user._netsim.own_methods
        self._send_drops = recorder.column(f"send_drop{j}")
        self._end_drops = recorder.column(f"user_end_drop{j}")

    def run(self) -> Process:
        user = self.user
        announcer = self.medium.announcer_of(user)
        own = self._j - 1  # the position of its own direction
        other = 1 - own
        while True:
            on_air = yield announcer.announcement
            outgoing = on_air[own]
            incoming = on_air[other]
            if outgoing.route.sender is user and outgoing.granted > 0.0:
                self._send(outgoing)
            elif self._asks_listens and incoming.route.receiver is user:
                incoming.is_heard = is_listening(user)

    def drop_unwanted(self) -> None:
        """At the slot's end, drop what the discipline does not want to keep."""
        if bits := self.queue.drop_unwanted():
            self._end_drops[self.medium.now.number] = bits

    def _send(self, signal: Transmission) -> None:
        bits = signal.granted
        if self._asks_send:
            bits = checked_amount(self.user, "send", self.user.send(bits), bits)
        signal.bits, signal.packets, dropped = self.queue.offer(bits)
        if dropped:
            self._send_drops[self.medium.now.number] = dropped
