"""Digests of data and code that are the same in every process and change with any edit.

They decide when a stored result, a tuned policy or compiled code may be used again. Pickle's
bytes cannot serve: they name a function instead of holding its body, or differ between processes.
"""

import dis
import functools
import hashlib
import importlib
import inspect
import os
import random
import re
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from netsim.usercode.libraries import is_users

# Python adds these to a class, and they affect no result. Annotations are digested separately.
_IGNORED_ATTRIBUTES = {
    "__annotate_func__",
    "__annotations__",
    "__annotations_cache__",
    "__classdictcell__",
    "__dataclass_fields__",
    "__dataclass_params__",
    "__dict__",
    "__doc__",
    "__firstlineno__",
    "__module__",
    "__slotnames__",
    "__weakref__",
    "_abc_impl",
}


def names_in(code: CodeType) -> list[str]:
    """The global and attribute names that a function mentions, nested functions included."""
    nested = (names_in(item) for item in code.co_consts if isinstance(item, CodeType))
    return sorted(set(code.co_names).union(*nested))


def instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """A function's bytecode, nested functions included."""
    for step in dis.get_instructions(code):
        yield step
        if isinstance(step.argval, CodeType):
            yield from instructions(step.argval)


def fingerprint(value: object) -> str:
    """A digest of a value, and of all the user's code and data that it can reach."""
    return _Digester().digest(value)


def users_modules(value: object) -> list[ModuleType]:
    """The user's own imported modules that `value` relies on."""
    digester = _Digester()
    digester.digest(value)
    return [sys.modules[name] for name in digester.modules - {"__main__"} if name in sys.modules]


def generators_in(value: object) -> list[object]:
    """The random generators, of NumPy, SciPy or Python, that `value` can reach."""
    digester = _Digester()
    digester.digest(value)
    return digester.generators


class _Digester:
    """Digests a value from the digests of its parts, and notes modules and generators."""

    def __init__(self) -> None:
        self.modules: set[str] = set()  # the user's own that were met
        self.generators: list[object] = []  # the random generators that were met
        self._seen: dict[int, tuple[object, str]] = {}  # by id: each value and its digest

    def digest(self, value: Any) -> str:
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            return repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "cycle"  # holding the value keeps its id from reuse
            text = " ".join(self.digest(part) for part in self._parts(value))
            self._seen[id(value)] = value, hashlib.sha256(text.encode()).hexdigest()
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Iterator[object]:
        """All that a value's digest depends on."""
        if isinstance(value, np.ndarray) and value.dtype != object:
            yield from (str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest())
        elif type(value) in (list, tuple):
            yield from value
        elif isinstance(value, set | frozenset):
            yield from sorted(self.digest(item) for item in value)
        elif type(value) is dict:
            yield from value.items()
        elif isinstance(value, CodeType):
            yield from (value.co_code, value.co_consts, value.co_names, value.co_varnames)
            yield value.co_exceptiontable
        elif isinstance(value, FunctionType | type | ModuleType):
            yield from self._definition(value)
        elif isinstance(value, property):
            yield from (value.fget, value.fset)
        elif isinstance(value, MethodType):
            yield from (value.__func__, value.__self__)
        elif hasattr(value, "__wrapped__") and not is_users(type(value).__module__):
            yield value.__wrapped__  # static methods, caches, Numba functions
        else:
            yield from self._instance(value)

    def _definition(self, value: FunctionType | type | ModuleType) -> Iterator[object]:
        """The parts of the user's code. A library's is known by its name and its file."""
        home = value.__name__ if isinstance(value, ModuleType) else value.__module__
        yield getattr(value, "__qualname__", home)
        if isinstance(value, FunctionType):  # a library's decorator may close over the user's code
            yield [_contents(cell) for cell in value.__closure__ or ()]
        if not is_users(home):
            yield from (home, _file_digest(getattr(sys.modules[home], "__file__", None)))
            return
        self.modules.add(home)
        if not isinstance(value, ModuleType):
            yield _annotations(value)
        if isinstance(value, FunctionType):
            names = names_in(value.__code__)
            yield from (value.__code__, value.__defaults__, value.__kwdefaults__, vars(value))
            yield {name: value.__globals__[name] for name in names if name in value.__globals__}
            yield [_late_module(name) for name in _imports(value.__code__)]
        elif isinstance(value, type):
            yield value.__bases__
            yield {
                name: item for name, item in vars(value).items() if name not in _IGNORED_ATTRIBUTES
            }
        else:
            yield {name: item for name, item in vars(value).items() if not name.startswith("__")}

    def _instance(self, value: Any) -> Iterator[object]:
        """The parts of any other object: its class, and what pickle would save of it."""
        yield type(value)
        if isinstance(value, np.random.Generator | np.random.RandomState | random.Random):
            self.generators.append(value)
        if hasattr(value, "dist") and hasattr(value, "ppf"):
            # A frozen SciPy distribution also holds NumPy's global generator, whose state changes.
            self.generators.append(getattr(value, "random_state", None))
            state = vars(value.dist)
            yield from (type(value.dist), value.args, value.kwds, value.support())
            yield [state.get(name) for name in ("xk", "pk", "_histogram")]
            return
        try:
            recipe = value.__reduce_ex__(4)
        except Exception:  # locks, open files and the like hold nothing that shapes a result
            yield dict(value) if isinstance(value, Mapping) else None
            return
        if isinstance(recipe, str):
            yield recipe
        else:
            yield from (list(part) if isinstance(part, Iterator) else part for part in recipe)


def _annotations(value: FunctionType | type) -> str | None:
    """The annotations as text, without addresses. They decide how parameters are converted."""
    try:
        return re.sub(r" at 0x\w+", "", str(inspect.get_annotations(value)))
    except Exception:  # from Python 3.14 they are evaluated here, which may fail
        return None


def _imports(code: CodeType) -> Iterator[str]:
    """The modules that a function imports only when it runs."""
    package = ""
    for step in instructions(code):
        if step.opname == "IMPORT_NAME":
            package = step.argval
            yield package
        elif step.opname == "IMPORT_FROM":  # it may be a submodule
            yield f"{package}.{step.argval}"


def _late_module(name: str) -> object:
    """A module as it is loaded here, and its file, which a worker will load afresh."""
    try:
        module = importlib.import_module(name)
    except Exception:  # not a module, or the run itself will report it
        return None
    return module, _file_digest.__wrapped__(getattr(module, "__file__", None))


@functools.cache
def _file_digest(path: str | None) -> str | None:
    if not (path and path.endswith(".py") and os.path.isfile(path)):
        return None
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def _contents(cell: Any) -> object:
    """The value in a closure's cell, or None if it has none yet."""
    try:
        return cell.cell_contents
    except ValueError:
        return None
