"""Powers, gains and the five capacities of a slot."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.support.logarithm import log2_1p_in_place

Array = NDArray[np.float64]
SLACK = 1e-12  # a rate that exceeds a capacity by this much is rounding, not an outage


class Powers(NamedTuple):
    """Linear transmit powers. The noise power is 1."""

    p1: float
    p2: float
    pr: float

    def swapped(self) -> "Powers":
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

    gain1: float
    gain2: float
    c1r: float
    c2r: float
    cr: float
    cr1: float
    cr2: float


def from_db(level_db: float) -> float:
    return float(10 ** (level_db / 10))


def capacities(powers: Powers, gain1: Array, gain2: Array) -> Capacities:
    snr1, snr2 = powers.p1 * gain1, powers.p2 * gain2
    cr, c1r, c2r = _capacity(snr1 + snr2), _capacity(snr1), _capacity(snr2)
    cr1 = c1r if powers.pr == powers.p1 else _capacity(powers.pr * gain1)
    cr2 = c2r if powers.pr == powers.p2 else _capacity(powers.pr * gain2)
    return Capacities(c1r, c2r, cr, cr1, cr2)


def _capacity(snr: Array) -> Array:
    values = snr.ravel()
    log2_1p_in_place(values)
    return values.reshape(snr.shape)
