"""Feeds a sweep's runs to the workers. Each policy is solved once, and its runs follow."""

import pickle
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from netsim.errors import Notice
from netsim.runs.execution import Execution
from netsim.runs.setup import Setup, built_in_policy
from netsim.studies.workers import Failure, Pool
from netsim.usercode.fingerprint import fingerprint
from netsim.usercode.sending import pack

_KEPT_POLICIES = 1024
_LOOK_AHEAD = 64  # points that may wait for their policy


class Point(NamedTuple):
    setup: Setup
    seeds: dict[str, int]  # of the runs that are missing, by key


class Finished(NamedTuple):
    summary: dict[str, Any]
    notices: list[Notice]


def _solve(problem: bytes) -> bytes:
    return pickle.dumps(built_in_policy(pickle.loads(problem)))


def _simulate(setup: bytes, policy: bytes, seed: int, engine: str) -> Finished:
    # Unpickling gives each run fresh copies of the user's objects, wherever it runs.
    execution = Execution(replace(pickle.loads(setup), seed=seed), pickle.loads(policy), engine)
    return Finished(execution.run(), execution.notices)


@dataclass
class _Task:
    key: str  # of the run, or of the problem
    call: tuple[Any, ...]
    suspect: bool = False  # it was under way when a worker died


class Dispatcher:
    def __init__(self, pool: Pool, engine: str) -> None:
        self._pool, self._engine = pool, engine
        self._policies: dict[str, bytes | Failure] = {}
        self._waiting: dict[str, list[Point]] = {}  # by the problem that is being solved
        self._ready: deque[_Task] = deque()
        self._running: dict[Future[Any], _Task] = {}
        self._results: deque[tuple[str, Finished | Failure]] = deque()

    def run(self, points: Iterator[Point]) -> Iterator[tuple[str, Finished | Failure]]:
        """Each run's key and result, in the order in which they finish."""
        while True:
            self._fill(points)
            if not (self._running or self._results):
                return
            done = wait(self._running, timeout=1, return_when=FIRST_COMPLETED).done
            self._pool.check()
            for future in done:
                self._collect(self._running.pop(future), future)
            while self._results:
                yield self._results.popleft()

    def _fill(self, points: Iterator[Point]) -> None:
        while len(self._running) < self._pool.room():
            if self._ready:
                # A suspect runs alone, so that a second death can only be its own doing.
                tasks = self._ready[0], *self._running.values()
                if self._running and any(task.suspect for task in tasks):
                    return
                task = self._ready.popleft()
                self._running[self._pool.submit(*task.call)] = task
            elif sum(map(len, self._waiting.values())) < _LOOK_AHEAD and (
                point := next(points, None)
            ):
                self._admit(point)
            else:
                return

    def _admit(self, point: Point) -> None:
        problem = point.setup.problem
        key = fingerprint(problem) if problem.policy else ""
        if not key or key in self._policies:
            self._release(point, self._policies[key] if key else pickle.dumps(None))
        elif key in self._waiting:
            self._waiting[key].append(point)
        else:
            self._waiting[key] = [point]
            self._ready.append(_Task(key, (_solve, pack(problem))))

    def _release(self, point: Point, policy: bytes | Failure) -> None:
        if isinstance(policy, Failure):
            self._results.extend((key, policy) for key in point.seeds)
            return
        setup = pack(point.setup)
        for key, seed in point.seeds.items():
            self._ready.append(_Task(key, (_simulate, setup, policy, seed, self._engine)))

    def _collect(self, task: _Task, future: "Future[Any]") -> None:
        try:
            result = future.result()
        except BrokenExecutor:
            if not task.suspect:
                self._ready.appendleft(replace(task, suspect=True))
                return
            result = Failure("its process died, perhaps for want of memory.")
        except Exception as error:  # the cluster gave up on it
            result = Failure(f"{type(error).__name__}: {error}")
        if task.key not in self._waiting:
            self._results.append((task.key, result))
            return
        if len(self._policies) >= _KEPT_POLICIES:
            del self._policies[next(iter(self._policies))]
        self._policies[task.key] = result
        for point in self._waiting.pop(task.key):
            self._release(point, result)
