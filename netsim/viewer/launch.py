"""`netsim.view`."""

import contextlib
import sys
import threading
import webbrowser
from typing import TYPE_CHECKING

from netsim.errors import InputError
from netsim.runs.run import Run, pieces
from netsim.viewer.background import Lane
from netsim.viewer.envelope import Envelope
from netsim.viewer.panels import panels_of
from netsim.viewer.search import Search

if TYPE_CHECKING:
    from bokeh.document import Document

    from netsim.viewer.server import Viewer


def view(
    run: Run,
    start: int = 0,
    stop: int | None = None,
    *,
    port: int | None = None,
    browser: bool | None = None,
    block: bool | None = None,
) -> "Viewer":
    """Explore a run's trace in the browser, with the slots from `start` up to `stop` in view.

    The page is served to this computer only, on `port` or else on any free one.
    `browser` says whether to open the page. By default it is opened, except in a notebook,
    which displays the result in place. `block` says whether to serve until Ctrl-C before
    returning. By default a script does, and a notebook or a prompt does not.

    Returns an object with the page's `url`, whose `close()` stops the server.

    >>> run = netsim.simulate(netsim.Scenario(slots=1000))
    >>> viewer = netsim.view(run, browser=False, block=False)
    >>> viewer.url.startswith("http://127.0.0.1:")
    True
    >>> viewer.close()
    """
    if not isinstance(run, Run):
        raise InputError(f"view takes a Run, from simulate or load_run, not {type(run).__name__}.")
    in_notebook = _in_notebook()
    viewer = serve(run, None, checked_window(run, start, stop), port)
    if browser or (browser is None and not in_notebook):
        open_browser(viewer.url)
    if block or (block is None and not in_notebook and not _at_prompt()):
        with contextlib.suppress(KeyboardInterrupt):
            announce(viewer.url)
            viewer.wait()
    return viewer


def checked_window(run: Run, start: int, stop: int | None) -> tuple[int, int]:
    """The window, cut to the run. Raises `InputError` if it is outside, or there is no trace."""
    pieces(run, start, stop)
    slots: int = run.summary["slots"]
    return int(start), slots if stop is None else min(int(stop), slots)


def serve(run: Run, name: str | None, window: tuple[int, int], port: int | None) -> "Viewer":
    """Start serving the run called `name`, and return at once."""
    envelope = Envelope(run, panels_of(run))
    search = Search(envelope)
    # The trace is read while Bokeh and the browser load.
    Lane().submit(lambda: _read_ahead(envelope))
    from netsim.viewer.page import Page
    from netsim.viewer.server import Viewer

    def fill(document: "Document") -> None:
        Page(document, envelope, search, name, window)

    return Viewer(fill, port)


def announce(url: str) -> None:
    """Print the address, at once even into a pipe."""
    print(f"The viewer is at {url} until you press Ctrl-C.", flush=True)


def open_browser(url: str) -> None:
    """Open a tab, without waiting for a browser that runs in the foreground."""
    threading.Thread(target=webbrowser.open_new_tab, args=(url,), daemon=True).start()


def _read_ahead(envelope: Envelope) -> None:
    with contextlib.suppress(InputError):  # the page will meet it too, and show it
        envelope.overview()


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _at_prompt() -> bool:
    return hasattr(sys, "ps1") or bool(sys.flags.interactive)
