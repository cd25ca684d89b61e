"""The commands and their options. Each imports what it needs, so that --help answers at once."""

import atexit
import gc
import os
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from netsim._version import VERSION
from netsim.errors import InputError, Notice, SimulationError, SweepError
from netsim.progress import say

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _option(name: str, metavar: str | None, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


File = Annotated[
    Path | None,
    typer.Argument(
        metavar="[SCENARIO]",
        help="A TOML file, or a saved run's folder. Left out, the defaults apply.",
        show_default=False,
    ),
]
Sets = Annotated[list[str] | None, _option("--set", "KEY=VALUE", "Change a scenario key.")]
Json = Annotated[bool, _option("--json", None, "Print one JSON object instead of tables.")]
Engine = Annotated[str, _option("--engine", "NAME", "auto (the default), simpy or compiled.")]
Folder = Annotated[Path, _option("--out", "DIR", "Keep the results here, and resume from here.")]
Jobs = Annotated[int | None, _option("--jobs", "N", "Processes to use. By default, one per core.")]
Scheduler = Annotated[str | None, _option("--scheduler", "ADDRESS", "Run on this Dask cluster.")]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"netsim {VERSION}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version and exit.")
    ] = False,
) -> None:
    """Simulate the two-way buffer-aided relay network."""


@app.command()
def solve(scenario: File = None, sets: Sets = None, json: Json = False) -> None:
    """Print the theory: region, thresholds, coins and rates."""
    from netsim.cli import arguments, tables
    from netsim.runs import simulation

    tables.solution(simulation.solve(arguments.scenario(scenario, sets)), json)


@app.command()
def run(
    scenario: File = None,
    sets: Sets = None,
    engine: Engine = "auto",
    out: Annotated[Path | None, _option("--out", "DIR", "Save the run in this folder.")] = None,
    no_trace: Annotated[bool, _option("--no-trace", None, "Save no per-slot trace.")] = False,
    overwrite: Annotated[bool, _option("--overwrite", None, "Replace a run in DIR.")] = False,
    json: Json = False,
) -> None:
    """Run one simulation."""
    from netsim.cli import arguments, tables
    from netsim.runs.simulation import simulate

    chosen = arguments.scenario(scenario, sets)
    trace = out is not None and not no_trace
    tables.summary(
        simulate(chosen, engine, trace=trace, out=out, overwrite=overwrite).summary, json
    )
    if out:
        say(f"Saved in {out}.")


@app.command()
def show(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A saved run or sweep.")],
    slots: Annotated[str | None, _option("--slots", "A:B", "The slots from A up to B.")] = None,
    explain: Annotated[
        int | None, _option("--explain", "SLOT", "A slot's capacities and selection metrics.")
    ] = None,
    x: Annotated[str | None, _option("--x", "KEY", "A sweep's key to plot against.")] = None,
    y: Annotated[str | None, _option("--y", "FIELD", "A sweep's result (sum_rate).")] = None,
    plot: Annotated[Path | None, _option("--plot", "FILE", "Draw to a .png, .pdf or .svg.")] = None,
    csv: Annotated[Path | None, _option("--csv", "FILE", "Export the trace or table.")] = None,
    json: Json = False,
) -> None:
    """Look at a saved run or sweep."""
    from netsim.cli import showing
    from netsim.files import is_sweep

    showing.check_exports(folder, plot, csv)
    if is_sweep(folder):
        if slots is not None or explain is not None:
            raise InputError(f"{folder} holds a sweep, which has no slots to show.")
        showing.sweep(folder, x, y or "sum_rate", plot, csv, json)
    elif x or y:
        raise InputError(f"--x and --y are for sweeps, and {folder} holds none.")
    else:
        showing.run(folder, slots, explain, plot, csv, json)


@app.command()
def sweep(
    out: Folder,
    scenario: File = None,
    sets: Sets = None,
    vary: Annotated[
        list[str] | None, _option("--vary", "KEY=VALUES", "VALUES is a,b,c or from:to:step.")
    ] = None,
    replications: Annotated[int | None, _option("--replications", "N", "Runs per point.")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    engine: Engine = "auto",
) -> None:
    """Run a grid of scenarios, and write DIR/results.csv."""
    from netsim.cli import arguments, tables
    from netsim.studies.sweeps import run_grid

    grid = arguments.grid(scenario, sets, vary)
    tables.points(run_grid(grid, replications, out, jobs, scheduler, engine), "sum_rate", most=100)
    say(f"Wrote {out / 'results.csv'}.")


@app.command()
def paper(out: Folder, sets: Sets = None, jobs: Jobs = None, scheduler: Scheduler = None) -> None:
    """Reproduce the paper's comparison of sum rates."""
    from netsim.cli import arguments, tables
    from netsim.studies.paper import PICTURES, reproduce

    tables.comparison(reproduce(arguments.changes(sets), out, jobs, scheduler))
    say(f"Wrote {', '.join(PICTURES)} and results.csv in {out}.")


def main() -> None:
    """Exit with 2 on bad input, 1 if a run or the system fails, and 130 on Ctrl-C."""
    show_other = warnings.showwarning

    def show_warning(message: Any, category: Any, *rest: Any, **named: Any) -> None:
        if category is Notice:
            say(f"Notice: {message}")
        else:
            show_other(message, category, *rest, **named)

    warnings.showwarning = show_warning
    warnings.simplefilter("always", Notice)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    if sys.path and sys.path[0] == os.getcwd():
        sys.path.append(sys.path.pop(0))  # with `python -m`, files here must not hide libraries
    # Scanning the libraries' objects for garbage, as they load and at exit, slows a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="netsim")
    except (InputError, SimulationError, SweepError) as error:
        say(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        say(f"Error: {error}")
        sys.exit(1)
