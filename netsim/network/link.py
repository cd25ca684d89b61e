"""The radio link between one user and one relay."""

import math
from collections.abc import Sequence

from netsim.model.slot import carries
from netsim.network.answers import checked_truth, wrong_answer
from netsim.network.component import Component, PacketsField
from netsim.network.network_view import is_gain
from netsim.network.packet import Packet

_LN2 = math.log(2)


class Link(Component):
    """The channel between a user and a relay, which is the same in both directions.

    Override `gain` or `decodes`, and put the class under `node` in the scenario's table `link1` or
    `link2`. Each of several relays gets its own object. If packets are tracked, `packets` holds
    within `decodes` those that are on the air.

    >>> class Lossy(netsim.Link):
    ...     def decodes(self, bits, snr):
    ...         return super().decodes(bits, snr) and self.rng.random() > 0.1
    >>> netsim.simulate(netsim.Scenario(slots=200, link1=Lossy)).summary["outages_12"] > 0
    True
    """

    packets = PacketsField()

    def gain(self, drawn: float) -> float:
        """Return this slot's true power gain, given the one that the fading drew. Both are linear.

        Asked once as each slot starts, before the controller looks.
        """
        return drawn

    def decodes(self, bits: float, snr: float) -> bool:
        """Return whether these bits/symbol arrive. By default, whether bits <= log2(1 + snr).

        Asked whenever bits are sent over this link to a node that listens. `snr` is linear. In
        mode 3 it is that of the capacity which the other user leaves. Bits that do not arrive
        stay with their sender, and count as an outage.
        """
        return carries(math.log1p(snr) / _LN2, bits)


def true_gain(link: Link, drawn: float) -> float:
    """The linear power gain that the link makes of the one that was drawn."""
    gain = link.gain(drawn)
    if gain is not drawn and not is_gain(gain):
        raise wrong_answer(link, "gain", gain, "a linear power gain: finite, and at least 0")
    return float(gain)


def arrives(link: Link, bits: float, packets: Sequence[Packet], capacity: float) -> bool:
    """Whether the link decodes these bits, where `capacity` = log2(1 + snr) is left for them."""
    snr = math.expm1(capacity * _LN2) if capacity < 1000.0 else math.inf  # or it would overflow
    link._netsim.on_air = packets
    answer = link.decodes(bits, snr)
    link._netsim.on_air = ()
    return checked_truth(link, "decodes", answer)
