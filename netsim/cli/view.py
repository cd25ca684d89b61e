"""`netsim view`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from netsim.cli.options import option
from netsim.errors import InputError, notify


def view(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A saved run.")],
    slots: Annotated[str | None, option("--slots", "A:B", "The slots from A up to B.")] = None,
    port: Annotated[int | None, option("--port", "N", "By default, any free port.")] = None,
    no_browser: Annotated[bool, option("--no-browser", None, "Only print the address.")] = False,
    html: Annotated[
        Path | None, option("--html", "FILE", "Write one page that needs no server.")
    ] = None,
) -> None:
    """Explore a saved run in the browser."""
    from netsim.cli import showing
    from netsim.runs.run import load_run
    from netsim.support.files import is_sweep, user_path
    from netsim.viewer import launch

    folder = user_path(folder)
    if is_sweep(folder):
        raise InputError(f"{folder} holds a sweep, which keeps no traces. `netsim show` opens it.")
    run = load_run(folder)
    window = launch.checked_window(run, *showing._window(slots))
    if html is None:
        try:
            viewer = launch.serve(run, str(folder), window, port)
            if not no_browser:
                launch.open_browser(viewer.url)
            launch.announce(viewer.url)
            viewer.wait()
        except KeyboardInterrupt:
            os._exit(130)  # nothing is unsaved, and Python would wait for a long read to finish
        return

    from netsim.viewer.standalone import MOST_BINS, write_page

    if port is not None:
        raise InputError("--html writes a file and starts no server, so it takes no --port.")
    html = user_path(html)
    showing.check_exports(folder, html)
    width = write_page(run, str(folder), *window, html)
    if width > 1:
        notify(
            f"the page shows bins of {width:,} slots. For single slots, choose at most "
            f"{MOST_BINS:,} with --slots, or leave out --html."
        )
    print(f"Wrote {html}. Open it in a browser.")
