"""A policy that is ready to run."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from netsim.model.state import Decision, State

CONTEXT = "relay", "network"
"""The arguments that a rule may take between the state and its parameters."""


@dataclass(frozen=True)
class Policy:
    """A rule with its parameters. It is called as rule(state, *context, *params)."""

    rule: Callable[..., Decision]  # a function, or an object with __call__
    params: tuple[Any, ...] = ()  # its further arguments, in order
    _: KW_ONLY
    context: tuple[str, ...] = ()  # those of CONTEXT that the rule takes, in its order
    named: Mapping[str, Any] = field(default_factory=dict)  # a user's parameters, by name
    is_built_in: bool = False  # netsim wrote the rule, so it needs no trial and may be kept on disk
    ignores_gains_and_coin: bool = False  # known of a built-in rule, so it need not be found out
    coherence_slots: int = 1  # consecutive slots that share their gains

    @property
    def asks_relay(self) -> bool:
        return "relay" in self.context

    @property
    def asks_network(self) -> bool:
        return "network" in self.context

    def arguments(self, relay: int, network: object = None) -> tuple[Any, ...]:
        """What follows the state in a call of the rule about this relay, which counts from 1."""
        given = {"relay": relay, "network": network}
        return *(given[name] for name in self.context), *self.params

    def decide(self, state: State, relay: int = 1) -> Decision:
        return self.rule(state, *self.arguments(relay))
