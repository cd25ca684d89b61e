"""A sweep's table with one row per point, for tools that cannot pool replications themselves."""

import re

import pandas as pd

from netsim.analysis.replications import estimates, varied_keys

_SETTINGS = ("replication", "seed", "slots", "warmup")  # numbers, but no results


def point_means(table: pd.DataFrame) -> pd.DataFrame:
    """The varied keys, `replications`, and each numeric result's mean and 95 % half-width.

    The half-width of `rate_12` is in `rate_12_ci`, and so on. It is that of `estimates`. The
    theory's values have none, nor has the share of `steady` runs. A result that no run has is
    left out.
    """
    keys, solved = varied_keys(table), is_solved(table)
    points = estimates(table, "replication")
    columns = {name: points[name] for name in (*keys, "replications")}
    for field in _results(table, keys):
        found = estimates(table, field)
        columns[field] = found["mean"]
        if not (solved or field == "steady" or field.startswith("theory_")):
            columns[f"{field}_ci"] = found["ci"]
    return pd.DataFrame(columns)


def is_solved(table: pd.DataFrame) -> bool:
    """Whether a sweep's rows come from the theory alone, and not from runs."""
    return "engine" in table and bool((table["engine"] == "theory").all())


def _results(table: pd.DataFrame, keys: list[str]) -> list[str]:
    """The columns of numbers or truth values, without the runs' own half-widths."""
    results = []
    for name in table.columns:
        values = table[name].dropna().infer_objects()
        is_numeric = len(values) > 0 and pd.api.types.is_numeric_dtype(values)
        described = re.sub(r"_ci(_12|_21)?$", r"\1", name)
        is_width = described != name and described in table
        if is_numeric and not is_width and name not in (*keys, *_SETTINGS, "replications"):
            results.append(name)
    return results
