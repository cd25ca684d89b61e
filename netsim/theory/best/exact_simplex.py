"""The small linear programme that mixes policies, solved in fractions.

A solver in floats takes a probability below its tolerance for 0. This one has a row for each limit
and one more, so exact arithmetic costs little.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from netsim.model.links import Array

_WORTHWHILE = 1e-12  # a column's reduced cost, relative to the sizes of its terms
_MOST_KEPT = 40  # columns

T = TypeVar("T")


class _Column(NamedTuple):
    numbers: Array  # the cost, and then the entry in each row
    item: Any  # what it stands for; None for a slack and for the artificial column


class Simplex(Generic[T]):
    """Minimises c y over y >= 0, with b y = 1 and L y <= 0, as its columns (c, b, L) come in.

    It begins with an artificial column that meets each row of L by its margin in `scales`. As long
    as that one is needed, its share is minimised in place of the cost.

    duals: a further column lowers the cost if its product with them is negative. The first is 1,
        or 0 while the artificial column is needed. The others are -c y, and one for each row of L.
    """

    def __init__(self, scales: Sequence[float]) -> None:
        rows = 1 + len(scales)
        self._artificial = _Column(np.array([0.0, 1.0, *(-scale for scale in scales)]), None)
        slacks = [_Column(unit, None) for unit in np.eye(rows + 1)[2:]]
        self._columns = list(slacks)
        self._basis = [self._artificial, *slacks]
        inverse = np.eye(rows)
        inverse[1:, 0] = scales
        self._inverse = _exactly(inverse)  # of the basis. Its first column is the solution
        self.duals = self._find_duals()

    @property
    def is_feasible(self) -> bool:
        return self._basis[0] is not self._artificial

    @property
    def cost(self) -> float:
        """c y, once it is feasible."""
        return -float(self.duals[1])

    @property
    def items(self) -> list[T]:
        """Those of the columns that it still keeps."""
        return [column.item for column in self._columns if column.item is not None]

    def solution(self) -> list[tuple[float, T]]:
        """The items whose y is above 0, each after its share of the sum of y."""
        used = [
            (y, column.item)
            for y, column in zip(self._inverse[:, 0], self._basis, strict=True)
            if y and column.item is not None
        ]
        total = sum(y for y, _ in used)
        return [(float(y / total), item) for y, item in used]

    def add(self, numbers: Array, item: T) -> bool:
        """Add a column and solve again. Returns whether the basis has changed."""
        self._columns.append(_Column(numbers, item))
        table = np.array([column.numbers for column in self._columns])
        has_changed = False
        # Bland's rule, which cannot cycle: the first column that helps enters.
        while (helps := table @ self.duals < -_WORTHWHILE * (abs(table) @ abs(self.duals))).any():
            self._enter(self._columns[helps.argmax()])
            has_changed = True
        if len(self._columns) > _MOST_KEPT:
            self._forget_oldest()
        return has_changed

    def _enter(self, entering: _Column) -> None:
        """One pivot: this column takes the place of one in the basis."""
        inverse = self._inverse
        change = inverse @ _exactly(entering.numbers[1:])
        age = {id(column): n for n, column in enumerate([self._artificial, *self._columns])}
        leaving = min(
            (row for row in range(len(change)) if change[row] > 0),
            key=lambda row: (inverse[row, 0] / change[row], age[id(self._basis[row])]),
        )
        pivot_row = inverse[leaving] / change[leaving]
        inverse -= np.outer(change, pivot_row)
        inverse[leaving] = pivot_row
        self._basis[leaving] = entering
        self.duals = self._find_duals()

    def _find_duals(self) -> Array:
        if not self.is_feasible:
            return np.append(0.0, -self._inverse[0].astype(float))
        costs = _exactly(np.array([column.numbers[0] for column in self._basis]))
        return np.append(1.0, -(costs @ self._inverse).astype(float))

    def _forget_oldest(self) -> None:
        """Drop the oldest column that is not in use, since an item may take much memory."""
        in_basis = {id(column) for column in self._basis}
        for n, column in enumerate(self._columns):
            if column.item is not None and id(column) not in in_basis:
                del self._columns[n]
                return


_exactly: Any = np.frompyfunc(Fraction, 1, 1)
