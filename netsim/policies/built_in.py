"""What a built-in policy declares about itself, and the decisions that several of them make."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from netsim.channels.system import System
from netsim.errors import Notice
from netsim.model.layout import Layout
from netsim.model.links import Array, Powers
from netsim.model.modes import ALL_MODES, UPLINK
from netsim.model.policy import Policy
from netsim.model.slot import mode_capacity, time_share
from netsim.model.state import Decision, State
from netsim.support.keys import Table
from netsim.support.tables import ReportTable
from netsim.theory.solution import Solution


class MoveValues(NamedTuple):
    """What the moves of `mdp` cost in the long run: a move's own cost, and that of its target."""

    moves: Any  # a row for each, as in `Move`
    of_moves: Array  # by move
    of_targets: Array  # by the state at the slot's end, as in `PacketProcess.numbers`


@dataclass(frozen=True, kw_only=True)
class DerivedPolicy(Policy):
    """A built-in policy's rule for one network, with what theory knows of it there."""

    is_built_in: bool = True  # see Policy
    solution: Solution | None = None  # with saturated users, `least_buffer` and built-in nodes
    zero_drift: bool = False  # by design, some queue's mean inflow equals its mean outflow
    queue_cap: float = math.inf  # bits/symbol: it heeds a queue's level up to this, if at all
    queue_noise: float = 0.0  # the relative error of a run's mean queue, times sqrt(slots)
    prices: Array | None = None  # with power control: what bits and energy are worth, for `reasons`
    move_values: MoveValues | None = None  # for `reasons` too
    notices: tuple[Notice, ...] = ()  # what its user should be told of the derivation


class PastSlot(NamedTuple):
    """A slot of a run, and what the run kept of its `DerivedPolicy`."""

    state: State  # of the relay that acted, without its coin
    relay: int  # that relay's number, from 1
    mode: int  # the mode that was carried out
    granted: tuple[float, float]  # the bits that it was to move into or out of B1 and B2
    spent: Powers | None  # with power control, what each node spent
    solution: Solution | None  # it holds the policy's thresholds, if there are any
    prices: Array | None  # as in DerivedPolicy
    move_values: MoveValues | None  # likewise


@dataclass(frozen=True)
class Reasons:
    """What a policy can say of one of its decisions."""

    sentences: Sequence[str] = ()  # the explanation in words
    values: Mapping[str, float | None] = field(default_factory=dict)  # further keys of `explain`
    titles: Mapping[str, str] = field(default_factory=dict)  # by stem, as "mu" for mu1 and mu2
    modes: Collection[int] = ALL_MODES  # those that it may choose
    sets_powers: bool = False  # otherwise each node sends at its power_db
    table: ReportTable | None = None  # of its choices, to show in place of the table of modes


class BuiltIn(Table):
    """A built-in policy as a scenario chose it. A subclass's fields are its scenario keys."""

    name: str  # as in the catalogue

    def check(self, layout: Layout) -> None:
        """Raise InputError if the keys are incomplete, or the policy cannot serve this network."""

    def check_laws(self, system: System) -> None:
        """Raise InputError if the policy cannot serve this fading or traffic."""

    def caveat_with_own_parts(self) -> str | None:
        """What to tell a user who runs the policy with components of their own."""
        return None

    def caveat(self, layout: Layout) -> str | None:
        """What to tell a user who runs the policy in a network that it was not derived for."""
        return None

    def cycle(self, layout: Layout) -> int:
        """The number of slots after which its schedule repeats, or 1 if it has none."""
        return 1

    def follows_slot_number(self) -> bool:
        """Whether its choices depend on the slot's number, which rules out the exact analysis."""
        return False

    def has_theory(self, system: System) -> bool:
        """Whether `derive` gives a solution."""
        return False

    def least_buffer(self, layout: Layout) -> float:
        """The smallest buffer at a relay for which that solution holds, in bits/symbol."""
        return math.inf

    def heeds_traffic(self) -> bool:
        """Whether that solution holds with traffic too."""
        return False

    def derive(self, system: System) -> DerivedPolicy:
        """Find the rule's parameters for this network."""
        raise NotImplementedError

    def reasons(self, slot: PastSlot, layout: Layout) -> Reasons:
        """Why it decided as it did in a slot of a run."""
        return Reasons()


def ideal_caveat(name: str, layout: Layout) -> str | None:
    """The caveat of a policy that is derived for saturated users and unlimited buffers."""
    if not all(layout.saturated):
        premise = "users who always have data"
        advice = "back-pressure is the policy for traffic"
    elif min(layout.sizes) < math.inf:
        premise = "unlimited buffers"
        advice = "back-pressure heeds their sizes"
        if layout.relays == 1:
            advice += ", and so does delay-target"
    else:
        return None
    if why_no_best_policy(layout) is None and not any(layout.replayed):
        advice += ". With independent or Markov fading, mdp finds the best policy"
    return f"{name} is derived for {premise}, so here it may deliver less than it could; {advice}."


def why_no_best_policy(layout: Layout) -> str | None:
    """Why `mdp` cannot serve a network of this layout, as the rest of a sentence about it."""
    if layout.relays > 1:
        return "is for one relay. With several, use back-pressure."
    if layout.power_control:
        return "is for fixed powers, so it cannot have power_control."
    if not layout.packet:
        return "needs whole packets. Add the table `packets`, for example with packets.buffer = 4."
    if max(layout.sizes) == math.inf:
        return "needs finite buffers at the relay. Set packets.buffer."
    for j, size in enumerate(layout.user_sizes, 1):
        if size == math.inf and not layout.saturated[j - 1]:
            return f"needs a finite queue at each user with traffic. Set user{j}.buffer."
    return None


def movable(state: State, mode: int) -> tuple[float, float]:
    """The most bits that the queues and the room let a mode move into or out of B1 and B2."""
    if mode in UPLINK:
        return min(state.user_q1, state.room1), min(state.user_q2, state.room2)
    return state.q1, state.q2


def uplink(state: State, bits1: float, bits2: float, bid: float) -> Decision:
    """The decision that moves these bits to the relay, in the simplest mode that can."""
    if bits1 > 0 and bits2 > 0:
        return Decision(3, time_share(state, bits1), bits1, bits2, bid)
    mode = 1 if bits1 > 0 else 2 if bits2 > 0 else 0
    return Decision(mode, 0.5, bits1, bits2, bid)


def downlink(bits1: float, bits2: float, bid: float) -> Decision:
    """The decision that delivers these bits from B1 and B2."""
    if bits1 > 0 and bits2 > 0:
        return Decision(6, 0.5, bits1, bits2, bid)
    mode = 5 if bits1 > 0 else 4 if bits2 > 0 else 0
    return Decision(mode, 0.5, bits1, bits2, bid)


def draw(edges: Array, coin: float) -> tuple[int, float]:
    """Draw one of several choices. `edges` are the running sums of their shares.

    Returns its index, and the coin rescaled so that it is uniform on [0, 1) again.
    """
    n = 0
    low = 0.0
    while coin >= edges[n]:
        low = edges[n]
        n += 1
    return n, (coin - low) / (edges[n] - low)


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
