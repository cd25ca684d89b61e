"""The process that decides each slot and broadcasts the decision. Follow a slot from here."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from simpy.events import NORMAL

from netsim.errors import SimulationError
from netsim.model.engine import Decider
from netsim.model.slot import bid_of, check_decision, grant
from netsim.model.state import Decision, State
from netsim.network.clock import SLOT_END, SLOT_START, Signal
from netsim.network.component import Component, Process
from netsim.network.medium import Medium, Outcome

Choice = tuple[int, State, Decision]  # a relay's index, its state as seen, and what it is to do


class Controller(Component):
    """Sees the channel and the queues at the start of each slot, and picks the mode.

    Override `observe` for imperfect knowledge, or `decide` to replace the policy. With several
    relays, both are called once for each relay in turn, and the highest bid wins. Put the class in
    the scenario's table `controller`:

    >>> class Alternating(netsim.Controller):
    ...     def decide(self, state):
    ...         return netsim.Decision(6 if state.slot % 2 else 3)
    >>> netsim.simulate(netsim.Scenario(slots=100, controller=Alternating)).summary["share_m6"]
    0.5
    """

    _rule: Callable[..., Decision]
    _rule_params: list[tuple[Any, ...]]  # by relay

    def observe(self, state: State) -> State:
        """Return what the controller believes, given the true `state`."""
        return state

    def decide(self, state: State) -> Decision:
        """Return the decision for the observed `state`. By default, ask the scenario's policy."""
        return self._rule(state, *self._rule_params[self._medium.relay])


class Selector(Controller):
    """A controller that sees all the relays at once, and makes the choice among them itself.

    Override `select`, and put the class in the scenario's table `controller`:

    >>> class LastRelay(netsim.Selector):
    ...     def select(self, states):
    ...         return len(states), netsim.Decision(6 if states[-1].q1 > 0 else 3)
    >>> scenario = netsim.Scenario(slots=100, relay={"count": 3}, controller=LastRelay)
    >>> netsim.simulate(scenario).summary["share_relay3"]
    1.0
    """

    def select(self, states: Sequence[State]) -> tuple[int, Decision]:
        """Return the number of a relay, from 1, and its decision. `states` has one per relay."""
        raise SimulationError("a subclass of netsim.Selector must override select(states).")


def employ(controller: Controller, policy: Decider, relays: int) -> None:
    """Give a controller the policy that its `decide` asks."""
    controller._rule = policy.rule
    controller._rule_params = [policy.arguments(k + 1) for k in range(relays)]


def controller_process(
    controller: Controller,
    medium: Medium,
    begin_slot: Callable[[], None],
    log_slot: Callable[[Outcome], None],
) -> Process:
    is_busy, timer, packets = medium.env.is_busy, Signal(medium.env), medium.packets
    choose: Callable[[Controller, Medium], Choice] = _auction if medium.relay_names[1:] else _ask
    if isinstance(controller, Selector):
        choose = _selection
    while True:
        if is_busy():  # users' own processes go first, and so does the pause after a block
            yield timer.after(0, SLOT_START)

        begin_slot()
        relay, seen, asked = choose(controller, medium)
        true = medium.states[relay]
        rate1, rate2 = grant(seen, asked, true.room1, true.room2, packets, medium.order)
        medium.broadcast(relay, Decision(asked.mode, asked.t, rate1, rate2, asked.bid))

        if medium.has_custom_parts and is_busy():  # what deciding has set off goes first too
            yield timer.after(0, NORMAL)

        medium.announcement.send(medium.decision)  # each node runs now, and sends or listens
        yield timer.after(1, SLOT_END)
        log_slot(medium.deliver())


def _ask(controller: Controller, medium: Medium) -> Choice:
    """The decision for the relay `medium.relay`."""
    relay = medium.relay
    true = medium.states[relay]
    seen = controller.observe(true)
    return relay, seen, check_decision(true.slot, controller.decide(seen))


def _auction(controller: Controller, medium: Medium) -> Choice:
    """Ask about each relay in turn. The highest bid wins, and the highest tie among equal bids."""
    best = -math.inf, -1.0
    for relay, tie in enumerate(medium.ties):
        medium.relay = relay
        _, seen, d = _ask(controller, medium)
        offer = bid_of(seen, d, medium.packets), tie
        if offer > best:  # keep a copy, since a policy may reuse its object
            best, choice = offer, (relay, seen, Decision(d.mode, d.t, d.rate1, d.rate2, d.bid))
    return choice


def _selection(controller: Controller, medium: Medium) -> Choice:
    assert isinstance(controller, Selector)
    states = []
    for relay, true in enumerate(medium.states):
        medium.relay = relay
        states.append(controller.observe(true))
    answer, slot = controller.select(tuple(states)), medium.states[0].slot
    try:
        number, decision = answer
        relay = range(1, len(states) + 1).index(number)
    except (TypeError, ValueError):
        raise SimulationError(
            f"slot {slot}: select() returned {answer!r}. It must return the number of a relay, "
            f"from 1 to {len(states)}, and a Decision."
        ) from None
    return relay, states[relay], check_decision(slot, decision)
