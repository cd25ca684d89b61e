"""Finds the files that hold a user's code, and digests them."""

import ast
import hashlib
import importlib.util
import inspect
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any, NamedTuple

from netsim.usercode.libraries import is_installed

_first_seen: dict[str, tuple[ModuleSpec, str]] = {}  # by module: its import, and the digest then


class SourceFile(NamedTuple):
    """A file of Python code."""

    path: str  # absolute
    module: str | None  # the name under which it is imported; None for a file that is run

    def sha256(self) -> str:
        """The digest of its content, which is the same whatever a system's line ends."""
        return hashlib.sha256(Path(self.path).read_bytes().replace(b"\r\n", b"\n")).hexdigest()

    def loaded_sha256(self) -> str:
        """The digest of the code that runs. An imported module does not follow a later edit."""
        name = self.module or ""
        spec = getattr(sys.modules.get(name), "__spec__", None)
        if spec is None:
            return self.sha256()
        if name not in _first_seen or _first_seen[name][0] is not spec:  # a reload makes a new spec
            _first_seen[name] = spec, self.sha256()
        return _first_seen[name][1]


def named_files(source: str) -> list[SourceFile]:
    """The file of "file.py" or "module", and the user's modules that it imports, at any depth.

    The source must have been loaded, so that its modules are found where it found them.
    """
    if source.lower().endswith(".py"):
        found = [SourceFile(source, None)]
    elif (spec := _spec(source)) and os.path.isfile(spec.origin or ""):
        found = [SourceFile(str(spec.origin), source), *_users_modules(source)]
    else:
        return []
    for file in found:  # the list grows as it is read
        if file.module is None or (file.path.endswith(".py") and not is_installed(file.path)):
            imported = [module for name in _imports(file) for module in _users_modules(name)]
            found += [module for module in dict.fromkeys(imported) if module not in found]
    return list(dict.fromkeys(found))


def defining_file(code: Any) -> SourceFile | None:
    """The user's file that defines a function, class or object. A notebook has none."""
    code = getattr(code, "func", code)  # functools.partial
    code = inspect.unwrap(code)  # a decorator, such as Numba's
    if not (inspect.isroutine(code) or inspect.isclass(code)):
        code = type(code)
    try:
        path = os.path.abspath(inspect.getfile(code))
    except (TypeError, OSError):
        return None
    return SourceFile(path, None) if os.path.isfile(path) and not is_installed(path) else None


def import_folder(path: str, module: str) -> str:
    """The folder from which the file at `path` is imported under the name `module`."""
    is_package = Path(path).stem == "__init__"
    return str(Path(path).parents[module.count(".") + is_package])


def _imports(file: SourceFile) -> Iterator[str]:
    """The names in a file's import statements. Not all are modules."""
    package = file.module or ""
    if Path(file.path).stem != "__init__":
        package = package.rpartition(".")[0]
    try:
        tree = ast.parse(Path(file.path).read_bytes())
    except (SyntaxError, ValueError):  # Python reports it, if the file is ever imported
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):  # a relative import outside a package
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{base}.{alias.name}" for alias in node.names)


def _users_modules(name: str) -> Iterator[SourceFile]:
    """Those of "a", "a.b" and "a.b.c" that are modules of the user's, for the name "a.b.c"."""
    parts = name.split(".")
    for length in range(1, len(parts) + 1):
        module = ".".join(parts[:length])
        spec = _spec(module)
        if spec is None:
            return
        if spec.origin is None:  # a folder without __init__.py
            continue
        if not os.path.isfile(spec.origin) or is_installed(spec.origin):
            return
        yield SourceFile(spec.origin, module)


def _spec(module: str) -> ModuleSpec | None:
    try:
        return importlib.util.find_spec(module)
    except (ImportError, ValueError):
        return None
