"""What users, the relay, the controller and the buffers have in common.

These classes hold only what a subclass may override or read, since any further name could collide
with one in a user's subclass. Their processes and bookkeeping are the functions beside them.
"""

from collections.abc import Generator, Mapping
from typing import Any, ClassVar

import numpy as np
import simpy

from netsim.errors import SimulationError
from netsim.model.packets import TOLERANCE, round_down
from netsim.model.state import Decision, State
from netsim.network.medium import Medium

Process = Generator[simpy.Event, Any, None]


class Component:
    """A part of the SimPy network that you can subclass.

    A subclass's `__init__` takes its own parameters and need not call `super()`. From `start` on,
    it can read `name`, `env` (SimPy's, with time in slots) and `rng` (its own seeded stream).
    """

    columns: ClassVar[tuple[str, ...]] = ()
    """Numeric attributes to log at the end of each slot, as trace columns `<name>_<attribute>`."""

    name: str  # its table, such as user1; with several relays, such as relay2 or buffer1_relay2
    env: simpy.Environment
    rng: np.random.Generator
    _medium: Medium

    @property
    def state(self) -> State:
        """The true channel and the queues as the current slot began.

        A relay and its buffers see their own. Others see those of the relay that acts. Until the
        controller has chosen one, as in `admit`, that is the last slot's.
        """
        medium = self._medium
        return medium.states[medium.home.get(self.name, medium.relay)]

    @property
    def decision(self) -> Decision:
        """The decision last broadcast, with the rates that it grants. Idle for other relays."""
        medium = self._medium
        if medium.home.get(self.name, medium.relay) != medium.relay:
            return Decision(0, rate1=0.0, rate2=0.0)
        return medium.decision

    @property
    def measuring(self) -> bool:
        """Whether the current slot is past the warm-up."""
        return hasattr(self._medium, "states") and self.state.slot >= self._medium.warmup

    def start(self) -> Any:
        """Called once before slot 0. Start processes here with `self.env.process`, or yield."""

    def end_slot(self) -> None:
        """Called when a slot's bits have moved, before it is logged."""

    def figures(self, summary: Mapping[str, Any]) -> Mapping[str, float]:
        """Return numbers by key, to join the finished `summary` as `<name>_<key>`."""
        return {}


def attach(part: Component, name: str, medium: Medium, rng: np.random.Generator) -> None:
    """Give a component its place in a network."""
    part.name, part.env, part.rng, part._medium = name, medium.env, rng, medium


def amount(part: Component, method: str, answer: Any, most: float) -> float:
    """The bits that an overridable method returned, checked against the `most` it was offered."""
    packet = part._medium.packets.size
    try:
        if 0 <= answer <= most + TOLERANCE * packet:
            return round_down(float(answer), packet)
    except (TypeError, ValueError):
        pass
    raise SimulationError(
        f"slot {part.state.slot}: {part.name}'s {method}() returned {answer!r}. "
        f"It must return an amount from 0 to {most!r}."
    )
