"""The exact analysis: the Markov chain that a policy makes of the queues and its own memory.

It needs packets, and relays' queues that their buffers or the policy keep finite. With one relay,
the users' queues and the states of Markov links and sources join the chain (`phases`, `arrivals`,
`cutting`). It has three steps:

1. Ask the policy about each state that one relay can reach (`offers`).
2. Combine the relays: the highest bid wins the slot (`combining`).
3. Read the results from the stationary distribution (`solution`).

All along, `limits` refuses a chain that would take too long.
"""

import functools
import heapq
import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from netsim.channels.fading import Markov, has_memory
from netsim.channels.system import System
from netsim.errors import Notice
from netsim.model.decision_checks import OUTBID_BY_IDLING
from netsim.model.links import Array
from netsim.model.policy import Policy
from netsim.support.progress import progress
from netsim.theory.chain.arrivals import ArrivalProcess
from netsim.theory.chain.asking import Asker
from netsim.theory.chain.bidding import Bidding, idling_outbids
from netsim.theory.chain.combining import Combined, Result, combine
from netsim.theory.chain.cutting import Solved, UserQueues
from netsim.theory.chain.limits import Effort, Limits
from netsim.theory.chain.memory import MemoryTooLarge
from netsim.theory.chain.offers import OfferFinder, Offers
from netsim.theory.chain.phases import Links, count_phases
from netsim.theory.chain.policy_checks import HiddenMemory
from netsim.theory.chain.probing import PolicyProbe
from netsim.theory.chain.relay_state import RelayState
from netsim.theory.chain.withholding import COIN, GAINS, FieldUsed
from netsim.theory.refusals import NoTheory
from netsim.theory.solution import chain_solution, difference

# How far the results from two samples of the gains may differ, relative to their size.
_AGREEMENT = 2e-3
_AGREEMENT_OF_RARE_EVENTS = 1e-2
# The points of the first sample, for each state of a relay.
_FEWEST_POINTS = 2_500
_MOST_POINTS = 30_000


FULL = Effort(states=12_000, python_calls=2e7, compiled_calls=1e9, multiplications=1e11)
FOR_TABLE = FULL._replace(situations=5_000_000)
# Beside a run. It takes a second or two.
SLIGHT = Effort(states=1_500, python_calls=2e5, compiled_calls=3e6, multiplications=1e9)


def why_no_chain(system: System) -> str | None:
    """A clause on why no policy has a chain in this network, if that is so."""
    if any(has_memory(x) and not isinstance(x, Markov) for pair in system.links for x in pair):
        return "with correlated or measured fading, the queues alone are no Markov chain"
    if system.relays > 1 and (count_phases(system) > 1 or not all(system.saturated)):
        return "traffic and Markov links can be solved with one relay only"
    return None


def analyse(
    fresh_policy: Callable[[], Policy], system: System, slots: int, effort: Effort = FULL
) -> Result:
    """Solve the chain of a policy, or raise NoTheory with the reason why there is none.

    fresh_policy: makes a copy of the policy that has not been asked yet.
    slots: the length of a run. A policy that counts its calls is checked for so long.
    """
    if obstacle := why_no_chain(system):
        raise NoTheory(obstacle)
    shown: frozenset[str] = frozenset()  # the fields of a State that the policy turned out to read
    too_large: MemoryTooLarge | None = None
    while True:  # each pass learns something about the policy, and starts afresh
        tracks_memory = system.relays == 1 and not too_large
        asker = Asker(fresh_policy(), system, shown, tracks_memory)
        try:
            return _Analysis(fresh_policy, asker, slots, effort).result()
        except FieldUsed as used:
            shown |= {used.field}
        except MemoryTooLarge as reason:  # the answers may still not depend on that memory
            too_large = reason
        except HiddenMemory as reason:
            raise too_large or reason from None


class _Analysis:
    """One pass of `analyse`, with the fields and the memory that its `asker` allows for."""

    def __init__(
        self, fresh_policy: Callable[[], Policy], asker: Asker, slots: int, effort: Effort
    ) -> None:
        self.fresh_policy = fresh_policy
        self.asker = asker
        self.slots = slots
        self.effort = effort
        self.system = system = asker.system
        self.probe = PolicyProbe(asker)
        self.repeat_check = self.probe.repeat_check
        self.links = Links(system)
        self.user_queues = UserQueues(system)

        # Relays that the policy cannot tell apart are of one kind, and get the first one's number.
        if asker.policy.asks_relay:
            self.relays = list(range(1, system.relays + 1))
        else:
            self.relays = [1 + system.links.index(pair) for pair in system.links]
        self.kinds = Counter(self.relays)
        self.limits = Limits(effort, self.probe, self.links, self.user_queues, self.kinds, slots)

    def result(self) -> Result:
        """Solve the chain. If that takes a sample, enlarge it until two samples agree."""
        self.limits.check_size()
        # A memory's values may never end. A coarse sample shows that sooner than the real one.
        if GAINS in self.asker.shown and len(self.asker.memory.words):
            coarse = OfferFinder(self.probe, self.links, points=500, seed=0)
            self.limits.own_states = len(self._explore(coarse, self.limits.arrivals(), {}))
        points = self._points_of_first_sample()
        for factor in 1, 4, 16, 48:
            first, is_sampled = self._solve(factor * points, seed=0)
            if factor == 1:
                self.repeat_check.replay(self.limits.questions_to_replay())
            if not is_sampled:
                return first
            second, _ = self._solve(factor * points * 3 // 5, seed=1)
            values = difference(
                first.solution, second.solution, _AGREEMENT, _AGREEMENT_OF_RARE_EVENTS, 1e-16
            )
            if not values:
                return first
        raise NoTheory(
            f"it depends on the gains or the coin so finely that two samples give {values}"
        )

    def _points_of_first_sample(self) -> int:
        # A cut that may still grow will most likely make several times the states.
        states = self.limits.own_states * (1 if self.user_queues.are_final else 5)
        in_all = 1_000_000 if self.asker.is_compiled else 300_000
        return min(max(in_all // states, _FEWEST_POINTS), _MOST_POINTS)

    def _solve(self, points: int, seed: int) -> tuple[Result, bool]:
        """The result with the sample of so many `points`, and whether it needed a sample."""
        finder = OfferFinder(self.probe, self.links, points, seed)
        known: dict[RelayState, Offers] = {}  # a longer cut has the states of the shorter ones too

        def solve() -> Solved:
            return self._solve_at_present_sizes(finder, points, known)

        result = self.user_queues.settle(solve, self.limits.fits, self._saturated_rate)
        return result, finder.samples_gains or finder.varies_with_coin

    def _saturated_rate(self, user: int) -> float:
        """The rate of user 1 (0) or 2 (1) if it always had data, or inf if that has no theory."""
        traffic = list(self.system.traffic)
        traffic[user] = None
        sizes = [size * self.system.packet or math.inf for size in self.user_queues.sizes]
        sizes[user] = math.inf
        saturated = replace(
            self.system,
            traffic=(traffic[0], traffic[1]),
            saturated=(traffic[0] is None, traffic[1] is None),
            user_sizes=(sizes[0], sizes[1]),
            delay_bound=None,
        )
        effort = self.effort._replace(situations=math.inf)
        try:
            solution = analyse(self.fresh_policy, saturated, self.slots, effort).solution
        except NoTheory:
            return math.inf
        return (solution.rate_12, solution.rate_21)[user]

    def _solve_at_present_sizes(
        self, finder: OfferFinder, points: int, known: dict[RelayState, Offers]
    ) -> Solved:
        """The three steps at the top of this file, for the present sizes of the users' queues."""
        arrivals = self.limits.arrivals()
        edges = 0
        while edges < len(finder.coin_edges):  # until all states use the same intervals of the coin
            edges = len(finder.coin_edges)
            offers = self._explore(finder, arrivals, known if self.system.relays == 1 else {})
        limits = self.limits
        if len(arrivals) > 1:  # a memory will multiply a longer cut's states as it did these
            at_relay = math.ceil(len(offers) / len(arrivals))
            limits.states_at_relay = max(limits.states_at_relay, at_relay)

        bidding = self._bidding(list(offers.values()), finder, points)
        most_work = self.effort.multiplications
        combined = combine(offers, bidding, self.relays, arrivals, limits.states, most_work)
        return Solved(combined.chain, functools.cache(lambda: self._read(combined, offers, finder)))

    def _read(
        self, combined: Combined, offers: dict[RelayState, Offers], finder: OfferFinder
    ) -> Result:
        """The chain's statistics, with what the user should be told about them."""
        chain, own_states, (user1, user2, *by_kind) = combined
        solution = chain_solution(chain, self.system, np.array([user1, user2, sum(by_kind)]))
        approximate = (
            COIN in self.asker.shown
            or finder.samples_gains
            or self.repeat_check.keeps_changing
            or not all(self.links.cells(state).exact for state in offers)
        )
        spent_by_kind = dict(zip(self.kinds, by_kind, strict=True))
        each_relay = [spent_by_kind[kind] / self.kinds[kind] for kind in self.relays]
        sentences = [self.system.overspending(user1, user2, each_relay)]
        occurring = chain.states[chain.shares > 0]
        if self.system.relays > 1 and idling_outbids(list(offers.values()), occurring):
            sentences.append(OUTBID_BY_IDLING)
        if self.repeat_check.keeps_changing:
            sentences.append(
                "the policy keeps changing as it is asked. Its answers stayed the same through "
                f"{self.limits.questions_to_replay():,} questions, and the theory holds while they "
                "do."
            )
        notices = [Notice(sentence) for sentence in sentences if sentence]
        return Result(
            replace(solution, approximate=approximate), notices, chain, own_states, finder
        )

    def _bidding(self, offers: list[Offers], finder: OfferFinder, points: int) -> Bidding:
        widths = np.diff(finder.coin_edges)
        quantiles = max(50, round(1.5 * math.sqrt(points / len(widths))))
        bidding = Bidding(offers, widths, quantiles if finder.samples_gains else None)
        work = self.limits.states * bidding.table_size * min(self.system.relays, len(offers)) ** 2
        if work * 10 > self.effort.multiplications:
            raise NoTheory("its relays have too many states for so many different bids")
        return bidding

    def _explore(
        self, finder: OfferFinder, arrivals: ArrivalProcess, known: dict[RelayState, Offers]
    ) -> dict[RelayState, Offers]:
        """The offers in each state that a relay can meet, from empty queues on.

        The policy is asked only about states that are not yet `known`, and those are added there.
        """
        found: dict[RelayState, Offers] = {}
        following = arrivals.explorer()
        slot_ends: set[RelayState] = set()
        waiting: list[tuple[int, RelayState]] = []  # a heap

        def add_slot_ends(states: Iterable[RelayState]) -> None:
            for end in set(states) - slot_ends:
                slot_ends.add(end)
                for state in following(end):
                    # The newest value of the memory goes first, so an endless one shows soon.
                    heapq.heappush(waiting, (-state.memory, state))

        add_slot_ends(start for relay in self.kinds for start in arrivals.starts(relay))
        if self.user_queues.are_final:
            expected = self.limits.own_states
        else:
            expected = self.limits.states_at_relay * len(arrivals)
        known_before = len(known)
        calls_before = self._calls()
        is_surveyed = False
        with progress("Asking the policy", 1.0) as report:
            while waiting:
                _, state = heapq.heappop(waiting)
                if state not in known:
                    known[state] = finder.offers(state)
                found[state] = known[state]
                add_slot_ends(move.after for move in found[state].moves)

                met = len(found) + len(waiting)
                self.limits.check_states(met)
                if not is_surveyed:
                    is_surveyed = self.limits.survey_if_large(self.fresh_policy, arrivals, found)
                asked = len(known) - known_before
                done = asked / max(expected - known_before, met - known_before, asked, 1)
                # Project the calls that all the states will take. The first are not typical.
                if asked >= (1 if self.repeat_check.keeps_changing else 3):
                    self.limits.check_calls(*(calls_before + (self._calls() - calls_before) / done))
                report(done)
        return found

    def _calls(self) -> Array:
        """The calls of the policy so far, in Python and compiled."""
        return np.array([self.asker.python_calls, self.asker.compiled_calls])
