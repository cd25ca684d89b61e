"""An agent's observations and actions, and how an agent takes a policy's place in a run."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from netsim.channels.fading import FadingMarkov
from netsim.channels.system import System
from netsim.errors import InputError, suggest
from netsim.model.layout import Layout
from netsim.model.links import Array, Capacities
from netsim.model.modes import name_at
from netsim.model.state import Decision, State
from netsim.network.controller import Selector

Agent = Callable[[Array], Any]
"""A function from an observation to an action."""
MOVES = (*(Decision(mode, t=1.0) for mode in range(7)), Decision(3, t=0.0))
"""One relay's actions: modes 0 to 6, in which M3 favours user 1, and then M3 favouring user 2."""
_SHARED = ("slot", "coin", "user_q1", "user_q2")  # the same in every relay's State
_OF_DIRECTION_21 = ("c2r", "cr", "cr1", "q2", "room2", "user_q2")
_LARGEST = float(np.finfo(np.float32).max)  # stands for no limit, since a space should be finite


Actions = dict[int, tuple[int, Decision]]
"""For each action, the index of the relay that acts and what it does."""


def actions_of(relays: int) -> Actions:
    return dict(enumerate((relay, move) for relay in range(relays) for move in MOVES))


def move_of(action: Any, actions: Actions) -> tuple[int, Decision]:
    """What an agent's action stands for. Anything but one of the `actions` is refused."""
    try:
        return actions[operator.index(action)]
    except (TypeError, KeyError):
        last = len(actions) - 1
        raise InputError(f"an action is a whole number from 0 to {last}, not {action!r}.") from None


class Observer:
    """Turns the relays' states into one vector of the chosen fields."""

    def __init__(self, system: System, fields: Sequence[str] | None) -> None:
        self.relays = system.relays
        limits = _limits(system)
        chosen = _default_fields(system, limits) if fields is None else _checked(fields, limits)
        entries = [
            (field, relay)
            for field in chosen
            for relay in range(1 if field in _SHARED else system.relays)
        ]
        self.names = tuple(
            field if field in _SHARED else name_at(field, relay + 1, system.relays)
            for field, relay in entries
        )
        self.limits = np.array([limits[field] for field, _ in entries])
        length = len(State._fields)
        # Where each entry is, once the relays' states are joined end to end.
        places = [relay * length + State._fields.index(field) for field, relay in entries]
        self._pick = operator.itemgetter(*places)

    def observe(self, states: Sequence[State]) -> Array:
        end_to_end = sum(states, ())
        return np.array(self._pick(end_to_end), float, ndmin=1)


def _limits(layout: Layout) -> dict[str, float]:
    """The fields that are finite and matter in this network, each with an upper limit."""
    limits = dict.fromkeys(State._fields, _LARGEST) | {"coin": 1.0}
    if layout.packet:
        limits |= dict.fromkeys(Capacities._fields, layout.packets.most * layout.packet)
        limits["cr"] *= 2
    for j, size in enumerate(layout.sizes, 1):
        if size == math.inf:
            del limits[f"room{j}"]
        elif size > 0:  # a space must have some width
            limits[f"q{j}"] = limits[f"room{j}"] = size
        if layout.saturated[j - 1]:
            del limits[f"user_q{j}"]
        else:
            limits[f"user_q{j}"] = min(layout.user_sizes[j - 1], _LARGEST) or _LARGEST
        if states := layout.link_states[j - 1]:
            limits[f"link_state{j}"] = max(1, states - 1)
        else:
            del limits[f"link_state{j}"]
    absent = _OF_DIRECTION_21 if layout.one_way else ()
    return {field: limit for field, limit in limits.items() if field not in absent}


def _default_fields(system: System, available: dict[str, float]) -> list[str]:
    """A link's state is left out unless it fades within its states. Otherwise its gain shows it."""
    links = enumerate(system.links[0], 1)
    shown_by_gain = [f"link_state{j}" for j, link in links if not isinstance(link, FadingMarkov)]
    return [field for field in available if field not in shown_by_gain]


def _checked(fields: Sequence[str], available: dict[str, float]) -> list[str]:
    if not isinstance(fields, list | tuple) or not fields:  # a set would have no order
        raise InputError(f"fields must be a list of one or more of State's fields, not {fields!r}.")
    for name in fields:
        if name not in State._fields:
            raise InputError(f"State has no field {name!r}. {suggest(str(name), available)}")
        if name not in available:
            raise InputError(
                f"fields: {name} is infinite or plays no part in this network. "
                f"There are: {', '.join(available)}."
            )
    return list(fields)


class AgentPolicy:
    """An agent as the policy of a network with one relay."""

    def __init__(self, agent: Agent, observer: Observer) -> None:
        self._agent = agent
        self._observer = observer
        self._actions = actions_of(observer.relays)

    def __call__(self, state: State) -> Decision:
        return self.choose([state])[1]

    def choose(self, states: Sequence[State]) -> tuple[int, Decision]:
        """The index of the relay that the agent picks, and its decision."""
        if len(states) != self._observer.relays:
            raise InputError(
                f"relay.count: the agent chooses among {self._observer.relays} relays, "
                f"not {len(states)}."
            )
        return move_of(self._agent(self._observer.observe(states)), self._actions)


class AgentSelector(Selector):
    """An agent as the controller of several relays, since a policy sees only one at a time."""

    def __init__(self, policy: AgentPolicy) -> None:
        self._policy = policy

    def select(self, states: Sequence[State]) -> tuple[int, Decision]:
        relay, decision = self._policy.choose(states)
        return relay + 1, decision
