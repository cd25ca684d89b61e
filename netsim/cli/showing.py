"""What `netsim show` prints and exports."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from netsim.analysis.replications import estimates
from netsim.cli import tables
from netsim.errors import InputError
from netsim.runs.run import load_run, pieces, why_no_metrics
from netsim.runs.storage import DELAYS_FILE, TRACE_FILE
from netsim.studies.table import CSV_FILE, load_sweep
from netsim.support import files
from netsim.support.progress import say
from netsim.support.text import csv_cell

MOST_ROWS = 10_000  # in a terminal
_TEXT_SUFFIXES = (".csv", ".txt", ".dat", ".data", ".out")
_OURS = (files.RUN_FILE, TRACE_FILE, DELAYS_FILE, files.SWEEP_FILE, files.JOURNAL_FILE, CSV_FILE)


def check_exports(folder: Path, plot: Path | None, csv: Path | None) -> None:
    for path in filter(None, (plot, csv)):
        files.check_writable(path.parent)
        if path.is_dir() or (path.name in _OURS and path.resolve().parent == folder.resolve()):
            raise InputError(f"cannot export to {path}: it is a folder, or part of the result.")
    # What follows the dot in a name such as "snr_2.5" is no suffix.
    if csv and re.search("[a-zA-Z]", csv.suffix) and csv.suffix.lower() not in _TEXT_SUFFIXES:
        raise InputError(
            f"cannot export to {csv}: the export is CSV text, which {csv.suffix} would not tell. "
            f"Name it {csv.with_suffix('.csv')}. MATLAB's readtable and spreadsheets open that."
        )
    if plot:
        from netsim.plots.canvas import check_picture

        check_picture(plot)


def run(
    folder: Path, slots: str | None, explain: int | None, plot: Path | None, csv: Path | None,
    json: bool,
) -> None:  # fmt: skip
    saved = load_run(folder)
    start, stop = _window(slots)
    if explain is not None:
        tables.explanation(saved.explain(explain), why_no_metrics(saved), json)
    elif slots is None:
        tables.summary(saved.summary, json)
    elif json:
        tables.print_json({"trace": saved.window(start, stop).to_dict("records")})
    elif min(stop or saved.summary["slots"], saved.summary["slots"]) - start <= MOST_ROWS:
        tables.trace(saved.window(start, stop))
    elif not (plot or csv):
        raise InputError(f"--slots prints at most {MOST_ROWS:,} slots. For more, add --csv FILE.")
    if csv:
        _export(pieces(saved, start, stop), csv)
    if plot:
        from netsim.plots.trace import LAYOUT, SIZE, plot_trace

        _draw(lambda axes: plot_trace(saved, start, stop, axes=axes), plot, SIZE, LAYOUT)


def sweep(
    folder: Path, x: str | None, y: str, plot: Path | None, csv: Path | None, json: bool
) -> None:
    table = load_sweep(folder)
    if table.empty:
        raise InputError(f"no run of the sweep in {folder} succeeded.")
    if json:
        points = estimates(table, y).to_dict("records")
        tables.print_json({"field": y, "points": points, "runs": table.to_dict("records")})
    else:
        tables.points(table, y, x, MOST_ROWS)
    if csv:
        _export([table.astype(object).map(csv_cell)], csv)
    if plot:
        from netsim.plots.results import plot_sweep

        _draw(lambda ax: plot_sweep(table, x, y, ax=ax), plot, (6.4, 4.4), {})


def _window(slots: str | None) -> tuple[int, int | None]:
    if slots is None:
        return 0, None
    found = re.fullmatch(r"(\d*)(:?)(\d*)", slots.replace("_", "").strip())
    if not found or not found[0]:
        raise InputError(f"--slots takes A:B, with whole numbers from 0, not {slots!r}.")
    start = int(found[1] or 0)
    return start, start + 1 if not found[2] else int(found[3]) if found[3] else None


def _export(frames: Iterable[pd.DataFrame], path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with files.replacing(path) as draft, open(draft, "w", newline="", encoding="utf-8") as file:
        for n, frame in enumerate(frames):
            frame.rename(columns=csv_cell).to_csv(file, header=not n, index=False)
    say(f"Wrote {path}.")


def _draw(
    draw: Callable[[Any], object], path: Path, size: tuple[float, float], layout: dict[str, Any]
) -> None:
    from matplotlib.figure import Figure

    from netsim.plots.canvas import save

    figure = Figure(figsize=size, layout="constrained")
    draw(figure.subplots(**layout))
    path.parent.mkdir(parents=True, exist_ok=True)
    save(figure, path)
    say(f"Wrote {path}.")
