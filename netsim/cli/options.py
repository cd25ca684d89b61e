"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(name: str, metavar: str | None, text: str) -> Any:
    """An option for Typer. `metavar` stands for its value in the help, and `text` explains it."""
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


File = Annotated[
    Path | None,
    typer.Argument(
        metavar="[SCENARIO]",
        help="A TOML file, or a saved result's folder. Left out, the defaults apply.",
        show_default=False,
    ),
]
Sets = Annotated[list[str] | None, option("--set", "KEY=VALUE", "Change a scenario key.")]
Json = Annotated[bool, option("--json", None, "Print one JSON object instead of tables.")]
X = Annotated[str | None, option("--x", "KEY", "A sweep's column to plot against.")]
Y = Annotated[str | None, option("--y", "FIELD", "A sweep's result. By default, sum_rate.")]
Plot = Annotated[Path | None, option("--plot", "FILE", "Draw to a .png, .pdf or .svg.")]
Slots = Annotated[str | None, option("--slots", "A:B", "The slots from A up to B.")]
Engine = Annotated[str, option("--engine", "NAME", "auto (the default), simpy or compiled.")]
OUT = option("--out", "DIR", "Keep the results here, and resume from here.")
Jobs = Annotated[int | None, option("--jobs", "N", "Processes to use. By default, one per core.")]
Scheduler = Annotated[str | None, option("--scheduler", "ADDRESS", "Run on this Dask cluster.")]
