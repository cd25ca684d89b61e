"""What one relay offers in each of its states: its bids, its moves and their probabilities.

All relays see the same coin. So the offers go by intervals of the coin, within each of which the
relays are independent.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netsim.channels.system import System
from netsim.compiled.batch import Outcomes
from netsim.model.links import Array
from netsim.theory.chain.arrivals import Links
from netsim.theory.chain.probing import (
    COIN,
    GAINS,
    FieldUsed,
    Move,
    PolicyProbe,
    Questions,
    RelayState,
)
from netsim.theory.chain.sampling import BANDS, GainGrid, Sample, log_tails, share_below

_FIRST_COIN, _LAST_COIN = 1e-16, 1 - 1e-13  # a coin must stay below 1 if a policy rescales it
_COINS = np.linspace(0, 1, 65).clip(_FIRST_COIN, _LAST_COIN)  # where the search begins
_SPOT_CHECKS = (np.arange(4096) + 0.5) * math.sqrt(7) % 1  # for narrow intervals between those
_MOST_THRESHOLDS = 32


class Offers(NamedTuple):
    """The `moves` that a relay can make from a state, and arrays with a row for each offer."""

    moves: list[Move]
    move: Any  # an index into `moves`
    interval: Any  # of the coin
    bid: Array
    share: Array  # the probability, given the interval
    energy: Array  # of user 1, user 2 and the relay; no columns without power control
    band: Any  # as in Sample
    has_bid: Any

    def total(self, widths: Array) -> "Offers":
        """Summed over the coin's intervals and the bids, for a relay that has no rivals."""
        share = self.share * widths[self.interval]
        group = BANDS * self.move + self.band
        total = np.bincount(group, share).astype(float)
        rows = np.flatnonzero(total)
        spent = [np.bincount(group, share * energy)[rows] for energy in self.energy.T]
        energy = np.reshape(spent, (-1, len(rows))).T / total[rows, None]
        (move, band), first, bid = np.divmod(rows, BANDS), 0 * rows, np.zeros(len(rows))
        return Offers(self.moves, move, first, bid, total[rows], energy, band, has_bid=bid != 0)


class TransitionBuilder:
    """Asks about each of a relay's cells, or about some `points` if the gains matter.

    The policy is checked with the `seed` 0. Another takes other points, to compare results with.
    """

    def __init__(
        self, probe: PolicyProbe, system: System, links: Links, points: int, seed: int
    ) -> None:
        self._probe, self._system, self._links = probe, system, links
        self._points, self._seed = points, seed
        self.varies_with_coin = False  # smoothly, or at more thresholds than can be found
        self.coin_edges = np.array([0.0, 1.0])  # of the intervals that several relays share
        self._last_thresholds: Array = np.empty(0)  # the next state often has the same
        self._grid = functools.cache(lambda pair, n: GainGrid(pair, system, n))
        self._coin_intervals = functools.cache(self._find_coin_intervals)

    @property
    def samples_gains(self) -> bool:
        """A sample of the coin needs many points too, even if the state tells the gains."""
        is_needed = self.varies_with_coin or not self._links.are_in_state
        return GAINS in self._probe.shown and is_needed

    def offers(self, state: RelayState) -> Offers:
        """With several relays they go by `coin_edges`, to which this state may add."""
        edges = self._coin_intervals(state)
        if self._system.relays > 1:
            edges = self.coin_edges = np.union1d(self.coin_edges, edges)
        low, widths = edges[:-1], np.diff(edges)
        sample = self._sample(state, low, widths)
        # Bids that vary with the coin can only be compared at the very same coin.
        place = 0.5 if self._system.relays > 1 and self.varies_with_coin else sample.place
        coins = np.minimum(low[sample.interval] + widths[sample.interval] * place, _LAST_COIN)
        questions = Questions(sample.gain1, sample.gain2, coins)
        found = self._probe.outcomes(state, questions, check=self._seed == 0)

        shares = (found.chance * sample.share[:, None]).ravel()
        made = np.flatnonzero(shares)
        point = made // 2
        move, codes = pd.factorize(found.move.ravel()[made])
        offers = Offers(
            moves=[self._probe.move(state, code) for code in codes.tolist()],
            move=move,
            interval=sample.interval[point],
            bid=found.bid[point],
            share=shares[made],
            energy=found.energy[point, : 3 * self._system.power_control],
            band=sample.band[point],
            has_bid=found.has_bid[point],
        )
        return offers.total(widths) if self._system.relays == 1 else offers

    def _sample(self, state: RelayState, low: Array, widths: Array) -> Sample:
        """For each interval, the cells or else a sample of the gains."""
        if not self.samples_gains:
            cells = self._links.cells(state)
            interval, cell = np.indices((len(low), len(cells.shares))).reshape(2, -1)
            gains, place = (cells.gain1[cell], cells.gain2[cell]), np.full(len(cell), 0.5)
            return Sample(interval, *gains, place, cells.shares[cell], 0 * cell)
        count = self._points * (3 if len(low) > _MOST_THRESHOLDS else 1)
        boxes = max(4, min(60, round(math.sqrt(count / len(low) / 32))))
        grid = self._grid(self._links.pair(state), boxes)
        is_spread = self.varies_with_coin and self._system.relays == 1
        places = np.array([0.001, 0.999] if is_spread else [0.5])
        coins = np.minimum(low + widths * places[:, None], _LAST_COIN).ravel()
        at_corners = self._at_each_coin(state, *grid.corners, coins)
        return grid.sample(widths, at_corners, count, self._seed)

    def _at_each_coin(
        self, state: RelayState, gain1: Array, gain2: Array, coins: Array
    ) -> Outcomes:
        return self._probe.outcomes(state, _each_with_each(gain1, gain2, coins))

    def _channels(self, state: RelayState) -> tuple[Array, Array]:
        """The pairs of gains at which the coin's effect is examined."""
        gain1, gain2, *_ = self._links.cells(state)
        if not self.samples_gains:
            return gain1, gain2
        more1, more2 = self._grid(self._links.pair(state), 4).scattered(self._seed)
        return np.r_[gain1, more1], np.r_[gain2, more2]

    def _find_coin_intervals(self, state: RelayState) -> Array:
        """The edges of intervals in which the outcomes are constant, or else of narrow ones."""
        if COIN not in self._probe.shown:
            return np.array([0.0, 1.0])
        if self._seed == 0:  # a test of the coin may stand before the use of a withheld field
            ends = _each_with_each(*self._links.cells(state)[:2], _COINS[[0, -1]])
            self._probe.check_withheld(state, _spots(*self._channels(state)), ends)
        edges = None if self.varies_with_coin else self._thresholds(state, np.column_stack)
        if edges is not None:
            return edges
        self.varies_with_coin = True
        uses_gains = GAINS in self._probe.shown
        count = round(math.sqrt(self._points) * (0.2 if uses_gains else 2.0))
        # Two relays' bids may cross at any coin, so several relays need even steps too.
        steps = self._points // (150 if uses_gains else 25) if self._system.relays > 1 else 1
        narrow = np.union1d(share_below(log_tails(count, 28.0)), np.linspace(0, 1, steps + 1))
        edges = self._thresholds(state, lambda found: found.move)
        if edges is None and not uses_gains:
            raise FieldUsed(GAINS)  # one point for each cell is too small a sample
        return narrow if edges is None else np.union1d(narrow, edges)

    def _thresholds(self, state: RelayState, aspect: Callable[[Outcomes], Any]) -> Array | None:
        """By bisection: 0, 1 and the coins at which an `aspect` changes. None if they are many."""
        gain1, gain2 = self._channels(state)

        def at(coins: Array) -> Any:
            """By coin and channel."""
            found = aspect(self._at_each_coin(state, gain1, gain2, coins))
            return found.reshape(len(coins), len(gain1), -1)

        channel = np.arange(len(_SPOT_CHECKS)) % len(gain1)
        at_spots = aspect(self._probe.outcomes(state, _spots(gain1, gain2)))
        coins = np.union1d(_COINS, self._last_thresholds)
        found = at(coins)
        while True:
            changes = np.flatnonzero((found[1:] != found[:-1]).any(axis=(1, 2)))
            if len(changes) > _MOST_THRESHOLDS:
                return None
            wide = changes[coins[changes + 1] - coins[changes] > 2e-16]
            further = (coins[wide] + coins[wide + 1]) / 2
            if not len(further):
                expected = found[coins.searchsorted(_SPOT_CHECKS, "right") - 1, channel]
                further = np.setdiff1d(_SPOT_CHECKS[(expected != at_spots).any(axis=1)], coins)[:64]
            if not len(further):
                self._last_thresholds = np.r_[coins[changes], coins[changes + 1]]
                return np.unique(np.r_[0, coins[changes + 1], 1])
            places = coins.searchsorted(further)
            coins = np.insert(coins, places, further)
            found = np.insert(found, places, at(further), axis=0)


def _each_with_each(gain1: Array, gain2: Array, coins: Array) -> Questions:
    """By coin, and then by channel."""
    gains = np.tile(gain1, len(coins)), np.tile(gain2, len(coins))
    return Questions(*gains, np.repeat(coins, len(gain1)))


def _spots(gain1: Array, gain2: Array) -> Questions:
    """The _SPOT_CHECKS, with the channels in turn."""
    count = len(_SPOT_CHECKS)
    return Questions(np.resize(gain1, count), np.resize(gain2, count), _SPOT_CHECKS)
