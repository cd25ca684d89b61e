"""Makes a fresh copy of the user's own policy or component for each run."""

import copy
import dataclasses
import functools
import inspect
import itertools
import math
import re
import reprlib
from typing import Any, TypeVar

import numpy as np

from netsim.errors import InputError, suggest
from netsim.model.policy import CONTEXT, Policy
from netsim.network.component import Component
from netsim.network.discipline import Discipline
from netsim.runs.subclass_checks import refuse_taken_names
from netsim.usercode.signatures import by_position, copied_defaults, signature_of

Kind = TypeVar("Kind", bound=Component)

# By annotation: the types that a parameter's value may have.
_ACCEPTED = {"float": (int, float), "int": (int,), "bool": (bool,), "str": (str,)}


class WithKeywords(functools.partial[Any]):
    """A user's policy object, with the run's own copies of its keyword-only defaults."""


@dataclasses.dataclass(frozen=True)
class OwnCode:
    """A function, class or object of the user's, with its parameters."""

    table: str  # of the scenario, such as "policy" or "user1.traffic"
    code: Any  # the function, class or object itself
    params: dict[str, Any]  # its arguments, as the scenario gives them

    def policy(self) -> Policy:
        """A fresh policy, with its own copies of the parameters."""
        code = self.code
        params = self.params
        if isinstance(code, functools.partial) and not code.args:
            params = code.keywords | params
            code = code.func
        code = getattr(code, "py_func", code)  # the user may have applied numba.njit already
        if inspect.isfunction(code):
            return self._policy_of_function(code, params)
        return self._policy_of_object(code, params)

    def _policy_of_function(self, function: Any, params: dict[str, Any]) -> Policy:
        context = _context(function, params)
        given = 1 + len(context)  # with the state
        bound, copies = self._bind(function, params, given)
        values = *bound.args[given:], *bound.kwargs.values()
        named = dict(list(bound.arguments.items())[given:]) | copies
        return Policy(by_position(function, bound), values, context=context, named=named)

    def _policy_of_object(self, code: Any, params: dict[str, Any]) -> Policy:
        """The `params` go to the class. Its __call__ gets copies of its own mutable defaults."""
        rule, named = self._instance(code, params)
        if not callable(rule):
            raise InputError("policy.name must be a function, or a class with __call__(state).")
        context = _context(rule, {})
        given = 1 + len(context)  # with the state
        bound, copies = self._bind(rule, {}, given)
        values = bound.args[given:] if copies else ()
        if copies and bound.kwargs:
            rule = WithKeywords(rule, **bound.kwargs)
        return Policy(rule, values, context=context, named=named)

    def subclass_of(self, kind: type[Kind]) -> type[Kind]:
        """The user's class, which must be of this kind."""
        given = self.code if isinstance(self.code, type) else type(self.code)
        if not issubclass(given, kind):
            is_discipline = issubclass(given, Discipline)
            hint = " A Discipline goes under the key `discipline` of a user or a buffer."
            raise InputError(
                f"{self.table}.node must be a subclass of netsim.{kind.__name__}, or an object of "
                f"one, not {self.code!r}.{hint if is_discipline else ''}"
            )
        return given

    def component(self, kind: type[Component]) -> Component:
        """A fresh component of this kind."""
        self.subclass_of(kind)
        node: Component = self._instance(self.code, self.params)[0]
        if isinstance(node.columns, str):
            raise InputError(
                f"{self.table}.node: `columns` must be a tuple of names, not one name."
            )
        refuse_taken_names(self.table, node, kind)
        return node

    def advice_on(self, error: BaseException | None) -> str | None:
        """How to annotate a policy's list of integers, if this error may come from their floats."""
        if not (isinstance(error, IndexError | TypeError) and "integer" in str(error)):
            return None
        for name, value in self.policy().named.items():
            given = self.params.get(name)
            is_converted = isinstance(given, list) and isinstance(value, np.ndarray)
            if is_converted and value.dtype == float and np.array(given).dtype.kind == "i":
                return (
                    f"{self.table}.params.{name} became an array of floats, as its annotation "
                    f"asks. For integers, write `{name}: NDArray[np.int64]`."
                )
        return None

    def _instance(self, code: Any, params: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        """A fresh object, and the parameters that it was made with."""
        if isinstance(code, type):
            bound, params = self._bind(code, params)
            return code(*bound.args, **bound.kwargs), params
        try:
            fresh = copy.deepcopy(code)
        except (TypeError, copy.Error) as error:
            raise InputError(
                f"{self.table}: each run needs its own copy of the object, but {error}. "
                "Pass its class and params instead."
            ) from None
        if not params:
            return fresh, {}
        if not dataclasses.is_dataclass(fresh) or isinstance(fresh, type):
            raise InputError(
                f"{self.table}.params cannot change an object. Pass its class instead."
            )
        given = {f.name: getattr(fresh, f.name) for f in dataclasses.fields(fresh) if f.init}
        made, used = self._instance(type(fresh), given | params)
        return made, {name: used[name] for name in params}

    def _bind(
        self, code: Any, params: dict[str, Any], given: int = 0
    ) -> tuple[inspect.BoundArguments, dict[str, Any]]:
        """Bind copies of `params` to the arguments of `code`, after the `given` that netsim passes.

        Returns the bound arguments, and by name the copies of `params` and of mutable defaults.
        """
        memo: dict[int, Any] = {}  # so that two names for one array stay one
        signature = signature_of(code)
        params = copy.deepcopy(params, memo)
        declared = dict(list(signature.parameters.items())[given:])
        takes_any = any(p.kind is p.VAR_KEYWORD for p in declared.values())
        for name, value in params.items():
            key = f"{self.table}.params.{name}"
            if name not in declared and not takes_any:
                raise InputError(f"there is no parameter {key}. {suggest(name, declared)}")
            hint = declared[name].annotation if name in declared else None
            if _wants_array(value, hint):
                value = _as_array(key, value, str(hint).lower())
            params[name] = _as_declared(key, value, hint)
        try:
            bound = signature.bind(*[None] * given, **params)
        except TypeError as error:
            form = " A policy is called as policy(state, **params)." if given else ""
            raise InputError(f"{self.table}.params: {error}.{form}") from None
        bound.apply_defaults()
        defaults = {name: p.default for name, p in declared.items() if name not in params}
        copies = copied_defaults(defaults, memo)
        arrays = {id(a): _as_scalar(a) for a in copies.values() if isinstance(a, np.ndarray)}
        copies = {name: arrays.get(id(value), value) for name, value in copies.items()}
        bound.arguments.update(copies)
        return bound, params | copies


def _context(rule: Any, params: dict[str, Any]) -> tuple[str, ...]:
    """Which of `relay` and `network` the rule takes after the state, for netsim to fill in."""

    def is_context(argument: inspect.Parameter) -> bool:
        has_value = argument.name in params or argument.default is not argument.empty
        is_plain = argument.kind is argument.POSITIONAL_OR_KEYWORD
        return argument.name in CONTEXT and is_plain and not has_value

    after_state = list(signature_of(rule).parameters.values())[1:]
    return tuple(argument.name for argument in itertools.takewhile(is_context, after_state))


def _wants_array(value: Any, hint: Any) -> bool:
    """Whether a list is given where the annotation asks for an array, and allows no list."""
    text = str(hint).lower()
    return isinstance(value, list) and "ndarray" in text and not re.search("list|sequence", text)


def _as_array(key: str, value: Any, annotation: str) -> Any:
    """An array of integers if the annotation names such a type, and otherwise of floats."""
    try:
        array = np.array(value, float)
    except (TypeError, ValueError):
        raise InputError(f"{key} must be an array of numbers, not {reprlib.repr(value)}.") from None
    if not re.search(r"\bu?int", annotation):
        return array
    if (array != np.rint(array)).any():
        raise InputError(f"{key} must be an array of integers, not {reprlib.repr(value)}.")
    return array.astype(np.int64)


def _as_scalar(value: Any) -> Any:
    """An array of no dimensions as its number or its record. Anything else stays as it is."""
    if getattr(value, "ndim", None) == 0:
        return value[()] if value.dtype.names else value.item()
    return value


def _as_declared(key: str, value: Any, hint: Any) -> Any:
    """A parameter's value as the type that its annotation asks for."""
    kind = str(getattr(hint, "__name__", hint))
    value = _as_scalar(value)
    if kind == "int" and isinstance(value, float) and value.is_integer():
        value = int(value)
    if kind in _ACCEPTED and value is not None and type(value) not in _ACCEPTED[kind]:
        raise InputError(f"{key} must be of type {kind}, not {value!r}.")
    if isinstance(value, float) and math.isnan(value):
        raise InputError(f"{key} must be a number, not nan.")
    return float(value) if kind == "float" and value is not None else value
