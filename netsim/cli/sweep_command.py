"""`netsim sweep` and `netsim paper`."""

from typing import Annotated

from netsim.cli.options import Engine, File, Folder, Jobs, Plot, Scheduler, Sets, X, Y, option
from netsim.support.progress import say


def sweep(
    out: Folder,
    scenario: File = None,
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
    """Run a grid of scenarios, and write DIR/results.csv."""
    from netsim.cli import arguments, showing
    from netsim.studies.sweeps import run_grid
    from netsim.support.files import user_path

    grid = arguments.grid(scenario, sets, vary)
    exports = showing.Exports(plot and user_path(plot), None, None)
    exports.check(user_path(out))
    table = run_grid(grid, replications, out, jobs, scheduler, engine, theory=theory)
    say(f"Saved in {out}.")
    showing.sweep(table, x, y or "sum_rate", exports, json=False, most_rows=100)


def paper(out: Folder, sets: Sets = None, jobs: Jobs = None, scheduler: Scheduler = None) -> None:
    """Reproduce the paper's comparison of sum rates."""
    from netsim.cli import arguments, printing
    from netsim.studies.paper import PICTURES, reproduce
    from netsim.support.console import print_report

    print_report(printing.paper_report(reproduce(arguments.changes(sets), out, jobs, scheduler)))
    say(f"Wrote {', '.join(PICTURES)} beside the sweep in {out}.")
