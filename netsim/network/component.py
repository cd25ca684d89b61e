"""What the parts that users can subclass have in common.

These classes hold only what a subclass may override or read, since any further name could collide
with one in a user's subclass. The work is done by plain classes beside them.
"""

import functools
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np
import simpy
from simpy.resources.base import BaseResource

from netsim.errors import Flaw, MisuseError
from netsim.model.state import Decision, State
from netsim.network.bit_queues import Queue
from netsim.network.current_slot import CurrentSlot, copy_of
from netsim.network.network_view import NetworkView, Parts
from netsim.network.packet import Packet


@dataclass
class Context:
    """All that one component can reach of its run."""

    now: CurrentSlot
    parts: Parts
    home: int | None  # the relay to which it belongs, from 0
    is_own: bool  # the scenario names its class
    queue: Queue | None = None  # of a user, a buffer or a discipline
    on_air: Sequence[Packet] = ()  # of a link, while it decodes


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
    __netsim__: Context  # under a name that no subclass can have taken

    @property
    def state(self) -> State:
        """The true channel and the queues of the current slot, before any bits have moved.

        A relay, its buffers and its links see their own. Others see those of the relay that is
        being asked about, and then of the one that acts. Before that, it is the last slot's relay.
        """
        context = self.__netsim__
        if context.now.number < 0:
            raise AttributeError(f"{self.name} has no `state` before slot 0, as in start().")
        return context.now.states[context.now.relay_for(context.home)]

    @state.setter
    def state(self, _: object) -> None:
        raise AttributeError("netsim sets a component's `state` itself. Give yours another name.")

    @property
    def decision(self) -> Decision:
        """The decision last broadcast, with the rates that it grants. Idle for other relays."""
        now = self.__netsim__.now
        if self.name not in now.copies:
            now.copies[self.name] = copy_of(now.decision_for(self.__netsim__.home))
        return now.copies[self.name]

    @property
    def measuring(self) -> bool:
        """Whether the current slot is past the warm-up."""
        return self.__netsim__.now.number >= self.__netsim__.now.warmup

    @functools.cached_property  # so that a subclass's own attribute of this name wins
    def network(self) -> NetworkView:
        """The run's live users, sources, relays, buffers and links."""
        context = self.__netsim__
        return NetworkView(context.parts, context.now, context.home)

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
    """A radio. `sent` and `received` are the bits/symbol that arrived, in both directions together.

    They are this slot's in `discard`, `drops` and `end_slot`, and before that the last slot's.
    """

    sent: float
    received: float

    def listens(self) -> bool:
        """Return whether to listen. Asked in slots whose mode sends to this node."""
        return True


class QueueField:
    """An attribute of a user or a buffer that is really the `level` or the `size` of its Queue.

    Assigning the level is a slip, for which there is `advice`.
    """

    def __init__(self, field: str, advice: str = "") -> None:
        self._field, self._advice = field, advice

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, part: Component | None, owner: type) -> float:
        if part is None:
            return self  # type: ignore[return-value]
        value: float = getattr(part.__netsim__.queue, self._field)
        return value

    def __set__(self, part: Component, value: float) -> None:
        if not hasattr(part, "__netsim__"):
            vars(part)[self._name] = value  # in __init__: the run will refuse the name
            return
        now, queue = part.__netsim__.now, part.__netsim__.queue
        if self._field == "size" and not (isinstance(value, Real) and value >= 0):
            raise MisuseError(
                f"{part.name}'s size must be bits/symbol from 0 to math.inf, not {value!r}."
            )
        if self._field == "level" and value != getattr(queue, "level", None):
            if now.layout.tracked:
                raise MisuseError(f"{part.name}'s {self._name} counts its packets. {self._advice}")
            now.notices.setdefault(
                part.name,
                Flaw(
                    f"slot {max(0, now.number)}: {part.name}'s {self._name} was assigned. Bits "
                    "then appear or vanish with no count in the summary, and the delays are wrong. "
                    + self._advice
                ),
            )
        setattr(queue, self._field, value)


class PacketsField:
    """`packets`: a queue's, or those that a link is decoding. A subclass's own attribute wins."""

    def __get__(self, part: Component | None, owner: type) -> tuple[Packet, ...]:
        if part is None:
            return self  # type: ignore[return-value]
        context = part.__netsim__
        if not context.now.layout.tracked:
            raise MisuseError(
                f"{part.name} has no `packets`, as none are tracked. Set packets.track = true."
            )
        return tuple(context.on_air) if context.queue is None else context.queue.packets()


def is_stock(part: Component) -> bool:
    """Whether all its methods are netsim's own, so that they need not be called and checked."""
    is_patched = any(callable(getattr(type(part), name, None)) for name in vars(part))
    return not (part.__netsim__.is_own or is_patched)


def _without_live_objects(value: Any) -> Any:
    if isinstance(value, Generator | simpy.Event | BaseResource):
        return None
    if type(value) is dict:
        return {key: _without_live_objects(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_without_live_objects, value))
    return value
