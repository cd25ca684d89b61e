"""How a statistic is declared: a `Field` names it, and its `Family` computes it."""

import math
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

from netsim.analysis.delay import Followed
from netsim.analysis.sums import Sums
from netsim.model.blocks import Log
from netsim.model.layout import Layout
from netsim.model.modes import DIRECTIONS

SLOTS = "slots"


class Scope(NamedTuple):
    """What is being summed up, which decides the fields that there are."""

    layout: Layout
    own_parts: bool = False  # the network has components of the user's
    own_columns: Sequence[str] = ()  # what those add to the log
    is_window: bool = False  # it is read from a trace, so it also has the fields that are costly


class Need(NamedTuple):
    """Something that a network must have for a field to exist."""

    words: str  # they complete the sentence "This field needs ..."
    is_met: Callable[[Scope], bool]


PACKETS = Need("packets", lambda scope: bool(scope.layout.packet))
TRAFFIC = Need("traffic", lambda scope: not all(scope.layout.saturated))
NO_TRAFFIC = Need("no traffic", lambda scope: all(scope.layout.saturated))


class Field(NamedTuple):
    """One quantity, which is one row of a summary's table."""

    title: str  # of its row. An indented title continues the row above
    unit: str = ""
    key: str = ""  # of its value for the whole network. {k} is a mode's or a relay's number
    each: str = ""  # the key of its value for one direction. {d} is 12 or 21, and {j} is 1 or 2
    label: str = ""  # what it is called on its own, as on an axis, if the title will not do
    needs: tuple[Need, ...] = ()
    interval: bool = False  # its `main_keys` have 95 % intervals, so `until` can take them
    each_interval: bool = False  # beside `key`, each direction has one too
    theory: tuple[Need, ...] | None = None  # where these are met, its theory is shown beside it
    # It may be tiny, and its interval lopsided. A sweep prints it beside the rate, and a run sums
    # the gains to judge its interval.
    probability: bool = False
    needs_steady: bool = False  # it follows the queues' levels, so its interval needs a steady run
    has_row: bool = True  # False if a summary shows it in a heading, a sentence or its own table
    hide_zero: bool = False  # its row is left out where it is 0
    two_way: bool = False  # it says nothing if user 2 has no data

    @property
    def names(self) -> list[str]:
        """The keys for both directions, for direction 1 and for direction 2. "" if it has none."""
        return [self.key, *(self.key_of(j) for j in DIRECTIONS)]

    @property
    def main_keys(self) -> list[str]:
        """`key`, or if it has none, those of the two directions."""
        return [self.key] if self.key else self.names[1:]

    def key_of(self, j: int) -> str:
        """The key for direction j, which is 1 or 2."""
        return self.each.format(j=j, d=DIRECTIONS[j])

    def exists(self, scope: Scope) -> bool:
        return all(need.is_met(scope) for need in self.needs)


class Estimate(NamedTuple):
    """A measured value with its interval, and what `run_length` needs to judge that interval."""

    value: float | None
    half_width: float | None = None  # of 95 %, from the batches
    samples: float = math.inf  # the slots that went into it. A probability needs no count
    slow_columns: Sequence[str] = ()  # the run must outlast the memory of these
    largest: float = 0.0  # what it may be during a rare spell, if that is more than `value`
    longest_wait: float = 0.0  # slots: the most that such a spell can add to it, if it is a wait
    per_backlog: Sequence[float] = (0.0, 0.0)  # its change per bit/symbol and slot held back


Results = dict[str, Estimate | float | None]
"""A family's values by key. A field with an interval has an Estimate."""


class Family:
    """Some related fields. An object sums up one run, or one window of it."""

    fields: ClassVar[Sequence[Field]] = ()

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.layout = scope.layout

    def add(self, log: Log, followed: Followed, sums: Sums) -> None:
        """Put what its fields need of the next block of slots into `sums`.

        `log` has the trace's columns, and `followed` the delays and ages. All families share
        `sums`, so each column is added by only one of them.
        """

    def results(self, sums: Sums) -> Results:
        """The values of its fields, over all the slots so far."""
        raise NotImplementedError
