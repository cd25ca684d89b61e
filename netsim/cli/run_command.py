"""`netsim solve` and `netsim run`."""

from pathlib import Path
from typing import Annotated

from netsim.cli.options import Engine, File, Json, Sets, option
from netsim.errors import notify
from netsim.support.progress import say


def solve(
    scenario: File = None,
    sets: Sets = None,
    table: Annotated[
        Path | None, option("--table", "FILE", "Export the policy's decisions as CSV.")
    ] = None,
    json: Json = False,
) -> None:
    """Print the theory: region, thresholds, coins and rates."""
    from netsim.cli import arguments, printing
    from netsim.runs import simulation

    chosen = arguments.scenario(scenario, sets)
    if table is None:
        printing.print_solution(simulation.solve(chosen), chosen, json)
        return

    from netsim.cli.exports import Exports, write_csv
    from netsim.support.files import user_path

    Exports(csv=table).checked(user_path(scenario or "."))
    solution, notices, decisions = simulation.solve_with_decisions(chosen)
    for notice in notices:
        notify(notice)
    printing.print_solution(solution, chosen, json)
    write_csv([decisions], user_path(table))


def run(
    scenario: File = None,
    sets: Sets = None,
    engine: Engine = "auto",
    out: Annotated[Path | None, option("--out", "DIR", "Save the run in this folder.")] = None,
    no_trace: Annotated[bool, option("--no-trace", None, "Save no per-slot trace.")] = False,
    overwrite: Annotated[bool, option("--overwrite", None, "Replace a run in DIR.")] = False,
    json: Json = False,
) -> None:
    """Run one simulation."""
    from netsim.cli import arguments, printing
    from netsim.runs.simulation import simulate

    chosen = arguments.scenario(scenario, sets)
    trace = out is not None and not no_trace
    finished = simulate(chosen, engine, trace=trace, out=out, overwrite=overwrite)
    printing.print_summary(finished.summary, chosen, json)
    if out:
        say(f"Saved in {out}.")
