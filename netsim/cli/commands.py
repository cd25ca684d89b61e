"""The program. Each command imports what it needs, so that --help answers at once."""

import atexit
import gc
import logging
import os
import sys
import warnings
from typing import Annotated, Any

import typer

from netsim._version import VERSION
from netsim.cli import run_command, show_command, sweep_command, view_command
from netsim.errors import InputError, Notice, SimulationError, SweepError
from netsim.support.progress import say

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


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


for command in (
    run_command.solve,
    run_command.run,
    show_command.show,
    view_command.view,
    sweep_command.sweep,
    sweep_command.paper,
):
    app.command()(command)


class _ToTerminal(logging.Handler):
    """Prints netsim's log without breaking up a progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def main() -> None:
    """Exit with 2 on bad input, 1 if a run or the system fails, and 130 on Ctrl-C."""
    show_other = warnings.showwarning

    def show_warning(message: Any, category: Any, *rest: Any, **named: Any) -> None:
        if category is Notice:
            say(f"Notice: {message}")
        else:
            show_other(message, category, *rest, **named)

    warnings.showwarning = show_warning
    log = logging.getLogger("netsim")
    log.handlers = [_ToTerminal()]
    log.setLevel(logging.INFO)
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
    except (InputError, SimulationError, SweepError, OSError) as error:
        say(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
