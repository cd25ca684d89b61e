"""`netsim show`."""

from pathlib import Path
from typing import Annotated

import typer

from netsim.cli.options import Json, option
from netsim.errors import InputError


def show(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A saved run or sweep.")],
    slots: Annotated[str | None, option("--slots", "A:B", "The slots from A up to B.")] = None,
    explain: Annotated[
        int | None, option("--explain", "SLOT", "A slot's capacities and selection metrics.")
    ] = None,
    x: Annotated[str | None, option("--x", "KEY", "A sweep's key to plot against.")] = None,
    y: Annotated[str | None, option("--y", "FIELD", "A sweep's result (sum_rate).")] = None,
    plot: Annotated[Path | None, option("--plot", "FILE", "Draw to a .png, .pdf or .svg.")] = None,
    csv: Annotated[Path | None, option("--csv", "FILE", "Export the trace or table.")] = None,
    json: Json = False,
) -> None:
    """Look at a saved run or sweep."""
    from netsim.cli import showing
    from netsim.support.files import is_sweep, user_path

    folder = user_path(folder)
    plot, csv = (path and user_path(path) for path in (plot, csv))
    showing.check_exports(folder, plot, csv)
    if is_sweep(folder):
        if slots is not None or explain is not None:
            raise InputError(f"{folder} holds a sweep, which has no slots to show.")
        showing.sweep(folder, x, y or "sum_rate", plot, csv, json)
    elif x or y:
        raise InputError(f"--x and --y are for sweeps, and {folder} holds none.")
    else:
        showing.run(folder, slots, explain, plot, csv, json)
