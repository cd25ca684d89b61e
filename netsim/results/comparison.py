"""Two runs, slot by slot: whether their fading was the same, and where they decided differently."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from netsim.analysis.report import mode_title
from netsim.analysis.statistics import POWER_COLUMNS
from netsim.model.links import Array
from netsim.model.modes import DIRECTIONS
from netsim.results.run import Run, complete_window
from netsim.results.trace import PIECE

_AMOUNTS = ("in1", "in2", "out1", "out2", "outage1", "outage2", *POWER_COLUMNS.values())
_TOLERANCE = 1e-6  # relative; with many relays the trace holds their gains in single precision
SKIPPED = "Slots that differ only in amounts or powers are skipped."
ONLY_AMOUNTS = "From here on they differ in nothing else."


class Comparison:
    """Compares the slots that both runs have. It reads them in pieces, so memory stays flat."""

    def __init__(self, first: Run, second: Run) -> None:
        self._runs = first, second
        self._columns = [set(complete_window(run, 0, 1).columns) for run in self._runs]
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
            for j, k in ((j, k) for j in DIRECTIONS for k in relays):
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
        """The slots from `start` up to `stop` with another mode or relay, a piece at a time."""
        for one, other in self._pairs(start, stop, ["mode", "relay"]):
            other_relay = (one["mode"] > 0) & (one.get("relay", 1) != other.get("relay", 1))
            if (differs := (one["mode"] != other["mode"]) | other_relay).any():
                yield one.index[differs].to_numpy()

    def other_amounts(self, start: int, stop: int) -> Iterator[NDArray[Any]]:
        """Likewise, the slots with other amounts or powers."""
        shared = [name for name in _AMOUNTS if all(name in names for names in self._columns)]
        for one, other in self._pairs(start, stop, shared):
            if (unequal := ~np.isclose(one, other, rtol=1e-9, atol=1e-12).all(axis=1)).any():
                yield one.index.to_numpy()[unequal]

    def next_difference(self, start: int) -> tuple[int | None, str]:
        """The first slot from `start` on with another choice, or else other amounts, in words too.

        After one other choice nearly all amounts differ, so they would hide the next.
        """
        for slots in self.other_choices(start, self.slots):
            slot, (one, other) = int(slots[0]), self._choices(int(slots[0]))
            return slot, f"Slot {slot:,}: run 1 chose {one}, and run 2 {other}. {SKIPPED}"
        for slots in self.other_amounts(start, self.slots):
            slot, (both, _) = int(slots[0]), self._choices(int(slots[0]))
            sentence = f"Slot {slot:,}: both chose {both}, with other amounts or powers."
            return slot, f"{sentence} {ONLY_AMOUNTS}"
        where = f"after slot {start - 1:,}" if start else "in any slot"
        return None, f"The runs do not differ {where}."

    def _choices(self, slot: int) -> list[str]:
        return [_choice(run.window(slot, slot + 1).iloc[0]) for run in self._runs]

    def _pairs(self, start: int, stop: int, names: list[str]) -> Iterator[list[pd.DataFrame]]:
        """The same slots of both traces, each with those of the named columns that it has."""
        own = [[name for name in names if name in columns] for columns in self._columns]
        for edge in range(start - start % PIECE, stop, PIECE) if start < stop else ():
            first, last = max(edge, start), min(edge + PIECE, stop)
            yield [
                complete_window(run, first, last, columns)
                for run, columns in zip(self._runs, own, strict=True)
            ]


def _gains(rows: pd.DataFrame, j: int, k: int) -> Array:
    """The gains of link j of relay k, which are NaN where they are not known."""
    name = f"gain{j}_relay{k}"
    return rows[name if name in rows else f"gain{j}"].to_numpy(float)


def _choice(row: "pd.Series[float]") -> str:
    relay = f" (relay {row['relay']:.0f})" if "relay" in row and row["mode"] else ""
    return mode_title(int(row["mode"])) + relay
