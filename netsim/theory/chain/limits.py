"""The most that an exact analysis may take, and the checks that refuse more as early as can be."""

import math
from collections import Counter
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from netsim.model.policy import Policy
from netsim.theory.chain.arrivals import ArrivalProcess, UserSizes, count_outside_relay
from netsim.theory.chain.asking import Questions
from netsim.theory.chain.cutting import UserQueues
from netsim.theory.chain.memory import MemoryTooLarge
from netsim.theory.chain.offers import Offers
from netsim.theory.chain.phases import Links
from netsim.theory.chain.probing import PolicyProbe
from netsim.theory.chain.relay_state import RelayState
from netsim.theory.chain.survey import Survey
from netsim.theory.refusals import NoTheory, TableTooLarge

# The fewest questions that are asked again.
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


class Limits:
    """Holds one pass of the analysis to an `effort`. Each check raises NoTheory.

    kinds: how many relays there are of each kind.
    slots: the length of a run.

    Its attributes are estimates. A policy's memory adds to the first two once it is known.

    states_at_relay: the values that one relay's buffers take together.
    own_states: the states that the policy is asked about.
    states: those of the whole network.
    """

    def __init__(
        self,
        effort: Effort,
        probe: PolicyProbe,
        links: Links,
        user_queues: UserQueues,
        kinds: Counter[int],
        slots: int,
    ) -> None:
        self.effort = effort
        self.probe = probe
        self.asker = probe.asker
        self.system = system = probe.asker.system
        self.links = links
        self.user_queues = user_queues
        self.slots = slots

        buffers = system.sizes[:1] if system.one_way else system.sizes
        levels = [round(size / system.packet) + 1 for size in buffers if size < math.inf]
        self.states_at_relay = math.prod(levels)
        outside = count_outside_relay(system, user_queues.least_final_sizes())
        self.own_states = outside * self.states_at_relay * len(kinds)
        self.states = outside * math.prod(
            math.comb(self.states_at_relay + count - 1, count) for count in kinds.values()
        )

    def check_size(self) -> None:
        """Refuse a chain that is too large, before much time is spent on it."""
        limit = self.effort.states
        if self.states > limit:
            count = f"{self.states:,}" if self.states < 10**12 else f"{Decimal(self.states):.2g}"
            excess = f"{count} states, and the limit is {limit:,}"
            if self.user_queues.are_final:
                raise NoTheory(f"its chain has up to {excess}. Smaller buffers make fewer")
            raise NoTheory(
                f"its chain has at least {excess}. Small buffers, also at the users, make fewer"
            )
        self._check_questions(self.own_states * self.links.fewest_cells())
        # A single question first, so that a policy which logs its calls is noticed at once.
        cells = self.links.cells(RelayState(1))
        question = Questions(cells.gain1[:1], cells.gain2[:1], np.array([0.5]))
        self.probe.outcomes(RelayState(1), question, check=True)
        self._check_questions(self.own_states * len(cells.shares))

    def _check_questions(self, count: int) -> None:
        """Compile the policy if `count` questions are worth it, and refuse too many."""
        asker = self.asker
        # Other policies stay in Python, where no use of a withheld field can go unnoticed.
        if asker.policy.ignores_gains_and_coin and count > _WORTH_COMPILING:
            self.check_calls(0.0, count)
            asker.compile()
        if asker.is_compiled:
            self.check_calls(0.0, count)
            return
        if count > self.effort.python_calls:
            self._look_for_withheld_fields()  # a policy that uses one is compiled in the next pass
        self.check_calls(count, 0.0)

    def _look_for_withheld_fields(self) -> None:
        """Ask a few questions with empty queues, and with a packet in each. It raises FieldUsed."""
        rng = np.random.default_rng(0)
        empty = RelayState(1)
        user1, user2 = (min(1, size) for size in self.user_queues.sizes)
        busy = empty._replace(q1=1, q2=int(not self.system.one_way), user1=user1, user2=user2)
        gain1, gain2 = (next(law.gains(rng))[:_FEW_QUESTIONS] for law in self.links.pair(empty))
        for state in empty, busy:
            self.probe.outcomes(state, Questions(gain1, gain2, rng.random(len(gain1))))

    def questions_to_replay(self) -> int:
        """How many questions are asked again, to find a memory outside the state."""
        if self.probe.repeat_check.keeps_changing:  # its answers may change late in a run
            return max(_REPLAYED_IF_CHANGING, self.slots * self.system.relays)
        return max(_REPLAYED, 20 * self.own_states)

    def check_calls(self, python_calls: float, compiled_calls: float) -> None:
        """Refuse a chain whose states take so many calls of the policy, if that is too many."""
        for calls, limit, how in (
            (python_calls + self.questions_to_replay(), self.effort.python_calls, "in Python"),
            (compiled_calls, self.effort.compiled_calls, "compiled"),
        ):
            if calls > limit:
                keeps_changing = self.probe.repeat_check.keeps_changing
                fewer = "Fewer slots" if keeps_changing else "Smaller buffers"
                raise NoTheory(
                    f"its chain would take {calls:.2g} calls of the policy {how}, and the limit is "
                    f"{limit:.2g}. {fewer} or a smaller packets.most take fewer"
                )

    def arrivals(self) -> ArrivalProcess:
        """The arrivals for the present sizes of the users' queues, unless they are too many."""
        most_steps = self.effort.arrival_steps / self.states_at_relay
        return ArrivalProcess(self.system, self.user_queues.sizes, most_steps)

    def fits(self, sizes: UserSizes) -> bool:
        """Whether users' queues of these `sizes` stay within the limit on the states."""
        return self.states_at_relay * count_outside_relay(self.system, sizes) <= self.effort.states

    def check_states(self, count: int) -> None:
        """Refuse so many states, where a memory or an unlimited buffer hid them at first."""
        limit = self.effort.states
        if count > limit and len(self.asker.memory) > 1:
            raise MemoryTooLarge(f"with its memory, its chain has over {limit:,} states")
        if count > limit and math.inf in self.system.sizes:
            raise NoTheory(f"its chain has over {limit:,} states")

    def survey_if_large(
        self,
        fresh_policy: Callable[[], Policy],
        arrivals: ArrivalProcess,
        found: dict[RelayState, Offers],
    ) -> bool:
        """Refuse what a survey finds to be past a limit. Returns whether one was made.

        It is made if the values of the memory so far might make too many states, or if the table
        might be too large with the cells of the state that was last `found`.
        """
        effort = self.effort
        memories = len(self.asker.memory)
        states = self.states_at_relay * len(arrivals) * memories
        checks_states = memories > 1 and states > effort.states
        cells = self.links.cells(next(reversed(found)))
        checks_table = states * len(cells.shares) > effort.situations
        if not (checks_states or checks_table):
            return False
        survey = Survey(fresh_policy(), self.asker, self.links, arrivals)
        if checks_states:
            self.check_states(survey.count_states(found, effort.states + 1))
        if effort.situations < math.inf and survey.has_more_situations(effort.situations):
            raise TableTooLarge(effort.situations)
        return True
