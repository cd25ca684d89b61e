"""The controller: the classes that researchers extend, and the process that leads each slot."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from netsim.errors import Notice, ResultWarning, SimulationError
from netsim.model.decision_checks import OUTBID_BY_IDLING, check_decision
from netsim.model.modes import IDLE
from netsim.model.policy import Policy
from netsim.model.slot import bid_of, bits_expected, grant, seen_at_powers
from netsim.model.state import Decision, State, powers_of
from netsim.network.answers import wrong_answer
from netsim.network.clock import Process, SlotEnd, SlotStart
from netsim.network.component import Component
from netsim.network.medium import Medium
from netsim.network.network_view import NetworkView
from netsim.network.recorder import Recorder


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

    _rule: Callable[..., Decision]  # the scenario's policy
    _rule_params: list[tuple[Any, ...]]  # by relay: the rule's arguments after the state

    def observe(self, state: State) -> State:
        """Return what the controller believes, given the true `state`."""
        return state

    def decide(self, state: State) -> Decision:
        """Return the decision for the observed `state`. By default, ask the scenario's policy."""
        return self._rule(state, *self._rule_params[self._netsim.now.relay_for(None)])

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
        now = self._netsim.now
        relays = [k for k, seen in enumerate(now.observed) if seen is state]
        if not relays:  # it may be a changed copy, which its gains give away
            gains = state.gain1, state.gain2
            relays = [k for k, seen in enumerate(now.observed) if (seen.gain1, seen.gain2) == gains]
        if len(relays) == 1:
            now.asked = relays[0]
        elif self._rule_params[0] != self._rule_params[-1]:
            now.notices["decide"] = ResultWarning(
                "the policy tells the relays apart, but the state given to decide() is none of "
                "those that select() got. Change what the policy sees in observe() instead."
            )
        return super().decide(state)


def may_mix_relays(controller: Controller) -> bool:
    """Whether it overrides `observe` or `decide`, but has never looked which relay is meant."""
    own = type(controller)
    is_plain = own.observe is Controller.observe and own.decide is Controller.decide
    has_read_network = isinstance(vars(controller).get("network"), NetworkView)
    return not (is_plain or has_read_network or isinstance(controller, Selector))


class _Candidate(NamedTuple):
    """One relay's decision. The greatest of these tuples is carried out."""

    bid: float  # the highest wins
    tie: float  # a random number, of which the highest wins among equal bids
    relay: int  # from 0
    seen: State  # what the controller believed of this relay
    decision: Decision  # what it would have this relay do


def give_policy(policy: Policy, controller: Controller) -> None:
    """Make the policy what the controller's `decide` asks."""
    context = controller._netsim
    network = NetworkView(context.parts, context.now)
    numbers = range(1, context.now.layout.relays + 1)
    controller._rule = policy.rule
    controller._rule_params = [policy.arguments(number, network) for number in numbers]


class ControllerProcess:
    """The SimPy process that starts each slot, broadcasts a relay and a decision, and closes it.

    `_ask`, `_highest_bid` and `_select` are its three ways to choose. Each returns the relay, the
    state that was seen of it, and a checked answer. A built-in policy makes a new one in each
    call. A researcher's may reuse its object, so that is copied before their code runs again.
    """

    def __init__(
        self,
        controller: Controller,
        policy: Policy,
        medium: Medium,
        recorder: Recorder,
        close_slot: Callable[[State], None],
    ) -> None:
        self.controller = controller
        self.medium = medium
        self.now = medium.now
        self.layout = medium.now.layout
        self._states = medium.states
        self._recorder = recorder
        self._close_slot = close_slot
        self._asks_observe = "observe" in controller._netsim.own_methods
        self._asks_decide = "decide" in controller._netsim.own_methods
        # The decisions of a built-in policy that sees the true state need no check.
        self._is_trusted = policy.is_built_in and not (self._asks_observe or self._asks_decide)

    def run(self) -> Process:
        medium = self.medium
        env = medium.env
        now = self.now
        choose = self._highest_bid if self.layout.relays > 1 else self._ask
        if isinstance(self.controller, Selector):
            choose = self._select
        while True:
            if env.peek() == now.number + 1:  # other events of this instant go first
                yield SlotStart(env, 0)
            medium.start_slot()
            relay, seen, decision = choose()
            if not self._is_trusted:
                decision = self._copy(decision, now.decision)  # faster than making a new one
            true = self._states.of(relay) if self._asks_observe else seen
            self._grant(seen, true, decision)
            medium.broadcast(relay, decision)
            yield SlotEnd(env, 1)
            medium.end_slot()
            self._close_slot(true)

    def _ask(self, relay: int = 0) -> tuple[int, State, Decision]:
        """Observe and decide for one relay. A lone relay needs no more, and makes no bid."""
        controller = self.controller
        self.now.asked = relay
        seen = self._observe(relay) if self._asks_observe else self._states.of(relay)
        if self._asks_decide:
            decision = controller.decide(seen)
        else:
            decision = controller._rule(seen, *controller._rule_params[relay])
        if not self._is_trusted:
            decision = check_decision(self.now.number, decision, self.layout.power_control)
        return relay, seen, decision

    def _highest_bid(self) -> tuple[int, State, Decision]:
        """Ask about each relay in turn."""
        layout = self.layout
        candidates = []
        for relay, tie in enumerate(self.now.ties):
            _, seen, decision = self._ask(relay)
            if not self._is_trusted:
                decision = self._copy(decision, Decision(IDLE))
            bid = bid_of(seen, decision, layout.packets, layout.powers)
            candidates.append(_Candidate(bid, tie, relay, seen, decision))
        self._recorder.note_bids([candidate.bid for candidate in candidates])
        best = max(candidates)
        if best.bid == 0.0 and not best.decision.has_bid:
            self._warn_if_idling_won(candidates)
        return best.relay, best.seen, best.decision

    def _warn_if_idling_won(self, candidates: list[_Candidate]) -> None:
        layout = self.layout
        for bid, _, _, seen, decision in candidates:
            if bid < 0.0 < bits_expected(seen, decision, layout.packets, layout.powers):
                notice = Notice(f"slot {self.now.number}: {OUTBID_BY_IDLING}")
                self.now.notices.setdefault("bids", notice)

    def _select(self) -> tuple[int, State, Decision]:
        """Observe each relay, and leave the choice to the Selector."""
        assert isinstance(self.controller, Selector)
        seen = [self._observe(relay) for relay in range(self.layout.relays)]
        self.now.observed = seen
        answer = self.controller.select(tuple(seen))
        try:
            number, decision = answer
            relay = range(1, len(seen) + 1).index(number)
        except (TypeError, ValueError):
            raise SimulationError(
                f"slot {self.now.number}: select() returned {answer!r}. It must return the number "
                f"of a relay, from 1 to {len(seen)}, and a Decision."
            ) from None
        decision = check_decision(self.now.number, decision, self.layout.power_control)
        return relay, seen[relay], decision

    def _observe(self, relay: int) -> State:
        self.now.asked = relay
        seen = self.controller.observe(self._states.of(relay))
        if not isinstance(seen, State):
            raise wrong_answer(self.controller, "observe", seen, "a State")
        if self.layout.relays > 1 and np.ndarray in map(type, seen):
            # The call for the next relay might write to the same array.
            return State(*(np.asarray(value).item() for value in seen))
        return seen

    def _copy(self, answer: Decision, copy: Decision) -> Decision:
        """Write an answer into `copy` in Python's own numbers, since an array could change."""
        try:
            copy.mode = int(answer.mode)
            copy.t = float(answer.t)
            copy.rate1 = float(answer.rate1)
            copy.rate2 = float(answer.rate2)
            copy.bid = None if answer.bid is None else float(answer.bid)
        except TypeError:
            raise SimulationError(
                f"slot {self.now.number}: the policy returned {answer!r}. Each of a Decision's "
                "arguments must be one number. Take that out of an array with .item()."
            ) from None
        if self.layout.power_control:
            copy.power1 = None if answer.power1 is None else float(answer.power1)
            copy.power2 = None if answer.power2 is None else float(answer.power2)
            copy.power_relay = None if answer.power_relay is None else float(answer.power_relay)
        return copy

    def _grant(self, seen: State, true: State, decision: Decision) -> None:
        """Write into the decision the rates and the powers at which the nodes may send."""
        layout = self.layout
        if layout.power_control:
            seen = seen_at_powers(seen, decision, layout.powers, layout.packets)
            powers = powers_of(decision, layout.powers)
            decision.power1, decision.power2, decision.power_relay = powers
        order = self.now.order
        rate1, rate2 = grant(seen, decision, true.room1, true.room2, layout.packets, order)
        decision.rate1 = float(rate1)  # an observed capacity may be a researcher's array
        decision.rate2 = float(rate2)
