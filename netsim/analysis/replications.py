"""Confidence intervals over the replications in a sweep's table."""

import math
import numbers
import re
from collections.abc import Hashable
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from pandas.api.typing import SeriesGroupBy
from scipy.special import gammaincinv

from netsim.analysis.batches import half_width
from netsim.analysis.fields import field_of, interval_key
from netsim.analysis.findings import STILL_FILLING, CutCycle, kinds_in
from netsim.errors import CopiedDraws, InputError, ResultWarning, notify, suggest

Floats: TypeAlias = "pd.Series[float]"

_SCENARIO_KEY = re.compile(
    r"(user\d|relay|link\d|policy|controller|buffer\d|packets|until)\..+"
    r"|snr_db|delay_bound|power_control|total_power_db"
)
_PLAIN_KEYS = ("slots", "warmup", "one_way", "policy")  # these may also be results' names
_ROW_NUMBER = re.compile(r"index|level_\d+|Unnamed: [\d.]+")  # from reset_index and read_csv
_MOST_LISTED = 20
_FEW_EVENTS = 100  # with fewer, the replications' spread can be small or 0 by chance
_ROUNDING = 1e-12  # a smaller spread, relative to the mean, is no spread


def intervals(table: pd.DataFrame, field: str = "sum_rate") -> pd.DataFrame:
    """The mean of a result over each point's replications, with its 95 % confidence interval.

    `table` is a sweep's table, which may have been filtered, joined or read back from a CSV file.
    `field` is one of its numeric columns, such as "rate_12" (bits/symbol) or "delay_mean" (slots).

    Returns one row per point: the varied keys, then `mean`, `ci` and `replications`. `ci` is the
    half-width from Student's t, in the field's unit. It is NaN for a single replication, for
    replications that are all equal, and for runs that are too short even together. For a
    probability whose event was rarely or never seen, `mean + ci` is an upper limit above 0. The
    table's `columns.name` is the field.

    >>> vary = {"relay.power_db": [5, 10]}
    >>> table = netsim.sweep(netsim.Scenario(slots=2000), vary, replications=3, jobs=1)
    >>> netsim.intervals(table).columns.tolist()
    ['relay.power_db', 'mean', 'ci', 'replications']
    """
    table = flat(table)
    repeat_warnings(table)
    return _intervals(table, varied_keys(table), field).rename_axis(columns=field)


def paired_difference(
    table: pd.DataFrame, key: str, baseline: Any, field: str = "sum_rate"
) -> pd.DataFrame:
    """How much a result differs from a baseline's, with a 95 % confidence interval.

    The baseline is the runs of the sweep's `table` in which the varied `key` has the value
    `baseline`: None if it is left out, and a number to within rounding. Runs are paired by
    replication. They share their fading, so its luck cancels and the interval is narrow.

    Returns a table like that of `intervals`, for `field` minus its baseline, in the field's unit.

    >>> vary = {"policy.name": ["tdbc", "mabc"]}
    >>> table = netsim.sweep(netsim.Scenario(slots=2000), vary, replications=3, jobs=1)
    >>> netsim.paired_difference(table, "policy.name", "tdbc")["mean"].round(1).tolist()
    [0.3]
    """
    table = flat(table)
    keys = varied_keys(table)
    check_varied(key, keys)
    _warn_of_repeats(table, keys)
    repeat_warnings(table)
    is_baseline = _rows_with(table[key], baseline)
    rows = table[[*keys, "replication"]].assign(
        value=numbers_in(table, field), least=_least_widths(table, keys, field)
    )

    def tells_partners_apart(other: str) -> bool:
        """Whether runs are paired by this key too. Not if the baseline has no use for it."""
        values = rows.loc[is_baseline, other]
        if other == key or other.rpartition(".")[0] == key.rpartition(".")[0] != "":
            return bool(values.nunique(dropna=False) > 1)
        return bool(values.notna().any())

    shared = [*filter(tells_partners_apart, keys), "replication"]
    partners = rows.loc[is_baseline, [*shared, "value", "least"]]
    pairs = rows[~is_baseline].merge(partners, on=shared, suffixes=("", "_baseline"))
    alone = (~is_baseline).sum() - len(pairs)
    if alone > 0:
        notify(f"{alone:,} runs are left out: no baseline run has their {', '.join(shared)}.")
    least = pairs[["least", "least_baseline"]].max(axis=1)
    differences = pairs["value"] - pairs["value_baseline"]
    return _pool(pairs[keys], differences, least).rename_axis(columns=field)


def estimates(table: pd.DataFrame, field: str, keys: list[str] | None = None) -> pd.DataFrame:
    """As `intervals`, but a point with a single run gets that run's own interval, if it has one.

    `keys` are the columns that tell the points apart, by default the varied keys.
    """
    table = flat(table)
    keys = varied_keys(table) if keys is None else keys
    points = _intervals(table, keys, field)
    own = interval_key(field)
    if own in table:
        single = means(table, own, keys)
        points["ci"] = points["ci"].where(points["replications"] != 1, single)
    return points


def means(table: pd.DataFrame, field: str, keys: list[str]) -> Floats:
    """Each point's mean of a column, in the order of the rows of `estimates`."""
    return _by_point(numbers_in(table, field), table[keys]).mean().reset_index(drop=True)


def first_values(column: "pd.Series[Any]", points: pd.DataFrame) -> "pd.Series[Any]":
    """Each point's first value that is not empty, in the order of the rows of `estimates`."""
    return _by_point(column, points).first().reset_index(drop=True)


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its rows numbered afresh, and any keys in its index as columns again."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"expected a sweep's table, not {type(table).__name__}. load_sweep reads a folder."
        )
    named = [name for name in table.index.names if name is not None and name not in table]
    if named:
        table = table.reset_index(named)
    return table.reset_index(drop=True)


def varied_keys(table: pd.DataFrame) -> list[str]:
    """The columns that tell a sweep's points apart.

    They stand before `replication`, where a column that only numbers the rows may have joined them.
    Joining two tables can also put a scenario's key at the end.
    """
    columns = list(table.columns)
    if "replication" not in columns:
        raise InputError("this is not a sweep's table: it has no column 'replication'.")
    leading = columns[: columns.index("replication")]

    def is_key(name: str) -> bool:
        if _SCENARIO_KEY.fullmatch(str(name)):
            return True
        if name not in leading or _ROW_NUMBER.fullmatch(str(name)):
            return False
        return name in _PLAIN_KEYS or not _changes_with_replication(table, name)

    return list(filter(is_key, columns))


def repeat_warnings(table: pd.DataFrame) -> bool:
    """Give a notice if any run has a warning. Returns whether one has."""
    notes = optional(table, "note")[has_finding(table, ResultWarning.kind)]
    if len(notes):
        notify(f"{len(notes):,} of {len(table):,} runs have a warning, such as: {notes.iloc[0]}")
    return len(notes) > 0


def optional(table: pd.DataFrame, column: str) -> "pd.Series[Any]":
    """A column, which is all NaN if the table lacks it."""
    return table.reindex(columns=[column])[column]


def has_finding(table: pd.DataFrame, kind: str) -> "pd.Series[bool]":
    """Whether each run has a finding of this kind."""
    found = [kind in kinds_in(cell) for cell in optional(table, "findings")]
    return pd.Series(found, table.index, bool)


def check_varied(key: str, keys: list[str]) -> None:
    """Refuse a key that is not among the varied `keys`."""
    if key not in keys:
        raise InputError(f"{key!r} is not varied. {suggest(str(key), keys)}")


def cell_text(value: Any) -> str:
    """A varied key's value as the user would write it."""
    if isinstance(value, list | tuple):
        return str(list(value))
    if pd.isna(value):
        return "none"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def numbers_in(table: pd.DataFrame, field: str) -> Floats:
    """A numeric column of the table."""
    if not isinstance(field, Hashable):
        raise InputError(f"the field must be the name of one result, not {field!r}.")
    if field not in table:
        choices = map(str, table.columns)
        raise InputError(f"there is no result {field!r}. {suggest(str(field), choices)}")
    try:
        return table[field].astype(float)
    except (TypeError, ValueError):
        raise InputError(f"the result {field!r} is not a number.") from None


def _changes_with_replication(table: pd.DataFrame, column: str) -> bool:
    """Whether there are several replications, and no two of them share a value of the column."""
    replications = table["replication"]
    shared_by = replications.groupby(table[column], dropna=False, sort=False).nunique()
    return bool(replications.nunique() > 1 and shared_by.max() == 1)


def _warn_of_repeats(table: pd.DataFrame, keys: list[str]) -> None:
    identity = {*keys, "replication", "seed"} & set(table.columns)
    if table.duplicated(list(identity)).any():
        notify(
            "some rows have the same varied keys, replication and seed, and are pooled as one "
            "point. If they come from different sweeps, put a column that tells them apart before "
            "'replication', as with table.insert(0, 'case', ...)."
        )


def _rows_with(column: "pd.Series[Any]", wanted: Any) -> "pd.Series[bool]":
    """Where a key has the wanted value. Refuses one that it never has."""
    if isinstance(wanted, numbers.Real):
        values = pd.to_numeric(column, errors="coerce").astype(float)
        gaps = (values - float(wanted)).abs()
        # Single precision is close enough, and so is the 5.6e-17 that a range gives for 0.
        rounding = 1e-7 * abs(float(wanted)) or 1e-14 * values.abs().max()
        if math.isfinite(wanted) and gaps.min() <= rounding:
            return gaps == gaps.min()
        if wanted == math.inf:  # an unlimited buffer is one that is left out
            wanted = None
    texts = column.map(cell_text)
    found = texts == cell_text(getattr(wanted, "__name__", wanted))
    if found.any():
        return found
    present = list(texts.unique())
    listed = ", ".join(present[:_MOST_LISTED])
    if len(present) > _MOST_LISTED:
        listed += f" and {len(present) - _MOST_LISTED:,} more"
    raise InputError(f"no run has {column.name} = {wanted!r}. Its values are: {listed}.")


def _intervals(table: pd.DataFrame, keys: list[str], field: str) -> pd.DataFrame:
    values = numbers_in(table, field)
    _warn_of_repeats(table, keys)
    return _pool(table[keys], values, _least_widths(table, keys, field))


def _least_widths(table: pd.DataFrame, keys: list[str], field: str) -> Floats:
    """For each run, the least half-width that its point can claim. inf if it can claim none."""
    own_widths = optional(table, interval_key(field)).astype(float)
    # All replications cut a cycle of the traffic alike, so they do not narrow that error.
    floors = own_widths.where(has_finding(table, CutCycle.kind))
    if field_of(field).probability:
        floors = floors.combine(_floors_of_rare_events(table, keys, field), np.fmax)

    # A point has no interval if most of its runs share a fault that their spread cannot show: their
    # queues were still filling, even together they met too few of some spell, or they drew the same
    # numbers. A run that has its own interval was long enough for the field.
    needed = optional(table, "replications_needed").astype(float)
    is_short = needed > _by_point(needed, table[keys]).transform("size")
    is_short |= has_finding(table, STILL_FILLING)
    is_faulty = (is_short & own_widths.isna()) | has_finding(table, CopiedDraws.kind)
    faulty_share = _by_point(is_faulty.astype(float), table[keys]).transform("mean")
    return floors.mask(faulty_share > 0.5, math.inf)


def _floors_of_rare_events(table: pd.DataFrame, keys: list[str], field: str) -> Floats:
    """For each run, a floor for its point's half-width of a probability, or NaN if there is none.

    Only a rare event has one, since its replications can agree by chance. It is the runs' own
    half-width over their number, which allows for events in bursts. For outages, which can be
    counted, it also reaches the exact Poisson limit.
    """
    names = ["slots", "warmup", "sum_rate", field, interval_key(field)]
    runs = table.reindex(columns=names).astype(float)

    def of_point(values: Floats, statistic: Literal["size", "mean", "nunique"]) -> Floats:
        return _by_point(values, table[keys]).transform(statistic)

    count = of_point(runs[field], "size")
    mean = of_point(runs[field], "mean")
    rarer_share = np.fmin(mean, 1 - mean)
    own_width = of_point(runs[interval_key(field)], "mean")
    least = own_width / count
    # With n independent events, a run's half-width would be 2 / sqrt(n) of its value.
    events = count * (2 * rarer_share / own_width) ** 2
    if field == "outage_probability":
        slots = count * of_point(runs["slots"] - runs["warmup"].fillna(0), "mean")
        outages = rarer_share * slots
        poisson = (gammaincinv(outages + 1, 0.975) - outages) / slots
        least = least.combine(poisson, np.fmax)
        events = events.combine(outages, np.fmin)
    # Runs that saw the event, and agree on the rate too, are copies of one run.
    are_copies = (rarer_share > 0) & (of_point(runs["sum_rate"], "nunique") == 1)
    are_copies &= of_point(runs[field], "nunique") == 1
    return least.where((events < _FEW_EVENTS) & ~are_copies)


def _by_point(values: Floats, points: pd.DataFrame) -> "SeriesGroupBy[float, Any]":
    """The values in groups, one for each distinct row of `points`, in the table's order."""
    by: Any = [points[key] for key in points] or [pd.Series(0, points.index)]
    return values.groupby(by, dropna=False, sort=False)


def _pool(points: pd.DataFrame, values: Floats, least: Floats) -> pd.DataFrame:
    """One row for each distinct row of `points`, with Student's interval for its `values`.

    Values that are all equal tell nothing of the error: the runs may share their random numbers,
    or may all have missed a rare event. Then only the floor `least` can give an interval.
    """
    groups: pd.DataFrame = _by_point(values, points).agg(["mean", "std", "count"])
    floors = _by_point(least, points).max()
    widths = []
    for mean, spread, count, floor in groups.assign(floor=floors.to_numpy()).to_numpy():
        if count < 2 or floor == math.inf:
            widths.append(math.nan)
        elif spread > _ROUNDING * abs(mean):
            widths.append(np.fmax(half_width(spread, int(count)), floor))
        else:
            widths.append(floor)
    result = groups[["mean"]].assign(ci=np.array(widths, float), replications=groups["count"])
    return result.reset_index(drop=points.columns.empty)
