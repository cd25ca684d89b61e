"""What the commands print of a run, of a solution and of a sweep."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import pandas as pd

from netsim.analysis.fields import FIELDS, field_of
from netsim.analysis.means import is_solved, notes_by_point
from netsim.analysis.replications import cell_text, check_varied, estimates, means, varied_keys
from netsim.analysis.report import WHY_APPROXIMATE, run_report, solution_report
from netsim.cli.terminal import print_json
from netsim.scenario.layouts import layout_of
from netsim.scenario.scenario import Scenario
from netsim.support.console import print_report
from netsim.support.numbers import number, probability
from netsim.support.tables import Heading, Report, ReportTable
from netsim.theory.solution import Solution

_BESIDE_THE_RATE = [field.key for field in FIELDS if field.probability]


def print_solution(found: Solution, scenario: Scenario, as_json: bool) -> None:
    """Print what `solve` found for the scenario."""
    if as_json:
        print_json(asdict(found))
    else:
        print_report(solution_report(asdict(found), scenario.one_way))


def print_summary(
    summary: dict[str, Any], scenario: Scenario, as_json: bool, slots: str | None = None
) -> None:
    """Print a run's summary, or the statistics of the window that `slots` describes."""
    if as_json:
        print_json(summary)
    else:
        print_report(run_report(summary, layout_of(scenario), slots))


def points_report(table: pd.DataFrame, field: str, x: str | None, most: int) -> Report:
    """A field's mean at the first `most` points of a sweep. It refuses an unknown column `x`.

    With packets or several relays the theory stands beside it. The sum rate is followed by the
    outage, violation and loss probabilities, where the table has them.
    """
    keys = varied_keys(table)
    found = estimates(table, field)
    if x is not None and x not in table:
        check_varied(x, keys)
    columns = [[key, *map(cell_text, found[key])] for key in keys]
    columns += _result_columns(table, field)
    for other in _BESIDE_THE_RATE if field == "sum_rate" else ():
        if _has(table, other):
            columns += _result_columns(table, other)
    if not is_solved(table):
        columns.append(["runs", *map(str, found["replications"])])
    if "slots" in table and "slots" not in keys and table["slots"].nunique() > 1:  # by `until`
        columns.append(["slots", *(f"{length:,.0f}" for length in means(table, "slots", keys))])
    notes = notes_by_point(table).head(most)
    numbers = {note: f"({n})" for n, note in enumerate(notes.dropna().unique(), 1)}
    if numbers:
        columns.append(["note", *(numbers.get(note, "") for note in notes)])
    header, *rows = zip(*(column[: 1 + most] for column in columns), strict=True)
    yield ReportTable(header, rows, left=range(len(keys)))

    yield from (f"{mark} {note}" for note, mark in numbers.items())
    if any(cell.startswith("~") for row in rows for cell in row[len(keys) :]):
        yield f"~ marks a theory that is approximate: {WHY_APPROXIMATE}."
    if len(found) > most:
        yield f"These are the first {most:,} of {len(found):,} points. results.csv has all."
    if field_of(field).needs_steady and "steady" in table and not table["steady"].all():
        count = f"{(~table['steady']).sum():,} of {len(table):,}"
        yield f"{count} runs are not steady, so their {field} describes the runs' length."


def _result_columns(table: pd.DataFrame, field: str) -> Iterator[list[str]]:
    """The columns for one field, each as its heading and then its cells."""
    if is_solved(table):
        yield [f"{field}, theory", *_theory_cells(table, field, "approximate")]
        return
    found = estimates(table, field)
    text = probability if field_of(field).probability else number
    title = f"{field} ± 95 %" if found["ci"].notna().any() else field
    yield [title, *map(text, found["mean"], found["ci"])]
    if "theory_approximate" in table and _has(table, f"theory_{field}"):
        yield ["theory", *_theory_cells(table, f"theory_{field}", "theory_approximate")]


def _theory_cells(table: pd.DataFrame, field: str, flag: str) -> list[str]:
    """The theory's `field` at each point, with a ~ where the column `flag` says approximate."""
    keys = varied_keys(table)
    values = means(table, field, keys)
    flags = means(table, flag, keys)
    return [
        f"~{number(value, digits=4)}" if approximate > 0 and pd.notna(value) else number(value)
        for value, approximate in zip(values, flags, strict=True)
    ]


def _has(table: pd.DataFrame, field: str) -> bool:
    return field in table and bool(table[field].notna().any())


def paper_report(table: pd.DataFrame) -> Report:
    """The sum rates of the paper's comparison at three gains of link 1."""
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
    yield Heading("Sum rate in bits/symbol: simulation (theory)")
    yield ReportTable(["Policy", "Pr (dB)", *(f"Omega1 = {gain} dB" for gain in gains)], rows)
    if not math.isnan(shortfall := tuned_mabc_shortfall(table)):
        yield f"Tuned MABC ignores the channel, yet is within {shortfall:.1%} of the optimum."
