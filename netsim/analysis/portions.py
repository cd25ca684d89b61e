"""The rows of the table of packets, for a run that tracked none.

Such a run's queues are first in, first out. So a queue holds the newest of the bits that entered
it, and its length says how many. A block of slots therefore needs only the flows since its oldest
bits came. `replay.py` says why a window's delays and ages are not found in this way.

Throughout, `j` is a direction, 1 or 2, and `k` is a relay's number or `AT_USER`. Together they
name a queue. Amounts are numbers of packets if the run has packets, and otherwise bits/symbol.
"""

import functools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.analysis.fifo import RELATIVE_TOLERANCE, Slots, pair_off
from netsim.analysis.log_columns import AT_USER, admitted, sources_of
from netsim.model.blocks import Log
from netsim.model.layout import Layout
from netsim.model.links import Array
from netsim.model.modes import DIRECTIONS, name_at
from netsim.model.records import DELIVERED, DROPPED, NEVER, REFUSED, WAITING

BLOCK = 64_000  # slots. Blocks are fixed, so that a row rounds alike in every window
PORTION = np.dtype(
    [
        ("amount", np.float64),
        ("created", np.int64),  # the slot in which it reached its user
        ("entered", np.int64),  # the slot in which it entered a relay, or NEVER
        ("left", np.int64),  # the slot in which it left the network, or NEVER
        ("direction", np.int16),  # 12 or 21
        ("relay", np.int16),  # the one that it entered, or NEVER
        ("fate", np.int16),  # an index into FATES
    ],
    align=True,
)
"""Bits that arrived, entered a relay and left together."""

PortionArray = NDArray[Any]  # of the type PORTION


class _Totals(NamedTuple):
    """What is remembered of one direction in a block, after the block's flows are forgotten."""

    joined: Array  # the amount that joined each queue, by k
    tolerance: float  # an amount up to this is a rounding error


class Portions:
    """The portions of a trace of `slots` slots with these `columns`.

    `read(start, stop, columns)` gives a part of that trace. Only a few blocks are held at a time.
    """

    def __init__(
        self,
        layout: Layout,
        slots: int,
        columns: Sequence[str],
        read: Callable[[int, int, list[str]], Log],
    ) -> None:
        self._layout = layout
        self._slots = slots
        self._read = read
        # Whole packets add up without rounding.
        self._relative_tolerance = 0.0 if layout.packet else RELATIVE_TOLERANCE
        flow = r"relay|(in|out|arrival|user_drop|drop)[12](_relay\d+)?"
        self._flow_names = [name for name in columns if re.fullmatch(flow, name)]
        self._queue_names = [name for name in columns if re.match(r"(user_)?q[12]", name)]
        self._flows = functools.lru_cache(3)(self._read_flows)
        self._queue_lengths = functools.lru_cache(3)(self._read_queue_lengths)
        self._sent = functools.lru_cache(3)(self._find_sent)
        self._totals = functools.cache(self._find_totals)

    def departed(self, start: int, stop: int) -> Iterator[PortionArray]:
        """Those that left the network in these slots, in the order in which they left."""
        for block in range(start // BLOCK, (stop - 1) // BLOCK + 1):
            parts = [self._refused(j, block) for j in sources_of(self._layout)]
            parts += [self._left_buffer(j, k, block, start, stop) for j, k in self._buffers()]
            within = [part[(start <= part["left"]) & (part["left"] < stop)] for part in parts]
            portions = np.concatenate(within)
            # Within a slot, bits are first refused, then delivered, and then dropped.
            fate = portions["fate"]
            step = np.select([fate == REFUSED, fate == DELIVERED], [0, 1], default=2)
            yield portions[np.argsort(3 * portions["left"] + step, kind="stable")]

    def waiting(self) -> Iterator[PortionArray]:
        """Those in the users' queues and then in the buffers at the end, the oldest first."""
        block_after_last = (self._slots - 1) // BLOCK + 1
        user_queues = [(j, AT_USER) for j in sources_of(self._layout)]
        for j, k in user_queues + self._buffers():
            yield from self._held(j, k, block_after_last)

    def _buffers(self) -> list[tuple[int, int]]:
        return [(j, k) for k in range(1, self._layout.relays + 1) for j in DIRECTIONS]

    def _refused(self, j: int, block: int) -> PortionArray:
        """What user j refused in a block."""
        flows = self._flows(block)
        refused = flows.get(f"user_drop{j}", np.zeros(len(flows["slot"])))
        rows = refused > self._relative_tolerance * flows[f"arrival{j}"]
        portions = _created(j, flows["slot"][rows], refused[rows])
        portions["left"] = portions["created"]
        portions["fate"] = REFUSED
        return portions

    def _left_buffer(self, j: int, k: int, block: int, start: int, stop: int) -> PortionArray:
        """What left a buffer in a block before slot `stop`. Empty if all left before `start`."""
        flows = self._flows(block)
        outflows = np.zeros((len(flows["slot"]), 2))  # each slot delivers, and then drops
        outflows[:, 0] = flows[f"out{j}"] * (flows["relay"] == k)
        outflows[:, 1] = flows.get(name_at(f"drop{j}", k, self._layout.relays), 0.0)
        tolerance = self._totals(j, block).tolerance
        rows, is_drop = np.nonzero(outflows[: stop - block * BLOCK] > tolerance)
        slots = flows["slot"][rows]
        if not (slots >= start).any():
            return np.zeros(0, PORTION)
        portions, exits = self._take(j, k, block, slots, outflows[rows, is_drop])
        portions["left"] = slots[exits]
        portions["fate"] = np.where(is_drop[exits], DROPPED, DELIVERED)
        return portions

    def _find_sent(self, j: int, block: int) -> PortionArray:
        """What went from user j to the relays in a block."""
        flows = self._flows(block)
        rows = np.flatnonzero(flows[f"in{j}"] > self._totals(j, block).tolerance)
        slots = flows["slot"][rows]
        amounts = flows[f"in{j}"][rows]
        if self._layout.saturated[j - 1]:
            portions = _created(j, slots, amounts)
        else:
            portions, exits = self._take(j, AT_USER, block, slots, amounts)
            rows = rows[exits]
        portions["entered"] = flows["slot"][rows]
        portions["relay"] = flows["relay"][rows]
        return portions

    def _joined(self, j: int, k: int, block: int) -> PortionArray:
        """What joined a queue in a block."""
        if k != AT_USER:
            sent = self._sent(j, block)
            return sent if self._layout.relays == 1 else sent[sent["relay"] == k]
        flows = self._flows(block)
        amounts = admitted(j, flows)
        return _created(j, flows["slot"][amounts > 0], amounts[amounts > 0])

    def _held(self, j: int, k: int, block: int) -> Iterator[PortionArray]:
        """What is in a queue as a block begins, the oldest first."""
        if block == 0:
            return
        name = f"user_q{j}" if k == AT_USER else name_at(f"q{j}", k, self._layout.relays)
        amount = float(self._queue_lengths(block)[name][0])
        tolerance = max(self._relative_tolerance * amount, self._totals(j, block - 1).tolerance)
        if not amount > tolerance:
            return
        # Go back to the block in which the oldest bits came. `amount` is then that block's share.
        first = block - 1
        while first > 0 and amount - tolerance > self._totals(j, first).joined[k]:
            amount -= self._totals(j, first).joined[k]
            first -= 1
        yield _newest(self._joined(j, k, first), amount, tolerance)
        for later in range(first + 1, block):
            yield self._joined(j, k, later)

    def _oldest(self, j: int, k: int, block: int, amount: float) -> PortionArray:
        """Enough of a queue's oldest portions for this amount to leave it in a block."""
        parts = [np.zeros(0, PORTION)]
        for part in self._held(j, k, block):
            parts.append(part)
            amount -= part["amount"].sum()
            if amount <= 0:
                return np.concatenate(parts)
        return np.concatenate([*parts, self._joined(j, k, block)])

    def _take(
        self, j: int, k: int, block: int, slots: Slots, amounts: Array
    ) -> tuple[PortionArray, NDArray[np.int32]]:
        """Take these amounts from a queue in these slots of a block.

        Returns the portions, and for each the index of the amount of which it is a part.
        """
        queue = self._oldest(j, k, block, amounts.sum())
        joined = queue["created" if k == AT_USER else "entered"]
        pairs = pair_off(joined, queue["amount"], slots, amounts, self._totals(j, block).tolerance)
        portions = queue[pairs["entry"]]
        portions["amount"] = pairs["bits"]
        return portions, pairs["exit"]

    def _find_totals(self, j: int, block: int) -> _Totals:
        flows = self._flows(block)
        joined = np.bincount(flows["relay"], flows[f"in{j}"], self._layout.relays + 1).astype(float)
        if not self._layout.saturated[j - 1]:
            joined[AT_USER] = admitted(j, flows).sum()
        largest = max(flows[f"in{j}"].max(), flows[f"out{j}"].max())
        return _Totals(joined, self._relative_tolerance * largest)

    def _read_flows(self, block: int) -> Log:
        """A block's flows as amounts, with each row's `slot` and the `relay` that acted in it."""
        start = block * BLOCK
        stop = min(start + BLOCK, self._slots)
        flows = self._read(start, stop, self._flow_names)
        relay = flows.pop("relay", np.ones(stop - start, np.int8))
        return self._as_amounts(flows) | {"slot": np.arange(start, stop), "relay": relay}

    def _read_queue_lengths(self, block: int) -> Log:
        """The amount in each queue as a block begins."""
        slot = min(block * BLOCK, self._slots)
        return self._as_amounts(self._read(slot - 1, slot, self._queue_names))

    def _as_amounts(self, log: Log) -> Log:
        size = self._layout.packet
        return {name: np.rint(bits / size) for name, bits in log.items()} if size else log


def _created(j: int, slots: Slots, amounts: Array) -> PortionArray:
    """Portions that reached user j in these slots, and wait there."""
    portions = np.empty(len(slots), PORTION)
    portions["amount"] = amounts
    portions["created"] = slots
    portions["entered"] = NEVER
    portions["left"] = NEVER
    portions["direction"] = DIRECTIONS[j]
    portions["relay"] = NEVER
    portions["fate"] = WAITING
    return portions


def _newest(portions: PortionArray, amount: float, tolerance: float) -> PortionArray:
    """The last portions, which together hold this amount. The first of them may be cut for that."""
    sums = np.cumsum(portions["amount"][::-1])
    count = min(len(portions), int(sums.searchsorted(amount - tolerance)) + 1)
    newest = portions[len(portions) - count :].copy()
    if count and sums[count - 1] - amount > tolerance:
        newest["amount"][0] -= sums[count - 1] - amount
    return newest
