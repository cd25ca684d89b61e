"""The controller: the classes that researchers extend, and the process that decides each slot."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from netsim.errors import Flaw, Notice, SimulationError
from netsim.model.decision_checks import OUTBID_BY_IDLING, check_decision
from netsim.model.policy import Policy
from netsim.model.slot import bid_of, bits_expected, grant, seen_at_powers
from netsim.model.state import Decision, State, powers_of
from netsim.network.answers import wrong_answer
from netsim.network.clock import Process
from netsim.network.component import Component, is_stock
from netsim.network.current_slot import copy_of
from netsim.network.medium import Medium
from netsim.network.network_view import NetworkView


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
        return self._rule(state, *self._rule_params[self.__netsim__.now.relay_for(None)])

    def __getstate__(self) -> object:
        """A copy leaves out the policy, which may not pickle. Its next run gives it one."""
        state = super().__getstate__()
        return state | {"_rule": None, "_rule_params": []} if isinstance(state, dict) else state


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

    def decide(self, state: State) -> Decision:
        """Ask the scenario's policy about the relay that `state`, one of `states`, describes."""
        now = self.__netsim__.now
        relays = [k for k, seen in enumerate(now.observed) if seen is state] or [
            k
            for k, seen in enumerate(now.observed)
            if (seen.gain1, seen.gain2) == (state.gain1, state.gain2)  # a changed copy
        ]
        if len(relays) == 1:
            now.asked = relays[0]
        elif self._rule_params[0] != self._rule_params[-1]:
            now.notices["decide"] = Flaw(
                "the policy tells the relays apart, but the state given to decide() is none of "
                "those that select() got. Change what the policy sees in observe() instead."
            )
        return super().decide(state)


def may_mix_relays(controller: Controller) -> bool:
    """Whether its own methods are asked about each relay in turn, and have never asked which."""
    own = type(controller)
    is_plain = own.observe is Controller.observe and own.decide is Controller.decide
    has_read_network = isinstance(vars(controller).get("network"), NetworkView)
    return not (is_plain or has_read_network or isinstance(controller, Selector))


class _Offer(NamedTuple):
    """The highest bid wins, and among equal bids the highest `tie`, which is random."""

    bid: float
    tie: float
    relay: int
    seen: State
    decision: Decision


def hand_over(policy: Policy, controller: Controller) -> None:
    """Make the policy what the controller's `decide` asks."""
    context = controller.__netsim__
    network, numbers = NetworkView(context.parts, context.now), range(context.now.layout.relays)
    controller._rule = policy.rule
    controller._rule_params = [policy.arguments(k + 1, network) for k in numbers]


class ControllerProcess:
    """Plays the controller's slots."""

    def __init__(self, controller: Controller, policy: Policy, medium: Medium) -> None:
        self.controller, self.medium, self.now = controller, medium, medium.now
        self.layout, self._is_stock = medium.now.layout, is_stock(controller)
        self._is_trusted = self._is_stock and policy.is_built_in
        self.bids = [math.nan] * self.layout.relays  # in the current slot, for the log

    def run(self) -> Process:
        medium, has_traffic = self.medium, not all(self.layout.saturated)
        choose = self._highest_bid if self.layout.relays > 1 else self._ask
        if isinstance(self.controller, Selector):
            choose = self._select
        while True:
            yield medium.slot_start
            if has_traffic:
                yield medium.traffic_queued
                medium.update_states()
            relay, seen, decision = choose()
            medium.broadcast(relay, self._granted(relay, seen, decision))

    def _highest_bid(self) -> tuple[int, State, Decision]:
        """Observe and decide for each relay in turn."""
        layout, offers = self.layout, []
        for relay, tie in enumerate(self.now.draw.ties):
            _, seen, decision = self._ask(relay)
            self.bids[relay] = bid = bid_of(seen, decision, layout.packets, layout.powers)
            # A policy may hand out one object again and again, and change it in between.
            offers.append(_Offer(bid, tie, relay, seen, copy_of(decision)))
        best = max(offers)
        if best.bid == 0.0 and not best.decision.has_bid:
            self._warn_if_idling_won(offers)
        return best.relay, best.seen, best.decision

    def _warn_if_idling_won(self, offers: list[_Offer]) -> None:
        packets, powers, now = self.layout.packets, self.layout.powers, self.now
        if any(o.bid < 0.0 < bits_expected(o.seen, o.decision, packets, powers) for o in offers):
            now.notices.setdefault("bids", Notice(f"slot {now.number}: {OUTBID_BY_IDLING}"))

    def _select(self) -> tuple[int, State, Decision]:
        """Observe each relay, and leave the choice to the Selector."""
        controller, now = self.controller, self.now
        assert isinstance(controller, Selector)
        seen = now.observed = [self._observe(relay) for relay in range(self.layout.relays)]
        answer = controller.select(tuple(seen))
        try:
            number, decision = answer
            relay = range(1, len(seen) + 1).index(number)
        except (TypeError, ValueError):
            raise SimulationError(
                f"slot {now.number}: select() returned {answer!r}. It must return the number of "
                f"a relay, from 1 to {len(seen)}, and a Decision."
            ) from None
        return relay, seen[relay], check_decision(now.number, decision, self.layout.power_control)

    def _ask(self, relay: int = 0) -> tuple[int, State, Decision]:
        """A lone relay needs no more than this, and makes no bid."""
        controller, now = self.controller, self.now
        if self._is_stock:
            now.asked, seen = relay, now.states[relay]
            decision = controller._rule(seen, *controller._rule_params[relay])
        else:
            seen = self._observe(relay)
            decision = controller.decide(seen)
        if not self._is_trusted:
            decision = check_decision(now.number, decision, self.layout.power_control)
        return relay, seen, decision

    def _observe(self, relay: int) -> State:
        self.now.asked = relay
        seen = self.controller.observe(self.now.states[relay])
        if type(seen) is not State and not hasattr(seen, "c1r"):
            raise wrong_answer(self.controller, "observe", seen, "a State")
        return seen

    def _granted(self, relay: int, seen: State, decision: Decision) -> Decision:
        """The decision as the nodes need it: with numbers for its rates, and for its powers."""
        layout, true, order_coin = self.layout, self.now.states[relay], self.now.draw.order
        powers: tuple[float, ...] = ()
        if layout.power_control:
            seen = seen_at_powers(seen, decision, layout.powers, layout.packets)
            powers = powers_of(decision, layout.powers)
        rate1, rate2 = grant(seen, decision, true.room1, true.room2, layout.packets, order_coin)
        return Decision(decision.mode, decision.t, rate1, rate2, decision.bid, *powers)
