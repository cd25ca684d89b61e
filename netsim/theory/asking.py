"""Asks a policy about states that no run has shown it, and finds out what it looks at.

The slot's number, and at first also the gains and the coin, are withheld: in their place stands
an object that raises on any use. So if a policy answers, its answer cannot depend on them.
"""

import random
from typing import Any, NoReturn

import numpy as np

from netsim.compiled.rules import NotCompilable, is_built_in
from netsim.compiled.survey import Asker, Queues, compiled_asker
from netsim.errors import InputError, SimulationError
from netsim.model.checks import check_decision
from netsim.model.links import Array
from netsim.model.policy import Policy
from netsim.model.state import State
from netsim.theory.solution import NoTheory
from netsim.usercode.fingerprint import fingerprint

SLOT, GAINS, COIN = "slot", "gains", "coin"
_CHECKED = 64  # of the compiled answers about one state, about this many are checked in Python
_REPEATED = 1000  # questions in Python that are asked again, about each of the first ten states
_USES_THE_SLOT = "it looks at the slot's number, so the queues alone are no Markov chain"
_REMEMBERS = (
    "it has a memory, or random numbers other than state.coin, so the queues alone are no "
    "Markov chain"
)


class Looked(BaseException):  # no `except Exception` in a policy should stop it
    """A policy needs the field `args[0]`, which was withheld."""


class _Withheld:
    def __init__(self, field: str, used: list[str]) -> None:
        self._field, self._used = field, used

    def _use(self, *_: object) -> NoReturn:
        self._used.append(self._field)
        raise Looked(self._field)

    __getattr__ = __bool__ = __float__ = __int__ = __index__ = __hash__ = __round__ = _use
    __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = __neg__ = __pos__ = __abs__ = _use
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __pow__ = __rpow__ = _use
    __truediv__ = __rtruediv__ = __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = _use
    __divmod__ = __rdivmod__ = __and__ = __rand__ = __or__ = __ror__ = __xor__ = __rxor__ = _use
    __lshift__ = __rlshift__ = __rshift__ = __rrshift__ = __invert__ = __trunc__ = _use


class Interview:
    """`shown` says which of GAINS and COIN the policy gets. Using another raises Looked."""

    def __init__(self, policy: Policy, shown: frozenset[str]) -> None:
        self.shown, self.policy = shown, policy
        self.asked_in_python = self.asked_compiled = 0
        self._spare = 10 * _REPEATED
        self._used: list[str] = []
        self._memory = self._snapshot()
        self._compiled: Asker | None = None
        if shown:  # that takes many points, and otherwise compiling would not pay
            try:
                self._compiled = compiled_asker(policy)
            except NotCompilable:
                self._compiled = None

    @property
    def is_compiled(self) -> bool:
        return self._compiled is not None

    def ask(self, channels: Array, queues: Queues, relay: int) -> Array:
        """The answers, with the rows of `compiled.survey`."""
        answers = self._compiled(0, channels, queues, relay) if self._compiled else None
        if answers is None:  # Python also says what was wrong with an impossible decision
            return self._in_python(channels, queues, relay)
        self.asked_compiled += len(channels)
        return answers

    def ask_and_check(self, channels: Array, queues: Queues, relay: int) -> Array:
        """The same, with checks that they depend on nothing but what the policy was shown."""
        if not self.asked_in_python:
            self._in_python(channels[:1], queues, relay)
            self._check_memory()  # at once, as a policy may be logging each call
        answers = self.ask(channels, queues, relay)
        if self._compiled:
            stride = len(channels) // _CHECKED + 1
            in_python = self._in_python(channels[::stride], queues, relay)
            self._check_memory()
            if not np.allclose(in_python, answers[::stride], rtol=1e-9, atol=0):
                raise NoTheory("compiled, it does not decide as it does in Python")
            if not np.array_equal(self._compiled(10**9 + 7, channels, queues, relay), answers):  # type: ignore[arg-type]
                raise NoTheory(_USES_THE_SLOT)
        else:
            self._ask_again(channels, queues, relay, answers)
        self._check_memory()
        return answers

    def _ask_again(self, channels: Array, queues: Queues, relay: int, answers: Array) -> None:
        """In reverse, and at first many times: a generator of its own may seldom show."""
        times = 1 + min(self._spare, _REPEATED) // len(channels)
        again = self._in_python(np.tile(channels[::-1], (times, 1)), queues, relay)
        if not np.array_equal(again, np.tile(answers[::-1], (times, 1))):
            raise NoTheory(_REMEMBERS)
        extra = len(again) - len(channels)  # a fixed cost, which says nothing of further states
        self._spare, self.asked_in_python = self._spare - extra, self.asked_in_python - extra

    def _in_python(self, channels: Array, queues: Queues, relay: int) -> Array:
        slot, gain, coin = (_Withheld(field, self._used) for field in (SLOT, GAINS, COIN))
        answers = []
        self.asked_in_python += len(channels)
        try:
            for row in channels.tolist():
                if GAINS not in self.shown:
                    row[0] = row[1] = gain
                if COIN not in self.shown:
                    row[7] = coin
                answer = self.policy.decide(State._make((slot, *row, *queues)), relay)
                try:
                    d = check_decision(0, answer, False)
                except SimulationError as error:
                    problem = str(error).partition(": ")[2]
                    raise InputError(
                        f"at q1 = {queues[0]:g}, q2 = {queues[1]:g}, {problem}"
                    ) from None
                answers.append((d.mode, d.t, d.rate1, d.rate2, d.bid or 0.0, d.has_bid))
        finally:  # even if the policy has caught the exception
            if SLOT in self._used:
                raise NoTheory(_USES_THE_SLOT) from None
            if self._used:
                raise Looked(self._used[0])
        return np.array(answers, float)

    def _snapshot(self) -> Any:
        if is_built_in(self.policy):
            return None
        generators = hash(random.getstate()), np.random.get_state()
        return fingerprint((self.policy.rule, self.policy.params, generators))

    def _check_memory(self) -> None:
        if self._snapshot() != self._memory:
            raise NoTheory(_REMEMBERS)
