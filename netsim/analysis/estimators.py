"""The kinds of estimate that several families share."""

import numpy as np

from netsim.analysis import batches
from netsim.analysis.declaration import Estimate
from netsim.analysis.sums import Sums
from netsim.model.layout import Layout
from netsim.model.links import Array

GAINS = "gain1", "gain2"


def mean_of(sums: Sums, column: str) -> Estimate:
    """A column's mean over the slots in which it has a value."""
    total = sums.of(column)
    slots = sums.slots_with(column)
    if not slots.any():
        return Estimate(None)
    return Estimate(
        value=float(total.sum() / slots.sum()),
        half_width=batches.ratio_half_width(total, slots),
        samples=sums.count(column),
        slow_columns=[column],
    )


def share_of_slots(sums: Sums, layout: Layout, events: Array) -> Estimate:
    """The share of the slots that have an event. `events` has their number in each batch.

    If the event follows a queue's level, name that queue in the result's `slow_columns`.
    """
    memory = max(layout.link_memory, sums.memory(GAINS))
    return Estimate(
        value=float(events.sum() / sums.measured),
        half_width=batches.share_half_width(events, sums.slots, memory),
        largest=1.0,
    )


def share_of_bits(
    sums: Sums, layout: Layout, some: Array, flows: list[str], queues: list[str]
) -> Estimate:
    """The share that `some` bits, given by batch, have among those in the columns `flows`.

    Bits move in lots, so the interval counts lots of the usual size. These come in bursts. While
    few have been seen, a burst is taken to be all that flows within the memory of the `queues` and
    the gains, and no less than the longest queue.
    """
    bits = sums.of(*flows)
    if not bits.any():
        return Estimate(None)
    lot = sum(sums.tally(flow).squares.sum() for flow in flows) / bits.sum()
    memory = max(layout.link_memory, sums.memory([*queues, *GAINS]))
    longest_queue = max(sums.peaks[queue].value for queue in queues)
    burst = max(lot, memory * bits.sum() / sums.measured, longest_queue)
    some = np.minimum(some, bits)  # which rounding may pass
    return Estimate(
        value=float(some.sum() / bits.sum()),
        half_width=batches.share_half_width(some / lot, bits / lot, burst / lot),
        slow_columns=queues,
        largest=1.0,
    )
