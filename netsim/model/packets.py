"""Whole packets. They change a slot's capacities and round its amounts, and nothing else.

An amount is always held as count * size, computed afresh, so that queues stay whole and compare
equal in a run of any length, also with a size such as 0.1.
"""

import functools
from typing import NamedTuple, TypeVar

import numpy as np

from netsim.model.links import SLACK, Array, Capacities, Channel, Powers
from netsim.support.kernels import kernel
from netsim.support.logarithm import log2_1p

Amount = TypeVar("Amount", float, Array)
TOLERANCE = 1e-6  # of a packet: an amount this far below a whole number counts as that number
_ROUNDER = 1.5 * 2**52  # adding and subtracting it rounds a float, and unlike round() keeps inf


class Packets(NamedTuple):
    """The units in which the links carry bits."""

    size: float = 0.0  # bits/symbol; 0 stands for a fluid, of which any amount can move
    most: int = 1  # packets per link and slot


FLUID = Packets()


def nearest(bits: Amount, size: float) -> Amount:
    """An amount that should be whole, with its rounding errors removed."""
    if size == 0.0:
        return bits
    return (bits * (1 / size) + _ROUNDER - _ROUNDER) * size


def round_down(bits: float, size: float) -> float:
    """The whole packets in an amount."""
    return nearest(bits - (0.5 - TOLERANCE) * size, size)


@functools.partial(kernel, forceinline=True)
def _carried(capacity: float, most: float, size: float) -> float:
    """The bits in the whole packets that a capacity carries, but no more than `most` bits."""
    per_bit = 1 / size
    return float(min(np.rint(most * per_bit), np.floor((capacity + SLACK / 2) * per_bit)) * size)


def channel_at(gain1: float, gain2: float, powers: Powers, packets: Packets) -> Channel:
    """One slot's capacities as the policy sees them. In packets, and likewise for Cr1 and Cr2:

    n1 = min(most, floor(C1r / size)),  nr = min(n1 + n2, floor(Cr / size)).
    """
    snr1 = powers.p1 * gain1
    snr2 = powers.p2 * gain2
    c1r = log2_1p(snr1)
    c2r = log2_1p(snr2)
    cr = log2_1p(snr1 + snr2)
    cr1 = log2_1p(powers.pr * gain1)
    cr2 = log2_1p(powers.pr * gain2)
    size = packets.size
    most = packets.most * packets.size
    if size:
        c1r = _carried(c1r, most, size)
        c2r = _carried(c2r, most, size)
        cr1 = _carried(cr1, most, size)
        cr2 = _carried(cr2, most, size)
        cr = _carried(cr, c1r + c2r, size)
    return Channel(gain1, gain2, c1r, c2r, cr, cr1, cr2)


def in_packets(c: Capacities, packets: Packets) -> Capacities:
    """Arrays of capacities, rounded down as in `channel_at`."""
    if packets.size == 0:
        return c

    def whole(capacity: Array, most: Array) -> Array:
        return _each_carried(capacity.ravel(), most.ravel(), packets.size).reshape(most.shape)

    most = np.full(c.cr.shape, packets.most * packets.size)
    c1r = whole(c.c1r, most)
    c2r = whole(c.c2r, most)
    cr1 = c1r if c.cr1 is c.c1r else whole(c.cr1, most)  # with equal powers they are one array
    cr2 = c2r if c.cr2 is c.c2r else whole(c.cr2, most)
    return Capacities(c1r, c2r, whole(c.cr, c1r + c2r), cr1, cr2)


@kernel
def _each_carried(capacity: Array, most: Array, size: float) -> Array:
    rounded = np.empty(len(capacity))
    for i in range(len(capacity)):
        rounded[i] = _carried(capacity[i], most[i], size)
    return rounded
