"""Numba compilation. The engine has no fastmath, so that it rounds as Python does."""

import hashlib
import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from netsim.support import cache, installation

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}  # C calls no kernel


def kernel(function: F, **options: Any) -> F:
    """Compile a function of netsim's on first use, and keep the result on disk.

    It is kept under the function's module and `__qualname__`. So give each copy of a function its
    own name if their globals differ. A closure is not kept at all.

    A kernel that is called from Python must return a number, a plain tuple of numbers or one new
    array. To return anything else Numba runs Python code, which crashes if Ctrl-C was pressed.
    """
    installation.source_digest()  # now, while the files are still those that were imported
    compiled = numba.njit(function, nogil=True, **_OPTIONS, **options)
    if not function.__closure__:
        compiled._cache = _KernelCache(f"{function.__module__}.{function.__qualname__}")
    return cast(F, compiled)


def inlined(function: F) -> F:
    """Compile a helper into the compiled functions that call it. Python must never call it.

    It gets no entry for Python, which would take longer to compile than the helper itself.
    """
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
    return cast(F, numba.njit(function, **options))


def summing_kernel(function: F) -> F:
    """A kernel that may add in any order. Only for statistics, which both engines share."""
    return kernel(function, fastmath={"reassoc"})


class _KernelCache(NullCache):
    """Stands in for `cache=True`, with one checksummed file for each signature and processor.

    Numba's own cache misses an edit to a helper in another file. It also writes a shared index
    without a lock, so a race or a failed write can leave it pointing to the wrong code.
    This class relies on Numba's internals, so it treats any error as a cache miss.
    """

    def __init__(self, kernel_name: str) -> None:
        self._kernel_name = kernel_name

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            target_context.refresh()
            content = cache.load(_folders(), self._file_name(sig, target_context))
            if content is not None:
                kept_for, parts = pickle.loads(content)
                if kept_for == sig:  # two types may print alike
                    return CompileResult._rebuild(target_context, *parts)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with suppress(Exception):
            if not cres.library.has_dynamic_globals:  # addresses hold only in this process
                content = dumps((sig, cres._reduce()))
                cache.store(_folders(), self._file_name(sig, cres.target_context), content)

    def _file_name(self, sig: Any, context: Any) -> str:
        processor = context.codegen().magic_tuple()
        key = (
            self._kernel_name,
            sig,
            processor,
            numba.__version__,
            installation.python_version(),
        )
        return f"{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}.kernel"


def _folders() -> list[Path]:
    chosen = getattr(numba.config, "CACHE_DIR", "")  # from NUMBA_CACHE_DIR
    if chosen:
        return [Path(os.path.expanduser(chosen)) / "netsim"]
    return [installation.PACKAGE / "__pycache__", cache.user_folder()]
