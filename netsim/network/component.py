"""What the parts that users can subclass have in common.

These classes hold what a subclass may override or read. The SimPy processes that call them are
separate objects, so a component cannot reach the medium, and can be pickled after its run.
"""

import functools
import inspect
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import simpy
from simpy.resources.base import BaseResource

from netsim.errors import MisuseError
from netsim.model.state import Decision, State
from netsim.network.bit_queues import Queue
from netsim.network.current_slot import CurrentSlot
from netsim.network.network_view import NetworkView, Parts
from netsim.network.packet import Packet
from netsim.network.states import States

_ALWAYS_CALLED = "start", "figures", "older_than"  # netsim need not know whether they are its own


@dataclass
class Context:
    """All that one component can reach of its run."""

    now: CurrentSlot  # the slot that is under way, which all components share
    parts: Parts  # all the run's components
    own_relay: int | None  # the relay to which it belongs, from 0
    is_own: bool  # the scenario names its class
    own_methods: frozenset[str] = frozenset()  # those that it overrides, once it has started
    states: States = field(init=False, repr=False)  # which all components share
    queue: Queue = field(init=False, repr=False)  # only a user, a buffer and a discipline have one
    on_air: Sequence[Packet] | None = None  # only of a link: the packets that it is decoding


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
    _netsim: Context

    @property
    def state(self) -> State:
        """The true channel and the queues of the current slot, before any bits have moved.

        A relay, its buffers and its links see their own. Others see those of the relay that is
        being asked about, and then of the one that acts. Before that, it is the last slot's relay.
        """
        context = self._netsim
        if context.now.number < 0:
            raise AttributeError(f"{self.name} has no `state` before slot 0, as in start().")
        return context.states.of(context.now.relay_for(context.own_relay))

    @state.setter
    def state(self, _: object) -> None:
        raise AttributeError("netsim sets a component's `state` itself. Give yours another name.")

    @property
    def decision(self) -> Decision:
        """The decision last broadcast, with the rates that it grants. Idle for other relays."""
        now = self._netsim.now
        if self.name not in now.copies:
            now.copies[self.name] = now.decision_for(self._netsim.own_relay)
        return now.copies[self.name]

    @property
    def measuring(self) -> bool:
        """Whether the current slot is past the warm-up."""
        return self._netsim.now.number >= self._netsim.now.warmup

    @functools.cached_property  # unlike a property, it lets a subclass have its own `network`
    def network(self) -> NetworkView:
        """The run's live users, sources, relays, buffers and links."""
        context = self._netsim
        return NetworkView(context.parts, context.now, context.own_relay)

    def start(self) -> Any:
        """Called once before slot 0. Start processes here with `self.env.process`, or yield."""

    def end_slot(self) -> None:
        """Called when a slot's bits have moved, before it is logged."""

    def figures(self, summary: Mapping[str, Any]) -> Mapping[str, float]:
        """Return numbers by key, to join the finished `summary` as `<name>_<key>`."""
        return {}

    def __getstate__(self) -> object:
        """In a copy, processes, events and resources are None: they live only in their run."""
        return _without_live_objects(super().__getstate__())


class NodePacketsField:
    """`sent_packets` or `received_packets`. A subclass may have its own attribute of that name."""

    def __init__(self, end: str) -> None:
        self._end = end  # of a route: "sender" or "receiver"

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, node: Component | None, owner: type) -> tuple[Packet, ...]:
        if node is None:
            return self  # type: ignore[return-value]
        _require_tracking(node, self._name)
        packets: tuple[Packet, ...] = ()
        for signal in node._netsim.now.ended:
            if signal.arrived and getattr(signal.route, self._end) is node:
                packets += tuple(signal.packets)
        return packets


class Node(Component):
    """A radio. `sent` and `received` are the bits/symbol that arrived, in both directions together.

    They are this slot's in `discard`, `drops` and `end_slot`, and before that the last slot's.
    If packets are tracked, `sent_packets` and `received_packets` are the packets behind them.
    """

    sent: float
    received: float
    sent_packets = NodePacketsField("sender")
    received_packets = NodePacketsField("receiver")

    def listens(self) -> bool:
        """Return whether to listen. Asked in slots whose mode sends to this node."""
        return True


class PacketsField:
    """The attribute `packets`: those in a component's queue, or those that a link is decoding.

    Unlike a property, it lets a subclass have its own attribute of that name.
    """

    def __get__(self, part: Component | None, owner: type) -> Sequence[Packet]:
        if part is None:
            return self  # type: ignore[return-value]
        _require_tracking(part, "packets")
        context = part._netsim
        return context.queue.packets() if context.on_air is None else tuple(context.on_air)


def _require_tracking(part: Component, attribute: str) -> None:
    if not part._netsim.now.layout.tracked:
        raise MisuseError(
            f"{part.name} has no `{attribute}`, as none are tracked. Set packets.track = true."
        )


def own_methods(part: Component, kind: type[Component]) -> frozenset[str]:
    """The methods of `kind` that a component has replaced. A slot calls and checks only these."""
    return frozenset(
        name
        for name, default in inspect.getmembers(kind, inspect.isfunction)
        if not name.startswith("_")
        and name not in _ALWAYS_CALLED
        and getattr(getattr(part, name), "__func__", None) is not default
    )


def _without_live_objects(value: Any) -> Any:
    if isinstance(value, Generator | simpy.Event | BaseResource):
        return None
    if type(value) is dict:
        return {key: _without_live_objects(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_without_live_objects, value))
    return value
