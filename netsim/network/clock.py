"""SimPy's environment, with a fixed order within an instant and faithful exceptions.

Slot n lasts from time n to n + 1. At time n three things happen in this order: slot n - 1 ends
and is logged; events of users' own processes run; the controller decides slot n.
"""

from collections.abc import Generator
from typing import Any

import simpy
from simpy.events import EventPriority

SLOT_END, PAUSE, SLOT_START = (EventPriority(rank) for rank in (-1, 2, 3))  # SimPy uses 0 and 1


class Tick(simpy.Event):
    """A timeout with a rank among the events of its instant."""

    def __init__(self, env: simpy.Environment, delay: int, rank: EventPriority) -> None:
        self.env, self.callbacks, self._ok, self._value = env, [], True, None
        env.schedule(self, rank, delay)


class Clock(simpy.Environment):
    """Raises a process's exception itself. SimPy would raise a copy rebuilt from its args."""

    def __init__(self) -> None:
        super().__init__()
        self._passed_on: BaseException | None = None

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
