"""What became of the bits of a run that tracked no packets: its queues are first in, first out.

A queue therefore holds the newest of the bits that entered it, and its level says how many. So a
block of slots needs the flows since its oldest bits came, and none of the slots before those.
"""

import functools
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.analysis.fifo import CRUMB, pair_off
from netsim.analysis.log_columns import sources_of
from netsim.model.blocks import Log
from netsim.model.layout import Layout
from netsim.model.links import Array
from netsim.model.modes import DIRECTIONS, name_at
from netsim.model.records import DELIVERED, DROPPED, NEVER, REFUSED, WAITING

BLOCK = 64_000  # slots. Blocks are fixed, so that a row rounds alike in every window
PORTION = np.dtype(
    [("amount", np.float64)]
    + [(name, np.int64) for name in ("created", "entered", "left")]
    + [(name, np.int16) for name in ("direction", "relay", "fate")],
    align=True,
)
"""Bits that travelled together. `amount` is their number of packets, or else their bits/symbol."""

Rows = NDArray[Any]  # of the type PORTION
_AT_USER = 0  # in place of a relay's number


class _Totals(NamedTuple):
    """Of one direction in one block."""

    joined: Array  # what joined the user's queue, and then each relay's
    crumb: float  # an amount up to this is rounding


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
        self._layout, self._slots, self._read = layout, slots, read
        self._rounding = 0.0 if layout.packet else CRUMB  # packets are counted, which is exact
        flow = r"relay|(in|out|arrival|user_drop|drop)[12](_relay\d+)?"
        self._flow_names = [name for name in columns if re.fullmatch(flow, name)]
        self._level_names = [name for name in columns if re.match(r"(user_)?q[12]", name)]
        self._flows = functools.lru_cache(3)(self._read_flows)
        self._levels = functools.lru_cache(3)(self._read_levels)
        self._sent = functools.lru_cache(3)(self._find_sent)
        self._totals = functools.cache(self._add_up)

    def departed(self, start: int, stop: int) -> Iterator[Rows]:
        """Those that left the network in these slots, in the order in which they left."""
        for block in range(start // BLOCK, (stop - 1) // BLOCK + 1):
            parts = [self._refused(j, block) for j in sources_of(self._layout)]
            for k, j in self._buffers():
                parts.append(self._left_buffer(j, k, block, start, stop))
            rows = np.concatenate([p[(start <= p["left"]) & (p["left"] < stop)] for p in parts])
            # Bits are refused as a slot begins, and dropped after its deliveries.
            step = np.select([rows["fate"] == REFUSED, rows["fate"] == DELIVERED], [0, 1], 2)
            yield rows[np.argsort(3 * rows["left"] + step, kind="stable")]

    def waiting(self) -> Iterator[Rows]:
        """Those in the users' queues and then in the buffers at the end, the oldest first."""
        end = (self._slots - 1) // BLOCK + 1
        for k, j in [*((_AT_USER, j) for j in sources_of(self._layout)), *self._buffers()]:
            yield from self._held(j, k, end)

    def _buffers(self) -> Iterator[tuple[int, int]]:
        return itertools.product(range(1, self._layout.relays + 1), DIRECTIONS)

    def _refused(self, j: int, block: int) -> Rows:
        flows = self._flows(block)
        refused = flows.get(f"user_drop{j}", np.zeros(len(flows["slot"])))
        some = refused > self._rounding * flows[f"arrival{j}"]
        rows = _new(j, flows["slot"][some], refused[some])
        rows["left"], rows["fate"] = rows["created"], REFUSED
        return rows

    def _left_buffer(self, j: int, k: int, block: int, start: int, stop: int) -> Rows:
        """What left buffer j of relay k in a block: at least that of the slots `start:stop`."""
        flows, crumb = self._flows(block), self._totals(j, block).crumb
        exits = np.zeros((len(flows["slot"]), 2))  # each slot delivers, and then drops
        exits[:, 0] = flows[f"out{j}"] * (flows["relay"] == k)
        exits[:, 1] = flows.get(name_at(f"drop{j}", k, self._layout.relays), 0.0)
        places = np.flatnonzero(exits[: stop - block * BLOCK] > crumb)
        slots = flows["slot"][places // 2]
        if not (slots >= start).any():
            return np.zeros(0, PORTION)
        rows, taker = self._take(j, k, block, slots, exits.ravel()[places])
        rows["left"], rows["fate"] = slots[taker], np.where(places[taker] % 2, DROPPED, DELIVERED)
        return rows

    def _find_sent(self, j: int, block: int) -> Rows:
        """What went from user j to the relays in a block."""
        flows = self._flows(block)
        places = np.flatnonzero(flows[f"in{j}"] > self._totals(j, block).crumb)
        slots, amounts = flows["slot"][places], flows[f"in{j}"][places]
        if self._layout.saturated[j - 1]:
            rows = _new(j, slots, amounts)
        else:
            rows, taker = self._take(j, _AT_USER, block, slots, amounts)
            places = places[taker]
        rows["entered"], rows["relay"] = flows["slot"][places], flows["relay"][places]
        return rows

    def _joined(self, j: int, k: int, block: int) -> Rows:
        """What joined direction j's queue at relay k, or at the user, in a block."""
        if k != _AT_USER:
            sent = self._sent(j, block)
            return sent if self._layout.relays == 1 else sent[sent["relay"] == k]
        flows = self._flows(block)
        admitted = _admitted(j, flows)
        return _new(j, flows["slot"][admitted > 0], admitted[admitted > 0])

    def _held(self, j: int, k: int, block: int) -> Iterator[Rows]:
        """What is in that queue as a block begins, the oldest first."""
        if block == 0:
            return
        name = f"user_q{j}" if k == _AT_USER else name_at(f"q{j}", k, self._layout.relays)
        missing = float(self._levels(block)[name][0])
        slack = max(self._rounding * missing, self._totals(j, block - 1).crumb)
        if not missing > slack:
            return
        first = block - 1
        while first > 0 and missing - slack > self._totals(j, first).joined[k]:
            missing -= self._totals(j, first).joined[k]
            first -= 1
        yield _newest(self._joined(j, k, first), missing, slack)
        for later in range(first + 1, block):
            yield self._joined(j, k, later)

    def _take(
        self, j: int, k: int, block: int, slots: NDArray[Any], amounts: Array
    ) -> tuple[Rows, NDArray[Any]]:
        """Take these amounts from that queue in these slots of a block.

        Returns the portions, and for each the position of the amount of which it is a part.
        """
        new = (self._joined(j, k, n) for n in [block])  # found only if the queue runs out
        queue = _covering(itertools.chain(self._held(j, k, block), new), amounts.sum())
        since = queue["created" if k == _AT_USER else "entered"]
        crumb = self._totals(j, block).crumb
        giver, taker, taken = pair_off(since, queue["amount"], slots, amounts, crumb)
        rows = queue[giver]
        rows["amount"] = taken
        return rows, taker

    def _add_up(self, j: int, block: int) -> _Totals:
        flows = self._flows(block)
        joined = np.bincount(flows["relay"], flows[f"in{j}"], self._layout.relays + 1).astype(float)
        if not self._layout.saturated[j - 1]:
            joined[_AT_USER] = _admitted(j, flows).sum()
        return _Totals(joined, self._rounding * max(flows[f"in{j}"].max(), flows[f"out{j}"].max()))

    def _read_flows(self, block: int) -> Log:
        slots = np.arange(block * BLOCK, min((block + 1) * BLOCK, self._slots))
        flows = self._read(block * BLOCK, block * BLOCK + len(slots), self._flow_names)
        relay = flows.pop("relay", np.ones(len(slots), np.int8))
        return self._counted(flows) | {"slot": slots, "relay": relay}

    def _read_levels(self, block: int) -> Log:
        """The queues as a block begins."""
        slot = min(block * BLOCK, self._slots)
        return self._counted(self._read(slot - 1, slot, self._level_names))

    def _counted(self, amounts: Log) -> Log:
        size = self._layout.packet
        return {name: np.rint(bits / size) for name, bits in amounts.items()} if size else amounts


def _admitted(j: int, flows: Log) -> Array:
    return np.asarray(flows[f"arrival{j}"] - flows.get(f"user_drop{j}", 0.0))


def _new(j: int, created: NDArray[Any], amounts: Array) -> Rows:
    """Portions at user j."""
    rows = np.empty(len(created), PORTION)
    rows["amount"], rows["created"], rows["direction"] = amounts, created, DIRECTIONS[j]
    rows["entered"] = rows["left"] = rows["relay"] = NEVER
    rows["fate"] = WAITING
    return rows


def _newest(rows: Rows, amount: float, slack: float) -> Rows:
    """The last rows, cut so that they hold this amount. No row is cut by less than `slack`."""
    sums = np.cumsum(rows["amount"][::-1])
    count = min(len(rows), int(sums.searchsorted(amount - slack)) + 1)
    rows = rows[len(rows) - count :].copy()
    if count and sums[count - 1] - amount > slack:
        rows["amount"][0] -= sums[count - 1] - amount
    return rows


def _covering(parts: Iterable[Rows], amount: float) -> Rows:
    """As many of the first parts as it takes to hold this amount."""
    taken = [np.zeros(0, PORTION)]
    for part in parts:
        taken.append(part)
        amount -= part["amount"].sum()
        if amount <= 0:
            break
    return np.concatenate(taken)
