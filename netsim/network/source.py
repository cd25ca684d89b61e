"""The traffic that arrives at a user: the class that researchers extend, and how it is queued."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from netsim.errors import MisuseError, SimulationError
from netsim.model.packets import TOLERANCE, nearest
from netsim.model.records import REFUSED
from netsim.model.slot import fitting
from netsim.network.answers import checked_amount, wrong_answer
from netsim.network.component import Component
from netsim.network.packet import Packet, Tags, tags_of
from netsim.network.packet_recorder import PacketRecorder
from netsim.network.recorder import Recorder


class Source(Component):
    """The source of a user's traffic.

    Override `arrivals`, and put the class under `node` in the scenario's table `user1.traffic` or
    `user2.traffic`. It is called source1 or source2.

    >>> class EveryFourth(netsim.Source):
    ...     def arrivals(self):
    ...         return 1.0 if self.state.slot % 4 == 0 else 0.0
    >>> scenario = netsim.Scenario(slots=100, user1={"traffic": EveryFourth}, policy="tdbc")
    >>> netsim.simulate(scenario).summary["offered_12"]
    0.25
    """

    def arrivals(self) -> Any:
        """Return the bits/symbol that reach the user at the start of this slot.

        With packets, they must be whole ones. By default they are what the table's keys draw. If
        packets are tracked, you may instead return a list with a dictionary of tags for each.
        """
        arrival1, arrival2 = self._netsim.now.arrivals
        return arrival1 if self.name == "source1" else arrival2


class Traffic:
    """Brings each slot's arrivals into the queue of user j. One who always has data has none.

    `packet_recorder` is None unless packets are tracked.
    """

    def __init__(
        self,
        source: Source,
        user: Any,
        j: int,
        recorder: Recorder,
        packet_recorder: PacketRecorder | None,
    ) -> None:
        self._source = source
        self._user = user
        self._j = j
        self._packet_recorder = packet_recorder
        self._now = source._netsim.now
        self._queue = user._netsim.queue
        self._packet = self._now.layout.packet
        self._is_own = source._netsim.is_own or "arrivals" in source._netsim.own_methods
        self._asks_admit = "admit" in user._netsim.own_methods
        self._arrivals = recorder.column(f"arrival{j}")
        self._losses = recorder.column(f"user_drop{j}")

    def arrive(self) -> None:
        source = self._source
        answer = source.arrivals()
        if not isinstance(answer, list):
            bits = _checked_bits(source, answer, self._packet) if self._is_own else answer
            if bits:
                self._put(bits, ())
        elif self._packet_recorder is None:
            rule = "bits/symbol. A list of tags needs tracked packets: set packets.track = true"
            raise wrong_answer(source, "arrivals", answer, rule)
        elif answer:
            self._put(len(answer) * self._packet, _checked_tags(source, answer))

    def _put(self, bits: float, tags: Sequence[Tags]) -> None:
        """Queue as many of these bits as the user admits, and count the rest as lost."""
        queue = self._queue
        wanted = bits
        if self._asks_admit:
            wanted = checked_amount(self._user, "admit", self._user.admit(bits), bits)
        admitted = fitting(wanted, queue.level, queue.limit, self._packet)
        packets = self._admitted_packets(bits, admitted, tags)
        lost = bits - admitted
        if admitted:
            queue.put(admitted, packets)
            if queue.may_drop:
                lost += queue.drop_unwanted()
        self._arrivals[self._now.number] = bits
        if lost:
            self._losses[self._now.number] = nearest(lost, self._packet)

    def _admitted_packets(
        self, bits: float, admitted: float, tags: Sequence[Tags]
    ) -> Sequence[Packet]:
        """Make all the packets that arrive. The first are admitted, and the rest refused."""
        if self._packet_recorder is None:
            return ()
        packets = self._packet_recorder.make(round(bits / self._packet), self._j, tags)
        if admitted == bits:
            return packets
        count = round(admitted / self._packet)
        self._packet_recorder.record_exit(packets[count:], REFUSED)
        return packets[:count]


def _checked_bits(source: Source, bits: Any, packet: float) -> float:
    try:
        whole = nearest(float(bits), packet)
        if 0.0 <= bits < math.inf and abs(whole - bits) <= TOLERANCE * packet:
            return whole
    except (TypeError, ValueError):
        pass
    rule = "bits/symbol: a finite number of at least 0"
    if packet:
        rule += f", and a multiple of packets.size ({packet:g})"
    if source._netsim.now.layout.tracked:
        rule += "; or a list with a dictionary of tags for each packet"
    raise wrong_answer(source, "arrivals", bits, rule)


def _checked_tags(source: Source, answer: list[Any]) -> Sequence[Tags]:
    checked = []
    for given in answer:
        if not isinstance(given, (dict, Mapping)):  # the first is much faster to tell
            raise wrong_answer(source, "arrivals", answer, "a dictionary of tags for each packet")
        try:
            checked.append(tags_of(given))
        except MisuseError as error:
            place = f"slot {source._netsim.now.number}, in {source.name}'s arrivals()"
            raise SimulationError(f"{place}: {error}") from None
    return checked
