"""Confidence intervals over the replications in a sweep's table."""

import math
import re
from typing import Any

import pandas as pd

from netsim.analysis.batches import half_width
from netsim.errors import InputError, notify, suggest


def varied_keys(table: pd.DataFrame) -> list[str]:
    """The columns that tell a sweep's points apart: those before `replication`."""
    columns = list(table.columns)
    if "replication" not in columns:
        raise InputError("this is not a sweep's table: it has no column 'replication'.")
    return columns[: columns.index("replication")]


def check_varied(key: str, keys: list[str]) -> None:
    if key not in keys:
        raise InputError(f"{key!r} is not varied. {suggest(key, keys)}")


def intervals(table: pd.DataFrame, field: str = "sum_rate") -> pd.DataFrame:
    """One row per point: the varied keys, the field's `mean`, `ci` and `replications`.

    `ci` is the 95 % half-width from Student's t, and NaN for a single replication.
    """
    return _intervals(table[varied_keys(table)], _numbers(table, field))


def estimates(table: pd.DataFrame, field: str) -> pd.DataFrame:
    """As `intervals`, but a point with a single run gets that run's own interval, if it has one."""
    points = intervals(table, field)
    own = re.sub(r"(_12|_21)?$", r"_ci\1", field, count=1)
    if own in table:
        single = intervals(table, own)["mean"]
        points["ci"] = points["ci"].where(points["replications"] != 1, single)
    return points


def cell_text(value: Any) -> str:
    """A varied key's value as the user would write it."""
    return "none" if pd.isna(value) else f"{value:.12g}" if isinstance(value, float) else str(value)


def paired_difference(
    table: pd.DataFrame, key: str, baseline: Any, field: str = "sum_rate"
) -> pd.DataFrame:
    """As `intervals`, for the field minus its value where `key` is `baseline`.

    Runs are paired by replication. They share their fading, so its luck cancels.
    """
    keys = varied_keys(table)
    check_varied(key, keys)
    is_baseline = table[key].isna() if baseline is None else table[key] == baseline
    if not is_baseline.any():
        raise InputError(f"no run has {key} = {baseline!r}.")
    rows = table[[*keys, "replication"]].assign(value=_numbers(table, field))

    def tells_partners_apart(other: str) -> bool:
        """A key that the baseline leaves empty does not, and nor does its one form or size."""
        values = rows.loc[is_baseline, other]
        if other.rpartition(".")[0] == key.rpartition(".")[0] != "":
            return bool(values.nunique(dropna=False) > 1)
        return bool(values.notna().any())

    shared = [*filter(tells_partners_apart, keys), "replication"]
    partners = rows.loc[is_baseline, [*shared, "value"]]
    pairs = rows[~is_baseline].merge(partners, on=shared, suffixes=("", "_baseline"))
    if alone := (~is_baseline).sum() - len(pairs):
        notify(f"{alone:,} runs are left out: no baseline run has their {', '.join(shared)}.")
    return _intervals(pairs[keys], pairs["value"] - pairs["value_baseline"])


def _numbers(table: pd.DataFrame, field: str) -> "pd.Series[float]":
    if field not in table:
        raise InputError(f"there is no result {field!r}. {suggest(field, table.columns)}")
    try:
        return table[field].astype(float)
    except (TypeError, ValueError):
        raise InputError(f"the result {field!r} is not a number.") from None


def _intervals(points: pd.DataFrame, values: "pd.Series[float]") -> pd.DataFrame:
    by: Any = [points[key] for key in points] or (lambda _: 0)
    groups = values.groupby(by, dropna=False, sort=False).agg(["mean", "std", "count"])
    widths = [
        half_width(spread, count) if count > 1 else math.nan
        for spread, count in zip(groups["std"], groups["count"], strict=True)
    ]
    result = groups[["mean"]].assign(ci=widths, replications=groups["count"])
    return result.reset_index(drop=points.columns.empty)
