"""Finds the code that a scenario names."""

import importlib
import importlib.util
import os
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from netsim.errors import InputError, suggest
from netsim.support import text

_LIMIT_MB = 32


class Finder:
    """Turns 'file.py:name' and 'module:name' into objects. It runs each file once, afresh."""

    def __init__(self) -> None:
        self._modules: dict[str, ModuleType] = {}

    def find(self, key: str, reference: Any) -> Any:
        """The object that the scenario's `key` names. Anything but text is already that object."""
        if not isinstance(reference, str):
            return reference
        source, _, name = reference.rpartition(":")
        if source not in self._modules:
            try:
                load = _run if source.lower().endswith(".py") else _import
                with _reading:
                    self._modules[source] = load(source)
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
            except (Exception, SystemExit) as error:
                frames = traceback.extract_tb(error.__traceback__)
                lines = [frame.lineno for frame in frames if frame.filename == source]
                place = f"{source}, line {lines[-1]}" if lines else source
                raise InputError(f"{key}: {place}: {type(error).__name__}: {error}") from error
        found: Any = self._modules[source]
        for part in name.split("."):
            if not hasattr(found, part):
                names = (n for n, item in vars(found).items() if callable(item))
                raise InputError(f"{key}: {source} has no {part!r}. {suggest(part, names)}")
            found = getattr(found, part)
        return found


_reading = threading.RLock()  # threads share sys.path, sys.modules and _running
_running: set[str] = set()  # the files that are being executed


def _run(file: str) -> ModuleType:
    """Execute a file of code as a new module."""
    if file in _running:
        raise InputError(
            f'{file} starts a run as it is read. Put that under `if __name__ == "__main__":`.'
        )
    code = compile(_source_of(file), file, "exec")
    module = ModuleType(f"netsim_user_{Path(file).stem.replace('.', '_')}")
    module.__file__ = file
    # Dataclasses look their module up while they are defined. Once it is gone from sys.modules,
    # cloudpickle sends its code to workers whole.
    sys.modules[module.__name__] = module
    _running.add(file)
    try:
        with importable([os.path.dirname(file)]):
            exec(code, vars(module))
    finally:
        _running.discard(file)
        sys.modules.pop(module.__name__, None)
    return module


def _source_of(file: str) -> str:
    """The file's text, decoded as Python itself would."""
    raw = text.read_bytes(Path(file), _LIMIT_MB)
    try:
        return importlib.util.decode_source(raw)
    except (SyntaxError, UnicodeDecodeError) as error:
        raise InputError(f"Python cannot decode {file}: {error}. Save it as UTF-8.") from None


def _import(name: str) -> ModuleType:
    with importable([os.getcwd()]):
        return importlib.import_module(name)


@contextmanager
def importable(folders: list[str]) -> Iterator[None]:
    """Within the block, Python also finds the modules in these folders."""
    sys.path += folders  # last, so that a file there cannot hide a library
    try:
        yield
    finally:
        for folder in folders:  # remove its last entry, since it may have been on the path before
            last = max(n for n, entry in enumerate(sys.path) if entry == folder)
            del sys.path[last]
