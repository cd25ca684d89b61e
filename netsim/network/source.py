"""The traffic that arrives at a user."""

import math
from typing import Any

from netsim.model.packets import TOLERANCE, nearest
from netsim.network.component import Component, wrong_answer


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
        medium = self._medium
        return medium.draw.arrivals[0 if self is medium.sources[0] else 1]


def new_bits(source: Source) -> float:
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
