"""What `netsim show` prints and exports."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from netsim.analysis.derived_columns import DERIVED
from netsim.analysis.means import point_means
from netsim.analysis.replications import estimates
from netsim.cli import printing
from netsim.cli.exports import Exports, draw_sweep, draw_trace, write_csv
from netsim.cli.packet_rows import PacketTable, packets_csv, packets_report
from netsim.cli.slots import chosen_report, trace_report
from netsim.cli.terminal import print_json, terminal_width
from netsim.errors import InputError, suggest
from netsim.results.run import Run, explanation_report, load_run, pieces, window_bounds
from netsim.scenario.layouts import layout_of
from netsim.support.console import print_report
from netsim.support.text import csv_cell

MOST_ROWS = 10_000  # in a terminal
_DRAWN = "slot", "gain1", "gain2", "mode", "q1", "q2"  # in every plot of a trace


def run(
    folder: Path,
    slots: str | None,
    columns: str | None,
    statistics: bool,
    explain: int | None,
    exports: Exports,
    json: bool,
) -> None:
    """Show the run in `folder`: one slot, a window's statistics, its rows, or the summary."""
    saved = load_run(folder)
    start, stop = parse_slots(slots)
    names = _column_names(saved, columns)
    if explain is not None and json:
        print_json(saved.explain(explain))
    elif explain is not None:
        print_report(explanation_report(saved, explain))
    elif statistics:
        found = saved.statistics() if slots is None else saved.statistics(start, stop)
        which = f"slots {found['warmup']:,} to {found['slots'] - 1:,}"
        printing.print_summary(found, saved.scenario, json, which)
    elif slots is None:
        printing.print_summary(saved.summary, saved.scenario, json)
    elif json:
        print_json({"trace": pd.concat(_rows(saved, start, stop, names)).to_dict("records")})
    elif len(range(*window_bounds(saved, start, stop))) <= MOST_ROWS:
        window = pd.concat(_rows(saved, start, stop, names))
        layout = layout_of(saved.scenario)
        print_report(
            chosen_report(window) if names else trace_report(window, layout, terminal_width())
        )
    elif not (exports.plot or exports.csv):
        raise InputError(f"--slots prints at most {MOST_ROWS:,} slots. For more, add --csv FILE.")
    if exports.csv:
        write_csv(_rows(saved, start, stop, names), exports.csv)
    if exports.plot:
        more = [] if columns == "all" else [name for name in names or () if name not in _DRAWN]
        draw_trace(saved, start, stop, more, exports.plot)


def packets(
    folder: Path,
    which: PacketTable,
    slots: str | None,
    columns: str | None,
    exports: Exports,
    json: bool,
) -> None:
    """Show or export the table of packets, or of transmissions, of the run in `folder`."""
    saved = load_run(folder)
    start, stop = parse_slots(slots)
    if json or exports.csv:
        table = which.whole(saved, start, stop)
    else:
        table = which.first(saved, start, stop, MOST_ROWS + 1)
    if columns not in (None, "all"):
        table = table[_chosen(columns, list(table.columns), "table")]
    if json:
        print_json({which.name: table.to_dict("records")})
    elif not exports.csv:
        print_report(packets_report(table, MOST_ROWS) if len(table) else [which.if_empty])
    if exports.csv:
        write_csv(packets_csv(table), exports.csv)
    if exports.plot:
        draw_trace(saved, start, stop, [], exports.plot)


def _column_names(saved: Run, columns: str | None) -> list[str] | None:
    """The names in `--columns`, after `slot`. They may be those of derived columns too."""
    if columns is None:
        return None
    own = list(saved.window(0, 1).columns)
    names = own if columns == "all" else _chosen(columns, [*own, *DERIVED], "trace")
    return list(dict.fromkeys(["slot", *names]))


def _chosen(columns: str, known: list[str], owner: str) -> list[str]:
    names = list(dict.fromkeys(name.strip() for name in columns.split(",")))
    for name in names:
        if name not in known:
            hint = suggest(name, known)
            raise InputError(f"--columns: this {owner} has no column {name!r}. {hint}")
    return names


def _rows(
    saved: Run, start: int, stop: int | None, names: list[str] | None
) -> Iterator[pd.DataFrame]:
    derived = any(name in DERIVED for name in names or ())
    for piece in pieces(saved, start, stop, columns=names, derived=derived):
        yield piece[names] if names else piece


def sweep(
    table: pd.DataFrame,
    x: str | None,
    y: str | None,
    exports: Exports,
    json: bool,
    most_rows: int = MOST_ROWS,
) -> None:
    """Show the result `y`, by default the sum rate, at each point of a sweep."""
    y = y or "sum_rate"
    if json:
        points = estimates(table, y).to_dict("records")
        print_json({"field": y, "points": points, "runs": table.to_dict("records")})
    else:
        print_report(printing.points_report(table, y, x, most_rows))
    if exports.csv:
        write_csv([table.astype(object).map(csv_cell)], exports.csv)
    if exports.means:
        # pgfplots skips a NaN, but stumbles over an empty cell.
        write_csv([point_means(table).astype(object).map(_plain_cell)], exports.means, empty="NaN")
    if exports.plot:
        draw_sweep(table, x, y, exports.plot)


def parse_slots(slots: str | None) -> tuple[int, int | None]:
    """The start and the stop of `--slots`, which takes A:B, A:, :B or the one slot A."""
    if slots is None:
        return 0, None
    found = re.fullmatch(r"([0-9]{0,18})(:?)([0-9]{0,18})", slots.replace("_", "").strip())
    if not found or not found[0] or (found[3] and not found[2]):
        raise InputError(f"--slots takes A:B, with whole numbers from 0, not {slots!r}.")
    start = int(found[1] or 0)
    if not found[2]:
        return start, start + 1
    return start, int(found[3]) if found[3] else None


def _plain_cell(value: Any) -> Any:
    """A list of numbers loses its commas, as pgfplots knows no quotes. Text stays text."""
    if isinstance(value, str) and re.fullmatch(r"\[[-+\d.e, ]*\]", value):
        return re.sub(", *", " ", value)
    return csv_cell(value)
