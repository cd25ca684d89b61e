"""Where a sweep's tasks run: in this process, on this machine's cores, or on a Dask cluster."""

import gc
import math
import multiprocessing
import os
import signal
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import closing, suppress
from typing import Any, NamedTuple

from netsim.errors import InputError, SimulationError, notify
from netsim.support.installation import versions
from netsim.support.progress import muted
from netsim.usercode.libraries import is_users

CONNECT_S = 15


class Failure(NamedTuple):
    """An exception as text, since a user's own exception may not survive pickling."""

    message: str  # with the place in the user's code, if it was raised there


def perform(expected: dict[str, str], function: Callable[..., Any], *arguments: Any) -> Any:
    """On a worker: the function's result, or a Failure. `expected` are the sender's `versions`."""
    for name, version in versions().items():
        if version != expected[name]:
            return Failure(
                f"a worker has another version of {name}: {version}, not {expected[name]}. "
                "Install the same one everywhere."
            )
    try:
        with muted():
            return function(*arguments)
    except (InputError, SimulationError) as error:
        return Failure(str(error))
    except (Exception, SystemExit) as error:
        text = " ".join("".join(traceback.format_exception_only(error)).split())
        return Failure(f"{text} ({_place(error)})")


def _place(error: BaseException) -> str:
    """The last line of the user's own that led to an error, or else the last of all."""
    steps = list(traceback.walk_tb(error.__traceback__))
    own = [(frame, line) for frame, line in steps if is_users(frame.f_globals.get("__name__"))]
    frame, line = (own or steps)[-1]
    file = frame.f_globals.get("__file__")  # a notebook has none
    where = f"line {line}, in {frame.f_code.co_name}"
    return f"{file}, {where}" if file else where


class Workers:
    """What carries out a sweep's tasks. This plain kind runs each at once, in this process."""

    def room(self) -> int:
        """How many tasks to keep under way."""
        return 1

    def submit(self, *task: Any) -> "Future[Any]":
        """Start a function, given with its arguments. The future holds what `perform` returns."""
        future: Future[Any] = Future()
        future.set_result(perform(versions(), *task))
        return future

    def check(self) -> None:
        """Raise if the tasks under way can never finish."""

    def close(self) -> None:
        """Give up the tasks under way, and let the workers go."""


class _Processes(Workers):
    """Worker processes on this machine. If one dies, all are started again."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._executor: Any = None

    def room(self) -> int:
        return 3 * self._jobs

    def submit(self, *task: Any) -> "Future[Any]":
        import loky

        if self._executor:
            with suppress(loky.BrokenProcessPool):
                return self._submit(task)
        self.close()
        # Each worker has one core, so libraries must not start threads for all of them.
        single = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        self._executor = loky.ProcessPoolExecutor(
            self._jobs, initializer=_start_worker, initargs=(os.getpid(),), env=single
        )
        return self._submit(task)

    def _submit(self, task: tuple[Any, ...]) -> "Future[Any]":
        future: Future[Any] = self._executor.submit(perform, versions(), *task)
        return future

    def close(self) -> None:
        if self._executor:
            self._executor.shutdown(kill_workers=True)


def _start_worker(parent_id: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""

    def watch() -> None:
        parent = multiprocessing.parent_process()
        if parent and parent.sentinel:  # only on Windows, where an orphan keeps its parent's id
            parent.join()
        else:
            while os.getppid() == parent_id:
                time.sleep(0.5)
        os._exit(1)

    gc.set_threshold(100_000)  # the libraries load faster with fewer scans for garbage
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class _Cluster(Workers):
    """The workers of a Dask scheduler."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "a scheduler needs Dask, which comes with the extra `cluster`. "
                "In netsim's source folder, run: pip install '.[cluster]'"
            ) from None
        try:
            self._client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
        self._address = address
        self._executor = self._client.get_executor(pure=False)
        self._threads = 0  # of all the workers
        self._counted = -math.inf  # when they were last counted
        self.check()
        if not self._threads:
            notify(f"the scheduler at {address} has no workers yet. Waiting for them.")

    def room(self) -> int:
        return 3 * self._threads + 2

    def submit(self, *task: Any) -> "Future[Any]":
        future: Future[Any] = self._executor.submit(perform, versions(), *task)
        return future

    def check(self) -> None:
        if self._client.status != "running":
            raise ConnectionError(f"lost the Dask scheduler at {self._address}")
        if time.monotonic() > self._counted + 5:  # workers come and go
            self._threads = sum(self._client.nthreads().values())
            self._counted = time.monotonic()

    def close(self) -> None:
        with suppress(OSError):
            self._client.close(timeout=CONNECT_S)


def pool(jobs: int | None, scheduler: str | None, tasks: int) -> "closing[Workers]":
    """The workers for `sweep`'s arguments, and no more processes than there are tasks."""
    if scheduler is not None:
        return closing(_Cluster(scheduler))
    # A daemon, such as a worker of multiprocessing, may start no other process.
    if jobs == 1 or tasks == 1 or multiprocessing.current_process().daemon:
        return closing(Workers())
    import loky

    return closing(_Processes(min(jobs or loky.cpu_count(), tasks)))
