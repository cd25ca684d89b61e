"""`netsim sweep` and `netsim paper`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from netsim.cli.options import OUT, Engine, File, Jobs, Plot, Scheduler, Sets, X, Y, option
from netsim.errors import InputError, SweepError
from netsim.support.progress import say

if TYPE_CHECKING:
    import pandas as pd


def sweep(
    scenario: File = None,
    out: Annotated[Path | None, OUT] = None,
    sets: Sets = None,
    vary: Annotated[
        list[str] | None, option("--vary", "KEY=VALUES", "VALUES is a,b,c or from:to:step.")
    ] = None,
    replications: Annotated[int | None, option("--replications", "N", "Runs per point.")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    engine: Engine = "auto",
    theory: Annotated[bool, option("--theory", None, "Solve each point; do not simulate.")] = False,
    x: X = None,
    y: Y = None,
    plot: Plot = None,
) -> None:
    """Run a grid of scenarios, and write DIR/results.csv. Or repeat a saved sweep."""
    from netsim.cli import arguments, showing
    from netsim.cli.exports import Exports
    from netsim.studies.saved_sweep import saved_sweep
    from netsim.studies.sweeps import run_grid
    from netsim.support.files import is_sweep, user_path

    if scenario and is_sweep(folder := user_path(scenario)):
        changes = arguments.changes(sets)
        varied = arguments.varied(vary)
        grid, engine, theory = saved_sweep(folder, changes, varied, engine, theory)
    elif out is None:
        raise InputError("a new sweep needs a folder for its results. Add --out DIR.")
    else:
        grid = arguments.grid(scenario, sets, vary)
    exports = Exports(plot).checked(user_path(out) if out else folder)

    def show(table: "pd.DataFrame") -> None:
        if out:
            say(f"Saved in {out}.")
        showing.sweep(table, x, y, exports, json=False, most_rows=100)

    try:
        table = run_grid(grid, replications, out, jobs, scheduler, engine, theory=theory)
    except SweepError as error:
        if len(error.table):  # the other points are still worth seeing
            try:
                show(error.table)
            except InputError as unshown:
                say(f"Error: {unshown}")
        raise
    show(table)


def paper(
    out: Annotated[Path, OUT], sets: Sets = None, jobs: Jobs = None, scheduler: Scheduler = None
) -> None:
    """Reproduce the paper's comparison of sum rates."""
    from netsim.cli import arguments, printing
    from netsim.studies.paper import PICTURES, reproduce
    from netsim.support.console import print_report

    print_report(printing.paper_report(reproduce(arguments.changes(sets), out, jobs, scheduler)))
    say(f"Wrote {', '.join(PICTURES)} beside the sweep in {out}.")
