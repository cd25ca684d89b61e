"""Condenses a run's log, as it comes, into the summary and the delay distribution."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from netsim.analysis.declaration import Estimate, Results, Scope
from netsim.analysis.delay import DELAY, TOTAL_DELAY, Departed, Followed, Tracker
from netsim.analysis.estimators import GAINS
from netsim.analysis.families.age_fields import MEAN_AGE
from netsim.analysis.families.delay_fields import whole_delay_key
from netsim.analysis.fields import FAMILIES, FIELDS, family_of, field_of, interval_key
from netsim.analysis.findings import CutCycle, Finding, NotMixed, TooShort, note_fields
from netsim.analysis.histogram import Histogram
from netsim.analysis.premises import Premises
from netsim.analysis.run_length import FEWEST_CYCLES, Length, RunLength, unknown_inputs
from netsim.analysis.steadiness import Steadiness, watched_queues
from netsim.analysis.sums import Sums
from netsim.errors import Unbalanced
from netsim.model.blocks import Log
from netsim.model.modes import DIRECTIONS

Fields = dict[str, Any]


@dataclass
class Summary:
    """A summary before its findings are put into words."""

    values: Fields  # by key
    findings: list[Finding]  # for the `note`
    # By key: how long each memory asks the run to be, for that key's interval.
    lengths: dict[str, list[Length]] = field(default_factory=dict)

    def as_fields(self) -> Fields:
        return self.values | note_fields(self.findings)


class Statistics:
    """The summary of the slots from `warmup` up to `slots`.

    It may also be asked for after as many slots as one of the `stops`.
    """

    def __init__(self, slots: int, warmup: int, scope: Scope, stops: Sequence[int] = ()) -> None:
        self.scope = scope
        self._tracker = Tracker(scope.layout, MEAN_AGE.exists(scope))
        self.histograms = {delay: Histogram(warmup) for delay in self._tracker.delays}
        self.sums = Sums(warmup, [*stops, slots], self.histograms)
        self._families = {family: family(scope) for family in FAMILIES}
        self.judged_columns = _judged_columns(scope)

    def add(self, log: Log, departed: Departed = None) -> None:
        """Take in the next block, and the records of the tracked packets that left in it."""
        self.add_followed(log, self._tracker.follow(log, self.histograms, departed))

    def add_followed(self, log: Log, followed: Followed) -> None:
        """As `add`, for a caller whose own tracker fills `histograms`. It can skip the warm-up."""
        self.sums.begin(range(followed.start, followed.start + len(log["mode"])))
        for family in self._families.values():
            family.add(log, followed, self.sums)
        for column in self.judged_columns:
            self.sums.add(column, log[column])

    def close(self) -> None:
        """No more slots come. Forget the waiting bits, which in overload fill the memory."""
        del self._tracker

    def estimate(self, key: str) -> Estimate:
        """A field with its batches' own half-width, whether or not the run is long enough."""
        estimate = self._families[family_of(key)].results(self.sums)[key]
        assert isinstance(estimate, Estimate)
        return estimate

    def summary(self, premises: Premises) -> Summary:
        """The measured fields, each with its interval if the run has earned one."""
        results: Results = {}
        for family in self._families.values():
            results |= family.results(self.sums)
        steadiness = Steadiness(self.sums, self.scope.layout, premises.zero_drift)
        rule = RunLength(self.sums, self.scope, premises, steadiness)
        why_not_steady = steadiness.why_not or self._not_mixed(rule, results)
        is_void = any(warning.voids_intervals for warning in premises.warnings)

        # An interval is withheld if a warning voids it, if its field needs a steady run and this
        # one never will be, or if the run is shorter than the longest memory asks for.
        summary = Summary({}, [why_not_steady] if why_not_steady else [])
        lacking: dict[str, Length] = {}  # by key: the length that the run falls short of
        for key, result in results.items():
            if not isinstance(result, Estimate):
                summary.values[key] = result
                continue
            summary.values[key] = result.value
            summary.values[interval_key(key)] = None
            declared = field_of(key)
            is_unsteady = declared.needs_steady and why_not_steady is not None
            if result.half_width is None or is_void or (is_unsteady and not steadiness.will_settle):
                continue
            summary.lengths[key] = list(rule.lengths(declared, result))
            longest = max(summary.lengths[key], default=Length(0, ""))
            if longest.slots > self.sums.measured:
                lacking[key] = longest
            elif not is_unsteady:
                summary.values[interval_key(key)] = rule.half_width(result)

        if CutCycle.least_share < rule.share_of_cut_cycle < 1 / FEWEST_CYCLES:
            summary.findings.append(CutCycle(self.scope.layout.traffic_cycle))
        summary.findings += [*_too_short(lacking), *premises.warnings]
        is_balanced = not any(isinstance(warning, Unbalanced) for warning in premises.warnings)
        summary.values["steady"] = why_not_steady is None and is_balanced
        summary.values["replications_needed"] = _replications_needed(lacking)
        return summary

    def _not_mixed(self, rule: RunLength, results: Results) -> NotMixed | None:
        """Queues that look settled may, by their chain, only not have left their first level."""
        delay = results[whole_delay_key(self.scope)]
        assert isinstance(delay, Estimate)
        is_short = any(length.slots > self.sums.measured for length in rule.by_the_chain(delay))
        return NotMixed() if is_short else None

    def delays(self) -> pd.DataFrame:
        """Delivered bits by kind ("delay" or "total_delay"), direction and delay.

        In overload it has millions of rows, so no row holds a text of its own.
        """
        kinds = [DELAY, TOTAL_DELAY]
        codes = np.array([kinds.index(kind) for kind, _ in self.histograms], np.int8)
        directions = np.array([DIRECTIONS[j] for _, j in self.histograms], np.int64)
        delays, bits = zip(*(each.table() for each in self.histograms.values()), strict=True)
        rows = list(map(len, delays))
        columns = {
            "kind": pd.Categorical.from_codes(codes.repeat(rows), pd.Index(kinds)),
            "direction": directions.repeat(rows),
            "delay": np.concatenate(delays),
            "bits": np.concatenate(bits),
        }
        return pd.DataFrame(columns, copy=False)


def _too_short(lacking: dict[str, Length]) -> Iterator[TooShort]:
    """A finding for each length that some keys lack. Measured ones are rough, so they share one."""
    groups: dict[object, list[str]] = {}
    for key, length in lacking.items():
        groups.setdefault(length.cause if length.is_measured else length, []).append(key)
    for keys in groups.values():
        longest = max(lacking[key] for key in keys)
        yield TooShort(keys, longest.slots, longest.cause, longest.replications == math.inf)


def _replications_needed(lacking: dict[str, Length]) -> int | None:
    """How many replications would give all the missing intervals that replications can give."""
    counts = [x.replications for x in lacking.values() if 1 < x.replications < math.inf]
    return math.ceil(max(counts)) if counts else None


def _judged_columns(scope: Scope) -> list[str]:
    """The log's columns that no family sums up, but by which intervals are judged."""
    columns = {each.column for each in unknown_inputs(scope) if each.column.startswith("gain")}
    if any(each.probability and each.exists(scope) for each in FIELDS):
        columns.update(GAINS)
    if scope.layout.relays > 1:
        columns.update(queue.column for queue in watched_queues(scope.layout) if queue.at_relay)
    return sorted(columns)
