"""What the parts that users can subclass have in common.

These classes hold only what a subclass may override or read, since any further name could collide
with one in a user's subclass. The work is done by plain classes beside them.
"""

import functools
from collections.abc import Generator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import simpy
from simpy.resources.base import BaseResource

from netsim.errors import Notice, SimulationError
from netsim.model.packets import TOLERANCE, round_down
from netsim.model.state import Decision, State
from netsim.network.network_view import Network

if TYPE_CHECKING:
    from netsim.network.medium import Medium


class Component:
    """A part of the SimPy network that you can subclass.

    A subclass's `__init__` takes its own parameters and need not call `super()`. From `start` on,
    it can read `name`, `env` (SimPy's, with time in slots) and `rng` (its own seeded stream).
    """

    columns: ClassVar[tuple[str, ...]] = ()
    """Numeric attributes to log at the end of each slot, as trace columns `<name>_<attribute>`."""

    name: str  # such as user1; with several relays, such as relay2 or buffer1_relay2
    env: simpy.Environment
    rng: np.random.Generator
    _medium: "Medium"

    @property
    def state(self) -> State:
        """The true channel and the queues of the current slot, before any bits have moved.

        A relay, its buffers and its links see their own. Others see those of the relay that is
        being asked about, and then of the one that acts. Before that, it is the last slot's relay.
        """
        medium = self._medium
        if medium.slot < 0:
            raise AttributeError(f"{self.name} has no `state` before slot 0, as in start().")
        return medium.states[medium.home.get(self.name, medium.relay)]

    @state.setter
    def state(self, _: object) -> None:
        raise AttributeError("netsim sets a component's `state` itself. Give yours another name.")

    @property
    def decision(self) -> Decision:
        """The decision last broadcast, with the rates that it grants. Idle for other relays."""
        medium = self._medium
        if medium.home.get(self.name, medium.relay) != medium.relay:
            return medium.idle()
        return medium.decision

    @property
    def measuring(self) -> bool:
        """Whether the current slot is past the warm-up."""
        return self._medium.slot >= self._medium.warmup

    @functools.cached_property  # so that a subclass's own attribute of this name wins
    def network(self) -> Network:
        """The run's live users, relays, buffers and links."""
        return Network(self._medium, self._medium.home.get(self.name))

    def start(self) -> Any:
        """Called once before slot 0. Start processes here with `self.env.process`, or yield."""

    def end_slot(self) -> None:
        """Called when a slot's bits have moved, before it is logged."""

    def figures(self, summary: Mapping[str, Any]) -> Mapping[str, float]:
        """Return numbers by key, to join the finished `summary` as `<name>_<key>`."""
        return {}

    def __getstate__(self) -> object:
        """In a copy, processes, events and resources are None: they live only in their run."""
        state = super().__getstate__()
        return _without_live_objects(state)


class Node(Component):
    """A radio. `sent` and `received` are the bits/symbol decoded in the last slot that ended."""

    sent: float
    received: float

    def listens(self) -> bool:
        """Return whether to listen. Asked in slots whose mode sends to this node."""
        return True


class QueueField:
    """An attribute of a user or a buffer that is really a `field` of its Queue.

    If there is `advice`, assigning it is a slip that gets a notice.
    """

    def __init__(self, field: str, advice: str | None = None) -> None:
        self._field, self._advice = field, advice

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, part: Component | None, owner: type) -> float:
        if part is None:
            return self  # type: ignore[return-value]
        value: float = getattr(part._medium.queues[part.name], self._field)
        return value

    def __set__(self, part: Component, value: float) -> None:
        if not hasattr(part, "_medium"):
            vars(part)[self._name] = value  # in __init__: the run will refuse the name
            return
        medium = part._medium
        queue = medium.queues[part.name]
        if self._advice and value != queue.level and part.name not in medium.notices:
            medium.notices[part.name] = Notice(
                f"slot {max(0, medium.slot)}: {part.name}'s {self._name} was assigned. Bits then "
                "appear or vanish with no count in the summary, and the delays are wrong. "
                + self._advice
            )
        queue.assign(self._field, value)


def _without_live_objects(value: Any) -> Any:
    if isinstance(value, Generator | simpy.Event | BaseResource):
        return None
    if type(value) is dict:
        return {key: _without_live_objects(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_without_live_objects, value))
    return value


def wrong_answer(part: Component, method: str, answer: object, rule: str) -> SimulationError:
    return SimulationError(
        f"slot {part._medium.slot}: {part.name}'s {method}() returned {answer!r}. "
        f"It must return {rule}."
    )


def checked_amount(part: Component, method: str, answer: Any, most: float) -> float:
    """The bits that a method returned, in whole packets. It was offered at `most`."""
    packet = part._medium.packet
    try:
        if 0.0 <= answer <= most + TOLERANCE * packet:
            return round_down(float(answer), packet) if packet else float(answer)
    except (TypeError, ValueError):
        pass
    raise wrong_answer(part, method, answer, f"an amount from 0 to {most!r}")


def checked_truth(part: Component, method: str, answer: object) -> bool:
    """A method's yes or no. None means that it forgot to return one."""
    if answer is None:
        raise SimulationError(
            f"slot {part._medium.slot}: {part.name}'s {method}() must return True or False."
        )
    return bool(answer)
