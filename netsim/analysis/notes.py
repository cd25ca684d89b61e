"""A summary's `note`: why the run is not steady, any remarks, and last its warnings.

A warning says what makes the numbers wrong. The note is one text, so that it survives any file,
and each warning begins with a mark by which it is found again.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from netsim.analysis.fields import field_of, interval_key

WARNING = "Warning: "
IMPRECISE = "Not precise enough: "  # begins the last remark, if `until` was not met
UNBALANCED = "the bits do not add up"  # the words of the warning that the books give


def with_flaws(summary: Mapping[str, Any], flaws: Iterable[str]) -> dict[str, Any]:
    """A summary with a warning for each flaw. If its bits do not add up, it has no intervals."""
    flaws = list(dict.fromkeys(flaws))
    sentences = filter(None, [summary["note"], *(WARNING + flaw for flaw in flaws)])
    summary = {**summary, "note": " ".join(sentences) or None}
    if any(UNBALANCED in flaw for flaw in flaws):
        summary |= {key: None for key in summary if is_interval(key)} | {"steady": False}
    return summary


def with_remark(summary: Mapping[str, Any], remark: str | None) -> dict[str, Any]:
    """A summary with one more sentence before its warnings."""
    note = " ".join(filter(None, [_remarks_in(summary["note"]), remark]))
    return with_flaws({**summary, "note": note}, flaws_in(summary["note"]))


def _remarks_in(note: str | None) -> str:
    return (note or "").partition(WARNING)[0].strip()


def not_steady(summary: Mapping[str, Any], why: str) -> dict[str, Any]:
    """A summary without the intervals that only a steady run has."""
    widths = {interval_key(key) for key in summary if field_of(key).needs_steady}
    return {**summary, **dict.fromkeys(widths & summary.keys()), "steady": False, "note": why}


def is_interval(key: str) -> bool:
    return bool(re.search(r"_ci(_12|_21)?$", key))


def flaws_in(note: object) -> list[str]:
    """The flaws that a note warns of. In a table, a missing note may be NaN."""
    return [flaw.strip() for flaw in note.split(WARNING)[1:]] if isinstance(note, str) else []


def beyond_steadiness(note: object) -> str | None:
    """The part of a note that `steady` does not stand for."""
    found = re.search(f"({IMPRECISE}|{WARNING}).*", note, re.S) if isinstance(note, str) else None
    return found[0] if found else None


def window_of(summary: Mapping[str, Any], window: Mapping[str, Any]) -> dict[str, Any]:
    """The statistics of a `window`, with what the run's `summary` knows and its trace does not."""
    if (window["warmup"], window["slots"]) == (summary["warmup"], summary["slots"]):
        remarks = _remarks_in(summary["note"])
        window = {**window, "note": remarks} if summary["steady"] else not_steady(window, remarks)
    return with_flaws(window, flaws_in(summary["note"]))
