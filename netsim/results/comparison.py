"""Two runs, slot by slot: whether their fading was the same, and where they decided differently."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from netsim.analysis.report import mode_title
from netsim.model.columns import find
from netsim.model.links import Array
from netsim.model.modes import DIRECTIONS
from netsim.results.run import Run, complete_window
from netsim.results.trace import PIECE
from netsim.scenario.layouts import layout_of
from netsim.support.numbers import number

# The bits that a slot brings, moves and loses, each with its value in a trace that lacks it.
# A user who always has data has NaN for its arrivals.
_FLOWS = {"arrival": np.nan, "in": 0.0, "out": 0.0, "outage": 0.0, "drop": 0.0, "user_drop": 0.0}
_IF_ABSENT = {f"{flow}{j}": value for flow, value in _FLOWS.items() for j in DIRECTIONS}
_DROPS = [f"{flow}{j}" for flow in ("drop", "user_drop") for j in DIRECTIONS]
_TOLERANCE = 1e-6  # relative; with many relays the trace holds their gains in single precision
SKIPPED = "Slots that differ only in amounts or powers are skipped."
_ONLY_AMOUNTS = "No later slot has another mode, relay or drop."


class Comparison:
    """Compares the slots that both runs have. It reads them in pieces, so memory stays flat."""

    def __init__(self, first: Run, second: Run) -> None:
        self._runs = first, second
        self._columns = [set(complete_window(run, 0, 1).columns) for run in self._runs]
        self._has_packets = all(layout_of(run.scenario).packet for run in self._runs)
        self.slots: int = min(run.summary["slots"] for run in self._runs)

    def fading(self) -> str:
        """A sentence on whether the gains were the same, at the relays that both runs have."""
        counts = [run.scenario.relay.count for run in self._runs]
        relays = range(1, min(counts) + 1)
        names = [f"gain{j}" for j in DIRECTIONS]
        names += [f"gain{j}_relay{k}" for j in DIRECTIONS for k in relays]
        compared = False
        for one, other in self._pairs(0, self.slots, names):
            differs = np.zeros(len(one), bool)
            for j, k in itertools.product(DIRECTIONS, relays):
                gains = _gains(one, j, k), _gains(other, j, k)
                known = ~np.isnan(gains[0] + gains[1])
                differs |= known & ~np.isclose(*gains, rtol=_TOLERANCE, atol=0)
                compared |= bool(known.any())
            if differs.any():
                slot = one.index[differs][0]
                return f"The runs had different fading: their gains first differ in slot {slot:,}."
        if not compared:
            return "The traces cannot tell whether the runs had the same fading."
        where = " at the relays that both have" if counts[0] != counts[1] else ""
        return f"The runs had the same fading{where}."

    def other_choices(self, start: int, stop: int) -> Iterator[NDArray[Any]]:
        """The slots from `start` up to `stop` with another mode, relay or drop, in pieces."""
        for one, other in self._pairs(start, stop, ["mode", "relay", *_DROPS]):
            differs = _choose_differently(one, other) | self._other_drops(one, other).any(axis=1)
            if differs.any():
                yield one.index[differs].to_numpy()

    def other_amounts(self, start: int, stop: int) -> Iterator[NDArray[Any]]:
        """Likewise, the slots in which other bits arrive, move or are lost, or powers differ."""
        for differs in self._unequal_amounts(start, stop):
            if (unequal := differs.any(axis=1)).any():
                yield differs.index[unequal].to_numpy()

    def next_difference(self, start: int) -> tuple[int | None, str]:
        """The first of `other_choices` from `start` on, or else of `other_amounts`, in words too.

        After one other choice nearly all amounts differ, so they would hide the next.
        """
        for slots in self.other_choices(start, self.slots):
            slot = int(slots[0])
            return slot, f"Slot {slot:,}: {' '.join(self._in_words(slot))} {SKIPPED}"
        for slots in self.other_amounts(start, self.slots):
            slot = int(slots[0])
            both, _ = self._choices(slot)
            differs = next(self._unequal_amounts(slot, slot + 1)).iloc[0]
            names = ", ".join(differs.index[differs])
            sentence = f"Slot {slot:,}: both chose {both}, with other amounts of {names}."
            return slot, f"{sentence} {_ONLY_AMOUNTS}"
        where = f"after slot {start - 1:,}" if start else "in every slot"
        return None, f"The runs have the same modes and flows of bits {where}."

    def _other_drops(self, one: pd.DataFrame, other: pd.DataFrame) -> NDArray[np.bool_]:
        """By slot and each of _DROPS, whether only one run drops, or it drops more packets."""
        first = _drops(one)
        second = _drops(other)
        if self._has_packets:
            return ~np.isclose(first, second, rtol=1e-9, atol=0)
        return np.asarray((first > 0) != (second > 0))

    def _in_words(self, slot: int) -> Iterator[str]:
        """What each run chose in a slot, and what only one of them dropped."""
        one, other = next(self._pairs(slot, slot + 1, ["mode", "relay", *_DROPS]))
        first, second = self._choices(slot)
        if _choose_differently(one, other)[0]:
            yield f"run 1 chose {first}, and run 2 {second}."
        else:
            yield f"both chose {first}."
        for n in np.flatnonzero(self._other_drops(one, other)):
            found = find(_DROPS[n])
            assert found is not None
            first, second = (number(_drops(rows)[0, n], digits=4) for rows in (one, other))
            yield f"{found.meaning}: {first} in run 1, and {second} in run 2."

    def _unequal_amounts(self, start: int, stop: int) -> Iterator[pd.DataFrame]:
        """By slot and column, whether the runs' amounts differ, a piece at a time."""
        first, second = self._columns
        names = [name for name in _IF_ABSENT if name in first | second]
        names += sorted(name for name in first & second if _is_flow(name) and name not in names)
        for pair in self._pairs(start, stop, names):
            one, other = (rows.reindex(columns=names).fillna(_IF_ABSENT) for rows in pair)
            is_close = np.isclose(one, other, rtol=1e-9, atol=1e-12, equal_nan=True)
            yield pd.DataFrame(~is_close, one.index, names)

    def _choices(self, slot: int) -> list[str]:
        return [_choice(run.window(slot, slot + 1).iloc[0]) for run in self._runs]

    def _pairs(self, start: int, stop: int, names: list[str]) -> Iterator[list[pd.DataFrame]]:
        """The same slots of both traces, each with those of the named columns that it has."""
        if start >= stop:
            return
        own = [[name for name in names if name in columns] for columns in self._columns]
        for edge in range(start - start % PIECE, stop, PIECE):
            first = max(edge, start)
            last = min(edge + PIECE, stop)
            yield [
                complete_window(run, first, last, columns)
                for run, columns in zip(self._runs, own, strict=True)
            ]


def _choose_differently(one: pd.DataFrame, other: pd.DataFrame) -> NDArray[np.bool_]:
    other_relay = (one["mode"] > 0) & (one.get("relay", 1) != other.get("relay", 1))
    return np.asarray((one["mode"] != other["mode"]) | other_relay)


def _drops(rows: pd.DataFrame) -> Array:
    """The columns of _DROPS, which are 0 where the trace lacks them."""
    return rows.reindex(columns=_DROPS).fillna(0.0).to_numpy(float)


def _is_flow(name: str) -> bool:
    """Whether a column holds bits or power of one slot, such as one relay's drops."""
    found = find(name)
    return found is not None and found.column.is_flow and name not in ("mode", "relay")


def _gains(rows: pd.DataFrame, j: int, k: int) -> Array:
    """The gains of link j of relay k, which are NaN where they are not known."""
    name = f"gain{j}_relay{k}"
    return rows[name if name in rows else f"gain{j}"].to_numpy(float)


def _choice(row: "pd.Series[float]") -> str:
    relay = f" (relay {row['relay']:.0f})" if "relay" in row and row["mode"] else ""
    return mode_title(int(row["mode"])) + relay
