"""A sweep's table with one row per point, for tools that cannot pool replications themselves."""

from typing import Any

import numpy as np
import pandas as pd

from netsim.analysis.fields import interval_key
from netsim.analysis.findings import NOT_STEADY, kinds_in
from netsim.analysis.replications import estimates, first_values, has_finding, optional, varied_keys
from netsim.errors import ResultWarning

_SETTINGS = ("replication", "seed", "slots", "warmup")  # numbers, but no results


def point_means(table: pd.DataFrame) -> pd.DataFrame:
    """The varied keys, `replications`, and each numeric result's mean and 95 % half-width.

    The half-width of `rate_12` is in `rate_12_ci`, and so on. It is that of `estimates`. The
    theory's values have none, nor has the share of `steady` runs. A result that no run has is
    left out. `note` comes last, if any point has one.
    """
    keys = varied_keys(table)
    solved = is_solved(table)
    points = estimates(table, "replication")
    columns = {name: points[name] for name in (*keys, "replications")}
    for field in _results(table, keys):
        found = estimates(table, field)
        columns[field] = found["mean"]
        if not (solved or field == "steady" or field.startswith("theory_")):
            columns[f"{field}_ci"] = found["ci"]
    if (notes := notes_by_point(table)).notna().any():
        columns["note"] = notes
    return pd.DataFrame(columns)


def notes_by_point(table: pd.DataFrame) -> "pd.Series[Any]":
    """Each point's `note`, unless it only says why a run is not steady. `steady` tells that.

    Of a point's replications, the first with a warning speaks for all.
    """
    points = table[varied_keys(table)]
    is_only_unsteady = [kinds_in(cell) == {NOT_STEADY} for cell in optional(table, "findings")]
    notes = optional(table, "note").astype(object).mask(np.array(is_only_unsteady, bool))
    urgent = first_values(notes.where(has_finding(table, ResultWarning.kind)), points)
    return urgent.where(urgent.notna(), first_values(notes, points))


def is_solved(table: pd.DataFrame) -> bool:
    """Whether a sweep's rows come from the theory alone, and not from runs."""
    return "engine" in table and bool((table["engine"] == "theory").all())


def _results(table: pd.DataFrame, keys: list[str]) -> list[str]:
    """The columns of numbers or truth values, without the runs' own half-widths."""
    results = []
    widths = {interval_key(name) for name in table.columns}
    for name in table.columns:
        values = table[name].dropna().infer_objects()
        is_numeric = len(values) > 0 and pd.api.types.is_numeric_dtype(values)
        if is_numeric and name not in (*keys, *widths, *_SETTINGS, "replications"):
            results.append(name)
    return results
