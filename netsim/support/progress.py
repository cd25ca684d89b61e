"""Progress: a bar in a terminal or a notebook, and elsewhere a few lines on standard error."""

import importlib
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Protocol

from netsim.support.tables import literal
from netsim.support.text import printable

_muted = ContextVar("muted", default=False)
BAR_AFTER_S = 0.7
LINE_AFTER_S = 3.0
REDRAW_AFTER_S = 0.2  # in a notebook


class Update(Protocol):
    """Takes the amount done so far, and any words to show with it."""

    def __call__(self, done: float, detail: str = "") -> None: ...


def in_notebook() -> bool:
    """Whether this process is a Jupyter kernel."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def say(message: str) -> None:
    """Print a line for the user, apart from the results on standard output."""
    if sys.stderr is not None:
        print(printable(message), file=sys.stderr, flush=True)


@contextmanager
def muted() -> Iterator[None]:
    """Show no progress within this block."""
    token = _muted.set(True)
    try:
        yield
    finally:
        _muted.reset(token)


@contextmanager
def progress(label: str, total: float) -> Iterator[Update]:
    """Yield the function to report to. Short and nested tasks show nothing."""
    if _muted.get() or sys.stderr is None:
        yield lambda done, detail="": None
        return
    with ExitStack() as stack:
        stack.enter_context(muted())
        if in_notebook():
            yield _notebook_bar(label, total, stack)
        elif sys.stderr.isatty():
            yield _bar(label, total, stack)
        else:
            yield _lines(label, total)


def _titled(label: str, detail: str) -> str:
    return f"{label} ({printable(detail)})" if detail else label


def _bar(label: str, total: float, stack: ExitStack) -> Update:
    """Rich's bar, for a terminal. It is taken away when the `stack` closes."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(label, total=total)
    due = time.monotonic() + BAR_AFTER_S

    def update(done: float, detail: str = "") -> None:
        bar.update(task, completed=done, description=escape(_titled(label, detail)))
        if not bar.live.is_started and time.monotonic() > due:
            stack.enter_context(bar)

    return update


def _notebook_bar(label: str, total: float, stack: ExitStack) -> Update:
    """HTML's own bar. Rich's would need ipywidgets, which a notebook may lack."""
    handle = importlib.import_module("IPython.display").DisplayHandle()
    due = time.monotonic() + BAR_AFTER_S
    is_shown = False

    def update(done: float, detail: str = "") -> None:
        nonlocal due, is_shown
        if time.monotonic() < due:
            return
        share = min(1.0, done / total)
        title = _titled(label, detail)
        html = f'{literal(title)} <progress value="{share:.3f}"></progress> {share:.0%}'
        show = handle.update if is_shown else handle.display
        show({"text/html": html, "text/plain": f"{title}: {share:.0%}"}, raw=True)
        if not is_shown:
            stack.callback(handle.update, {"text/html": "", "text/plain": ""}, raw=True)
        due = time.monotonic() + REDRAW_AFTER_S
        is_shown = True

    return update


def _lines(label: str, total: float) -> Update:
    """For a log file: at most one line for each tenth of the work."""
    due = time.monotonic() + LINE_AFTER_S
    tenth = 0

    def update(done: float, detail: str = "") -> None:
        nonlocal due, tenth
        if time.monotonic() > due and tenth <= 10 * done / total:
            say(f"{_titled(label, detail)}: {done / total:.0%}")
            due = time.monotonic() + LINE_AFTER_S
            tenth = int(10 * done / total) + 1

    return update
