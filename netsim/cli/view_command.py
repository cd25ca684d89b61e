"""`netsim view`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from netsim.cli.options import Slots, option
from netsim.errors import InputError, notify


def view(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A saved run.")],
    other: Annotated[
        Path | None,
        typer.Argument(metavar="[OTHER]", help="A second run, to compare.", show_default=False),
    ] = None,
    slots: Slots = None,
    port: Annotated[int | None, option("--port", "N", "By default, any free port.")] = None,
    no_browser: Annotated[bool, option("--no-browser", None, "Only print the address.")] = False,
    html: Annotated[
        Path | None, option("--html", "FILE", "Write one page that needs no server.")
    ] = None,
) -> None:
    """Explore a saved run in the browser, or compare two."""
    from netsim.cli import showing
    from netsim.cli.exports import export_path
    from netsim.results.run import load_for_viewing
    from netsim.support.files import is_sweep, user_path
    from netsim.viewer import launch
    from netsim.viewer.subject import Subject

    folders = [user_path(path) for path in (folder, other) if path is not None]
    for path in folders:
        if is_sweep(path):
            raise InputError(
                f"{path} holds a sweep, which keeps no traces. `netsim show` opens it."
            )
    subject = Subject([load_for_viewing(path) for path in folders], [str(path) for path in folders])
    window = launch.checked_window(subject, *showing.parse_slots(slots))
    if html is None:
        try:
            launch.serve(subject, window, port, browser=not no_browser).wait()
        except KeyboardInterrupt:
            os._exit(130)  # nothing is unsaved, and Python would wait for a long read to finish
        return

    from netsim.viewer.standalone import MOST_BINS, write_page

    if port is not None:
        raise InputError("--html writes a file and starts no server, so it takes no --port.")
    html = export_path(html, *folders)
    width = write_page(subject, *window, html)
    if width > 1:
        notify(
            f"the page shows bins of {width:,} slots. For single slots, choose at most "
            f"{MOST_BINS:,} with --slots, or leave out --html."
        )
    print(f"Wrote {html}. Open it in a browser.")
