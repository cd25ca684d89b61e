"""The exact analysis: the Markov chain that a policy makes of the queues and its own memory.

It needs packets, and relays' queues that their buffers or the policy keep finite. With one relay,
the users' queues and the states of Markov links and sources join the chain (`phases`, `arrivals`,
`cutting`). It has three steps:

1. Ask the policy about each state that one relay can reach (`offers`).
2. Combine the relays: the highest bid wins the slot (`combining`).
3. Read the results from the stationary distribution (`solution`).
"""

import functools
import heapq
import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netsim.channels.fading import Markov, has_memory
from netsim.channels.system import System
from netsim.errors import Notice
from netsim.model.decision_checks import OUTBID_BY_IDLING
from netsim.model.links import Array
from netsim.model.policy import Policy
from netsim.support.progress import progress
from netsim.theory.chain.arrivals import ArrivalProcess, UserSizes, count_outside_relay
from netsim.theory.chain.asking import Asker, Questions
from netsim.theory.chain.bidding import Bidding, idling_outbids
from netsim.theory.chain.combining import Combined, Result, combine
from netsim.theory.chain.cutting import Solved, UserQueues
from netsim.theory.chain.memory import MemoryTooLarge
from netsim.theory.chain.offers import OfferFinder, Offers
from netsim.theory.chain.phases import Links, count_phases
from netsim.theory.chain.policy_checks import HiddenMemory
from netsim.theory.chain.probing import PolicyProbe
from netsim.theory.chain.relay_state import RelayState
from netsim.theory.chain.survey import Survey
from netsim.theory.chain.withholding import COIN, GAINS, FieldUsed
from netsim.theory.queue_chain import QueueChain
from netsim.theory.refusals import NoTheory, TableTooLarge
from netsim.theory.solution import chain_solution, difference

# How far the results from two samples of the gains may differ, relative to their size.
_AGREEMENT = 2e-3
_AGREEMENT_OF_RARE_EVENTS = 1e-2
# The points of the first sample, for each state of a relay.
_FEWEST_POINTS = 2_500
_MOST_POINTS = 30_000
# The fewest questions that are asked again, to find a memory outside the state.
_REPLAYED = 10_000
_REPLAYED_IF_CHANGING = 250_000
_FEW_QUESTIONS = 500
_WORTH_COMPILING = 20_000  # questions


class Effort(NamedTuple):
    """The most that an analysis may take."""

    states: int  # of the chain
    python_calls: float  # of the policy in Python
    compiled_calls: float  # of the compiled policy
    multiplications: float  # for the bids, and again for each tail and each step of `mdp`
    situations: float = math.inf  # in the table of decisions, if that is wanted

    @property
    def arrival_steps(self) -> float:
        """The entries of the matrix from a slot's end to what the policy sees next."""
        return self.multiplications / 5_000


FULL = Effort(12_000, 2e7, 1e9, 1e11)
FOR_TABLE = FULL._replace(situations=5_000_000)
SLIGHT = Effort(1_500, 2e5, 3e6, 1e9)  # a second or two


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
        self.links = Links(system)
        self.user_queues = UserQueues(system)

        # Relays that the policy cannot tell apart are of one kind, and get the first one's number.
        if asker.policy.asks_relay:
            self.relays = list(range(1, system.relays + 1))
        else:
            self.relays = [1 + system.links.index(pair) for pair in system.links]
        self.kinds = Counter(self.relays)

        # Estimates of the counts of states. A policy's memory adds to them once it is known.
        buffers = system.sizes[:1] if system.one_way else system.sizes
        levels = [round(size / system.packet) + 1 for size in buffers if size < math.inf]
        self.states_at_relay = math.prod(levels)
        outside = count_outside_relay(system, self.user_queues.least_final_sizes())
        self.own_states = outside * self.states_at_relay * len(self.kinds)
        self.states = outside * math.prod(
            math.comb(self.states_at_relay + count - 1, count) for count in self.kinds.values()
        )

    @property
    def policy_keeps_changing(self) -> bool:
        return self.probe.repeat_check.keeps_changing

    def result(self) -> Result:
        """Solve the chain. If that takes a sample, enlarge it until two samples agree."""
        self._check_size()
        points = self._points_of_first_sample()
        for factor in 1, 4, 16, 48:
            first, is_sampled = self._solve(factor * points, seed=0)
            if factor == 1:
                self.probe.repeat_check.replay(self._questions_to_replay())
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

    def _check_size(self) -> None:
        """Refuse a chain that is too large, before much time is spent on it."""
        limit = self.effort.states
        if self.states > limit:
            count = f"{self.states:,}" if self.states < 10**12 else f"10^{len(str(self.states))}"
            reach = "up to" if self.user_queues.are_final else "at least"
            raise NoTheory(f"its chain has {reach} {count} states, and the limit is {limit:,}")
        self._check_questions(self.own_states * self.links.fewest_cells())
        # A single question first, so that a policy which logs its calls is noticed at once.
        cells = self.links.cells(RelayState(1))
        question = Questions(cells.gain1[:1], cells.gain2[:1], np.array([0.5]))
        self.probe.outcomes(RelayState(1), question, check=True)
        self._check_questions(self.own_states * len(cells.shares))
        # A memory's values may never end. A coarse sample shows that sooner than the real one.
        if GAINS in self.asker.shown and len(self.asker.memory.words):
            coarse = OfferFinder(self.probe, self.links, points=500, seed=0)
            self.own_states = len(self._explore(coarse, self._arrivals(), {}))

    def _check_questions(self, count: int) -> None:
        """Compile the policy if `count` questions are worth it, and refuse too many."""
        asker = self.asker
        # Other policies stay in Python, where no use of a withheld field can go unnoticed.
        if asker.policy.ignores_gains_and_coin and count > _WORTH_COMPILING:
            self._check_calls(0.0, count)
            asker.compile()
        if asker.is_compiled:
            self._check_calls(0.0, count)
            return
        if count > self.effort.python_calls:
            self._look_for_withheld_fields()  # a policy that uses one is compiled in the next pass
        self._check_calls(count, 0.0)

    def _look_for_withheld_fields(self) -> None:
        """Ask a few questions with empty queues, and with a packet in each. It raises FieldUsed."""
        rng = np.random.default_rng(0)
        empty = RelayState(1)
        user1, user2 = (min(1, size) for size in self.user_queues.sizes)
        busy = empty._replace(q1=1, q2=int(not self.system.one_way), user1=user1, user2=user2)
        gain1, gain2 = (next(law.gains(rng))[:_FEW_QUESTIONS] for law in self.links.pair(empty))
        for state in empty, busy:
            self.probe.outcomes(state, Questions(gain1, gain2, rng.random(len(gain1))))

    def _points_of_first_sample(self) -> int:
        # An unlimited queue is truncated, and will most likely have to be truncated further out.
        states = self.own_states * (1 if self.user_queues.are_final else 5)
        in_all = 1_000_000 if self.asker.is_compiled else 300_000
        return min(max(in_all // states, _FEWEST_POINTS), _MOST_POINTS)

    def _questions_to_replay(self) -> int:
        if self.policy_keeps_changing:  # its answers may change late, so it gets a run's worth
            return max(_REPLAYED_IF_CHANGING, self.slots * self.system.relays)
        return max(_REPLAYED, 20 * self.own_states)

    def _check_calls(self, python_calls: float, compiled_calls: float) -> None:
        """Refuse a chain whose states take so many calls of the policy, if that is too many."""
        for calls, limit, how in (
            (python_calls + self._questions_to_replay(), self.effort.python_calls, "in Python"),
            (compiled_calls, self.effort.compiled_calls, "compiled"),
        ):
            if calls > limit:
                fewer = "Fewer slots" if self.policy_keeps_changing else "Smaller buffers"
                raise NoTheory(
                    f"its chain would take {calls:.2g} calls of the policy {how}, and the limit is "
                    f"{limit:.2g}. {fewer} or a smaller packets.most take fewer"
                )

    def _solve(self, points: int, seed: int) -> tuple[Result, bool]:
        """The result with the sample of so many `points`, and whether it needed a sample."""
        finder = OfferFinder(self.probe, self.links, points, seed)
        known: dict[RelayState, Offers] = {}  # a longer cut has the states of the shorter ones too

        def solve() -> Solved:
            return self._solve_at_present_sizes(finder, points, known)

        result = self.user_queues.settle(solve, self._fits, self._saturated_rate)
        return result, finder.samples_gains or finder.varies_with_coin

    def _arrivals(self) -> ArrivalProcess:
        most_steps = self.effort.arrival_steps / self.states_at_relay
        return ArrivalProcess(self.system, self.user_queues.sizes, most_steps)

    def _fits(self, sizes: UserSizes) -> bool:
        return self.states_at_relay * count_outside_relay(self.system, sizes) <= self.effort.states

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
        arrivals = self._arrivals()
        edges = 0
        while edges < len(finder.coin_edges):  # until all states use the same intervals of the coin
            edges = len(finder.coin_edges)
            offers = self._explore(finder, arrivals, known if self.system.relays == 1 else {})
        if len(arrivals) > 1:  # a memory will multiply a longer cut's states as it did these
            self.states_at_relay = max(self.states_at_relay, math.ceil(len(offers) / len(arrivals)))

        bidding = self._bidding(list(offers.values()), finder, points)
        most_work = self.effort.multiplications
        combined = combine(offers, bidding, self.relays, arrivals, self.states, most_work)
        return Solved(combined.chain, functools.cache(lambda: self._read(combined, offers, finder)))

    def _read(
        self, combined: Combined, offers: dict[RelayState, Offers], finder: OfferFinder
    ) -> Result:
        chain, own_states, energies = combined
        user1, user2, *by_kind = energies.tolist()
        solution = chain_solution(chain, self.system, np.array([user1, user2, sum(by_kind)]))
        approximate = (
            COIN in self.asker.shown
            or finder.samples_gains
            or self.policy_keeps_changing
            or not all(self.links.cells(state).exact for state in offers)
        )
        notices = self._notices(list(offers.values()), chain, energies)
        return Result(
            replace(solution, approximate=approximate), notices, chain, own_states, finder
        )

    def _bidding(self, offers: list[Offers], finder: OfferFinder, points: int) -> Bidding:
        widths = np.diff(finder.coin_edges)
        quantiles = max(50, round(1.5 * math.sqrt(points / len(widths))))
        bidding = Bidding(offers, widths, quantiles if finder.samples_gains else None)
        work = self.states * bidding.table_size * min(self.system.relays, len(offers)) ** 2
        if work * 10 > self.effort.multiplications:
            raise NoTheory("its relays have too many states for so many different bids")
        return bidding

    def _notices(self, offers: list[Offers], chain: QueueChain, energies: Array) -> list[Notice]:
        """`energies` are those that `combine` returns."""
        user1, user2, *by_kind = energies.tolist()
        spent_by_kind = dict(zip(self.kinds, by_kind, strict=True))
        each_relay = [spent_by_kind[kind] / self.kinds[kind] for kind in self.relays]
        sentences = [self.system.overspending(user1, user2, each_relay)]
        if self.system.relays > 1 and idling_outbids(offers, chain.states[chain.shares > 0]):
            sentences.append(OUTBID_BY_IDLING)
        if self.policy_keeps_changing:
            sentences.append(
                "the policy keeps changing as it is asked. Its answers stayed the same through "
                f"{self._questions_to_replay():,} questions, and the theory holds while they do."
            )
        return [Notice(sentence) for sentence in sentences if sentence]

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
            expected = self.own_states
        else:
            expected = self.states_at_relay * len(arrivals)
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
                self._check_states(met)
                is_surveyed = is_surveyed or self._survey_if_large(arrivals, found)
                asked = len(known) - known_before
                done = asked / max(expected - known_before, met - known_before, asked, 1)
                # Project the calls that all the states will take. The first are not typical.
                if asked >= (1 if self.policy_keeps_changing else 3):
                    self._check_calls(*(calls_before + (self._calls() - calls_before) / done))
                report(done)
        return found

    def _check_states(self, count: int) -> None:
        """Refuse so many states, where a memory or an unlimited buffer hid them at first."""
        limit = self.effort.states
        if count > limit and len(self.asker.memory) > 1:
            raise MemoryTooLarge(f"with its memory, its chain has over {limit:,} states")
        if count > limit and math.inf in self.system.sizes:
            raise NoTheory(f"its chain has over {limit:,} states")

    def _survey_if_large(self, arrivals: ArrivalProcess, found: dict[RelayState, Offers]) -> bool:
        """Refuse what a survey finds to be past a limit. Returns whether there was cause for one.

        There is if the states might be too many, with the values of the memory that are known so
        far, or their situations if each had the cells of the last that was `found`.
        """
        effort = self.effort
        memories = len(self.asker.memory)
        states = self.states_at_relay * len(arrivals) * memories
        checks_states = memories > 1 and states > effort.states
        cells = self.links.cells(next(reversed(found)))
        checks_table = states * len(cells.shares) > effort.situations
        if not (checks_states or checks_table):
            return False
        survey = Survey(self.fresh_policy(), self.asker, self.links, arrivals)
        if checks_states:
            self._check_states(survey.count_states(found, effort.states + 1))
        if effort.situations < math.inf and survey.has_more_situations(effort.situations):
            raise TableTooLarge(effort.situations)
        return True

    def _calls(self) -> Array:
        """The calls of the policy so far, in Python and compiled."""
        return np.array([self.asker.python_calls, self.asker.compiled_calls])
