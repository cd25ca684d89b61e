"""Progress on standard error: a bar on a terminal, a few plain lines anywhere else."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

from netsim.support.text import printable

_muted = ContextVar("muted", default=False)
BAR_AFTER_S = 0.7
LINE_AFTER_S = 3.0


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
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the amount done so far. Short and nested tasks show nothing."""
    if _muted.get() or sys.stderr is None:
        yield lambda done: None
        return
    with ExitStack() as stack:
        stack.enter_context(muted())
        yield _bar(label, total, stack) if sys.stderr.isatty() else _lines(label, total)


def _bar(label: str, total: float, stack: ExitStack) -> Callable[[float], None]:
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(label, total=total)
    due = time.monotonic() + BAR_AFTER_S

    def update(done: float) -> None:
        bar.update(task, completed=done)
        if not bar.live.is_started and time.monotonic() > due:
            stack.enter_context(bar)

    return update


def _lines(label: str, total: float) -> Callable[[float], None]:
    due, tenth = time.monotonic() + LINE_AFTER_S, 0

    def update(done: float) -> None:
        nonlocal due, tenth
        if time.monotonic() > due and tenth <= 10 * done / total:
            say(f"{label}: {done / total:.0%}")
            due, tenth = time.monotonic() + LINE_AFTER_S, int(10 * done / total) + 1

    return update
