"""The parameters of a user's function: reading them, copying their defaults, and passing them."""

import copy
import inspect
import sys
from contextlib import suppress
from typing import Any

from netsim.usercode.fingerprint import generators_in


def signature_of(code: Any) -> inspect.Signature:
    """The signature of a function, a class or a callable object."""
    if sys.version_info >= (3, 14):  # where an annotation may name what was never imported
        from annotationlib import Format

        return inspect.signature(code, annotation_format=Format.FORWARDREF)
    return inspect.signature(code)


def copied_defaults(defaults: dict[str, Any], memo: dict[int, Any]) -> dict[str, Any]:
    """Copies of those defaults that a run could change. `memo` is that of copy.deepcopy.

    A random generator stays shared, or runs with different seeds would get the same draws.
    """
    for generator in generators_in(defaults):
        memo.setdefault(id(generator), generator)
    copies = {}
    for name, value in defaults.items():
        with suppress(TypeError, copy.Error):  # such as an open file
            if not (inspect.isroutine(value) or _is_sentinel(value)):
                copies[name] = copy.deepcopy(value, memo)
    return {name: value for name, value in copies.items() if value is not defaults[name]}


def _is_sentinel(value: Any) -> bool:
    """Whether it has nothing but its identity, as in `if size is NOT_GIVEN`."""
    kind: Any = type(value)
    is_bare = kind.__eq__ is object.__eq__ and kind.__reduce__ is object.__reduce__
    return is_bare and value.__getstate__() is None


def by_position(function: Any, bound: inspect.BoundArguments) -> Any:
    """The function with its keyword-only parameters made ordinary, since Numba has only those."""
    if not bound.kwargs:
        return function
    code = function.__code__
    if code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS):
        names = list(bound.kwargs)

        def call(state: Any, *values: Any) -> Any:
            named = dict(zip(names, values[-len(names) :], strict=True))
            return function(state, *values[: -len(names)], **named)

        return call
    code = code.replace(co_argcount=code.co_argcount + code.co_kwonlyargcount, co_kwonlyargcount=0)
    return type(function)(code, function.__globals__, function.__name__, None, function.__closure__)
