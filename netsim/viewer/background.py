"""Work that must not hold up the server's loop."""

import threading
from collections.abc import Callable


class Worker:
    """Runs jobs one at a time in a thread, and skips any job that a newer one has replaced.

    A drag across a hundred windows therefore reads only as many as there is time for.

    The thread is no daemon, so Python finishes the running job before it exits. A daemon thread
    that is cut off inside Arrow can hang the process. It ends when it has no job, since the idle
    threads of a ThreadPoolExecutor would keep the memory that they have used.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: Callable[[], None] | None = None
        self._busy = False

    def submit(self, job: Callable[[], None]) -> None:
        """Run `job` next. It must handle its own exceptions."""
        with self._lock:
            self._waiting = job
            if not self._busy and threading.main_thread().is_alive():
                self._busy = True
                threading.Thread(target=self._work, daemon=False).start()

    def _work(self) -> None:
        while job := self._take():
            job()

    def _take(self) -> Callable[[], None] | None:
        with self._lock:
            job = self._waiting
            self._waiting = None
            self._busy = job is not None
            return job
