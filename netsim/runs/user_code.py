"""Finds the user's own policies and nodes, and makes a fresh one for each run."""

import copy
import dataclasses
import functools
import importlib
import inspect
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from netsim import text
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

    def policy(self) -> Policy:
        code, params = self.code, copy.deepcopy(self.params)
        if isinstance(code, functools.partial) and not code.args:
            params, code = copy.deepcopy(code.keywords) | params, code.func
        if not inspect.isfunction(getattr(code, "py_func", code)):
            rule = self._instance(code, params)
            if not callable(rule):
                raise InputError("policy.name must be a function, or a class with __call__(state).")
            self._bind(rule, {}, None)
            return Policy(rule)
        bound = self._bind(getattr(code, "py_func", code), params, None)
        return Policy(_by_position(code, bound), (*bound.args[1:], *bound.kwargs.values()))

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
            if name != "columns" and hasattr(node, name):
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

    def _bind(self, code: Any, params: dict[str, Any], *state: None) -> inspect.BoundArguments:
        signature = inspect.signature(code)
        declared = dict(list(signature.parameters.items())[len(state) :])
        takes_any = any(p.kind is p.VAR_KEYWORD for p in declared.values())
        for name, value in params.items():
            key = f"{self.table}.params.{name}"
            if name not in declared and not takes_any:
                raise InputError(f"there is no parameter {key}. {suggest(name, declared)}")
            hint = declared[name].annotation if name in declared else None
            params[name] = _as_declared(key, value, str(getattr(hint, "__name__", hint)))
        try:
            bound = signature.bind(*state, **params)
        except TypeError as error:
            form = " A policy is called as policy(state, **params)." * len(state)
            raise InputError(f"{self.table}.params: {error}.{form}") from None
        bound.apply_defaults()
        return bound


def _as_declared(key: str, value: Any, kind: str) -> Any:
    value = value.item() if getattr(value, "ndim", None) == 0 else value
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
    plain = getattr(function, "py_func", function)
    code = plain.__code__
    if code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS):
        names = list(bound.kwargs)

        def call(state: Any, *values: Any) -> Any:
            named = dict(zip(names, values[-len(names) :], strict=True))
            return function(state, *values[: -len(names)], **named)

        return call
    code = code.replace(co_argcount=code.co_argcount + code.co_kwonlyargcount, co_kwonlyargcount=0)
    return type(plain)(code, plain.__globals__, plain.__name__, None, plain.__closure__)


class Finder:
    """Turns 'file.py:name' and 'module:name' into objects. It runs each file once, afresh."""

    def __init__(self) -> None:
        self._modules: dict[str, ModuleType] = {}

    def find(self, key: str, reference: Any) -> Any:
        if not isinstance(reference, str):
            return reference
        source, _, name = reference.rpartition(":")
        if source not in self._modules:
            try:
                self._modules[source] = _run(source) if source.endswith(".py") else _import(source)
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
            except (Exception, SystemExit) as error:
                lines = [
                    f.lineno
                    for f in traceback.extract_tb(error.__traceback__)
                    if f.filename == source
                ]
                place = f"{source}, line {lines[-1]}" if lines else source
                raise InputError(f"{key}: {place}: {type(error).__name__}: {error}") from error
        found: Any = self._modules[source]
        for part in name.split("."):
            if not hasattr(found, part):
                names = (n for n, item in vars(found).items() if callable(item))
                raise InputError(f"{key}: {source} has no {part!r}. {suggest(part, names)}")
            found = getattr(found, part)
        return found


_running: set[str] = set()


def _run(file: str) -> ModuleType:
    if file in _running:
        raise InputError(
            f'{file} starts a run as it is read. Put that under `if __name__ == "__main__":`.'
        )
    code = compile(text.decode(text.read_bytes(Path(file), 32), Path(file)), file, "exec")
    module = ModuleType(f"netsim_user_{Path(file).stem.replace('.', '_')}")
    module.__file__ = file
    # Dataclasses look their module up while they are defined. Once it is gone from sys.modules,
    # cloudpickle sends its code to workers whole.
    sys.modules[module.__name__] = module
    _running.add(file)
    try:
        with _importable(os.path.dirname(file)):
            exec(code, vars(module))
    finally:
        _running.discard(file)
        sys.modules.pop(module.__name__, None)
    return module


def _import(name: str) -> ModuleType:
    with _importable(os.getcwd()):
        return importlib.import_module(name)


@contextmanager
def _importable(folder: str) -> Iterator[None]:
    sys.path.append(folder)  # last, so that a file there cannot hide a library
    try:
        yield
    finally:
        del sys.path[len(sys.path) - 1 - sys.path[::-1].index(folder)]
