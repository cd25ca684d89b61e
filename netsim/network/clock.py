"""SimPy's environment, with a fixed order within an instant and faithful exceptions.

Slot n lasts from time n to n + 1. At time n three things happen in this order: slot n - 1 ends
and is logged; the events of any processes that a researcher has added run; slot n starts.
"""

import functools
from collections.abc import Generator
from typing import Any

import simpy
from simpy.core import SimTime
from simpy.events import NORMAL, EventPriority

Process = Generator[simpy.Event, Any, None]


class SlotEnd(simpy.Timeout):
    """Comes before all other events of its instant."""


class SlotClose(simpy.Timeout):
    """Comes straight after a SlotEnd."""


class Pause(simpy.Timeout):
    """Comes just before a SlotStart. The engine draws the next block of slots then."""


class SlotStart(simpy.Timeout):
    """Comes after all other events of its instant."""


class TrafficQueued(simpy.Timeout):
    """Comes straight after a SlotStart."""


# The lowest goes first. SimPy's own events have 0 and 1.
_PRIORITIES: dict[type, EventPriority] = {
    SlotEnd: EventPriority(-3),
    SlotClose: EventPriority(-2),
    TrafficQueued: EventPriority(-1),
    Pause: EventPriority(2),
    SlotStart: EventPriority(3),
}
_schedule = simpy.Environment.schedule  # super() would look it up for each event


class Clock(simpy.Environment):
    """Orders the events above, and raises a process's exception itself.

    SimPy would raise a copy that it rebuilds from the exception's `args`, which can fail.
    """

    _passed_on: BaseException | None = None  # the original of a copy that a process has received

    def schedule(
        self, event: simpy.Event, priority: EventPriority = NORMAL, delay: SimTime = 0
    ) -> None:
        _schedule(self, event, _PRIORITIES.get(type(event), priority), delay)

    def process(self, generator: Generator[simpy.Event, Any, Any]) -> simpy.Process:
        process = simpy.Process(self, generator)
        process.callbacks.append(functools.partial(self._raise_failure, process.callbacks))
        return process

    def run_slots(self, count: int) -> None:
        """Unlike `run`, this does not take a StopSimulation for the end of its work."""
        pause, step = Pause(self, count), self.step
        while pause.callbacks is not None:  # until it has been processed
            step()

    def _raise_failure(self, callbacks: list[Any], process: simpy.Event) -> None:
        """As a process ends: raise its exception, unless another process waits to handle it."""
        if process.ok or process.defused:
            return
        error: Any = process.value
        if self._passed_on is not None and self._passed_on in _copied_from(error):
            error = self._passed_on
        is_awaited = len(callbacks) > 1
        if not (is_awaited and _can_be_copied(error)):
            raise error
        self._passed_on = error

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has only the time, since running processes cannot be copied."""
        return Clock, (self.now,)


def _copied_from(error: BaseException) -> list[BaseException]:
    cause = error.__cause__
    return [cause, *_copied_from(cause)] if cause and type(cause) is type(error) else []


def _can_be_copied(error: BaseException) -> bool:
    try:
        type(error)(*error.args)
    except Exception:
        return False
    return True
