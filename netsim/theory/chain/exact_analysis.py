"""The exact analysis: the Markov chain that a policy makes of the queues and its own memory.

It needs packets, finite buffers, saturated users and independent slots. It has three steps:

1. Ask the policy about each state that one relay can reach (`transitions`).
2. Combine the relays: the highest bid wins the slot (`bidding`).
3. Read the results from the stationary distribution (`queue_chain`).
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

import numpy as np

from netsim.channels.system import System
from netsim.errors import Notice
from netsim.model.decision_checks import OUTBID_BY_IDLING
from netsim.model.links import Array
from netsim.model.policy import Policy
from netsim.support.progress import progress
from netsim.theory.chain.bidding import Bidding, idling_outbids
from netsim.theory.chain.memory import MemoryTooLarge
from netsim.theory.chain.probing import (
    GAINS,
    FieldUsed,
    HiddenMemory,
    PolicyProbe,
    Questions,
    RelayState,
)
from netsim.theory.chain.sampling import BANDS, whole_energy
from netsim.theory.chain.transitions import Offers, TransitionBuilder
from netsim.theory.points import cells
from netsim.theory.queue_chain import QueueChain, Transitions
from netsim.theory.solution import NoTheory, Solution

_AGREEMENT = {"violation_probability": 1e-2}  # relative, between two samples
_USUAL_AGREEMENT = 2e-3
_FEWEST_POINTS, _MOST_POINTS = 2_500, 30_000  # of a first sample, for each state of a relay
_REPLAYED, _REPLAYED_IF_CHANGING = 10_000, 250_000  # questions


class Effort(NamedTuple):
    """The most that an analysis may take."""

    states: int
    python_calls: float  # of the policy
    compiled_calls: float
    multiplications: float  # for the bids, and again for the delay's tail


FULL = Effort(12_000, 2e7, 1e9, 1e11)
SLIGHT = Effort(1_500, 2e5, 3e6, 1e9)  # a second or two


class Result(NamedTuple):
    solution: Solution
    notices: list[Notice]
    chain: QueueChain


def analyse(
    fresh_policy: Callable[[], Policy], system: System, slots: int, effort: Effort = FULL
) -> Result:
    """Solve the chain of a policy, for runs of `slots` slots. NoTheory says why there is none."""
    if not all(system.saturated):
        raise NoTheory("with traffic, the relays' queues alone are no Markov chain")
    if system.has_memory:
        raise NoTheory("with correlated or measured fading, the queues alone are no Markov chain")
    shown: frozenset[str] = frozenset()
    too_large: MemoryTooLarge | None = None
    while True:  # each pass learns something about the policy, and starts afresh
        probe = PolicyProbe(fresh_policy(), system, shown, system.relays == 1 and not too_large)
        try:
            return _Analysis(probe, system, slots, effort).result()
        except FieldUsed as used:
            shown |= {used.args[0]}
        except MemoryTooLarge as reason:  # the answers may still not depend on it
            too_large = reason
        except HiddenMemory as reason:
            raise too_large or reason from None


@dataclass
class _Analysis:
    probe: PolicyProbe
    system: System
    slots: int
    effort: Effort

    def __post_init__(self) -> None:
        links, packet = self.system.links, self.system.packet
        # Relays that the policy cannot tell apart all get the number of the first of them.
        asks_relay = self.probe.policy.asks_relay
        self.relays = [1 + (k if asks_relay else links.index(pair)) for k, pair in enumerate(links)]
        self.kinds = Counter(self.relays)
        sizes = self.system.sizes[: 1 if self.system.one_way else 2]
        levels = math.prod(round(size / packet) + 1 for size in sizes)
        self.own_states = levels * len(self.kinds)  # until a memory adds to them
        self.states = math.prod(math.comb(n + levels - 1, n) for n in self.kinds.values())

    def result(self) -> Result:
        if self.states > self.effort.states:
            count = f"{self.states:,}" if self.states < 10**12 else f"10^{len(str(self.states))}"
            limit = self.effort.states
            raise NoTheory(f"its chain has up to {count} states, and the limit is {limit:,}")
        system = self.system
        self.cells = {
            k: cells(system.powers, system.links[k - 1], system.packets) for k in self.kinds
        }
        # A single question first, so that a policy which logs its calls is noticed at once.
        question = Questions(self.cells[1].gain1[:1], self.cells[1].gain2[:1], np.array([0.5]))
        self.probe.outcomes(RelayState(1), question, check=True)
        self._check_calls(0.0)
        if GAINS in self.probe.shown and len(self.probe.memory.words):
            coarse = TransitionBuilder(self.probe, system, self.cells, 500, seed=0)
            self.own_states = len(self._explore(coarse))  # quickly, as they may never end

        in_all = (1_000_000 if self.probe.is_compiled else 300_000) // self.own_states
        points = min(max(in_all, _FEWEST_POINTS), _MOST_POINTS)
        for factor in 1, 4, 16, 48:  # until two samples agree
            first, is_sampled = self._solve(factor * points, seed=0)
            if factor == 1:
                self.probe.replay(self._questions_to_replay())
            if not is_sampled:
                return first
            second, _ = self._solve(factor * points * 3 // 5, seed=1)
            difference = _difference(first.solution, second.solution)
            if not difference:
                return first
        raise NoTheory(f"it depends on the gains or the coin so finely that {difference}")

    def _questions_to_replay(self) -> int:
        """A policy that counts its calls may change its mind late, so it gets a run's worth."""
        if self.probe.keeps_changing:
            return max(_REPLAYED_IF_CHANGING, self.slots * self.system.relays)
        return max(_REPLAYED, 20 * self.own_states)

    def _check_calls(self, python_calls: float, compiled_calls: float = 0.0) -> None:
        for calls, limit, how in (
            (python_calls + self._questions_to_replay(), self.effort.python_calls, "in Python"),
            (compiled_calls, self.effort.compiled_calls, "compiled"),
        ):
            if calls > limit:
                fewer = "Fewer slots" if self.probe.keeps_changing else "Smaller buffers"
                raise NoTheory(
                    f"its chain would take {calls:.2g} calls of the policy {how}, and the limit is "
                    f"{limit:.2g}. {fewer} or a smaller packets.most take fewer"
                )

    def _solve(self, points: int, seed: int) -> tuple[Result, bool]:
        """The result, and whether it rests on a sample."""
        builder, edges = TransitionBuilder(self.probe, self.system, self.cells, points, seed), 0
        while edges < len(builder.coin_edges):  # until all states go by the same intervals
            edges, offers = len(builder.coin_edges), self._explore(builder)
        uses_gains, widths = GAINS in self.probe.shown, np.diff(builder.coin_edges)
        quantiles = max(50, round(1.5 * math.sqrt(points / len(widths)))) if uses_gains else None
        chain, energies = self._combine(offers, Bidding(list(offers.values()), widths, quantiles))

        user1, user2, *by_kind = energies.tolist()
        totals = np.array([user1, user2, sum(by_kind)])
        solution = chain.solution(self.system, totals, self.effort.multiplications)
        exact = all(found.exact for found in self.cells.values())
        exact &= not (self.probe.shown or self.probe.keeps_changing)
        spent = dict(zip(self.kinds, by_kind, strict=True))
        each_relay = [spent[relay] / self.kinds[relay] for relay in self.relays]
        sentences = [self.system.overspending(user1, user2, each_relay)]
        if idling_outbids(list(offers.values()), chain.states[chain.shares > 0]):
            sentences.append(OUTBID_BY_IDLING)
        if self.probe.keeps_changing:
            sentences.append(
                "the policy keeps changing as it is asked. Its answers stayed the same through "
                f"{self._questions_to_replay():,} questions, and the theory holds while they do."
            )
        notices = [Notice(sentence) for sentence in sentences if sentence]
        result = Result(replace(solution, approximate=not exact), notices, chain)
        return result, uses_gains or builder.varies_with_coin

    def _explore(self, builder: TransitionBuilder) -> dict[RelayState, Offers]:
        """The offers in each state that a relay can reach from empty buffers."""
        found: dict[RelayState, Offers] = {}
        waiting = {RelayState(relay) for relay in self.kinds}
        probe, before = self.probe, np.array([self.probe.python_calls, self.probe.compiled_calls])
        with progress("Asking the policy", 1.0) as report:
            while waiting:
                # The newest memory comes first, so that one without end shows soon.
                state = min(waiting, key=lambda s: (-s.memory, s))
                found[state] = builder.offers(state)
                waiting |= {move.after for move in found[state].moves if move.after not in found}
                waiting.discard(state)
                known = len(found) + len(waiting)
                if len(probe.memory) > 1 and known > self.effort.states:
                    limit = self.effort.states
                    raise MemoryTooLarge(f"with its memory, its chain has over {limit:,} states")
                done = len(found) / max(self.own_states, known)
                if len(found) >= 3 or probe.keeps_changing:  # the first are not typical
                    calls = np.array([probe.python_calls, probe.compiled_calls])
                    self._check_calls(*(before + (calls - before) / done))
                report(done)
        return found

    def _combine(
        self, offers: dict[RelayState, Offers], bidding: Bidding
    ) -> tuple[QueueChain, Array]:
        """The chain of all relays, and the mean energies of the users and of each kind of relay.

        A state is the sorted numbers of the relays' own states. That merges the states which
        differ only in the order of like relays.
        """
        own_states, number = list(offers), {state: n for n, state in enumerate(offers)}
        work = self.states * bidding.table_size * min(self.system.relays, len(offers)) ** 2
        if work * 10 > self.effort.multiplications:
            raise NoTheory("its relays have too many states for so many different bids")
        states = [tuple(sorted(number[RelayState(relay)] for relay in self.relays))]
        index, rows, chances, spent = {states[0]: 0}, [], [], []
        with progress("Combining the relays", 1.0) as report:
            for source, state in enumerate(states):  # the list grows as states are reached
                counts = Counter(state)
                spent.append(np.zeros((2 + len(self.kinds), BANDS)))
                won = bidding.won(list(counts), list(counts.values()))
                for before, sums in zip(counts, won, strict=True):
                    own = own_states[before]
                    moves, others = offers[own].moves, list(state)
                    others.remove(before)
                    for move, chance in zip(moves, sums.tolist(), strict=False):
                        if chance > 0:
                            after = number[move.after]
                            reached = tuple(sorted([*others, after]))
                            if reached not in index:
                                index[reached] = len(states)
                                states.append(reached)
                            packets = move.in1, move.in2, move.out1, move.out2
                            rows.append((source, index[reached], before, after, *packets))
                            chances.append(chance)
                    if self.system.power_control:
                        accounts = [0, 1, 2 + list(self.kinds).index(own.relay)]
                        spent[source][accounts] += sums[len(moves) :].reshape(-1, BANDS)
                report(source / max(self.states, len(states)))

        sources, targets, befores, afters, *amounts = np.array(rows).T
        received, delivered = np.column_stack(amounts[:2]), np.column_stack(amounts[2:])
        steps = Transitions(
            sources, targets, np.array(chances), befores, afters, received, delivered
        )
        chain = QueueChain(np.array(states), np.array([(s.q1, s.q2) for s in own_states]), steps)
        by_band = np.tensordot(chain.shares, np.array(spent), 1)
        return chain, np.array([whole_energy(*bands) for bands in by_band.tolist()])


def _difference(first: Solution, second: Solution) -> str | None:
    """A clause on a value that two samples do not agree on."""
    for (name, a), b in zip(asdict(first).items(), asdict(second).values(), strict=True):
        tolerance = _AGREEMENT.get(name, _USUAL_AGREEMENT)
        if not math.isclose(a or 0.0, b or 0.0, rel_tol=tolerance, abs_tol=1e-16):
            return f"two samples give {a or 0:.4g} and {b or 0:.4g} for {name}"
    return None
