"""Powers, gains and the five capacities of a slot."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.support.logarithm import log2_1p_in_place

Array = NDArray[np.float64]
SLACK = 1e-12  # a rate that exceeds a capacity by this much is rounding, not an outage


class Powers(NamedTuple):
    """Linear transmit powers. The noise power is 1."""

    p1: float  # user 1's
    p2: float  # user 2's
    pr: float  # a relay's

    def swapped(self) -> "Powers":
        """The same with the users exchanged."""
        return Powers(self.p2, self.p1, self.pr)


class Capacities(NamedTuple):
    """C(x) = log2(1 + x) of each link, as floats or as arrays over slots."""

    c1r: Any  # C(P1 S1)
    c2r: Any  # C(P2 S2)
    cr: Any  # C(P1 S1 + P2 S2)
    cr1: Any  # C(Pr S1)
    cr2: Any  # C(Pr S2)


class Channel(NamedTuple):
    """One relay's two links in one slot: their linear power gains, and the Capacities."""

    gain1: float  # S1
    gain2: float  # S2
    c1r: float  # from user 1 to the relay, in bits/symbol
    c2r: float  # from user 2 to the relay
    cr: float  # from both users in sum
    cr1: float  # from the relay to user 1
    cr2: float  # from the relay to user 2


ChannelRow = tuple[float, float, float, float, float, float, float]
"""A Channel's fields as a plain tuple, which is much faster to make."""


def from_db(level_db: float) -> float:
    return float(10 ** (level_db / 10))


def capacities(powers: Powers, gain1: Array, gain2: Array) -> Capacities:
    """The five capacities at these gains. Those that are equal share one array."""
    snr1 = powers.p1 * gain1
    snr2 = powers.p2 * gain2
    cr = _capacity(snr1 + snr2)  # first, since the next two overwrite the SNRs
    c1r = _capacity(snr1)
    c2r = _capacity(snr2)
    cr1 = c1r if powers.pr == powers.p1 else _capacity(powers.pr * gain1)
    cr2 = c2r if powers.pr == powers.p2 else _capacity(powers.pr * gain2)
    return Capacities(c1r, c2r, cr, cr1, cr2)


def _capacity(snr: Array) -> Array:
    """log2(1 + snr), which may be written over `snr`."""
    values = snr.ravel()
    log2_1p_in_place(values)
    return values.reshape(snr.shape)
