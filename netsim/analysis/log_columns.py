"""The names and types of a log's columns."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim.model.blocks import Log
from netsim.model.layout import Layout
from netsim.model.links import Array
from netsim.model.modes import DIRECTIONS

AT_USER = 0  # names a user's own queue, where a relay's number would name its buffer
_CUSTOM = re.compile(r"((user|source|buffer|link)[12]|relay\d*|controller)_")


def sources_of(layout: Layout) -> list[int]:
    """The users with traffic, for whom the log has arrivals and a queue."""
    return [j for j in DIRECTIONS if not layout.saturated[j - 1]]


def admitted(j: int, log: Log) -> Array:
    """The arrivals that joined user j's queue in each slot."""
    arrivals = floats(log[f"arrival{j}"])
    return arrivals - log[f"user_drop{j}"] if f"user_drop{j}" in log else arrivals


def buffer_name(j: int, k: int, relays: int) -> str:
    """What messages call buffer j of relay k."""
    return f"B{j}" if relays == 1 else f"B{j} of relay {k}"


def is_custom(name: str) -> bool:
    """Whether a column or a field is a custom node's. Those begin with the node's name."""
    return bool(_CUSTOM.match(name))


def floats(column: NDArray[Any]) -> Array:
    """A column as the one type of array that the kernels are compiled for.

    A read-only or strided array, as pandas hands out, would cost a second compilation.
    """
    values = np.ascontiguousarray(column, np.float64)
    return values if values.flags.writeable else values.copy()
