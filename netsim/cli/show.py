"""`netsim show`."""

from pathlib import Path
from typing import Annotated

import typer

from netsim.cli.options import Json, option
from netsim.errors import InputError


def show(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A saved run or sweep.")],
    slots: Annotated[str | None, option("--slots", "A:B", "The slots from A up to B.")] = None,
    statistics: Annotated[
        bool, option("--statistics", None, "Sum up the slots, with their age and energy.")
    ] = False,
    explain: Annotated[
        int | None, option("--explain", "SLOT", "A slot's capacities and selection metrics.")
    ] = None,
    x: Annotated[str | None, option("--x", "KEY", "A sweep's column to plot against.")] = None,
    y: Annotated[str | None, option("--y", "FIELD", "A sweep's result (sum_rate).")] = None,
    plot: Annotated[Path | None, option("--plot", "FILE", "Draw to a .png, .pdf or .svg.")] = None,
    csv: Annotated[Path | None, option("--csv", "FILE", "Export the trace or table.")] = None,
    means: Annotated[
        Path | None, option("--means", "FILE", "Export a sweep's means and intervals as CSV.")
    ] = None,
    json: Json = False,
) -> None:
    """Look at a saved run or sweep."""
    from netsim.cli import showing
    from netsim.support.files import is_sweep, user_path

    folder = user_path(folder)
    exports = showing.Exports(*(path and user_path(path) for path in (plot, csv, means)))
    exports.check(folder)
    if is_sweep(folder):
        if slots is not None or explain is not None or statistics:
            raise InputError(f"{folder} holds a sweep, which has no slots to show.")
        showing.sweep(folder, x, y or "sum_rate", exports, json)
    elif x or y or means:
        raise InputError(f"--x, --y and --means are for sweeps, and {folder} holds none.")
    elif statistics and explain is not None:
        raise InputError("give --statistics or --explain, not both.")
    else:
        showing.run(folder, slots, statistics, explain, exports, json)
