"""`netsim sweep` and `netsim paper`."""

from typing import Annotated

from netsim.cli.options import Engine, File, Folder, Jobs, Scheduler, Sets, option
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
) -> None:
    """Run a grid of scenarios, and write DIR/results.csv."""
    from netsim.cli import arguments, tables
    from netsim.studies.sweeps import run_grid

    grid = arguments.grid(scenario, sets, vary)
    table = run_grid(grid, replications, out, jobs, scheduler, engine, theory=theory)
    tables.points(table, "sum_rate", most=100)
    say(f"Saved in {out}.")


def paper(out: Folder, sets: Sets = None, jobs: Jobs = None, scheduler: Scheduler = None) -> None:
    """Reproduce the paper's comparison of sum rates."""
    from netsim.cli import arguments, tables
    from netsim.studies.paper import PICTURES, reproduce

    tables.comparison(reproduce(arguments.changes(sets), out, jobs, scheduler))
    say(f"Wrote {', '.join(PICTURES)} beside the sweep in {out}.")
