"""Checks that a policy's answers depend on nothing but the chain's state and what it was shown.

Otherwise they make no Markov chain.
"""

import functools
import itertools
import random
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netsim.compiled.batch import Batch
from netsim.model.links import Array
from netsim.model.state import State
from netsim.support.progress import progress
from netsim.theory.chain.asking import Answers, Asker, Questions
from netsim.theory.chain.memory import LARGEST_ARRAY
from netsim.theory.chain.relay_state import RelayState, decode_move
from netsim.theory.chain.withholding import COIN, GAINS
from netsim.theory.refusals import NoTheory
from netsim.usercode.fingerprint import fingerprint

_KEPT = 16  # questions about each state that are kept for a replay, beside one for each move
_CHECKED = 2000  # compiled answers about each state that Python checks for a use of the gains
_LATE_SLOT = 10**9 + 7


class HiddenMemory(NoTheory):
    """The same question got two answers."""


def _hidden_memory(relays: int) -> HiddenMemory:
    advice = (
        f"Keep the memory in a NumPy array of at most {LARGEST_ARRAY} numbers that is a "
        "parameter of a plain function, as in def policy(state, flag=np.zeros(1))"
    )
    if relays > 1:
        advice = "A memory can be solved with one relay only"
    return HiddenMemory(
        "it answers the same question in two ways, so it has a memory or random numbers other "
        f"than state.coin. {advice}"
    )


class WithheldFieldCheck:
    """Checks that compiled answers do not depend on a withheld field.

    Compiled code needs a number in each field. So it is asked twice, with other numbers in the
    withheld ones. A question whose answer changes is then asked in Python, which names the field.
    """

    def __init__(self, asker: Asker) -> None:
        self._asker = asker
        self._rng = np.random.default_rng(0)
        self._substitutes = functools.cache(self._draw_substitutes)

    def search(self, state: RelayState, compiled: Questions, in_python: Questions) -> None:
        """Look for a use of a withheld field, with many questions compiled and a few in Python."""
        asker = self._asker
        batch = asker.batch(state, compiled)
        if answers := asker.ask_compiled(state, batch):
            self.check(state, batch, answers)
            asker.ask_in_python(state, asker.batch(state, in_python))

    def check(self, state: RelayState, batch: Batch, answers: Answers) -> None:
        """Raise FieldUsed or NoTheory, unless other values of those fields give these `answers`."""
        asker = self._asker
        differs = np.ones(len(batch.coin), bool)
        if again := asker.ask_compiled(state, self._substituted(batch), _LATE_SLOT):
            both_nan = np.isnan(again.decisions) & np.isnan(answers.decisions)
            same = (again.decisions == answers.decisions) | both_nan
            same_memory = again.memories == answers.memories
            if same.all() and same_memory.all():
                return
            differs = ~(same.all(axis=1) & same_memory)
        asker.ask_in_python(state, batch, differs)  # it raises if a withheld field is the cause
        raise _hidden_memory(asker.system.relays)

    def _substituted(self, batch: Batch) -> Batch:
        """The batch with other values in its withheld fields."""
        substitutes = self._substitutes(batch.relay)
        first = self._rng.integers(1 << 30)
        rows = (first + np.arange(len(batch.coin))) % len(substitutes.coin)
        if COIN not in self._asker.shown:
            batch = batch._replace(coin=substitutes.coin[rows])
        if GAINS not in self._asker.shown:
            seen = batch.seen._replace(gain1=substitutes.gain1[rows], gain2=substitutes.gain2[rows])
            batch = batch._replace(seen=seen)
        return batch

    def _draw_substitutes(self, relay: int) -> Questions:
        """Gains and coins as a run meets them, but with an eighth of each at either extreme."""
        links = self._asker.system.links[relay - 1]
        gain1, gain2 = (next(link.gains(self._rng)) for link in links)
        drawn = np.array([gain1, gain2, self._rng.random(len(gain1))])
        is_lowest = self._rng.integers(8, size=drawn.shape) == 0
        is_highest = self._rng.integers(8, size=drawn.shape) == 1
        drawn = np.where(is_highest, [[1e30], [1e30], [1 - 1e-13]], drawn)
        return Questions(*np.where(is_lowest, 1e-30, drawn))


class _Answered(NamedTuple):
    """A question with the answer that it must get again."""

    state: RelayState  # of the chain
    seen: State  # what the policy saw
    decision: Array  # with the columns of ANSWER
    after: RelayState  # the state that the decision led to


class RepeatCheck:
    """Checks that a policy has no memory outside the chain's state, and no random numbers.

    Either would show in its answers, so some questions are asked again, in other orders.

    keeps_changing: whether something in the policy, such as a count of its calls, changes even
        while the same questions are repeated. Its answers may then still change late in a run.
    """

    def __init__(self, asker: Asker) -> None:
        self.keeps_changing = False
        self._asker = asker
        self._rng = np.random.default_rng(0)
        self._kept: dict[RelayState, list[_Answered]] = {}
        self._generators_at_start = _global_generators()
        self._digest_at_start = self._digest()

    def check(self, state: RelayState, batch: Batch, decisions: Array, moves: Any) -> None:
        """Ask some of a batch again in Python, and keep some for `replay`.

        `decisions` are the answers that it got, and `moves` are the codes of what those did.
        """
        asker = self._asker
        one_for_each_move = np.flatnonzero(~pd.Index(moves).duplicated())
        move_count = len(one_for_each_move)
        count = _CHECKED if asker.is_compiled and GAINS not in asker.shown else _KEPT
        at_random = self._rng.choice(len(moves), min(count, len(moves)), replace=False)
        rows = np.r_[one_for_each_move, at_random]
        after = {
            code: decode_move(code, state, asker.system).after
            for code in moves[one_for_each_move].tolist()
        }
        parts = zip(asker.as_seen(batch, rows), decisions[rows], moves[rows].tolist(), strict=True)
        questions = [_Answered(state, seen, made, after[code]) for seen, made, code in parts]
        self._kept[state] = [
            question._replace(decision=question.decision.copy())  # a view would keep all the rows
            for question in questions[: move_count + _KEPT]
        ]

        self._ask_again(questions)
        # A digest is slow, and a compiled policy has by now answered enough to show a memory.
        is_well_known = asker.is_compiled and len(self._kept) > 64
        if not (is_well_known or self.keeps_changing) and self._digest() != self._digest_at_start:
            rounds = [questions, *([question] for question in questions[:move_count])]
            self.keeps_changing = not all(map(self._settles, rounds))
        if _global_generators() != self._generators_at_start:
            raise NoTheory("it draws random numbers other than state.coin")

    def replay(self, count: int) -> None:
        """Ask `count` of the kept questions again."""
        if self._asker.is_built_in:
            return
        questions = itertools.islice(self._random_walk(), count)
        with progress("Asking the policy again", count) as report:
            for done in range(0, count, 10_000):
                self._ask_again(list(itertools.islice(questions, 10_000)))
                report(done)

    def _random_walk(self) -> Iterator[_Answered]:
        """The kept questions without end, mostly in an order that a run could take."""
        rng = random.Random(0)
        states = list(self._kept)
        state = states[0]
        while True:
            question = rng.choice(self._kept[state])
            repeats = min(int(rng.paretovariate(1.0)), 1000)  # some fades are long
            yield from itertools.repeat(question, repeats)
            follows = rng.random() < 0.95 and question.after in self._kept
            state = question.after if follows else rng.choice(states)

    def _settles(self, questions: list[_Answered]) -> bool:
        """Whether a second round of these questions leaves the policy as the first did.

        That holds for a policy that stores its last answer, and not for one that counts its calls.
        """
        self._ask_again(questions)
        after_first = self._digest()
        self._ask_again(questions)
        return self._digest() == after_first

    def _ask_again(self, questions: list[_Answered]) -> None:
        answers = self._asker.ask_in_turn((question.state, question.seen) for question in questions)
        decisions = np.array([question.decision for question in questions])
        memories = [question.after.memory for question in questions]
        same = np.allclose(answers.decisions, decisions, rtol=1e-9, atol=0, equal_nan=True)
        if not same or answers.memories.tolist() != memories:
            raise _hidden_memory(self._asker.system.relays)

    def _digest(self) -> str | None:
        """A digest of all that the policy holds, apart from the memory that is in the state."""
        asker = self._asker
        asker.memory.set(0)
        return None if asker.is_built_in else fingerprint((asker.policy.rule, asker.policy.params))


def _global_generators() -> tuple[int, bytes, int]:
    """The states of Python's and NumPy's global random generators."""
    _, keys, position, *_ = np.random.get_state()
    return hash(random.getstate()), np.asarray(keys).tobytes(), int(position)
