"""Asks a policy about states that no run has shown it, and checks that its answers make a chain.

The slot's number, and at first also the gains and the coin, are withheld: in their place stands
an object that raises on any use. So if a policy answers, its answer cannot depend on them.
Compiled code takes only numbers, so it is asked twice, with other numbers in those fields.

A memory outside the state shows in the answers. So some questions are asked again, in other orders.
"""

import functools
import itertools
import math
import random
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from netsim.channels.system import System
from netsim.compiled import batch as batches
from netsim.compiled.batch import ANSWER, Batch, Outcomes, move_codes, packets_moved
from netsim.compiled.rules import NotCompilable
from netsim.errors import SimulationError
from netsim.model.decision_checks import check_decision
from netsim.model.links import Array, Channel, capacities
from netsim.model.packets import in_packets
from netsim.model.policy import Policy
from netsim.model.state import State, make_state, powers_of
from netsim.support.progress import progress
from netsim.theory.chain.memory import LARGEST_ARRAY, MOST_VALUES, Memory
from netsim.theory.refusals import ImpossibleDecision, NoTheory
from netsim.usercode.fingerprint import fingerprint

SLOT, GAINS, COIN = "slot", "gains", "coin"
_KEPT = 16  # questions about each state that are asked again, beside one for each move
_CHECKED = 2000  # compiled answers about each state that are checked for a use of the gains
_LATE_SLOT = 10**9 + 7
_USES_THE_SLOT = "it looks at the slot's number, so the queues alone are no Markov chain"
_OWN_GENERATOR = "it draws random numbers other than state.coin"


class FieldUsed(BaseException):  # so that no `except Exception` in a policy stops it
    """The analysis needs the field `args[0]`, which was withheld."""


class HiddenMemory(NoTheory):
    """The same question got two answers."""


class RelayState(NamedTuple):
    """One relay's part of the chain's state. A lone relay's is the whole state."""

    relay: int  # from 1. Relays that the policy cannot tell apart share a number
    q1: int = 0  # packets
    q2: int = 0
    memory: int = 0  # the number of its value
    user1: int = 0  # packets; 0 at a user who always has data
    user2: int = 0
    phases: tuple[int, ...] = (0, 0, 0, 0)  # the states of links 1 and 2, and of sources 1 and 2

    @property
    def at_relay(self) -> tuple[int, int, int, int]:
        return self[:4]

    @property
    def surroundings(self) -> tuple[int, int, tuple[int, ...]]:
        return self[4:]


class Move(NamedTuple):
    """The packets that a slot moves, and the state in which it leaves the relay."""

    in1: int
    in2: int
    out1: int
    out2: int
    after: RelayState


class Questions(NamedTuple):
    gain1: Array
    gain2: Array
    coin: Array


class _Asked(NamedTuple):
    """A question to ask again."""

    seen: State
    answer: Array
    after: RelayState


class _Withheld:
    def __init__(self, field: str, used: list[str]) -> None:
        self._field, self._used = field, used

    def _use(self, *_: object) -> NoReturn:
        self._used.append(self._field)
        raise FieldUsed(self._field)

    def __getattr__(self, name: str) -> NoReturn:
        self._used.append(self._field)
        raise AttributeError(name)  # as `fingerprint` expects, if the policy has kept its state

    __bool__ = __float__ = __int__ = __index__ = __hash__ = __round__ = _use
    __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = __neg__ = __pos__ = __abs__ = _use
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __pow__ = __rpow__ = _use
    __truediv__ = __rtruediv__ = __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = _use
    __divmod__ = __rdivmod__ = __and__ = __rand__ = __or__ = __ror__ = __xor__ = __rxor__ = _use
    __lshift__ = __rlshift__ = __rshift__ = __rrshift__ = __invert__ = __trunc__ = _use


class PolicyProbe:
    """`shown` says which of GAINS and COIN the policy gets. Using another raises FieldUsed.

    With `tracks_memory`, the arrays among its parameters are part of the state.
    """

    def __init__(
        self, policy: Policy, layout: System, shown: frozenset[str], tracks_memory: bool
    ) -> None:
        self.shown, self._layout = shown, layout
        self._is_built_in = policy.is_built_in
        self.memory = Memory(policy, tracks_memory and not self._is_built_in)
        self.policy = self.memory.policy
        self.python_calls = self.compiled_calls = self._carried_out = 0
        self.keeps_changing = False  # something in it changes even while one question is repeated
        users = (f"user_q{j}" for j in (1, 2) if not layout.saturated[j - 1])
        self._where = "at " + ", ".join(f"{q} = {{0.{q}:g}}" for q in ("q1", "q2", *users))
        self._used: list[str] = []
        self._withheld: Any = {field: _Withheld(field, self._used) for field in (SLOT, GAINS, COIN)}
        self._asked: dict[RelayState, list[_Asked]] = {}
        self._rng = np.random.default_rng(0)
        self._stand_ins = functools.cache(self._draw_stand_ins)
        self._generators, self._digest = _global_generators(), self._snapshot()
        self._compiled: Callable[..., int] | None = None
        if shown:  # with few questions, compiling would not pay
            with suppress(NotCompilable):
                example = self._batch(RelayState(1), Questions(*np.ones((3, 1))))
                self._compiled = batches.compiled_asker(self.policy, self.memory.words, example)

    @property
    def is_compiled(self) -> bool:
        return self._compiled is not None

    def outcomes(self, state: RelayState, questions: Questions, check: bool = False) -> Outcomes:
        """What the policy's answers do. `move` reads their codes, which include the memory.

        With `check`, NoTheory is raised if the answers depend on more than the policy was shown.
        """
        batch = self._batch(state, questions)
        in_python = ((state, seen) for seen in self._states(batch, slice(None)))
        compiled = self._ask_compiled(state, batch, 0)
        answers, memories = compiled or self._ask_python(in_python)
        self.compiled_calls += len(answers) * self.is_compiled * (1 + check)
        self._carried_out += len(answers)
        is_much = self.shown or self._carried_out > 5000  # or compiling would not pay
        carry_out_all = batches.compiled_carry_out_all() if is_much else batches.carry_out_all
        outcomes, needs_gains = carry_out_all(batch, answers)
        if needs_gains and GAINS not in self.shown:
            raise FieldUsed(GAINS)
        outcomes.move[:] += move_codes(self._layout.packets) * memories[:, None]
        if self._layout.relays == 1:
            outcomes.bid[:] = 0.0  # a lone relay's bids decide nothing
        if check:
            self._check(state, batch, answers, outcomes.move[:, 0])
            if compiled:
                self._compare(state, batch, *compiled)
        return outcomes

    def check_withheld(self, state: RelayState, many: Questions, few: Questions) -> None:
        """Raise if a compiled answer to one of these questions rests on a withheld field.

        The `few` are asked in Python, where any use of such a field shows.
        """
        batch = self._batch(state, many)
        if compiled := self._ask_compiled(state, batch, 0):
            self._compare(state, batch, *compiled)
            batch = self._batch(state, few)
            self._ask_python((state, seen) for seen in self._states(batch, slice(None)))

    def _compare(self, state: RelayState, batch: Batch, answers: Array, memories: Any) -> None:
        """Ask a compiled batch again with other withheld fields. Python names one that matters."""
        stand_ins, shift = self._stand_ins(state.relay), self._rng.integers(1 << 30)
        rows = (shift + np.arange(len(answers))) % len(stand_ins.coin)
        other = batch if COIN in self.shown else batch._replace(coin=stand_ins.coin[rows])
        if GAINS not in self.shown:
            gains = {"gain1": stand_ins.gain1[rows], "gain2": stand_ins.gain2[rows]}
            other = other._replace(seen=batch.seen._replace(**gains))
        differs = np.ones(len(answers), bool)
        if again := self._ask_compiled(state, other, _LATE_SLOT):
            same = (again[0] == answers) | (np.isnan(again[0]) & np.isnan(answers))
            if same.all() and (again[1] == memories).all():
                return
            differs = ~same.all(axis=1) | (again[1] != memories)
        self._ask_python((state, seen) for seen in self._states(batch, differs))
        raise self._hidden_memory()

    def _draw_stand_ins(self, relay: int) -> Questions:
        """Gains and coins as a run meets them, but a quarter of each at its two extremes."""
        gain1, gain2 = (next(link.gains(self._rng)) for link in self._layout.links[relay - 1])
        drawn = np.array([gain1, gain2, self._rng.random(len(gain1))])
        low, high = self._rng.integers(8, size=drawn.shape) == np.array([0, 1])[:, None, None]
        drawn = np.where(high, [[1e30], [1e30], [1 - 1e-13]], drawn)
        return Questions(*np.where(low, 1e-30, drawn))

    def move(self, state: RelayState, code: int) -> Move:
        memory, code = divmod(code, move_codes(self._layout.packets))
        in1, in2, out1, out2 = packets_moved(code, self._layout.packets)
        queues, endless = (state.q1 + in1 - out1, state.q2 + in2 - out2), self._layout.saturated
        users = 0 if endless[0] else state.user1 - in1, 0 if endless[1] else state.user2 - in2
        after = RelayState(state.relay, *queues, memory, *users, state.phases)
        return Move(in1, in2, out1, out2, after)

    def _batch(self, state: RelayState, questions: Questions) -> Batch:
        layout, gains = self._layout, questions[:2]
        unrounded = capacities(layout.powers, *gains)
        seen = Channel._make((*gains, *in_packets(unrounded, layout.packets)))
        true = Channel._make((*gains, *unrounded))
        network = layout.sizes, layout.packets, layout.powers, layout.power_control
        size, (user1, user2) = layout.packet, layout.user_queues  # 0, or inf without traffic
        users = user1 + state.user1 * size, user2 + state.user2 * size
        queues = state.q1 * size, state.q2 * size, *users
        return Batch(seen, true, questions.coin, queues, state.relay, *network)

    def _ask_compiled(self, state: RelayState, batch: Batch, slot: int) -> tuple[Array, Any] | None:
        """The answers, and the memory's number after each. None leaves it to Python to say why."""
        if self._compiled is None:
            return None
        self.memory.set(state.memory)
        values = np.empty((MOST_VALUES + 2, len(self.memory.words)), np.int64)
        values[0] = self.memory.words
        answers, left = np.empty((len(batch.coin), len(ANSWER))), np.empty(len(batch.coin), int)
        try:
            used = self._compiled(batch, slot, values, answers, left)
        except Exception:  # the policy's own: Python raises it again, with its line
            return None
        if not used:
            return None
        return answers, np.array([self.memory.number_of(row) for row in values[:used]])[left]

    def _ask_python(self, questions: Iterable[tuple[RelayState, State]]) -> tuple[Array, Any]:
        with self._watching():
            answers, memories = zip(*(self._ask(*question) for question in questions), strict=True)
        return np.array(answers, float), np.array(memories)

    def _states(self, batch: Batch, rows: Any) -> Iterator[State]:
        """Some rows of a batch as a policy in Python sees them."""
        columns = [column[rows].tolist() for column in (batch.coin, *batch.seen)]
        for n, field in enumerate((COIN, GAINS, GAINS)):
            if field not in self.shown:
                columns[n] = [self._withheld[field]] * len(columns[n])
        slot, rest = self._withheld[SLOT], (*batch.queues, batch.sizes, batch.packets.size)
        for coin, *channel in zip(*columns, strict=True):
            yield make_state(slot, Channel._make(channel), coin, *rest)

    def _ask(self, state: RelayState, asked: State) -> tuple[tuple[float, ...], int]:
        """One question in Python: the fields of ANSWER, and the memory's number after it."""
        layout = self._layout
        self.python_calls += 1
        self.memory.set(state.memory)
        try:
            answer = self.policy.decide(asked, state.relay)
        except Exception as error:
            if self._is_built_in:
                raise
            gains = " and gains of {0.gain1:.3g} and {0.gain2:.3g}" * (GAINS in self.shown)
            raise NoTheory(f"{(self._where + gains).format(asked)}, it raised {error!r}") from error
        try:
            d = check_decision(0, answer, layout.power_control)
        except SimulationError as error:
            problem = str(error).partition(": ")[2].rstrip(".")
            raise ImpossibleDecision(f"{self._where.format(asked)}, {problem}") from None
        bid = math.nan if d.bid is None else d.bid
        numbers = d.mode, d.t, d.rate1, d.rate2, bid, *powers_of(d, layout.powers)
        return numbers, self.memory.number_of(self.memory.words)

    @contextmanager
    def _watching(self) -> Iterator[None]:
        """Report the use of a withheld field, even if the policy has caught the exception."""
        self._used.clear()
        try:
            yield
        finally:
            if SLOT in self._used:
                raise NoTheory(_USES_THE_SLOT) from None
            if self._used:
                raise FieldUsed(self._used[0])

    def _check(self, state: RelayState, batch: Batch, answers: Array, moves: Any) -> None:
        """Ask some of the questions again in Python, and keep some for `replay`."""
        for_each_move = np.flatnonzero(~pd.Index(moves).duplicated())
        count = _CHECKED if self.is_compiled and GAINS not in self.shown else _KEPT
        at_random = self._rng.choice(len(moves), min(count, len(moves)), replace=False)
        rows = np.r_[for_each_move, at_random]
        after = {code: self.move(state, code).after for code in moves[for_each_move].tolist()}
        fields = self._states(batch, rows), answers[rows], map(after.get, moves[rows])
        asked = list(map(_Asked._make, zip(*fields, strict=True)))
        kept = asked[: len(for_each_move) + _KEPT]
        self._asked[state] = [q._replace(answer=q.answer.copy()) for q in kept]  # not a view

        self._ask_again([(state, question) for question in asked])
        # A digest is slow, and a compiled policy has by now answered enough to show a memory.
        is_known = self.is_compiled and len(self._asked) > 64
        if not is_known and self._snapshot() != self._digest:
            # A stored answer settles, but a counter does not.
            for repeated in asked, *([question] for question in asked[: len(for_each_move)]):
                self.keeps_changing = self.keeps_changing or not self._settles(state, repeated)
        if _global_generators() != self._generators:
            raise NoTheory(_OWN_GENERATOR)

    def _settles(self, state: RelayState, questions: list[_Asked]) -> bool:
        """Whether the policy is the same after one round of these questions as after another."""
        digests = []
        for _ in range(2):
            self._ask_again([(state, question) for question in questions])
            digests.append(self._snapshot())
        return digests[0] == digests[1]

    def replay(self, count: int) -> None:
        """Ask `count` kept questions again: mostly in an order that a run could take."""
        if self._is_built_in:
            return
        rng, states = random.Random(0), list(self._asked)

        def walk() -> Iterator[tuple[RelayState, _Asked]]:
            state = states[0]
            while True:
                question = rng.choice(self._asked[state])
                for _ in range(min(int(rng.paretovariate(1.0)), 1000)):  # some fades are long
                    yield state, question
                follows = rng.random() < 0.95 and question.after in self._asked
                state = question.after if follows else rng.choice(states)

        steps = itertools.islice(walk(), count)
        with progress("Asking the policy again", count) as report:
            for done in range(0, count, 10_000):
                self._ask_again(list(itertools.islice(steps, 10_000)))
                report(done)

    def _ask_again(self, steps: list[tuple[RelayState, _Asked]]) -> None:
        answers, memories = self._ask_python((state, question.seen) for state, question in steps)
        expected = np.array([question.answer for _, question in steps])
        same = np.allclose(answers, expected, rtol=1e-9, atol=0, equal_nan=True)
        if not same or memories.tolist() != [question.after.memory for _, question in steps]:
            raise self._hidden_memory()

    def _hidden_memory(self) -> HiddenMemory:
        advice = (
            f"Keep the memory in a NumPy array of at most {LARGEST_ARRAY} numbers that is a "
            "parameter of a plain function, as in def policy(state, flag=np.zeros(1))"
        )
        if self._layout.relays > 1:
            advice = "A memory can be solved with one relay only"
        return HiddenMemory(
            "it answers the same question in two ways, so it has a memory or random numbers other "
            f"than state.coin. {advice}"
        )

    def _snapshot(self) -> str | None:
        """A digest of all that the policy holds, apart from the memory that is in the state."""
        self.memory.set(0)
        return None if self._is_built_in else fingerprint((self.policy.rule, self.policy.params))


def _global_generators() -> tuple[int, bytes, int]:
    _, keys, position, *_ = np.random.get_state()
    return hash(random.getstate()), np.asarray(keys).tobytes(), int(position)
