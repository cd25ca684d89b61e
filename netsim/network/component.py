"""What users, the relay, the controller and the buffers have in common."""

from collections.abc import Mapping
from typing import Any, ClassVar

import simpy
from numpy.random import Generator

from netsim.errors import SimulationError
from netsim.model.state import Decision, State
from netsim.network.medium import Medium


class Component:
    """A subclass's `__init__` takes its own parameters and need not call `super()`.

    The attributes below exist from `start` on.
    """

    columns: ClassVar[tuple[str, ...]] = ()
    """Numeric attributes to log at the end of each slot, as trace columns `<name>_<attribute>`."""

    name: str  # user1, user2, relay, controller, buffer1 or buffer2
    env: simpy.Environment  # its time is in slots
    rng: Generator  # this component's own seeded stream

    def _attach(
        self, name: str, env: simpy.Environment, rng: Generator, medium: Medium, warmup: int
    ) -> None:
        self.name, self.env, self.rng, self._medium, self._warmup = name, env, rng, medium, warmup

    @property
    def state(self) -> State:
        """The true channel and the queues as the current slot began."""
        return self._medium.state

    @property
    def decision(self) -> Decision:
        """The decision last broadcast, with the rates that it grants."""
        return self._medium.decision

    @property
    def measuring(self) -> bool:
        """Whether the current slot is past the warm-up."""
        return hasattr(self._medium, "state") and self.state.slot >= self._warmup

    def start(self) -> Any:
        """Called once before slot 0. Start processes here with `self.env.process`, or yield."""

    def end_slot(self) -> None:
        """Called when a slot's bits have moved, before it is logged."""

    def figures(self, summary: Mapping[str, Any]) -> Mapping[str, float]:
        """Numbers to add to the finished `summary`, as `<name>_<key>`."""
        return {}

    def _at_most(self, method: str, bits: Any, most: float) -> float:
        """Check the amount that an overridden method returned."""
        try:
            if 0 <= bits <= most:
                return float(bits)
        except (TypeError, ValueError):
            pass
        raise SimulationError(
            f"slot {self.state.slot}: {self.name}'s {method}() returned {bits!r}. "
            f"It must return an amount from 0 to {most!r}."
        )
