"""Compiles a loop that asks a policy.

A built-in policy is compiled into the loop. A user's is compiled alone and called by its address,
so that the loop, which takes far longer to compile, can stay on disk while the policy changes.
"""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numba
import numpy as np
from cachetools import LRUCache, cached

from netsim.compiled.by_address import address_of, ask_by_address
from netsim.model.policy import Policy
from netsim.model.state import State
from netsim.support.kernels import inlined, kernel
from netsim.usercode.compiling import with_compiled_helpers
from netsim.usercode.fingerprint import fingerprint

_rule: Any = None  # each policy gets a copy of _ask in which these two names are its own
_asks_relay = False


class NotCompilable(Exception):
    """Numba cannot compile a policy. The message is one line."""


class PolicyLoop(NamedTuple):
    """Calls a compiled loop, and supplies its first argument."""

    loop: Any  # the compiled function
    params: Any  # the policy's parameters; for a user's policy, its address and those
    ask: Any  # the compiled policy, held here so that its address stays valid

    def __call__(self, *arguments: Any) -> Any:
        return self.loop(self.params, *arguments)


def compiled_with(loop: Any, policy: Policy) -> PolicyLoop:
    """`loop(params, ...)` compiled, with a global `_ask(state, relay, params)` for this policy."""
    rule: Any = policy.rule
    if not hasattr(rule, "__code__") or hasattr(rule, "__self__"):
        raise TypeError("it is an object, not a plain function")
    params = tuple(map(_typed, policy.params))
    ask = _asker(policy)
    if policy.is_built_in:
        variant = f"{rule.__module__}_{rule.__name__}_{policy.asks_relay}"
        return PolicyLoop(_variant(loop, ask, variant), params, ask)
    kind = numba.typeof(params)
    given = address_of(ask, kind), params
    name = fingerprint(str(kind)) if _is_plain(params) else None
    return PolicyLoop(_variant(loop, ask_by_address, name), given, ask)


def _ask(state: State, relay: int, params: Any) -> Any:
    if _asks_relay:
        return _rule(state, relay, *params)
    return _rule(state, *params)


# The key is a digest, so that equal code is compiled once even if it was unpickled anew.
@cached(
    LRUCache(128),
    key=lambda policy: (fingerprint(policy.rule), policy.asks_relay),
    lock=threading.Lock(),
)
def _asker(policy: Policy) -> Any:
    """A compiled copy of `_ask` that calls this policy's rule."""
    names = {"_rule": policy.rule, "_asks_relay": policy.asks_relay}
    ask = with_compiled_helpers(_ask, policy.rule.__module__, **names)
    if policy.is_built_in:
        return inlined(ask)
    return numba.njit(ask)


@cached(LRUCache(128), key=lambda loop, _, name: (loop, name), lock=threading.Lock())
def _variant(loop: Any, ask: Any, name: str | None) -> Any:
    """A compiled copy of the loop, whose `_ask` is `ask`. With a `name`, it is kept on disk."""
    copy = with_compiled_helpers(loop, "netsim", _ask=ask)
    if name is None:
        return numba.njit(copy, error_model="numpy", nogil=True)
    copy.__qualname__ = f"{loop.__name__}_{name}"
    return kernel(copy)


def compiled_model(loop: Any) -> Any:
    """A compiled copy of a loop that calls the model's functions, but no policy."""
    return _variant(loop, None, "model")


def _is_plain(value: Any) -> bool:
    """Whether its type has no class or function of the user's, which must stay off the disk."""
    if type(value) is tuple:
        return all(map(_is_plain, value))
    is_simple = type(value) in (bool, int, float, complex, str, np.ndarray)
    return is_simple or value is None or isinstance(value, np.generic)


def _typed(value: Any) -> Any:
    """Numba wants a TOML list as a tuple of one type."""
    if not isinstance(value, list):
        return value
    if {type(item) for item in value} == {int, float}:
        return tuple(float(item) for item in value)
    return tuple(_typed(item) for item in value)


@contextmanager
def compiling(policy: Policy) -> Iterator[None]:
    """Around a first call: whatever Numba has against a user's policy becomes NotCompilable."""
    try:
        # Filters are shared by all threads, and a race can leave this one in place. So it
        # hides only Numba's warnings.
        with warnings.catch_warnings(action="ignore", category=numba.NumbaWarning):
            yield
    except Exception as error:  # Numba reports unsupported code with many exception types
        if policy.is_built_in:
            raise
        raise NotCompilable(_first_reason(error)) from error


def _first_reason(error: Exception) -> str:
    """The line of Numba's long message that says what it could not compile."""
    text = re.sub(r"\x1b\[\d+m", "", str(error))
    text = re.sub(r"No implementation of .* found for signature:\s*>>>", "it has no", text)
    lines = (line.strip() for line in text.splitlines())
    reason = next((line for line in lines if line and not line.startswith("Failed in")), "")
    return reason[:200].rstrip(".:")
