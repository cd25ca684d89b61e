"""`netsim.view`."""

import contextlib
import functools
import sys
import threading
import webbrowser
from typing import TYPE_CHECKING

from netsim.errors import InputError
from netsim.results.run import Run, check_run, window_bounds
from netsim.support.progress import in_notebook
from netsim.viewer.background import Worker
from netsim.viewer.envelope import Envelope
from netsim.viewer.subject import Subject

if TYPE_CHECKING:
    from netsim.viewer.server import Viewer


def view(
    run: Run,
    start: int = 0,
    stop: int | None = None,
    *,
    beside: Run | None = None,
    port: int | None = None,
    browser: bool | None = None,
    block: bool | None = None,
) -> "Viewer":
    """Explore a run's trace in the browser, with the slots from `start` up to `stop` in view.

    `beside` is a second run, to compare with the first on the same slot axis.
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
    runs = [run] if beside is None else [run, beside]
    for each in runs:
        check_run("view", each)
    subject = Subject(runs)
    if browser is None:
        browser = not in_notebook()
    if block is None:
        block = not in_notebook() and not _at_prompt()
    viewer = serve(subject, checked_window(subject, start, stop), port, browser)
    if block:
        with contextlib.suppress(KeyboardInterrupt):
            viewer.wait()
    return viewer


def checked_window(subject: Subject, start: int, stop: int | None) -> tuple[int, int]:
    """The window, cut to the slots that all the runs have. Raises `InputError` if it is outside."""
    return min(window_bounds(run, start, stop) for run in subject.runs)


def serve(subject: Subject, window: tuple[int, int], port: int | None, browser: bool) -> "Viewer":
    """Start serving, open the page if `browser` says so, and return at once."""
    for envelope in subject.envelopes:  # the traces are read while Bokeh and the browser load
        Worker().submit(functools.partial(_read_ahead, envelope))
    from netsim.viewer.page import Page
    from netsim.viewer.server import Viewer

    viewer = Viewer(lambda document: Page(document, subject, window), port)
    if browser:  # in a thread, since a browser may run in the foreground
        threading.Thread(target=webbrowser.open_new_tab, args=(viewer.url,), daemon=True).start()
    return viewer


def _read_ahead(envelope: Envelope) -> None:
    with contextlib.suppress(InputError):  # the page will get the same error, and show it
        envelope.overview()


def _at_prompt() -> bool:
    return hasattr(sys, "ps1") or bool(sys.flags.interactive)
