"""What `netsim show` prints and exports."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from netsim.analysis.derived_columns import DERIVED
from netsim.analysis.means import point_means
from netsim.analysis.replications import estimates
from netsim.cli import printing
from netsim.cli.packet_rows import PacketTable, packets_csv, packets_report
from netsim.cli.slots import chosen_report, trace_report
from netsim.cli.terminal import print_json, terminal_width
from netsim.errors import InputError, suggest
from netsim.results.run import Run, explanation_report, load_run, pieces, window_bounds
from netsim.results.storage import RUN_FILES
from netsim.scenario.layouts import layout_of
from netsim.studies.table import CSV_FILE
from netsim.support import files
from netsim.support.console import print_report
from netsim.support.progress import say
from netsim.support.text import csv_cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_ROWS = 10_000  # in a terminal
_DRAWN = "slot", "gain1", "gain2", "mode", "q1", "q2"  # in every plot of a trace
FIRST_PACKETS = 20  # the rows that are printed of a table with over MOST_ROWS
_TEXT_SUFFIXES = (".csv", ".txt", ".dat", ".data", ".out")
_RESULT_FILES = (*RUN_FILES, files.SWEEP_FILE, files.JOURNAL_FILE, CSV_FILE)


class Exports(NamedTuple):
    """The files that the user asked for."""

    plot: Path | None  # for a picture
    csv: Path | None  # for the trace or the table
    means: Path | None  # for a sweep's means and intervals

    def check(self, folder: Path) -> None:
        """Refuse, before any work, what could not be written or would mislead by its name."""
        check_exports(folder, *self)
        for path in filter(None, (self.csv, self.means)):
            # What follows the dot in a name such as "snr_2.5" is no suffix.
            if re.search("[a-zA-Z]", path.suffix) and path.suffix.lower() not in _TEXT_SUFFIXES:
                raise InputError(
                    f"cannot export to {path}: the export is CSV text, not a {path.suffix} file. "
                    f"Name it {path.with_suffix('.csv')}. MATLAB and spreadsheets open that."
                )
        if self.csv and self.means and self.csv.resolve() == self.means.resolve():
            raise InputError(f"--csv and --means cannot both write {self.csv}.")
        if self.plot:
            from netsim.plots.canvas import check_picture

            check_picture(self.plot)


def check_exports(folder: Path, *paths: Path | None) -> None:
    """Refuse a path that cannot be written, or that is one of the files of `folder`'s result."""
    for path in filter(None, paths):
        files.check_writable(path.parent)
        if path.is_dir() or (
            path.name in _RESULT_FILES and path.resolve().parent == folder.resolve()
        ):
            raise InputError(f"cannot export to {path}: it is a folder, or part of the result.")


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
        export(_rows(saved, start, stop, names), exports.csv)
    if exports.plot:
        more = [] if columns == "all" else [name for name in names or () if name not in _DRAWN]
        _save(_trace_figure(saved, start, stop, more), exports.plot)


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
    elif len(table) > MOST_ROWS and not exports.csv:
        print_report(packets_report(table.head(FIRST_PACKETS)))
        advice = "Choose fewer with --slots A:B, or export them with --csv FILE."
        print_report([f"These are the first {FIRST_PACKETS} of over {MOST_ROWS:,} rows. {advice}"])
    elif not exports.csv:
        print_report([which.if_empty] if table.empty else packets_report(table))
    if exports.csv:
        export(packets_csv(table), exports.csv)
    if exports.plot:
        _save(_trace_figure(saved, start, stop, []), exports.plot)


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
    y: str,
    exports: Exports,
    json: bool,
    most_rows: int = MOST_ROWS,
) -> None:
    """Show the result `y` at each point of a sweep."""
    if json:
        points = estimates(table, y).to_dict("records")
        print_json({"field": y, "points": points, "runs": table.to_dict("records")})
    else:
        print_report(printing.points_report(table, y, x, most_rows))
    if exports.csv:
        export([table.astype(object).map(csv_cell)], exports.csv)
    if exports.means:
        # pgfplots skips a NaN, but stumbles over an empty cell.
        export([point_means(table).astype(object).map(_plain_cell)], exports.means, empty="NaN")
    if exports.plot:
        _save(_sweep_figure(table, x, y), exports.plot)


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


def export(frames: Iterable[pd.DataFrame], path: Path, empty: str = "") -> None:
    """Write the parts of one table to a CSV file. `empty` stands for a missing value."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with (
        files.replacing(path) as draft,
        open(draft, "w", newline="", encoding="utf-8", errors="backslashreplace") as file,
    ):
        for n, frame in enumerate(frames):
            frame.rename(columns=csv_cell).to_csv(
                file, header=n == 0, index=False, na_rep=empty, lineterminator=_line_end(frame)
            )
    say(f"Wrote {path}.")


def _line_end(frame: pd.DataFrame) -> str | None:
    """CRLF if a cell holds a carriage return, since Python's CSV writer quotes it only then."""
    texts = [*frame.columns, *frame.select_dtypes(exclude="number").to_numpy().ravel()]
    return "\r\n" if any(isinstance(text, str) and "\r" in text for text in texts) else None


def _trace_figure(saved: Run, start: int, stop: int | None, columns: list[str]) -> "Figure":
    from matplotlib.figure import Figure  # not through pyplot, which may want a display

    from netsim.plots.trace_plots import COLUMN_INCHES, SIZE, plot_trace, trace_axes

    figure = Figure(figsize=(SIZE[0], SIZE[1] + COLUMN_INCHES * len(columns)), layout="constrained")
    plot_trace(saved, start, stop, axes=trace_axes(figure, saved, len(columns)), columns=columns)
    return figure


def _sweep_figure(table: pd.DataFrame, x: str | None, y: str) -> "Figure":
    from matplotlib.figure import Figure

    from netsim.plots.canvas import preferred
    from netsim.plots.result_plots import plot_sweep

    # Small, so that its text is still readable at the width of a journal's column.
    figure = Figure(figsize=preferred("figure.figsize", (4.8, 3.6)), layout="constrained")
    plot_sweep(table, x, y, ax=figure.subplots())
    return figure


def _save(figure: "Figure", path: Path) -> None:
    from netsim.plots.canvas import save

    path.parent.mkdir(parents=True, exist_ok=True)
    save(figure, path)
    say(f"Wrote {path}.")
