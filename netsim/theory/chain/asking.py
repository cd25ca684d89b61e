"""Asks a policy about states that no run has shown it, in Python or as compiled code."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from netsim.channels.system import System
from netsim.compiled.batch import ANSWER, Batch, compiled_asker
from netsim.compiled.rules import NotCompilable
from netsim.errors import SimulationError
from netsim.model.decision_checks import check_decision
from netsim.model.links import Array, Channel, capacities
from netsim.model.packets import in_packets
from netsim.model.policy import Policy
from netsim.model.state import State, make_state, powers_of
from netsim.theory.chain.memory import MOST_VALUES, Memory
from netsim.theory.chain.phases import PhaseView
from netsim.theory.chain.relay_state import RelayState
from netsim.theory.chain.withholding import COIN, GAINS, FieldUsed, Withholding
from netsim.theory.refusals import ImpossibleDecision, NoTheory


class Questions(NamedTuple):
    """What varies between the questions about one state. Each array has an entry for each."""

    gain1: Array  # of link 1, linear
    gain2: Array  # of link 2
    coin: Array  # `State.coin`


class Answers(NamedTuple):
    """Each array has a row for each question."""

    decisions: Array  # with the columns of ANSWER
    memories: Any  # the number of the memory's value after the question


def channels(system: System, gain1: Array, gain2: Array) -> tuple[Any, Any]:
    """Two Channels of arrays: with the capacities in whole packets, and unrounded."""
    unrounded = capacities(system.powers, gain1, gain2)
    rounded = in_packets(unrounded, system.packets)
    return Channel._make((gain1, gain2, *rounded)), Channel._make((gain1, gain2, *unrounded))


class Asker:
    """Puts questions to a policy, and counts its calls.

    shown: those of GAINS and COIN that the policy gets. In Python, a use of the other raises
        FieldUsed. Compiled code takes only numbers, so it needs a `WithheldFieldCheck`.
    tracks_memory: whether the arrays among the policy's parameters are part of the state.
    """

    def __init__(
        self, policy: Policy, system: System, shown: frozenset[str], tracks_memory: bool
    ) -> None:
        self.system = system
        self.shown = shown
        self.is_built_in = policy.is_built_in
        self.memory = Memory(policy, tracks_memory and not self.is_built_in)
        self.policy = self.memory.policy
        self.python_calls = 0
        self.compiled_calls = 0
        self._withholding = Withholding()
        self._phases = PhaseView(system)
        self._compiled: Callable[..., int] | None = None
        if shown:  # otherwise there are mostly so few questions that compiling would not pay
            self.compile()

    def compile(self) -> None:
        """From now on, ask the policy as compiled code if it can be compiled."""
        with suppress(NotCompilable):
            example = self.batch(RelayState(1), Questions(*np.ones((3, 1))))
            self._compiled = compiled_asker(self.policy, self.memory.words, example)

    @property
    def is_compiled(self) -> bool:
        return self._compiled is not None

    def batch(self, state: RelayState, questions: Questions) -> Batch:
        """The slots that these questions about a state describe, in bits/symbol."""
        system = self.system
        seen, true = channels(system, questions.gain1, questions.gain2)
        return Batch(
            seen=seen,
            true=true,
            coin=questions.coin,
            queues=state.in_bits(system),
            link_states=self._phases.link_states(state),
            phase=self._phases.slot(state),
            period=system.traffic_period,
            relay=state.relay,
            sizes=system.sizes,
            packets=system.packets,
            powers=system.powers,
            power_control=system.power_control,
        )

    def as_seen(
        self, batch: Batch, rows: Any = slice(None), hides_coin: bool = False
    ) -> Iterator[State]:
        """Some `rows` of a batch as a policy in Python sees them, with the fields withheld."""
        shown = self.shown - {COIN} if hides_coin else self.shown
        placeholders = self._withholding.placeholders
        columns = [column[rows].tolist() for column in (batch.coin, *batch.seen)]
        for n, field in enumerate((COIN, GAINS, GAINS)):  # the first three columns
            if field not in shown:
                columns[n] = [placeholders[field]] * len(columns[n])
        slot = self._withholding.slot(batch.phase, batch.period)
        rest = *batch.queues, batch.sizes, batch.packets.size, batch.link_states
        for coin, *channel in zip(*columns, strict=True):
            yield make_state(slot, Channel._make(channel), coin, *rest)

    def ask_compiled(self, state: RelayState, batch: Batch, first_slot: int = 0) -> Answers | None:
        """None if the policy is not compiled, or fails. Asking in Python then shows the cause."""
        if self._compiled is None:
            return None
        self.memory.set(state.memory)
        values = np.empty((MOST_VALUES + 2, len(self.memory.words)), np.int64)  # of the memory
        values[0] = self.memory.words
        decisions = np.empty((len(batch.coin), len(ANSWER)))
        value_after = np.empty(len(batch.coin), int)  # by question: a row of `values`
        try:
            rows_used = self._compiled(batch, first_slot, values, decisions, value_after)
        except Exception:  # the policy's own, which Python will raise with its line
            return None
        if not rows_used:
            return None
        numbers = np.array([self.memory.number_of(row) for row in values[:rows_used]])
        return Answers(decisions, numbers[value_after])

    def ask_in_python(
        self, state: RelayState, batch: Batch, rows: Any = slice(None), hides_coin: bool = False
    ) -> Answers:
        """Ask about some `rows` of a batch."""
        return self.ask_in_turn((state, seen) for seen in self.as_seen(batch, rows, hides_coin))

    def uses_coin(self, state: RelayState, batch: Batch) -> bool:
        """Whether the policy reads the coin in any of these slots."""
        try:
            self.ask_in_python(state, batch, hides_coin=True)
        except FieldUsed as used:
            if used.field != COIN:
                raise
            return True
        return False

    def ask_in_turn(self, questions: Iterable[tuple[RelayState, State]]) -> Answers:
        """Ask in Python. Each question is a state of the chain, and what the policy sees in it."""
        with self._withholding.watching():
            answers = [self._ask(state, seen) for state, seen in questions]
        decisions, memories = zip(*answers, strict=True)
        return Answers(np.array(decisions, float), np.array(memories))

    def _ask(self, state: RelayState, seen: State) -> tuple[tuple[float, ...], int]:
        """One row of `Answers`."""
        self.python_calls += 1
        self.memory.set(state.memory)
        try:
            answer = self.policy.decide(seen, state.relay)
        except Exception as error:
            if self.is_built_in:
                raise
            where = self._where(seen)
            if GAINS in self.shown:
                where += f" and gains of {seen.gain1:.3g} and {seen.gain2:.3g}"
            raise NoTheory(f"{where}, it raised {error!r}") from error
        try:
            decision = check_decision(0, answer, self.system.power_control)
        except SimulationError as error:
            problem = str(error).partition(": ")[2].rstrip(".")  # without the slot's number
            raise ImpossibleDecision(f"{self._where(seen)}, {problem}") from None
        bid = math.nan if decision.bid is None else decision.bid
        powers = powers_of(decision, self.system.powers)
        numbers = decision.mode, decision.t, decision.rate1, decision.rate2, bid, *powers
        return numbers, self.memory.number_of(self.memory.words)

    def _where(self, seen: State) -> str:
        """The queues of a question, for a message."""
        users = [f"user_q{j}" for j in (1, 2) if not self.system.saturated[j - 1]]
        queues = [f"{name} = {getattr(seen, name):g}" for name in ("q1", "q2", *users)]
        return "at " + ", ".join(queues)
