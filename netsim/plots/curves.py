"""Sorts a sweep's table into the curves of one result against one column."""

from typing import Any, NamedTuple

import pandas as pd
from pandas.api.types import is_bool_dtype, is_numeric_dtype

from netsim.analysis import replications
from netsim.analysis.replications import cell_text
from netsim.errors import InputError, suggest


class SweepCurve(NamedTuple):
    """The points that share the values of all keys but the one that runs along the axis."""

    values: dict[str, str | None]  # of those keys, as text. None where the table has no value
    # In order along the curve. The columns are x, theory_x and those that `_results` gives.
    points: pd.DataFrame


def default_x(table: pd.DataFrame) -> str:
    """The numeric key with the most values."""
    keys = replications.varied_keys(table)
    if not keys:
        raise InputError("this sweep varies no key, so there is nothing to plot against.")
    return _longest(table, keys)


def curves_of(table: pd.DataFrame, x: str, y: str) -> list[SweepCurve]:
    """The curves of the result `y` against the column `x`, which need not be a varied key."""
    keys = replications.varied_keys(table)
    if x not in table:
        raise InputError(f"there is no column {x!r}. {suggest(str(x), map(str, table.columns))}")
    if x not in keys and (not keys or _is_own_key(table, keys, x)):
        keys.append(x)

    points = _results(table, keys, y)
    labels = table.drop_duplicates(keys).reset_index(drop=True)  # one row for each of `points`
    is_label = _follows(table, x, keys)  # x is a key, or has one value at each point
    if is_label:
        points["x"] = points["theory_x"] = labels[x]
    else:  # a result, which differs between the replications
        results = _results(table, keys, x)
        points["x"] = results["mean"]
        points["theory_x"] = results["theory"]

    along = _along(table, keys, x)
    others = [key for key in keys if key not in along]
    # In a filtered table, keys that are down to one value need not lengthen every label.
    others = [key for key in others if labels[key].nunique(dropna=False) > 1] or others
    if is_label and is_number(points["x"]):
        points = points.sort_values("x", kind="stable")
    elif is_number(labels[along[0]]):
        points = points.loc[labels[along[0]].sort_values(kind="stable").index]
    if not others:
        return [SweepCurve({}, points)]
    curves = []
    for _, rows in labels.groupby(others, dropna=False, sort=False):
        values = {key: _text(rows, key) for key in others}
        curves.append(SweepCurve(values, points[points.index.isin(rows.index)]))
    return curves


def _text(rows: pd.DataFrame, key: str) -> str | None:
    """The value that these rows share. A sweep that did not vary the policy still names it."""
    if rows[key].notna().any():
        return cell_text(rows[key].iloc[0])
    if key == "policy.name" and "policy" in rows and rows["policy"].nunique() == 1:
        return cell_text(rows["policy"].iloc[0])
    return None


def named_values(curve: SweepCurve, curves: list[SweepCurve]) -> dict[str, str]:
    """The keys and values that name one of the `curves`.

    A key has no value where it was left out, or in a joined sweep that did not vary it. It is
    named only if the other keys do not tell the curve apart.
    """
    known = {key: value for key, value in curve.values.items() if value is not None}
    alike = [other for other in curves if known.items() <= other.values.items()]
    named = {key for other in alike for key, value in other.values.items() if value is not None}
    return {key: known.get(key, "not given") for key in curve.values if key in named}


def is_number(column: "pd.Series[Any]") -> bool:
    """Whether a column's values have places on a numeric axis."""
    return is_numeric_dtype(column) and not is_bool_dtype(column)


def _results(table: pd.DataFrame, keys: list[str], y: str) -> pd.DataFrame:
    """One row per point, with the simulated `mean` and `ci` of the result and its `theory`.

    `approximate` says that the theory is so, and `has_note` that a solved row has a note.
    """
    values = replications.numbers_in(table, y)
    columns = table.reindex(
        columns=["engine", f"theory_{y}", "approximate", "theory_approximate", "note"]
    )
    is_solved = (columns["engine"] == "theory") | y.startswith("theory_")
    theory = values.where(is_solved, columns[f"theory_{y}"].astype(float))
    simulated = table.assign(**{y: values.mask(is_solved)})
    points = replications.estimates(simulated, y, keys)[["mean", "ci"]]
    flags = table[keys].assign(
        theory=theory,
        approximate=columns[["approximate", "theory_approximate"]].eq(True).any(axis=1),
        has_note=columns["note"].notna() & (columns["engine"] == "theory"),
    )
    points["theory"] = replications.means(flags, "theory", keys)
    for flag in "approximate", "has_note":
        points[flag] = (replications.means(flags, flag, keys) > 0) & points["theory"].notna()
    return points


def _longest(table: pd.DataFrame, keys: list[str]) -> str:
    """The key with the most values. A numeric key comes before any other."""

    def rank(key: str) -> tuple[bool, int]:
        return is_number(table[key]), table[key].nunique()

    return max(keys, key=rank)


def _follows(table: pd.DataFrame, column: str, keys: list[str]) -> bool:
    """Whether rows that are equal in these keys are also equal in the column."""
    both = table[list({*keys, column})]
    return len(both.drop_duplicates()) == len(both.drop_duplicates(keys))


def _is_own_key(table: pd.DataFrame, keys: list[str], x: str) -> bool:
    """Whether x must count as a further key, since its rows are not to be averaged.

    That holds for a column that tells joined sweeps apart, and for the replication or its seed.
    """
    if _follows(table, x, keys):
        return False
    is_joined = bool(table.duplicated([*keys, "replication"]).any())
    return is_joined or x in ("replication", "seed") or not is_number(table[x])


def _along(table: pd.DataFrame, keys: list[str], x: str) -> list[str]:
    """The keys that change along a curve: the one that x stands for, and any that move with it."""
    if x in keys:
        main = x
    else:
        sources = [key for key in keys if _follows(table, x, [key])]
        main = _longest(table, sources or keys)
    if table[main].nunique(dropna=False) < 2:
        return [main]

    # A key tells curves apart, unless that leaves most points alone and it follows from the others.
    points = table.drop_duplicates(keys)
    apart: list[str] = []
    tied = []
    for key in sorted(keys, key=lambda key: points[key].nunique(dropna=False)):
        if key == main:
            continue
        is_alone = ~points.drop_duplicates([main, key, *apart]).duplicated(
            [key, *apart], keep=False
        )
        if is_alone.mean() > 0.5 and _follows(points, key, [main, *apart]):
            tied.append(key)
        else:
            apart.append(key)
    return [main, *tied]
