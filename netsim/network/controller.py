"""The process that decides each slot and broadcasts the decision. Follow a slot from here."""

from collections.abc import Callable

from netsim.model.engine import Decider
from netsim.model.slot import check_decision, grant
from netsim.model.state import Decision, State
from netsim.network.clock import SLOT_END, SLOT_START, Tick
from netsim.network.component import Component, Process
from netsim.network.medium import Medium


class Controller(Component):
    """Sees the channel and the queues at the start of each slot, and picks the mode.

    Override `observe` for imperfect knowledge, or `decide` to replace the policy. Put the class in
    the scenario's table `controller`:

    >>> class Alternating(netsim.Controller):
    ...     def decide(self, state):
    ...         return netsim.Decision(6 if state.slot % 2 else 3)
    >>> netsim.simulate(netsim.Scenario(slots=100, controller=Alternating)).summary["share_m6"]
    0.5
    """

    _rule: Callable[..., Decision]

    def observe(self, state: State) -> State:
        """Return what the controller believes, given the true `state`."""
        return state

    def decide(self, state: State) -> Decision:
        """Return the decision for the observed `state`. By default, ask the scenario's policy."""
        return self._rule(state)


def employ(controller: Controller, policy: Decider) -> None:
    """Give a controller the policy that its `decide` asks."""
    controller._rule = lambda state: policy.rule(state, *policy.params)


def controller_process(
    controller: Controller,
    medium: Medium,
    begin_slot: Callable[[], None],
    log_slot: Callable[[], None],
) -> Process:
    env = medium.env
    while True:
        if env.peek() <= env.now:
            yield Tick(env, 0, SLOT_START)  # whatever else is due now goes first
        begin_slot()
        true = medium.state
        seen = controller.observe(true)
        decision = check_decision(true.slot, controller.decide(seen))
        rate1, rate2 = grant(seen, decision, true.room1, true.room2)
        medium.broadcast(Decision(decision.mode, decision.t, rate1, rate2))
        yield Tick(env, 1, SLOT_END)  # meanwhile the nodes wake, and send or listen
        medium.deliver()
        log_slot()
