"""Prepares a plain function, and the plain functions that it calls, for Numba."""

import dis
import functools
import random
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

from netsim.support.kernels import inlined
from netsim.usercode.fingerprint import instructions, names_in
from netsim.usercode.libraries import is_users

_SHARED_GENERATORS = random.Random, np.random.RandomState


def with_compiled_helpers(function: Any, home: str, **replacements: Any) -> FunctionType:
    """A copy of `function` that calls compiled copies of the plain functions it mentions.

    The originals stay plain Python for SimPy. A fresh copy also sees the present values of its
    globals, which Numba would otherwise freeze for good. `replacements` overrides globals.
    Helpers may come from netsim, from the user's own files, or from the package of module `home`.
    """
    return _Copier(home).copy(function, replacements)


@functools.cache
def _inlined(function: FunctionType) -> Any:
    """One of netsim's own functions, compiled once. It is inlined, as a call would cost more."""
    return inlined(with_compiled_helpers(function, "netsim"))


def _is_random(value: Any, names: list[str]) -> bool:
    """Whether a global leads to the shared generator of NumPy or of the standard library."""
    if value is np:
        return "random" in names
    generator = getattr(value, "__self__", None)
    return value is random or value is np.random or isinstance(generator, _SHARED_GENERATORS)


class _Copier:
    """Copies functions for Numba. It raises TypeError for code that Numba would quietly change."""

    def __init__(self, home: str) -> None:
        self._packages = "netsim", str(home).partition(".")[0]
        self._in_progress: set[FunctionType] = set()  # to notice recursion

    def copy(self, function: FunctionType, replacements: dict[str, Any]) -> FunctionType:
        code = function.__code__
        if function in self._in_progress:
            raise TypeError(f"{code.co_name} calls itself")
        for step in dis.get_instructions(code):
            sets_global = step.opname == "STORE_GLOBAL"
            sets_nonlocal = step.opname == "STORE_DEREF" and step.argval in code.co_freevars
            if sets_global or sets_nonlocal:
                raise TypeError(f"{code.co_name} keeps state in {step.argval!r}")
        self._in_progress.add(function)
        names = names_in(code)
        scope = function.__globals__ | replacements
        # Not all the `names` are globals. An attribute, as in state.coin, may share one's name.
        read = {step.argval for step in instructions(code) if step.opname == "LOAD_GLOBAL"}
        for name in read & scope.keys():
            scope[name] = self._convert(scope[name], names)
        closure = function.__closure__ or ()
        cells = [CellType(self._convert(cell.cell_contents, names)) for cell in closure]
        self._in_progress.remove(function)
        copy = FunctionType(code, scope, code.co_name, function.__defaults__, tuple(cells))
        copy.__kwdefaults__ = function.__kwdefaults__
        if is_users(function.__module__):  # Numba imports a function's module, and may not find it
            copy.__module__ = __name__
        return copy

    def _convert(self, value: Any, names: list[str]) -> Any:
        """What compiled code gets in place of `value`. `names` are those that the code mentions."""
        if _is_random(value, names):  # Numba would swap in a generator that nobody has seeded
            raise TypeError("it draws random numbers that `seed` does not fix; use state.coin")
        if isinstance(value, FunctionType) and self._may_compile(value.__module__):
            if str(value.__module__).startswith("netsim.") and not value.__closure__:
                return _inlined(value)
            return numba.njit(self.copy(value, {}), boundscheck=True)
        if isinstance(value, ModuleType) and self._may_compile(value.__name__):
            stand_in = ModuleType(value.__name__)
            for name in names:
                if hasattr(value, name):
                    others = [other for other in names if other != name]
                    setattr(stand_in, name, self._convert(getattr(value, name), others))
            return stand_in
        return value

    def _may_compile(self, module: str | None) -> bool:
        return is_users(module) or str(module).partition(".")[0] in self._packages
