"""Results as terminal tables, or as JSON."""

import itertools
import math
from dataclasses import asdict
from typing import Any

import pandas as pd

from netsim.analysis.means import is_solved
from netsim.analysis.replications import cell_text, check_varied, estimates, varied_keys
from netsim.cli.summary import print_summary
from netsim.cli.terminal import print_json, print_table, print_text
from netsim.support.numbers import number, probability
from netsim.theory.solution import Solution, readable

_SOLUTION = {
    "sum_rate": "bits/symbol",
    "rate_12": "user 1 to user 2",
    "rate_21": "user 2 to user 1",
    "weighted_rate": "with the policy's weights",
    "upper_bound": "on the weighted rate",
    "mu1": "threshold of B1",
    "mu2": "threshold of B2",
    "region": "SNR region of Theorem 2",
    "case": "case of the region",
    "t": "time share in mode 3",
    "coins": "probabilities of the coin flips",
    "mu_star": "decides between uplink and downlink",
    "delay_mean": "slots at the relay",
    "outage_probability": "share of slots in which nothing moves",
}
_WHY_APPROXIMATE = "it rests on a sample of the gains or the coin"
_TWO_WAY_ONLY = ("rate_12", "rate_21", "mu2", "t")


def solution(found: Solution, as_json: bool, one_way: bool) -> None:
    """Print the theory. With `one_way`, the table leaves out what concerns direction 2."""
    fields = asdict(found)
    if as_json:
        print_json(fields)
        return
    hidden = set(_TWO_WAY_ONLY if one_way else ())
    if readable(found.weighted_rate) == readable(found.sum_rate):
        hidden.add("weighted_rate")
    rows = [
        (name, readable(fields[name]), meaning)
        for name, meaning in _SOLUTION.items()
        if fields[name] is not None and name not in hidden
    ]
    title = "Theory, approximate" if found.approximate else "Theory"
    print_table((title, "", ""), rows, left=(0, 1, 2))
    if found.thresholds:
        _thresholds(found.thresholds, ["mu1"] if one_way else ["mu1", "mu2"])
    if found.approximate:
        print_text(f"The theory is approximate: {_WHY_APPROXIMATE}.")


def _thresholds(by_relay: list[list[float]], names: list[str]) -> None:
    """Neighbours with the same thresholds share a row."""
    cells = {k: list(map(readable, pair[: len(names)])) for k, pair in enumerate(by_relay, 1)}
    rows = []
    for shared, group in itertools.groupby(cells, key=cells.__getitem__):
        first, *others = group
        rows.append([f"relays {first} to {others[-1]}" if others else f"relay {first}", *shared])
    print_table(["Thresholds", *names], rows, left=(0, 1, 2))


def summary(s: dict[str, Any], as_json: bool, one_way: bool) -> None:
    """Print a run's summary. With `one_way`, the tables leave out direction 2."""
    if as_json:
        print_json(s)
        return
    warmup = f" with a warm-up of {s['warmup']:,}" if s["warmup"] else ""
    print_summary(s, f"{s['slots']:,} slots{warmup}", one_way)


def statistics(s: dict[str, Any], as_json: bool, one_way: bool) -> None:
    """Print what `Run.statistics` gives."""
    if as_json:
        print_json(s)
    else:
        print_summary(s, f"slots {s['warmup']:,} to {s['slots'] - 1:,}", one_way)


def points(table: pd.DataFrame, field: str, x: str | None = None, most: int = 100) -> None:
    """Print a field's mean at the first `most` points of a sweep. `x` is only checked.

    With packets or several relays the theory stands beside it, and any outage follows the rate.
    """
    keys, found = varied_keys(table), estimates(table, field)
    if x is not None and x not in table:
        check_varied(x, keys)
    columns = [[key, *map(cell_text, found[key].head(most))] for key in keys]
    columns += _result_columns(table, field, most)
    if field == "sum_rate" and _has(table, "outage_probability"):
        columns += _result_columns(table, "outage_probability", most)
    if not is_solved(table):
        columns.append(["runs", *map(str, found["replications"].head(most))])
    header, *rows = zip(*columns, strict=True)
    print_table(header, rows, left=range(len(keys)))

    if any(cell.startswith("~") for row in rows for cell in row[len(keys) :]):
        print_text(f"~ marks a theory that is approximate: {_WHY_APPROXIMATE}.")
    if len(found) > most:
        print_text(f"These are the first {most:,} of {len(found):,} points. results.csv has all.")
    if "delay" in field and "steady" in table and not table["steady"].all():
        count = f"{(~table['steady']).sum():,} of {len(table):,}"
        print_text(f"{count} runs are not steady, so their delays describe the runs' length.")


def _result_columns(table: pd.DataFrame, field: str, most: int) -> list[list[str]]:
    """The columns for one field, each as its heading and then its cells."""
    if is_solved(table):
        return [[f"{field}, theory", *_theory_cells(table, field, "approximate", most)]]
    found = estimates(table, field).head(most)
    text = probability if field == "outage_probability" else number
    columns = [[f"{field} ± 95 %", *map(text, found["mean"], found["ci"])]]
    if "theory_approximate" in table and _has(table, f"theory_{field}"):
        cells = _theory_cells(table, f"theory_{field}", "theory_approximate", most)
        columns.append(["theory", *cells])
    return columns


def _theory_cells(table: pd.DataFrame, field: str, flag: str, most: int) -> list[str]:
    """The column `flag` says where the values of `field` are approximate."""
    values, flags = (estimates(table, name)["mean"].head(most) for name in (field, flag))
    return [
        f"~{number(value, digits=4)}" if approximate > 0 and pd.notna(value) else number(value)
        for value, approximate in zip(values, flags, strict=True)
    ]


def _has(table: pd.DataFrame, field: str) -> bool:
    return field in table and bool(table[field].notna().any())


def comparison(table: pd.DataFrame) -> None:
    """Print the sum rates of the paper's comparison at three gains of link 1."""
    from netsim.studies.paper import FORM, GAIN, NAME, POWER, tuned_mabc_shortfall

    gains = (-10, 0, 10)
    shown = table[table[GAIN].isin(gains)].fillna({FORM: ""})
    rows = []
    for (name, form, power), curve in shown.groupby([NAME, FORM, POWER], sort=False):
        cells = [
            f"{rate:.4f}" if math.isnan(theory) else f"{rate:.4f} ({theory:.4f})"
            for rate, theory in curve[["sum_rate", "theory_sum_rate"]].to_numpy(float)
        ]
        rows.append([f"{name} {form}", f"{power:g}", *cells])
    print_text("Sum rate in bits/symbol: simulation (theory)\n")
    print_table(["Policy", "Pr (dB)", *(f"Omega1 = {gain} dB" for gain in gains)], rows)
    if not math.isnan(shortfall := tuned_mabc_shortfall(table)):
        print_text(f"Tuned MABC ignores the channel, yet is within {shortfall:.1%} of the optimum.")
