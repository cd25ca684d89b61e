"""A scenario's values as JSON holds them, and short names for the user's objects."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from netsim.scenario.settings import IN_MEMORY
from netsim.support import manifests

LONGEST_SAVED_ARRAY = 1_000_000


def savable(value: Any) -> Any:
    """A copy that JSON can hold. A description stands in for each Python object."""
    if isinstance(value, np.ndarray | np.generic) and value.size <= LONGEST_SAVED_ARRAY:
        value = value if value.dtype.names else value.tolist()  # a list would lose the names
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {key: savable(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [savable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {manifests.FLOAT: str(value)}
    if value is None or isinstance(value, int | float | str):
        return value
    return f"{IN_MEMORY}{name_of(value)}>"


def name_of(value: Any) -> str:
    """A short name for a user's function, class or object."""
    if hasattr(value, "dist") and hasattr(value, "kwds"):
        arguments = [*map(str, value.args), *(f"{k}={v}" for k, v in value.kwds.items())]
        return f"{value.dist.name}({', '.join(arguments)})"
    value = getattr(value, "func", value)  # functools.partial
    return str(getattr(value, "__name__", type(value).__name__))
