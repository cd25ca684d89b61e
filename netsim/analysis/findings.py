"""What a reader of a run's result must know. The summary's `note` puts these into words.

Code never reads the `note`. It reads the findings or, in a sweep's table, the field `findings`.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from netsim.analysis.batches import FEWEST_SLOTS
from netsim.errors import LockedPhase, ResultWarning, Unbalanced

MOST_NAMED = 4  # in one list; 64 relays have 128 buffers
NOT_STEADY = "not-steady"
TOO_SHORT = "too-short"
STILL_FILLING = "still-filling"
WARNINGS = {warning.kind: warning for warning in (ResultWarning, Unbalanced, LockedPhase)}


class ZeroDrift:
    kind = NOT_STEADY

    def __str__(self) -> str:
        return (
            "This policy holds its queues at zero drift, so they never settle: the delay grows "
            "with the run's length, and the rate falls short of the theory by the backlog."
        )


class TooFewSlots:
    kind = NOT_STEADY

    def __str__(self) -> str:
        return f"Fewer than {FEWEST_SLOTS} slots cannot show that the queues settle."


@dataclass(frozen=True)
class Unsettled:
    """Queues that have not settled, by their names."""

    kind: ClassVar = NOT_STEADY
    growing: Mapping[str, float]  # in bits/symbol per slot
    wandering: Sequence[str]
    stuck: Sequence[str]  # they hold bits and hardly move

    def __str__(self) -> str:
        clauses = []
        if self.growing:
            each = [f"{q} grows by {g:.3g} bits/symbol per slot" for q, g in self.growing.items()]
            clauses.append(_listed(each, "other queues grow too"))
        if len(self.wandering) == 1:
            clauses.append(f"{self.wandering[0]} wanders, and has not settled in this run")
        elif self.wandering:
            names = _listed(self.wandering, "other queues")
            clauses.append(f"{names} wander, and have not settled in this run")
        if self.stuck:
            clauses.append(f"bits in {_listed(self.stuck, 'other buffers')} hardly ever leave")
        text = ". ".join(clause[0].upper() + clause[1:] for clause in clauses)
        return f"{text}, so the delays describe this run's length."


class NotMixed:
    kind = NOT_STEADY

    def __str__(self) -> str:
        return (
            "By the Markov chain, the queues have not yet found their level, so the delays "
            "describe only this run."
        )


@dataclass(frozen=True)
class TooShort:
    """These fields have no interval, since the run is short against some memory."""

    keys: Sequence[str]
    slots: float  # the least that they need after the warm-up
    cause: str  # what has the memory
    is_filling: bool  # the start from empty queues still shows, and would in every replication

    @property
    def kind(self) -> str:
        return STILL_FILLING if self.is_filling else TOO_SHORT

    def __str__(self) -> str:
        step = 10 ** max(0, math.floor(math.log10(self.slots)) - 1)
        enough = math.ceil(self.slots / step) * step
        return (
            f"The run is too short for an interval of {_listed(self.keys, 'other fields')}. "
            f"Because of {self.cause}, that needs at least {enough:,} slots after the warm-up."
        )


@dataclass(frozen=True)
class CutCycle:
    """The run ends within a cycle of periodic traffic that is long enough to matter."""

    kind: ClassVar = "cut-cycle"
    least_share: ClassVar = 1e-3  # of the run; a shorter cycle is not worth a note
    slots: int  # of the cycle

    def __str__(self) -> str:
        return (
            "The run ends within a cycle of its periodic traffic. The intervals allow for that, "
            "but replications cannot narrow them. To avoid it, make the slots after the warm-up "
            f"a multiple of {self.slots:,}."
        )


@dataclass(frozen=True)
class Disagreement:
    """Measured values that are further from the theory than chance explains."""

    kind: ClassVar = "disagrees"
    values: Mapping[str, tuple[float, float]]  # measured, and by the theory

    def __str__(self) -> str:
        each = (f"{key} is {a:.4g} against {b:.4g}" for key, (a, b) in self.values.items())
        return (
            f"This run disagrees with its theory: {', and '.join(each)}. It may be too short to "
            "have met the rare slots that shape the long run. If a far longer run disagrees too, "
            "the policy depends on something that the theory missed."
        )


@dataclass(frozen=True)
class Imprecise:
    """A run with `until` reached its `slots` first."""

    kind: ClassVar = "imprecise"
    key: str  # of the field that was to be precise
    slots: int  # of the run
    value: float | None  # of the field
    reached: float  # the half-width over the value; inf if there is no interval
    wanted: float  # likewise

    def __str__(self) -> str:
        if self.reached <= self.wanted:
            state = f"seems known to ±{in_percent(self.reached)}, but may have missed long queues"
        elif self.reached < math.inf:
            state = f"is known to ±{in_percent(self.reached)}"
        else:
            state = "is still 0" if self.value == 0 else "has no interval"
        return (
            f"Not precise enough: after all {self.slots:,} slots, {self.key} {state}. "
            f"The aim was ±{in_percent(self.wanted)}."
        )


NotSteady = ZeroDrift | TooFewSlots | Unsettled | NotMixed
Finding = NotSteady | TooShort | CutCycle | Disagreement | Imprecise | ResultWarning


def note_fields(findings: Sequence[Finding]) -> dict[str, str | None]:
    """A summary's `note`, which ends with the warnings, and its `findings`, which has the kinds."""
    remarks = [finding for finding in findings if not isinstance(finding, ResultWarning)]
    warnings = [finding for finding in findings if isinstance(finding, ResultWarning)]
    sentences = [*map(str, remarks), *(f"Warning: {warning}" for warning in warnings)]
    kinds = [finding.kind for finding in remarks]
    if warnings:
        kinds += [ResultWarning.kind, *(warning.kind for warning in warnings)]
    return {
        "note": " ".join(dict.fromkeys(sentences)) or None,
        "findings": " ".join(dict.fromkeys(kinds)) or None,
    }


def with_warning(row: Mapping[str, Any], warning: ResultWarning) -> dict[str, Any]:
    """A summary whose findings are already in words, with one more."""
    added = note_fields([warning])
    return {**row, **{key: " ".join(filter(None, [row[key], added[key]])) for key in added}}


def kinds_in(findings: object) -> set[str]:
    """The kinds in a summary's field `findings`. In a table, an empty cell may be NaN."""
    return set(findings.split()) if isinstance(findings, str) else set()


def has_warning(findings: object) -> bool:
    return ResultWarning.kind in kinds_in(findings)


def in_percent(share: float) -> str:
    return f"{100 * share:.3g} %" if share < 9 else f"{100 * share:,.0f} %"


def _listed(items: Sequence[str], others: str) -> str:
    """As in "a, b and c". A long list ends in a count of the `others`."""
    if len(items) > MOST_NAMED:
        items = [*items[: MOST_NAMED - 1], f"{len(items) - MOST_NAMED + 1} {others}"]
    if len(items) == 1:
        return items[0]
    return f"{', '.join(items[:-1])} and {items[-1]}"
