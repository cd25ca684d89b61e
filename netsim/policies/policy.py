"""A policy that is ready to run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from netsim.model.slot import mode_capacity, time_share
from netsim.model.state import Decision, State
from netsim.theory.solution import Solution


@dataclass(frozen=True)
class Policy:
    rule: Callable[..., Decision]  # called as rule(state, *params)
    params: tuple[Any, ...] = ()
    solution: Solution | None = None
    hold: int = 1  # slots that share one fading block
    zero_drift: bool = False  # by design, some queue's mean inflow equals its mean outflow


def uplink(state: State, bits1: float, bits2: float) -> Decision:
    """The decision that moves these bits to the relay, in the simplest mode that can."""
    if bits1 > 0 and bits2 > 0:
        return Decision(3, time_share(state, bits1), bits1, bits2)
    return Decision(1 if bits1 > 0 else 2 if bits2 > 0 else 0, 0.5, bits1, bits2)


def downlink(bits1: float, bits2: float) -> Decision:
    """The decision that delivers these bits from B1 and B2."""
    if bits1 > 0 and bits2 > 0:
        return Decision(6, 0.5, bits1, bits2)
    return Decision(5 if bits1 > 0 else 4 if bits2 > 0 else 0, 0.5, bits1, bits2)


def throttled(state: State, mode: int, t: float, admit1: float, admit2: float) -> Decision:
    """A mode at its capacity, except that an uplink uses only the given shares of it."""
    if mode > 3:
        return Decision(mode, t)
    bits1, bits2 = mode_capacity(state, mode, t)
    return Decision(mode, t, admit1 * bits1, admit2 * bits2)
