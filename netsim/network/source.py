"""The traffic that arrives at a user: the class that researchers extend, and its process."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from netsim.errors import MisuseError, SimulationError
from netsim.model.packets import TOLERANCE, nearest
from netsim.network.answers import wrong_answer
from netsim.network.clock import Process
from netsim.network.component import Component, is_default
from netsim.network.medium import Medium
from netsim.network.packet import Tags
from netsim.network.user import UserProcess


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
        arrival1, arrival2 = self._netsim.now.draw.arrivals
        return arrival1 if self.name == "source1" else arrival2


class SourceProcess:
    """Hands each slot's arrivals to the user. A user who always has data has no source."""

    def __init__(self, source: Source, user: UserProcess, medium: Medium) -> None:
        self.source = source
        self.user = user
        self.medium = medium

    def run(self) -> Process:
        source = self.source
        is_own = not is_default(source)
        packet = self.medium.now.layout.packet
        while True:
            yield self.medium.slot_start
            answer = source.arrivals()
            if isinstance(answer, list):
                self.user.put(len(answer) * packet, _checked_tags(source, answer))
            else:
                self.user.put(_checked_bits(source, answer, packet) if is_own else answer, ())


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
    now = source._netsim.now
    if not now.layout.tracked:
        rule = "bits/symbol. A list of tags needs tracked packets: set packets.track = true"
        raise wrong_answer(source, "arrivals", answer, rule)
    checked = [Tags() for _ in answer]
    for tags, given in zip(checked, answer, strict=True):
        if not isinstance(given, Mapping):
            raise wrong_answer(source, "arrivals", answer, "a dictionary of tags for each packet")
        try:
            tags.update(given)
        except MisuseError as error:
            place = f"slot {now.number}, in {source.name}'s arrivals()"
            raise SimulationError(f"{place}: {error}") from None
    return checked
