"""The exact analysis: the Markov chain that a policy makes of the queues and its own memory.

It needs packets and finite buffers at the relays. With one relay, the users' queues and the states
of Markov links and sources join the chain (`arrivals`, `cutting`). It has three steps:

1. Ask the policy about each state that one relay can reach (`transitions`).
2. Combine the relays: the highest bid wins the slot (`combining`).
3. Read the results from the stationary distribution (`queue_chain`).
"""

import heapq
import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from netsim.channels.fading import Markov, has_memory
from netsim.channels.system import System
from netsim.errors import Notice
from netsim.model.decision_checks import OUTBID_BY_IDLING
from netsim.model.policy import Policy
from netsim.support.progress import progress
from netsim.theory.chain.arrivals import ArrivalProcess, Counts, Links, count_of_states
from netsim.theory.chain.bidding import Bidding, idling_outbids
from netsim.theory.chain.combining import Result, combine
from netsim.theory.chain.cutting import Cuts
from netsim.theory.chain.memory import MemoryTooLarge
from netsim.theory.chain.probing import (
    COIN,
    GAINS,
    FieldUsed,
    HiddenMemory,
    PolicyProbe,
    Questions,
    RelayState,
)
from netsim.theory.chain.transitions import Offers, TransitionBuilder
from netsim.theory.refusals import NoTheory
from netsim.theory.solution import chain_solution, difference

_AGREEMENT, _AGREEMENT_IN_TAILS = 2e-3, 1e-2  # relative, between two samples
_FEWEST_POINTS, _MOST_POINTS = 2_500, 30_000  # of a first sample, for each state of a relay
_REPLAYED, _REPLAYED_IF_CHANGING = 10_000, 250_000  # questions


class Effort(NamedTuple):
    """The most that an analysis may take."""

    states: int
    python_calls: float  # of the policy
    compiled_calls: float
    multiplications: float  # for the bids, and again for each tail and each elimination

    @property
    def arrivals(self) -> float:
        """The steps from a slot's end to what the policy sees next."""
        return self.multiplications / 5_000


FULL = Effort(12_000, 2e7, 1e9, 1e11)
SLIGHT = Effort(1_500, 2e5, 3e6, 1e9)  # a second or two


def analyse(
    fresh_policy: Callable[[], Policy], system: System, slots: int, effort: Effort = FULL
) -> Result:
    """Solve the chain of a policy, for runs of `slots` slots. NoTheory says why there is none."""
    if any(has_memory(x) and not isinstance(x, Markov) for pair in system.links for x in pair):
        raise NoTheory("with correlated or measured fading, the queues alone are no Markov chain")
    if system.relays > 1 and (system.has_memory or not all(system.saturated)):
        raise NoTheory("traffic and Markov links can be solved with one relay only")
    shown: frozenset[str] = frozenset()
    too_large: MemoryTooLarge | None = None
    while True:  # each pass learns something about the policy, and starts afresh
        probe = PolicyProbe(fresh_policy(), system, shown, system.relays == 1 and not too_large)
        try:
            return _Analysis(fresh_policy, probe, system, slots, effort).result()
        except FieldUsed as used:
            shown |= {used.args[0]}
        except MemoryTooLarge as reason:  # the answers may still not depend on it
            too_large = reason
        except HiddenMemory as reason:
            raise too_large or reason from None


@dataclass
class _Analysis:
    fresh_policy: Callable[[], Policy]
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
        self.levels = math.prod(round(size / packet) + 1 for size in sizes)
        self.cuts, self.links = Cuts(self.system), Links(self.system)
        around = count_of_states(self.system, self.cuts.at_least())
        self.states = around * math.prod(
            math.comb(n + self.levels - 1, n) for n in self.kinds.values()
        )
        self.own_states = around * self.levels * len(self.kinds)  # until a memory adds to them

    def result(self) -> Result:
        if self.states > self.effort.states:
            count = f"{self.states:,}" if self.states < 10**12 else f"10^{len(str(self.states))}"
            limit = self.effort.states
            reach = "up to" if self.cuts.is_fixed else "at least"
            raise NoTheory(f"its chain has {reach} {count} states, and the limit is {limit:,}")
        # A single question first, so that a policy which logs its calls is noticed at once.
        cells = self.links.cells(RelayState(1))
        question = Questions(cells.gain1[:1], cells.gain2[:1], np.array([0.5]))
        self.probe.outcomes(RelayState(1), question, check=True)
        self._check_calls(0.0)
        if GAINS in self.probe.shown and len(self.probe.memory.words):
            coarse = TransitionBuilder(self.probe, self.system, self.links, 500, seed=0)
            self.own_states = len(self._explore(coarse, self._arrivals(), {}))  # they may never end

        states = self.own_states * (1 if self.cuts.is_fixed else 5)  # a cut usually grows
        in_all = (1_000_000 if self.probe.is_compiled else 300_000) // states
        points = min(max(in_all, _FEWEST_POINTS), _MOST_POINTS)
        for factor in 1, 4, 16, 48:  # until two samples agree
            first, is_sampled = self._solve(factor * points, seed=0)
            if factor == 1:
                self.probe.replay(self._questions_to_replay())
            if not is_sampled:
                return first
            second, _ = self._solve(factor * points * 3 // 5, seed=1)
            values = difference(
                first.solution, second.solution, _AGREEMENT, _AGREEMENT_IN_TAILS, 1e-16
            )
            if not values:
                return first
        raise NoTheory(
            f"it depends on the gains or the coin so finely that two samples give {values}"
        )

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
        builder = TransitionBuilder(self.probe, self.system, self.links, points, seed)
        known: dict[RelayState, Offers] = {}  # a longer cut has the states of the shorter ones too

        def solve() -> Result:
            return self._solve_cut(builder, points, known)

        result = self.cuts.settle(solve, self._fits, self._carried)
        return result, builder.samples_gains or builder.varies_with_coin

    def _arrivals(self) -> ArrivalProcess:
        return ArrivalProcess(self.system, self.cuts.sizes, self.effort.arrivals / self.levels)

    def _fits(self, sizes: Counts) -> bool:
        return self.levels * count_of_states(self.system, sizes) <= self.effort.states

    def _carried(self, j: int) -> float:
        """The rate of user 1 (0) or 2 (1) if it always had data, or inf if that has no theory."""
        system, traffic = self.system, list(self.system.traffic)
        sizes = [size * system.packet or math.inf for size in self.cuts.sizes]
        traffic[j], sizes[j] = None, math.inf
        saturated = replace(
            system,
            traffic=(traffic[0], traffic[1]),
            saturated=(traffic[0] is None, traffic[1] is None),
            user_sizes=(sizes[0], sizes[1]),
            delay_bound=None,
        )
        try:
            solution = analyse(self.fresh_policy, saturated, self.slots, self.effort).solution
        except NoTheory:
            return math.inf
        return (solution.rate_12, solution.rate_21)[j]

    def _solve_cut(
        self, builder: TransitionBuilder, points: int, known: dict[RelayState, Offers]
    ) -> Result:
        """For the present sizes of the users' queues."""
        arrivals, edges = self._arrivals(), 0
        while edges < len(builder.coin_edges):  # until all states go by the same intervals
            edges = len(builder.coin_edges)
            offers = self._explore(builder, arrivals, known if self.system.relays == 1 else {})
        if len(arrivals) > 1:  # a memory has the same share of a longer cut's states
            self.levels = max(self.levels, math.ceil(len(offers) / len(arrivals)))
        widths = np.diff(builder.coin_edges)
        quantiles = max(50, round(1.5 * math.sqrt(points / len(widths))))
        bidding = Bidding(
            list(offers.values()), widths, quantiles if builder.samples_gains else None
        )
        work = self.states * bidding.table_size * min(self.system.relays, len(offers)) ** 2
        if work * 10 > self.effort.multiplications:
            raise NoTheory("its relays have too many states for so many different bids")
        most_work = self.effort.multiplications
        chain, energies = combine(offers, bidding, self.relays, arrivals, self.states, most_work)

        user1, user2, *by_kind = energies.tolist()
        solution = chain_solution(chain, self.system, np.array([user1, user2, sum(by_kind)]))
        exact = all(self.links.cells(state).exact for state in offers)
        exact &= not (
            COIN in self.probe.shown or builder.samples_gains or self.probe.keeps_changing
        )
        spent = dict(zip(self.kinds, by_kind, strict=True))
        each_relay = [spent[relay] / self.kinds[relay] for relay in self.relays]
        sentences = [self.system.overspending(user1, user2, each_relay)]
        states = chain.states[chain.shares > 0]
        if self.system.relays > 1 and idling_outbids(list(offers.values()), states):
            sentences.append(OUTBID_BY_IDLING)
        if self.probe.keeps_changing:
            sentences.append(
                "the policy keeps changing as it is asked. Its answers stayed the same through "
                f"{self._questions_to_replay():,} questions, and the theory holds while they do."
            )
        notices = [Notice(sentence) for sentence in sentences if sentence]
        return Result(replace(solution, approximate=not exact), notices, chain)

    def _explore(
        self, builder: TransitionBuilder, arrivals: ArrivalProcess, known: dict[RelayState, Offers]
    ) -> dict[RelayState, Offers]:
        """The offers in each state that a relay can meet, from empty queues on.

        Those that are not yet `known` are added there too.
        """
        found: dict[RelayState, Offers] = {}
        following, ends = arrivals.explorer(), set[RelayState]()
        waiting: list[tuple[int, RelayState]] = []

        def reach(states: Iterable[RelayState]) -> None:
            for end in set(states) - ends:
                ends.add(end)
                for state in following(end):  # the newest memory first: one without end shows soon
                    heapq.heappush(waiting, (-state.memory, state))

        reach(start for relay in self.kinds for start in arrivals.starts(relay))
        probe, before = self.probe, np.array([self.probe.python_calls, self.probe.compiled_calls])
        expected = self.own_states if self.cuts.is_fixed else self.levels * len(arrivals)
        earlier = len(known)
        with progress("Asking the policy", 1.0) as report:
            while waiting:
                _, state = heapq.heappop(waiting)
                if state not in known:
                    known[state] = builder.offers(state)
                found[state] = known[state]
                reach(move.after for move in found[state].moves)
                met, asked = len(found) + len(waiting), len(known) - earlier
                if len(probe.memory) > 1 and met > self.effort.states:
                    limit = self.effort.states
                    raise MemoryTooLarge(f"with its memory, its chain has over {limit:,} states")
                done = asked / max(expected - earlier, met - earlier, asked, 1)
                if asked >= (1 if probe.keeps_changing else 3):  # the first are not typical
                    calls = np.array([probe.python_calls, probe.compiled_calls])
                    self._check_calls(*(before + (calls - before) / done))
                report(done)
        return found
