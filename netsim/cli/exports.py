"""The files that the commands write for the user: CSV tables and pictures."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from netsim.errors import InputError
from netsim.results.run import Run
from netsim.results.storage import RUN_FILES
from netsim.studies.table import CSV_FILE
from netsim.support import files
from netsim.support.progress import say
from netsim.support.text import csv_cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TEXT_SUFFIXES = (".csv", ".txt", ".dat", ".data", ".out")
_RESULT_FILES = (*RUN_FILES, files.SWEEP_FILE, files.JOURNAL_FILE, CSV_FILE)


class Exports(NamedTuple):
    """The files that the user asked for."""

    plot: Path | None = None  # for a picture
    csv: Path | None = None  # for the trace or the table
    means: Path | None = None  # for a sweep's means and intervals

    def checked(self, folder: Path) -> "Exports":
        """Refuse, before any work, what could not be written or would mislead by its name.

        `folder` holds the result. The paths are returned as `export_path` gives them.
        """
        plot, csv, means = (path and export_path(path, folder) for path in self)
        for path in filter(None, (csv, means)):
            # What follows the dot in a name such as "snr_2.5" is no suffix.
            if re.search("[a-zA-Z]", path.suffix) and path.suffix.lower() not in _TEXT_SUFFIXES:
                raise InputError(
                    f"cannot export to {path}: the export is CSV text, not a {path.suffix} file. "
                    f"Name it {path.with_suffix('.csv')}. MATLAB and spreadsheets open that."
                )
        if csv and means and csv.resolve() == means.resolve():
            raise InputError(f"--csv and --means cannot both write {csv}.")
        if plot:
            from netsim.plots.canvas import check_picture

            check_picture(plot)
        return Exports(plot, csv, means)


def export_path(given: Path, *folders: Path) -> Path:
    """The user's path, unless it cannot be written or is part of the result in these `folders`."""
    path = files.user_path(given)
    files.check_writable(path.parent)
    is_in_result = path.resolve().parent in map(Path.resolve, folders)
    if path.is_dir() or (is_in_result and path.name in _RESULT_FILES):
        raise InputError(f"cannot export to {path}: it is a folder, or part of the result.")
    return path


def write_csv(parts: Iterable[pd.DataFrame], path: Path, empty: str = "") -> None:
    """Write the parts of one table. `empty` stands for a missing value."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with (
        files.replacing(path) as draft,
        open(draft, "w", newline="", encoding="utf-8", errors="backslashreplace") as file,
    ):
        for n, part in enumerate(parts):
            part.rename(columns=csv_cell).to_csv(
                file, header=n == 0, index=False, na_rep=empty, lineterminator=_line_end(part)
            )
    say(f"Wrote {path}.")


def _line_end(part: pd.DataFrame) -> str | None:
    """CRLF if a cell holds a carriage return, since Python's CSV writer quotes it only then."""
    texts = [*part.columns, *part.select_dtypes(exclude="number").to_numpy().ravel()]
    return "\r\n" if any(isinstance(text, str) and "\r" in text for text in texts) else None


def draw_trace(run: Run, start: int, stop: int | None, columns: list[str], path: Path) -> None:
    """Write the picture that `plot_trace` draws."""
    from netsim.plots.trace_plots import plot_trace, trace_axes, trace_size

    figure = _figure(trace_size(len(columns)))
    plot_trace(run, start, stop, axes=trace_axes(figure, run, len(columns)), columns=columns)
    _save(figure, path)


def draw_sweep(table: pd.DataFrame, x: str | None, y: str, path: Path) -> None:
    """Write the picture that `plot_sweep` draws."""
    from netsim.plots.canvas import preferred
    from netsim.plots.result_plots import plot_sweep

    # Small, so that its text is still readable at the width of a journal's column.
    figure = _figure(preferred("figure.figsize", (4.8, 3.6)))
    plot_sweep(table, x, y, ax=figure.subplots())
    _save(figure, path)


def _figure(inches: tuple[float, float]) -> "Figure":
    from matplotlib.figure import Figure  # not through pyplot, which may want a display

    return Figure(figsize=inches, layout="constrained")


def _save(figure: "Figure", path: Path) -> None:
    from netsim.plots.canvas import save

    path.parent.mkdir(parents=True, exist_ok=True)
    save(figure, path)
    say(f"Wrote {path}.")
