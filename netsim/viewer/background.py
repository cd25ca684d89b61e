"""Work that must not hold up the server's loop."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress


class Worker:
    """Runs jobs one at a time in a thread, and skips any job that a newer one has replaced.

    A drag across a hundred windows therefore reads only as many as there is time for.

    The thread is no daemon, so Python finishes the running job before it exits. A daemon thread
    that is cut off inside Arrow can hang the process.
    """

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(max_workers=1)
        self._last_job: Future[None] = Future()

    def submit(self, job: Callable[[], None]) -> None:
        """Run `job` next. It must handle its own exceptions."""
        self._last_job.cancel()  # unless it has begun
        with suppress(RuntimeError):  # Python is exiting
            self._last_job = self._thread.submit(job)
