"""SimPy's environment, with a fixed order for the events of one instant.

Slot n lasts from time n to n + 1. At time n three things happen in this order: slot n - 1 ends
and is logged; the events of any processes that a researcher has added run; slot n starts.
"""

from collections.abc import Generator
from typing import Any

import simpy
from simpy.core import SimTime
from simpy.events import NORMAL, EventPriority

Process = Generator[simpy.Event, Any, None]


class SlotEnd(simpy.Timeout):
    """Comes before all other events of its instant."""


class Pause(simpy.Timeout):
    """Comes just before a SlotStart. The engine draws the next block of slots then."""


class SlotStart(simpy.Timeout):
    """Comes after all other events of its instant."""


# The lowest goes first. SimPy's own events have 0 and 1.
_PRIORITIES: dict[type, EventPriority] = {
    SlotEnd: EventPriority(-2),
    Pause: EventPriority(2),
    SlotStart: EventPriority(3),
}
_schedule = simpy.Environment.schedule  # super() would look it up for each event


class Clock(simpy.Environment):
    """Orders the events above, and reports a failed process with the exception that was raised.

    A failure ends the run just when it would in SimPy: if no process or callback has defused it.
    But SimPy would raise a copy, which it rebuilds from the exception's `args`. That loses the
    exception's attributes, and fails if its class takes other arguments.
    """

    _last_failure: BaseException | None = None  # the exception of the last process that failed
    _last_original: BaseException  # the same, or the exception of which it is SimPy's copy

    def schedule(
        self, event: simpy.Event, priority: EventPriority = NORMAL, delay: SimTime = 0
    ) -> None:
        _schedule(self, event, _PRIORITIES.get(type(event), priority), delay)

    def process(self, generator: Generator[simpy.Event, Any, Any]) -> simpy.Process:
        process = simpy.Process(self, generator)
        callbacks = process.callbacks
        # The check must follow all other callbacks, so it joins them only as the process ends.
        callbacks.append(lambda _: callbacks.append(self._raise_unless_defused))
        return process

    def run_slots(self, count: int) -> None:
        """Run `count` slots. Unlike `run`, this lets a StopSimulation through as an error."""
        pause = Pause(self, count)
        step = self.step
        while pause.callbacks is not None:  # until it has been processed
            step()

    def _raise_unless_defused(self, process: simpy.Event) -> None:
        if process.ok:
            return
        error: Any = process.value
        # A process that does not catch its child's exception fails with SimPy's copy of it.
        if self._last_failure is None or not _is_simpys_copy(error, self._last_failure):
            self._last_original = error
        self._last_failure = error
        if not process.defused:
            raise self._last_original

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has only the time, since running processes cannot be copied."""
        return Clock, (self.now,)


def _is_simpys_copy(error: BaseException, original: BaseException) -> bool:
    """Whether `error` is what SimPy got when it copied `original`, or when it tried in vain."""
    try:
        copy = type(original)(*original.args)
    except Exception as failure:
        return repr(error) == repr(failure)
    return error.__cause__ is original and repr(error) == repr(copy)
