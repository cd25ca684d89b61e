"""The process at the relay that decides each slot and broadcasts the decision."""

from collections.abc import Callable
from typing import Any

from netsim.model.slot import check_decision, grant
from netsim.model.state import Decision, State
from netsim.network.clock import SLOT_START, Tick
from netsim.network.component import Component
from netsim.network.nodes import Process


class Controller(Component):
    def observe(self, state: State) -> State:
        """What the controller believes, given the true `state`."""
        return state

    def decide(self, state: State) -> Decision:
        """The decision for the observed `state`. By default, the scenario's policy's."""
        return self._rule(state, *self._rule_params)

    def _open(self, rule: Callable[..., Decision], params: tuple[Any, ...]) -> None:
        self._rule, self._rule_params = rule, params

    def _slot_loop(self, begin_slot: Callable[[], State], log_slot: Callable[[], None]) -> Process:
        env, medium = self.env, self._medium
        while True:
            if env.peek() <= env.now:
                yield Tick(env, 0, SLOT_START)
            true = begin_slot()
            seen = self.observe(true)
            decision = check_decision(true.slot, self.decide(seen))
            rate1, rate2 = grant(seen, decision, true.room1, true.room2)
            # Waking after the nodes here also puts the controller after them at the slot's end.
            yield medium.broadcast(Decision(decision.mode, decision.t, rate1, rate2))
            yield medium.slot_end
            log_slot()
