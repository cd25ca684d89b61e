"""Whole packets. They change a slot's capacities and round its amounts, and nothing else.

An amount is always held as count * size, computed afresh, so that queues stay whole and compare
equal in a run of any length, also with a size such as 0.1.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from netsim.model.links import SLACK, Array, Capacities
from netsim.support.kernels import kernel

Amount = TypeVar("Amount", float, Array)
TOLERANCE = 1e-6  # of a packet: an amount this far below a whole number counts as that number
_ROUNDER = 1.5 * 2**52  # adding it drops a float's fraction. Unlike round(), that also suits inf


class Packets(NamedTuple):
    size: float = 0.0  # bits/symbol; 0 stands for a fluid, of which any amount can move
    most: int = 1  # per link and slot


FLUID = Packets()


def nearest(bits: Amount, size: float) -> Amount:
    """An amount that should be whole, with its rounding errors removed."""
    if size == 0:
        return bits
    return (bits * (1 / size) + _ROUNDER - _ROUNDER) * size


def round_down(bits: float, size: float) -> float:
    """The whole packets in an amount."""
    return nearest(bits - (0.5 - TOLERANCE) * size, size)


def in_packets(c: Capacities, packets: Packets) -> Capacities:
    """Arrays of capacities as the policy sees them. In packets, and likewise for Cr1 and Cr2:

    n1 = min(most, floor(C1r / size)),  nr = min(n1 + n2, floor(Cr / size)).
    """
    if packets.size == 0:
        return c
    c1r, c2r = _whole(c.c1r, packets), _whole(c.c2r, packets)
    cr = _whole_sum(c.cr.ravel(), c1r.ravel(), c2r.ravel(), packets.size).reshape(c1r.shape)
    cr1 = c1r if c.cr1 is c.c1r else _whole(c.cr1, packets)  # with equal powers they are one array
    cr2 = c2r if c.cr2 is c.c2r else _whole(c.cr2, packets)
    return Capacities(c1r, c2r, cr, cr1, cr2)


def _whole(capacity: Array, packets: Packets) -> Array:
    return _floor(capacity.ravel(), packets.size, float(packets.most)).reshape(capacity.shape)


@kernel
def _floor(capacity: Array, size: float, most: float) -> Array:
    rounded, per_bit = np.empty(len(capacity)), 1 / size
    for i in range(len(capacity)):
        rounded[i] = min(most, np.floor((capacity[i] + SLACK / 2) * per_bit)) * size
    return rounded


@kernel
def _whole_sum(cr: Array, c1r: Array, c2r: Array, size: float) -> Array:
    rounded, per_bit = np.empty(len(cr)), 1 / size
    for i in range(len(cr)):
        most = np.rint((c1r[i] + c2r[i]) * per_bit)
        rounded[i] = min(most, np.floor((cr[i] + SLACK / 2) * per_bit)) * size
    return rounded
