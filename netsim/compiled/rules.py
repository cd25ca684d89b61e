"""Compiles a loop together with the policy that it asks."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.extending import overload

from netsim.model.policy import Policy
from netsim.model.state import CompiledDecision, Decision
from netsim.support.kernels import kernel
from netsim.support.memo import Memo
from netsim.usercode.compiling import with_compiled_helpers
from netsim.usercode.fingerprint import fingerprint

_loops: Memo[Any] = Memo(64)


class NotCompilable(Exception):
    """Numba cannot compile a policy. The message is one line."""


@numba.njit(locals={"power": numba.optional(numba.float64)}, forceinline=True)
def _optional(given: Any) -> Any:
    """A number or None as one type, so that all of a policy's decisions have the same."""
    power = given
    return power


@overload(Decision)
def _decision(
    mode: Any, t: Any = 0.5, rate1: Any = math.inf, rate2: Any = math.inf, bid: Any = None,
    power1: Any = None, power2: Any = None, power_relay: Any = None,
) -> Any:  # fmt: skip
    def construct(
        mode: Any, t: Any = 0.5, rate1: Any = math.inf, rate2: Any = math.inf, bid: Any = None,
        power1: Any = None, power2: Any = None, power_relay: Any = None,
    ) -> Any:  # fmt: skip
        offer, has_bid = 0.0, False
        if bid is not None:
            offer, has_bid = float(bid + 0.0), True
        numbers = float(mode), float(t), float(rate1), float(rate2)
        powers = _optional(power1), _optional(power2), _optional(power_relay)
        return CompiledDecision(*(numbers + (offer, has_bid) + powers))  # noqa: RUF005

    return construct


@overload(float)
def _float_of_bool(x: Any) -> Any:
    """Numba lacks float(a < b), which policies readily write."""

    def convert(x: Any) -> Any:
        return 1.0 if x else 0.0

    return convert if isinstance(x, numba.types.Boolean) else None


def compiled_with(loop: Any, policy: Policy) -> Any:
    """A compiled copy of `loop`, whose globals `_rule` and `_asks_relay` are the policy's."""
    rule: Any = policy.rule
    if not hasattr(rule, "__code__") or hasattr(rule, "__self__"):
        raise TypeError("it is an object, not a plain function")

    def compile_anew() -> Any:
        names = {"_rule": rule, "_asks_relay": policy.asks_relay}
        copy = with_compiled_helpers(loop, rule.__module__, **names)
        variant = f"{rule.__module__}_{rule.__name__}_{policy.asks_relay}"
        return _on_disk(copy, variant) if policy.is_built_in else numba.njit(copy, nogil=True)

    # By its digest, equal code shares a loop even if it was unpickled anew.
    return _loops.get((loop, fingerprint(rule), policy.asks_relay), compile_anew)


def compiled_model(loop: Any) -> Any:
    """A compiled copy of a loop that calls the model's functions, but no policy."""
    return _on_disk(with_compiled_helpers(loop, "netsim"), "model")


def _on_disk(loop: Any, variant: str) -> Any:
    loop.__qualname__ = f"{loop.__name__}_{variant}"  # the name tells the cached copies apart
    return kernel(loop)


def typed(value: Any) -> Any:
    """Numba wants a TOML list as a tuple of one type."""
    if not isinstance(value, list):
        return value
    if {type(item) for item in value} == {int, float}:
        return tuple(float(item) for item in value)
    return tuple(typed(item) for item in value)


@contextmanager
def compiling(policy: Policy) -> Iterator[None]:
    """Around a first call: whatever Numba has against a user's policy becomes NotCompilable."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Exception as error:  # Numba reports unsupported code with many exception types
        if policy.is_built_in:
            raise
        raise NotCompilable(_first_reason(error)) from error


def _first_reason(error: Exception) -> str:
    text = re.sub(r"\x1b\[\d+m", "", str(error))
    text = re.sub(r"No implementation of .* found for signature:\s*>>>", "it has no", text)
    lines = (line.strip() for line in text.splitlines())
    reason = next((line for line in lines if line and not line.startswith("Failed in")), "")
    return reason[:200].rstrip(".:")
