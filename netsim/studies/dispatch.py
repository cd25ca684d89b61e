"""Feeds a sweep's runs to the workers. Each policy is solved once, and its runs follow."""

import pickle
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from cachetools import LRUCache

from netsim.runs.setup import built_in_policy
from netsim.studies.jobs import BadColumns, Finished, Job, needs_policy
from netsim.studies.workers import Failure, Workers
from netsim.usercode.fingerprint import fingerprint
from netsim.usercode.sending import pack

_KEPT_POLICIES = 1024
_LOOK_AHEAD = 64  # orders that may wait for their policy

Result = Finished | BadColumns | Failure


class Order(NamedTuple):
    """The runs that one point still needs."""

    job: Job  # what each of them does
    seeds: dict[str, int]  # by the run's key in the journal


def _solve(problem: bytes) -> bytes:
    return pickle.dumps(built_in_policy(*pickle.loads(problem)))


def _do(job: bytes, policy: bytes, seed: int) -> Result:
    # Unpickling gives each run fresh copies of the user's objects, wherever it runs.
    result: Result = pickle.loads(job).do(pickle.loads(policy), seed)
    return result


@dataclass
class _Task:
    """One call for a worker."""

    key: str  # of the run, or of the policy that is to be solved
    call: tuple[Any, ...]  # a function and its arguments
    retried: bool = False  # it was under way when a worker died


class Dispatcher:
    """Keeps a pool busy. If a worker dies, the tasks that were under way are tried once more."""

    def __init__(self, pool: Workers) -> None:
        self._pool = pool
        self._policies: LRUCache[str, bytes | Failure] = LRUCache(_KEPT_POLICIES)
        self._waiting: dict[str, list[Order]] = {}  # by the problem that is being solved
        self._ready: deque[_Task] = deque()
        self._running: dict[Future[Any], _Task] = {}
        self._results: deque[tuple[str, Result]] = deque()

    def run(self, orders: Iterator[Order]) -> Iterator[tuple[str, Result]]:
        """Each run's key and result, in the order in which they finish."""
        while True:
            self._fill(orders)
            if not (self._running or self._results):
                return
            done = wait(self._running, timeout=1, return_when=FIRST_COMPLETED).done
            self._pool.check()
            for future in done:
                self._collect(self._running.pop(future), future)
            while self._results:
                yield self._results.popleft()

    def _fill(self, orders: Iterator[Order]) -> None:
        """Submit tasks while the pool has room."""
        while len(self._running) < self._pool.room():
            if self._ready:
                # A retried task runs alone, so if a worker dies again, this task is the cause.
                tasks = self._ready[0], *self._running.values()
                if self._running and any(task.retried for task in tasks):
                    return
                task = self._ready.popleft()
                self._running[self._pool.submit(*task.call)] = task
                continue
            if sum(map(len, self._waiting.values())) >= _LOOK_AHEAD:
                return
            order = next(orders, None)
            if order is None:
                return
            self._admit(order)

    def _admit(self, order: Order) -> None:
        """Queue an order's runs, or have them wait until their policy is solved."""
        if not needs_policy(order.job):
            self._release(order, pickle.dumps(None))
            return
        problem = order.job.setup.system, order.job.setup.built_in
        key = fingerprint(problem)
        if key in self._policies:
            self._release(order, self._policies[key])
        elif key in self._waiting:
            self._waiting[key].append(order)
        else:
            self._waiting[key] = [order]
            self._ready.append(_Task(key, (_solve, pack(problem))))

    def _release(self, order: Order, policy: bytes | Failure) -> None:
        """Queue an order's runs with their pickled policy. If that failed, they all fail."""
        if isinstance(policy, Failure):
            self._results.extend((key, policy) for key in order.seeds)
            return
        job = pack(order.job)
        for key, seed in order.seeds.items():
            self._ready.append(_Task(key, (_do, job, policy, seed)))

    def _collect(self, task: _Task, future: "Future[Any]") -> None:
        """Take a finished task's result: a run, or a policy for which runs wait."""
        try:
            result = future.result()
        except BrokenExecutor:
            if not task.retried:
                self._ready.appendleft(replace(task, retried=True))
                return
            result = Failure("its process died, perhaps for want of memory.")
        except Exception as error:  # the cluster gave up on it
            result = Failure(f"{type(error).__name__}: {error}")
        if task.key not in self._waiting:
            self._results.append((task.key, result))
            return
        self._policies[task.key] = result
        for order in self._waiting.pop(task.key):
            self._release(order, result)
