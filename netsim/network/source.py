"""The traffic that arrives at a user: the class that researchers extend, and its process."""

import math
from typing import Any

from netsim.model.packets import TOLERANCE, nearest
from netsim.network.clock import Process
from netsim.network.component import Component, wrong_answer
from netsim.network.medium import Medium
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

    def arrivals(self) -> float:
        """Return the bits/symbol that reach the user at the start of this slot.

        With packets, they must be whole ones. By default they are what the table's keys draw.
        """
        arrival1, arrival2 = self._medium.draw.arrivals
        return arrival1 if self.name == "source1" else arrival2


class SourceProcess:
    """Plays a source's slots. A user who always has data has no source."""

    def __init__(self, source: Source, user: UserProcess, medium: Medium) -> None:
        self.source, self.user, self.medium = source, user, medium

    def run(self) -> Process:
        while True:
            yield self.medium.slot_start
            self.user.put(_new_bits(self.source))


def _new_bits(source: Source) -> float:
    bits: Any = source.arrivals()
    packet = source._medium.packet
    try:
        whole = nearest(float(bits + 0.0), packet)
        if 0.0 <= bits < math.inf and abs(whole - bits) <= TOLERANCE * packet:
            return whole
    except (TypeError, ValueError):
        pass
    rule = "bits/symbol: a finite number of at least 0"
    if packet:
        rule += f", and a multiple of packets.size ({packet:g})"
    raise wrong_answer(source, "arrivals", bits, rule)
