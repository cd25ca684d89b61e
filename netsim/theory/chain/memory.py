"""A policy's memory: the arrays among its parameters, as one value that can be set and read."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from netsim.model.policy import Policy
from netsim.theory.refusals import NoTheory

MOST_VALUES = 1024  # that the memory may take
LARGEST_ARRAY = 256  # numbers; the memory is compared after every question, so it must be small


class MemoryTooLarge(NoTheory):
    """The memory takes too many values to be part of the chain's state."""


class Memory:
    """Numbers the values that a policy's memory takes, from 0 for the one that it starts with.

    If the memory is not `tracked`, it holds no arrays and has only that value.

    words: the bytes of all the policy's small arrays, as 64-bit words.
    policy: a copy of the policy, in which those arrays are views of `words`. So the original's
        arrays never change.
    """

    def __init__(self, policy: Policy, tracked: bool) -> None:
        arrays = {id(array): array for array in _small_arrays(policy.params) if tracked}
        word_counts = [math.ceil(array.nbytes / 8) for array in arrays.values()]
        starts = np.cumsum([0, *word_counts])
        self.words = np.zeros(starts[-1], np.int64)
        views = {}
        for (key, array), start in zip(arrays.items(), starts[:-1], strict=True):
            view: Any = np.ndarray(array.shape, array.dtype, buffer=self.words, offset=8 * start)
            view[...] = array
            views[key] = view[()] if isinstance(array, np.void) else view  # a record stays one
        self.policy = replace(policy, params=_substituted(policy.params, views))
        names = {id(value): name for name, value in policy.named.items()}
        self._names = [names.get(id(value), str(n)) for n, value in enumerate(policy.params, 1)]
        self._values = [self.words.copy()]
        self._numbers = {self.words.tobytes(): 0}

    def __len__(self) -> int:
        return len(self._values)

    def for_copy(self, policy: Policy) -> "Memory":
        """The memory of another copy of the policy, with the same numbers for the values so far."""
        memory = Memory(policy, tracked=len(self.words) > 0)
        for words in self._values:
            memory.number_of(words)
        return memory

    def set(self, number: int) -> None:
        """Give the memory the value that has this number."""
        self.words[:] = self._values[number]

    def number_of(self, words: Any) -> int:
        """The number of a value. A new value gets the next one."""
        number = self._numbers.setdefault(words.tobytes(), len(self))
        if number == MOST_VALUES:
            raise MemoryTooLarge(
                f"its memory takes ever more values (over {MOST_VALUES:,}), as a running mean "
                "does. Only a flag, a counter or a level in whole units can join the chain's state"
            )
        if number == len(self):
            self._values.append(words.copy())
        return number

    def changing_numbers(self) -> dict[str, Any]:
        """Each number that is not the same in all the values, with an entry for each value.

        It has its parameter's name, and its place there if the parameter holds several.
        """
        by_value = []
        for number in range(len(self)):
            self.set(number)
            params = zip(self._names, self.policy.params, strict=True)
            by_value.append(dict(pair for param in params for pair in _named_numbers(*param)))
        columns = {name: np.array([each[name] for each in by_value]) for name in by_value[0]}
        return {name: column for name, column in columns.items() if len(np.unique(column)) > 1}


def _named_numbers(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Each number in a parameter's small arrays, with a name such as "flag" or "counts_2"."""
    if not _small_arrays(value):
        return
    parts: Iterable[tuple[Any, Any]]
    if isinstance(value, tuple):
        parts = zip(getattr(value, "_fields", range(len(value))), value, strict=True)
    elif value.dtype.names:
        parts = ((field, np.asarray(value[field])) for field in value.dtype.names)
    else:
        for place, number in np.ndenumerate(value):
            yield "_".join([name, *map(str, place)]) if value.size > 1 else name, number
        return
    for label, part in parts:
        yield from _named_numbers(f"{name}_{label}", part)


def _small_arrays(value: Any) -> list[Any]:
    """The arrays and records in a parameter that can be a memory. Tuples are searched too."""
    if isinstance(value, tuple):
        return [array for item in value for array in _small_arrays(item)]
    if type(value) in (np.ndarray, np.void) and not value.dtype.hasobject:
        return [value] if 0 < value.size <= LARGEST_ARRAY else []
    return []


def _substituted(value: Any, views: dict[int, Any]) -> Any:
    """The parameter with each small array replaced. `views` goes by the array's id."""
    if isinstance(value, tuple) and _small_arrays(value):
        make = getattr(value, "_make", tuple)  # a named tuple stays one
        return make(_substituted(item, views) for item in value)
    return views.get(id(value), value)
