"""Makes a fresh copy of the user's own policy or node for each run."""

import copy
import dataclasses
import functools
import inspect
import re
import reprlib
from typing import Any

import numpy as np

from netsim.errors import InputError, suggest
from netsim.network.component import Component
from netsim.network.engine import ROLES
from netsim.policies.policy import Policy

_ACCEPTED = {"float": (int, float), "int": (int,), "bool": (bool,), "str": (str,)}


@dataclasses.dataclass(frozen=True)
class Recipe:
    """A function, class or object of the user's, with its parameters."""

    table: str  # of the scenario: "policy", or a node's role
    code: Any
    params: dict[str, Any]
    makes_arrays: bool = True  # of lists, where an annotation asks for one

    def policy(self) -> Policy:
        code, params = self.code, copy.deepcopy(self.params)
        if isinstance(code, functools.partial) and not code.args:
            params, code = copy.deepcopy(code.keywords) | params, code.func
        code = getattr(code, "py_func", code)  # the user may have applied numba.njit already
        if not inspect.isfunction(code):
            rule = self._instance(code, params)
            if not callable(rule):
                raise InputError("policy.name must be a function, or a class with __call__(state).")
            asks_relay = _asks_relay(rule, {})
            self._bind(rule, {}, 1 + asks_relay)
            return Policy(rule, asks_relay=asks_relay, named=params)
        asks_relay = _asks_relay(code, params)
        given = 1 + asks_relay  # the state, and perhaps the relay's number
        bound = self._bind(code, params, given)
        values = *bound.args[given:], *bound.kwargs.values()
        named = dict(list(bound.arguments.items())[given:]) | params
        return Policy(_by_position(code, bound), values, asks_relay, named=named)

    def node(self) -> Component:
        kind = ROLES[self.table]
        if not issubclass(self.code if isinstance(self.code, type) else type(self.code), kind):
            raise InputError(
                f"{self.table}.node must be a subclass of netsim.{kind.__name__}, or an object of "
                f"one, not {self.code!r}."
            )
        node: Component = self._instance(self.code, copy.deepcopy(self.params))
        if isinstance(node.columns, str):
            raise InputError(
                f"{self.table}.node: `columns` must be a tuple of names, not one name."
            )
        reserved = (name for base in kind.__mro__ for name in inspect.get_annotations(base))
        for name in reserved:
            if name != "columns" and not name.startswith("_") and hasattr(node, name):
                raise InputError(
                    f"{self.table}.node: netsim.{kind.__name__} sets the attribute {name!r} "
                    "itself, which would overwrite yours. Give yours another name."
                )
        return node

    def _instance(self, code: Any, params: dict[str, Any]) -> Any:
        if isinstance(code, type):
            bound = self._bind(code, params)
            return code(*bound.args, **bound.kwargs)
        try:
            fresh = copy.deepcopy(code)
        except (TypeError, copy.Error) as error:
            raise InputError(
                f"{self.table}: each run needs its own copy of the object, but {error}. "
                "Pass its class and params instead."
            ) from None
        if not params:
            return fresh
        if not dataclasses.is_dataclass(fresh) or isinstance(fresh, type):
            raise InputError(
                f"{self.table}.params cannot change an object. Pass its class instead."
            )
        given = {f.name: getattr(fresh, f.name) for f in dataclasses.fields(fresh) if f.init}
        return self._instance(type(fresh), given | params)

    def _bind(self, code: Any, params: dict[str, Any], given: int = 0) -> inspect.BoundArguments:
        """Check and convert the `params` in place. The first `given` arguments are netsim's."""
        signature = inspect.signature(code)
        declared = dict(list(signature.parameters.items())[given:])
        takes_any = any(p.kind is p.VAR_KEYWORD for p in declared.values())
        for name, value in params.items():
            key = f"{self.table}.params.{name}"
            if name not in declared and not takes_any:
                raise InputError(f"there is no parameter {key}. {suggest(name, declared)}")
            hint = declared[name].annotation if name in declared else None
            if self.makes_arrays and _wants_array(value, hint):
                value = _as_array(key, value, str(hint).lower())
            params[name] = _as_declared(key, value, hint)
        for name, parameter in declared.items():
            if name not in params and isinstance(parameter.default, np.ndarray | np.void):
                params[name] = _as_declared(name, copy.deepcopy(parameter.default), None)
        try:
            bound = signature.bind(*[None] * given, **params)
        except TypeError as error:
            form = " A policy is called as policy(state, **params)." if given else ""
            raise InputError(f"{self.table}.params: {error}.{form}") from None
        bound.apply_defaults()
        return bound


def _asks_relay(rule: Any, params: dict[str, Any]) -> bool:
    """Whether the argument after the state is `relay`, with no value from elsewhere."""
    arguments = list(inspect.signature(rule).parameters.values())
    if len(arguments) < 2 or arguments[1].name != "relay" or "relay" in params:
        return False
    second = arguments[1]
    return second.default is second.empty and second.kind is second.POSITIONAL_OR_KEYWORD


def _wants_array(value: Any, hint: Any) -> bool:
    text = str(hint).lower()
    return isinstance(value, list) and "ndarray" in text and not re.search("list|sequence", text)


def _as_array(key: str, value: Any, annotation: str) -> Any:
    try:
        array = np.array(value, float)
    except (TypeError, ValueError):
        raise InputError(f"{key} must be an array of numbers, not {reprlib.repr(value)}.") from None
    if not re.search(r"\bu?int", annotation):
        return array
    if (array != np.rint(array)).any():
        raise InputError(f"{key} must be an array of integers, not {reprlib.repr(value)}.")
    return array.astype(np.int64)


def _as_declared(key: str, value: Any, hint: Any) -> Any:
    """A parameter's value as the type that its annotation asks for."""
    kind = str(getattr(hint, "__name__", hint))
    if getattr(value, "ndim", None) == 0:
        value = value[()] if value.dtype.names else value.item()  # a record stays one
    if kind == "int" and isinstance(value, float) and value.is_integer():
        value = int(value)
    if kind in _ACCEPTED and value is not None and type(value) not in _ACCEPTED[kind]:
        raise InputError(f"{key} must be of type {kind}, not {value!r}.")
    if isinstance(value, float) and value != value:
        raise InputError(f"{key} must be a number, not nan.")
    return float(value) if kind == "float" and value is not None else value


def _by_position(function: Any, bound: inspect.BoundArguments) -> Any:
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
