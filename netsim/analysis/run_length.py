"""The one rule of how long a run must be for an interval, with `until` or without.

An interval comes from how the run's batches differ, so the run must be much longer than every
correlation time, or *memory*, in the network. Each asks for a length, and the longest counts:

1. The *spells* of the links and the traffic: slow states such as a fade, which the scenario tells.
   A rare one asks for nothing while what it could add to the field is small against the interval.
2. A queue that is still filling a buffer, or has not yet reached the level that the policy heeds.
3. The queues' memory by their Markov chain, where there is one.
4. The memory that the run shows itself: of its queues, its columns, and any gains and arrivals that
   come from a series or from the user's code.
5. The cycle of periodic traffic. It begins with slot 0 in every run, so replications do not help.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from netsim.analysis import batches
from netsim.analysis.declaration import Estimate, Field, Scope
from netsim.analysis.families.queue_fields import queue_columns
from netsim.analysis.log_columns import sources_of
from netsim.analysis.premises import Premises
from netsim.analysis.steadiness import Steadiness
from netsim.analysis.sums import Sums
from netsim.model.layout import Spell
from netsim.model.modes import DIRECTIONS

# How many memories a run must spend in a spell. A wait grows with the square of a spell's length,
# so a few long spells carry its mean, and it needs more of them than a rate does.
MEMORIES_FOR_A_RATE = 30
MEMORIES_FOR_A_WAIT = 100
# Where the run measures a memory itself, each batch must be so many times as long. A column with a
# long tail needs more, since a few long excursions carry its mean.
MEMORIES_IN_A_BATCH = 0.5
MEMORIES_IN_A_BATCH_WITH_A_TAIL = 2.0
TAIL = 3.0  # standard deviations from the mean to the peak
NEGLIGIBLE = 0.25  # of a half-width. An error of this size leaves a coverage of 92 %
LARGEST_QUEUE_ERROR = 0.1  # of a run's mean queue, relative
FEWEST_CYCLES = 64  # of periodic traffic. With 32, a mean delay's interval covered only 87 %
FEWEST_DELIVERIES = 24  # for the mean of a wait
UNSEEN_SLOTS = 5  # a run may hold this many unusual slots too few. Poisson's limit is 3.7 to 6


class Length(NamedTuple):
    """How long one memory asks a run to be."""

    slots: float  # after the warm-up
    cause: str  # the words complete "Because of ..."
    replications: float = 1.0  # of the run as it is, that would do together. inf if none would
    is_measured: bool = False  # the run shows the memory itself, and so may underrate it


class Input(NamedTuple):
    """Gains or arrivals whose memory the scenario does not tell."""

    column: str  # of the log
    words: str  # they complete "Because of ..."
    is_series: bool = False  # it is replayed from a series, and not made by the user's code


def unknown_inputs(scope: Scope) -> Iterator[Input]:
    layout = scope.layout
    for j, is_series in zip(DIRECTIONS, layout.replayed, strict=True):
        if scope.own_parts or is_series:
            yield Input(f"gain{j}", f"the slow gains of link {j}", is_series)
    if scope.own_parts:
        for j in sources_of(layout):
            yield Input(f"arrival{j}", f"the bursts of user {j}'s traffic")


class RunLength:
    """The rule, for a run that has these sums."""

    def __init__(
        self, sums: Sums, scope: Scope, premises: Premises, steadiness: Steadiness
    ) -> None:
        self._sums = sums
        self._scope = scope
        self._premises = premises
        self._steadiness = steadiness
        self._for_all_fields = [*self._to_fill(), *self._for_unknown_inputs(), *self._for_cycle()]

    def half_width(self, estimate: Estimate) -> float | None:
        """The batches' half-width, widened for three things that batches cannot show.

        Batches that all agree leave room for a few unusual slots. A cycle of the traffic that the
        run cuts short counts too much or too little. And what a wandering queue has gained is
        missing from the deliveries, in a run of any length.
        """
        if estimate.value is None or estimate.half_width is None or not estimate.samples:
            return None
        for_unseen = UNSEEN_SLOTS * abs(estimate.value) / estimate.samples
        for_cycle = self.share_of_cut_cycle * abs(estimate.value)
        held_back = [self._steadiness.held_back(j) for j in DIRECTIONS]
        for_backlog = sum(a * b for a, b in zip(estimate.per_backlog, held_back, strict=True))
        for_backlog = min(for_backlog, abs(estimate.value))
        return math.hypot(max(estimate.half_width, for_unseen, for_cycle), for_backlog)

    @property
    def share_of_cut_cycle(self) -> float:
        """The traffic's cycle over the run's length, or 0 if the run holds only whole cycles."""
        cycle = self._scope.layout.traffic_cycle
        return cycle / self._sums.measured if self._sums.measured % cycle else 0.0

    def lengths(self, field: Field, estimate: Estimate) -> Iterator[Length]:
        """What each memory asks of the run, for this field's interval."""
        if estimate.half_width == 0 and estimate.samples == math.inf:
            return  # it is known without a run
        yield from self._for_all_fields
        yield from self._for_spells(field, estimate)
        for column in estimate.slow_columns:
            is_own = column in self._scope.own_columns
            cause = "the memory of your columns" if is_own else "the memory of the queues"
            yield self._measured(column, cause)
        if field.needs_steady:
            yield from self.by_the_chain(estimate)
            if estimate.samples:
                slots = self._sums.measured * FEWEST_DELIVERIES / estimate.samples
                yield Length(slots, "the few deliveries", is_measured=True)

    def by_the_chain(self, estimate: Estimate) -> Iterator[Length]:
        """The chain also knows of changes of the queues' level that the run has never met."""
        noise = self._premises.queue_noise
        error = (estimate.value or 0.0) * noise / math.sqrt(self._sums.measured)
        if error and not self._is_negligible(error, estimate):
            yield Length((noise / LARGEST_QUEUE_ERROR) ** 2, "the memory of the queues", math.inf)

    def _is_negligible(self, error: float, estimate: Estimate) -> bool:
        half_width = self.half_width(estimate)
        return half_width is not None and error <= NEGLIGIBLE * half_width

    def _to_fill(self) -> Iterator[Length]:
        """The filling must be over in the first eighth of the run. The batches allow for that."""
        for queue, growth in self._steadiness.growing.items():
            level = self._premises.queue_cap
            if queue.at_relay:  # a full queue at a user changes no decision
                level = min(level, queue.size)
            if level < math.inf:
                yield Length(8 * level / growth, f"{queue.name}, which is still filling", math.inf)

    def _for_cycle(self) -> Iterator[Length]:
        cycle = self._scope.layout.traffic_cycle
        if cycle > 1:
            cause = f"the periodic traffic, which repeats after {cycle:,} slots"
            yield Length(FEWEST_CYCLES * cycle, cause, math.inf)

    def _for_unknown_inputs(self) -> Iterator[Length]:
        sums = self._sums
        for column, words, is_series in unknown_inputs(self._scope):
            if is_series and batches.is_constant(sums.tally(column)):
                yield Length(2 * sums.measured, "a series that has not changed yet", math.inf)
            yield self._measured(column, words)

    def _measured(self, column: str, cause: str) -> Length:
        sums = self._sums
        if sums.measured < batches.FEWEST_SLOTS:
            return Length(batches.FEWEST_SLOTS, cause)
        tally = sums.tally(column)
        memories = MEMORIES_IN_A_BATCH
        if column in sums.peaks:
            mean = sums.per_slot(column)
            variance = tally.squares.sum() / sums.measured - mean**2
            if (sums.peaks[column].value - mean) ** 2 > TAIL**2 * variance:
                memories = MEMORIES_IN_A_BATCH_WITH_A_TAIL
        slots = sums.measured * memories * batches.memory_in_batches(tally)
        return Length(slots, cause, is_measured=True)

    def _for_spells(self, field: Field, estimate: Estimate) -> Iterator[Length]:
        sums = self._sums
        rate = sums.per_slot("out1") + sums.per_slot("out2")
        memories = MEMORIES_FOR_A_RATE
        aftermath = 1.0
        if field.needs_steady:
            memories = MEMORIES_FOR_A_WAIT
            # A spell's backlog takes 1 / (1 - load) times as long to drain, and a queue's memory
            # goes with the square of that.
            aftermath = math.sqrt(sums.memory(queue_columns(self._scope.layout)))
        for spell in self._scope.layout.spells:
            met = sums.measured * spell.share / spell.memory
            error = aftermath * _could_add(spell, estimate, rate) / math.sqrt(max(1.0, met))
            if not self._is_negligible(error, estimate):
                slots = round(memories * spell.memory / spell.share)
                # Each replication starts with a draw of its own, which is as good as a memory.
                yield Length(slots, spell.name, slots / max(sums.measured, spell.memory))


def _could_add(spell: Spell, estimate: Estimate, rate: float) -> float:
    """How much of a field could come from one kind of spell, in a network with this sum `rate`.

    That is the spell's share times what the field may be during it. For an age, this is about the
    spell's length. A spell that carries more bits than the rest has a larger share of the bits.
    """
    share = spell.share * max(1.0, spell.rate / rate) if rate else spell.share
    length = spell.memory / 2
    usual = max(abs(estimate.value or 0.0), estimate.largest)
    return share * (usual + min(length, estimate.longest_wait))
