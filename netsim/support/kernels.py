"""Numba compilation. The engine has no fastmath, so that it rounds as Python does."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F, **options: Any) -> F:
    """Compile on first use and keep the result on disk, if any cache folder can be written."""
    try:
        return cast(F, numba.njit(function, cache=True, error_model="numpy", **options))
    except RuntimeError:
        return cast(F, numba.njit(function, error_model="numpy", **options))


def summing_kernel(function: F) -> F:
    """A kernel that may add in any order. Only for statistics, which both engines share."""
    return kernel(function, fastmath={"reassoc"})
