"""What a built-in policy declares about itself, and the decisions that several of them make."""

import math
from dataclasses import dataclass

from netsim.channels.system import System
from netsim.model.layout import Layout
from netsim.model.modes import UPLINK
from netsim.model.policy import Policy
from netsim.model.slot import mode_capacity, time_share
from netsim.model.state import Decision, State
from netsim.support.keys import Table
from netsim.theory.solution import Solution


@dataclass(frozen=True, kw_only=True)
class DerivedPolicy(Policy):
    """A built-in policy's rule for one network, with what theory knows of it there."""

    is_built_in: bool = True
    solution: Solution | None = None  # for saturated users and plain nodes
    least_buffer: float = math.inf  # bits/symbol; with smaller buffers the solution does not hold
    zero_drift: bool = False  # by design, some queue's mean inflow equals its mean outflow
    queue_noise: float = 0.0  # the relative error of a run's mean queue, times sqrt(slots)


class BuiltIn(Table):
    """A built-in policy as a scenario chose it. A subclass's fields are its scenario keys."""

    name: str

    def check(self, layout: Layout) -> None:
        """Raise InputError if the keys are incomplete, or the policy cannot serve this network."""

    def caveat(self, layout: Layout) -> str | None:
        """What to tell a user who runs the policy in a network that it was not derived for."""
        return None

    def has_theory(self, system: System) -> bool:
        """Whether `derive` gives a solution."""
        return False

    def derive(self, system: System) -> DerivedPolicy:
        """Find the rule's parameters for this network."""
        raise NotImplementedError


def ideal_caveat(name: str, layout: Layout) -> str | None:
    """The caveat of a policy that counts on there always being data, and room for it."""
    if not all(layout.saturated):
        premise, fitting = "users who always have data", "back-pressure is the policy for traffic"
    elif min(layout.sizes) < math.inf:
        premise, fitting = "unlimited buffers", "back-pressure heeds their sizes"
        if layout.relays == 1:
            fitting += ", and so does delay-target"
    else:
        return None
    return f"{name} is derived for {premise}, so here it may deliver less than it could; {fitting}."


def uplink(state: State, bits1: float, bits2: float, bid: float) -> Decision:
    """The decision that moves these bits to the relay, in the simplest mode that can."""
    if bits1 > 0 and bits2 > 0:
        return Decision(3, time_share(state, bits1), bits1, bits2, bid)
    return Decision(1 if bits1 > 0 else 2 if bits2 > 0 else 0, 0.5, bits1, bits2, bid)


def downlink(bits1: float, bits2: float, bid: float) -> Decision:
    """The decision that delivers these bits from B1 and B2."""
    if bits1 > 0 and bits2 > 0:
        return Decision(6, 0.5, bits1, bits2, bid)
    return Decision(5 if bits1 > 0 else 4 if bits2 > 0 else 0, 0.5, bits1, bits2, bid)


def throttled(
    state: State, mode: int, t: float, admit: tuple[float, float], packet: float, coin: float
) -> tuple[float, float]:
    """The rates of a mode at its capacity, except that an uplink uses only the shares `admit`.

    Packets cannot be cut, so there a `coin` admits all or nothing.
    """
    if mode not in UPLINK:
        return math.inf, math.inf
    if packet:
        return math.inf if coin < admit[0] else 0.0, math.inf if coin < admit[1] else 0.0
    bits1, bits2 = mode_capacity(state, mode, t)
    return admit[0] * bits1, admit[1] * bits2
