"""`netsim show`."""

from pathlib import Path
from typing import Annotated

import typer

from netsim.cli.options import Json, Plot, Slots, X, Y, option
from netsim.errors import InputError


def show(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A saved run or sweep.")],
    slots: Slots = None,
    columns: Annotated[
        str | None, option("--columns", "A,B", "The columns to print or export, or all.")
    ] = None,
    statistics: Annotated[
        bool, option("--statistics", None, "Sum up the slots, with their age and energy.")
    ] = False,
    explain: Annotated[
        int | None, option("--explain", "SLOT", "What the policy saw and did in a slot.")
    ] = None,
    packets: Annotated[
        bool, option("--packets", None, "What became of each packet that left in the slots.")
    ] = False,
    transmissions: Annotated[
        bool, option("--transmissions", None, "Each tracked packet on the air in the slots.")
    ] = False,
    x: X = None,
    y: Y = None,
    plot: Plot = None,
    csv: Annotated[Path | None, option("--csv", "FILE", "Export the trace or table.")] = None,
    means: Annotated[
        Path | None, option("--means", "FILE", "Export a sweep's means and intervals as CSV.")
    ] = None,
    json: Json = False,
) -> None:
    """Look at a saved run or sweep."""
    from netsim.cli import showing
    from netsim.cli.exports import Exports
    from netsim.cli.packet_rows import PACKET_TABLE, TRANSMISSION_TABLE
    from netsim.studies.table import load_sweep
    from netsim.support.files import is_sweep, user_path

    folder = user_path(folder)
    exports = Exports(plot, csv, means).checked(folder)
    views = {
        "--packets": packets,
        "--transmissions": transmissions,
        "--statistics": statistics,
        "--explain": explain is not None,
    }
    asked = [name for name in views if views[name]]
    if is_sweep(folder):
        if asked or slots is not None or columns is not None:
            raise InputError(f"{folder} holds a sweep, which has no slots to show.")
        table = load_sweep(folder)
        if table.empty:
            raise InputError(f"no run of the sweep in {folder} succeeded.")
        showing.sweep(table, x, y, exports, json)
    elif x or y or means:
        raise InputError(f"--x, --y and --means are for sweeps, and {folder} holds none.")
    elif len(asked) > 1:
        raise InputError(f"give {asked[0]} or {asked[1]}, not both.")
    elif packets or transmissions:
        which = PACKET_TABLE if packets else TRANSMISSION_TABLE
        showing.packets(folder, which, slots, columns, exports, json)
    elif columns is not None and not csv and (slots is None or asked):
        raise InputError("--columns chooses what --slots prints or --csv exports. Add one of them.")
    else:
        showing.run(folder, slots, columns, statistics, explain, exports, json)
