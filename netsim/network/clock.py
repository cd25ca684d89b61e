"""SimPy's environment, with a fixed order within an instant and faithful exceptions.

Slot n lasts from time n to n + 1. At time n three things happen in this order: slot n - 1 ends
and is logged; events of users' own processes run; the controller decides slot n.
"""

from collections.abc import Generator
from typing import Any

import simpy
from simpy.events import EventPriority

SLOT_END, PAUSE, SLOT_START = (EventPriority(rank) for rank in (-1, 2, 3))  # SimPy uses 0 and 1


class Signal(simpy.Event):
    """An event that can happen again and again, so that a slot need not make new ones."""

    def __init__(self, env: simpy.Environment) -> None:
        self.env, self.callbacks, self._ok, self._value = env, [], True, None

    def after(self, delay: int, rank: EventPriority) -> "Signal":
        """Happen like a timeout, but with a rank among the events of that instant."""
        self.callbacks = []
        self.env.schedule(self, rank, delay)
        return self

    def send(self, value: Any) -> None:
        """Happen at once: each process that waits resumes with `value`, and runs until it waits."""
        waiting, self.callbacks, self._value = self.callbacks, [], value
        for resume in waiting:
            resume(self)


class Clock(simpy.Environment):
    """Raises a process's exception itself. SimPy would raise a copy rebuilt from its args."""

    def __init__(self) -> None:
        super().__init__()
        self._passed_on: BaseException | None = None

    def is_busy(self) -> bool:
        """Whether any event is due at this instant."""
        return self._queue[0][0] <= self._now  # as peek() <= now. A pause is always due later

    def process(self, generator: Generator[simpy.Event, Any, Any]) -> simpy.Process:
        process = simpy.Process(self, generator)
        waiting = process.callbacks
        waiting.append(lambda event: self._check(event, watched=len(waiting) > 1))
        return process

    def _check(self, event: simpy.Event, watched: bool) -> None:
        if event.ok or event.defused:
            return
        error: Any = event.value
        if self._passed_on is not None and self._passed_on in _copied_from(error):
            error = self._passed_on
        if not (watched and _can_be_copied(error)):
            raise error
        self._passed_on = error  # the waiting process gets SimPy's copy, and may handle it


def _copied_from(error: BaseException) -> list[BaseException]:
    cause = error.__cause__
    return [cause, *_copied_from(cause)] if cause and type(cause) is type(error) else []


def _can_be_copied(error: BaseException) -> bool:
    try:
        type(error)(*error.args)
    except Exception:
        return False
    return True
