"""Finds out whether a policy uses the slot's number, the gains or the coin, by withholding them.

In place of such a field, the policy gets an object that raises on any use. So if the policy
answers, its answer cannot depend on that field. Of the slot's number, it may take the remainder
that the phase of periodic traffic tells.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any, NoReturn

from netsim.theory.refusals import NoTheory

SLOT = "slot"
GAINS = "gains"
COIN = "coin"


class FieldUsed(BaseException):  # so that no `except Exception` in a policy stops it
    """The analysis must begin again, and show the policy this `field`."""

    def __init__(self, field: str) -> None:
        super().__init__(field)
        self.field = field


class _Placeholder:
    """Stands for a `field`. Any use adds that to the list `used`, and raises."""

    def __init__(self, field: str, used: list[str]) -> None:
        self._field = field
        self._used = used

    def _use(self, *_: object) -> NoReturn:
        self._used.append(self._field)
        raise FieldUsed(self._field)

    def __getattr__(self, name: str) -> NoReturn:
        self._used.append(self._field)
        raise AttributeError(name)  # `fingerprint` expects this, and meets it in a stored State

    __bool__ = __float__ = __int__ = __index__ = __hash__ = __round__ = _use
    __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = __neg__ = __pos__ = __abs__ = _use
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __pow__ = __rpow__ = _use
    __truediv__ = __rtruediv__ = __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = _use
    __divmod__ = __rdivmod__ = __and__ = __rand__ = __or__ = __ror__ = __xor__ = __rxor__ = _use
    __lshift__ = __rlshift__ = __rshift__ = __rrshift__ = __invert__ = __trunc__ = _use


class _SlotNumber(_Placeholder):
    """A slot's number, of which only its `phase` within a `period` is known."""

    def __init__(self, phase: int, period: int, used: list[str]) -> None:
        super().__init__(SLOT, used)
        self._phase = phase
        self._period = period

    def __mod__(self, divisor: Any) -> Any:  # type: ignore[override]
        if isinstance(divisor, Integral) and divisor and self._period % divisor == 0:
            return self._phase % divisor
        self._use()


class Withholding:
    """`placeholders` has an object for each of GAINS and COIN, whose uses are noted."""

    def __init__(self) -> None:
        self._used: list[str] = []
        self.placeholders: dict[str, Any] = {
            field: _Placeholder(field, self._used) for field in (GAINS, COIN)
        }

    def slot(self, phase: int, period: int) -> Any:
        """The placeholder for the number of a slot that has this `phase` within a `period`."""
        return _SlotNumber(phase, period, self._used)

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Raise if the block uses a placeholder, even if the policy has caught the exception."""
        self._used.clear()
        try:
            yield
        finally:
            if SLOT in self._used:
                raise NoTheory(
                    "it looks at the slot's number, so the queues alone are no Markov chain"
                ) from None
            if self._used:
                raise FieldUsed(self._used[0])
