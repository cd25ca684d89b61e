"""What one relay offers in each of its states. An *offer* is a move with a bid and a probability.

All relays see the same coin. So the offers are listed by intervals of the coin, within each of
which the relays are independent.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netsim.compiled.batch import Outcomes
from netsim.model.links import Array
from netsim.theory.chain.asking import Questions
from netsim.theory.chain.phases import Links
from netsim.theory.chain.probing import PolicyProbe
from netsim.theory.chain.relay_state import Move, RelayState, decode_move
from netsim.theory.chain.sampling import BANDS, GainGrid, Sample, log_tails, share_below
from netsim.theory.chain.withholding import COIN, GAINS, FieldUsed

_FIRST_COIN = 1e-16
_LAST_COIN = 1 - 1e-13  # a coin must stay below 1 if a policy rescales it
# The search for the coin's thresholds begins at _COINS. It finds a narrow interval between two of
# those only if one of the _SPOT_CHECKS lies in it.
_COINS = np.linspace(0, 1, 65).clip(_FIRST_COIN, _LAST_COIN)
_SPOT_CHECKS = (np.arange(4096) + 0.5) * math.sqrt(7) % 1
_MOST_THRESHOLDS = 32
_FEW_CELLS = 1_000  # so many questions in Python take less time than the search for thresholds


class Offers(NamedTuple):
    """A relay's offers in one state. Each array has a row for each offer."""

    moves: list[Move]  # the different moves among them
    move: Any  # an index into `moves`
    interval: Any  # the number of the coin's interval
    bid: Array  # the highest bid of all relays wins the slot
    share: Array  # the probability of the offer, given the interval
    energy: Array  # spent by user 1, user 2 and the relay; no columns if nobody asks for it
    band: Any  # as in `Sample`
    has_bid: Any  # False if the policy left the bid out

    def for_lone_relay(self, widths: Array) -> "Offers":
        """One offer for each move and band, since bids and intervals matter only among relays.

        `widths` are those of the coin's intervals.
        """
        share = self.share * widths[self.interval]
        group = BANDS * self.move + self.band
        total = np.bincount(group, share).astype(float)
        groups = np.flatnonzero(total)
        spent = [np.bincount(group, share * energy)[groups] for energy in self.energy.T]
        move, band = np.divmod(groups, BANDS)
        return Offers(
            moves=self.moves,
            move=move,
            interval=np.zeros(len(groups), int),
            bid=np.zeros(len(groups)),
            share=total[groups],
            energy=np.reshape(spent, (-1, len(groups))).T / total[groups, None],
            band=band,
            has_bid=np.zeros(len(groups), bool),
        )


class OfferFinder:
    """Finds the offers by asking about each cell of the capacities, in each interval of the coin.

    If the gains matter too, it asks about a sample of about so many `points` for each state.
    `seed` chooses that sample. The policy's answers are checked only with the seed 0, since
    another seed serves only to compare results with.

    varies_with_coin: whether some outcome changes smoothly with the coin, or at more thresholds
        than can be found. Narrow intervals then stand in for exact ones.
    coin_edges: the edges of the intervals that several relays share. A new state may add to them.
    """

    def __init__(self, probe: PolicyProbe, links: Links, points: int, seed: int) -> None:
        self.varies_with_coin = False
        self.coin_edges = np.array([0.0, 1.0])
        self.asker = probe.asker
        self._probe = probe
        self._system = probe.asker.system
        self._shown = probe.asker.shown
        self.links = links
        self._points = points
        self._seed = seed
        self._last_thresholds: Array = np.empty(0)  # the next state often has the same
        self._grid = functools.cache(lambda pair, count: GainGrid(pair, self._system, count))
        self._coin_intervals = functools.cache(self._find_coin_intervals)

    @property
    def samples_gains(self) -> bool:
        """Whether the questions are a sample, in place of one for each cell."""
        # A smooth effect of the coin needs the sample's many points, even if the gains are known.
        needs_points = self.varies_with_coin or not self.links.gains_are_in_state
        return GAINS in self._shown and needs_points

    def offers(self, state: RelayState) -> Offers:
        """With several relays, the offers' intervals are those of `coin_edges` as it is now."""
        system = self._system
        sample, widths, outcomes = self.answers(state, check=self._seed == 0)

        # Each point has two outcomes, one for each order in which the users are served.
        shares = (outcomes.chance * sample.share[:, None]).ravel()
        possible = np.flatnonzero(shares)
        point = possible // 2
        move, codes = pd.factorize(outcomes.move.ravel()[possible])
        offers = Offers(
            moves=[decode_move(code, state, system) for code in codes.tolist()],
            move=move,
            interval=sample.interval[point],
            bid=outcomes.bid[point],
            share=shares[possible],
            energy=outcomes.energy[point, : 3 if system.has_energies else 0],
            band=sample.band[point],
            has_bid=outcomes.has_bid[point],
        )
        return offers.for_lone_relay(widths) if system.relays == 1 else offers

    def answers(self, state: RelayState, check: bool) -> tuple[Sample, Array, Outcomes]:
        """The points to ask about, the widths of the coin's intervals, and each point's outcome."""
        relays = self._system.relays
        edges = self._coin_intervals(state)
        if relays > 1:
            edges = self.coin_edges = np.union1d(self.coin_edges, edges)
        lows = edges[:-1]
        widths = edges[1:] - lows
        sample = self._sample(state, lows, widths)
        # Bids that vary with the coin can only be compared at the very same coin.
        place = 0.5 if relays > 1 and self.varies_with_coin else sample.place
        coins = np.minimum(lows[sample.interval] + widths[sample.interval] * place, _LAST_COIN)
        questions = Questions(sample.gain1, sample.gain2, coins)
        return sample, widths, self._probe.outcomes(state, questions, check)

    def _sample(self, state: RelayState, lows: Array, widths: Array) -> Sample:
        """The points to ask about, in the coin's intervals that begin at `lows`."""
        if not self.samples_gains:
            cells = self.links.cells(state)
            interval, cell = np.indices((len(lows), len(cells.shares))).reshape(2, -1)
            return Sample(
                interval=interval,
                gain1=cells.gain1[cell],
                gain2=cells.gain2[cell],
                place=np.full(len(cell), 0.5),
                share=cells.shares[cell],
                band=np.zeros(len(cell), int),
            )
        count = self._points * (3 if len(lows) > _MOST_THRESHOLDS else 1)
        boxes = max(4, min(60, round(math.sqrt(count / len(lows) / 32))))
        grid = self._grid(self.links.pair(state), boxes)
        coin_is_sampled = self.varies_with_coin and self._system.relays == 1
        places = np.array([0.001, 0.999] if coin_is_sampled else [0.5])
        coins = np.minimum(lows + widths * places[:, None], _LAST_COIN).ravel()
        at_corners = self._probe.outcomes(state, _all_combinations(*grid.corners, coins))
        return grid.sample(widths, at_corners, count, self._seed)

    def _trial_gains(self, state: RelayState) -> tuple[Array, Array]:
        """The pairs of gains at which the coin's effect is examined."""
        cells = self.links.cells(state)
        if not self.samples_gains:
            return cells.gain1, cells.gain2
        more1, more2 = self._grid(self.links.pair(state), 4).scattered(self._seed)
        return np.r_[cells.gain1, more1], np.r_[cells.gain2, more2]

    def _find_coin_intervals(self, state: RelayState) -> Array:
        """The edges of intervals in which the outcomes are constant, or else of narrow ones."""
        if COIN not in self._shown or self._ignores_coin_in(state):
            return np.array([0.0, 1.0])
        if self._seed == 0:  # a policy may use a withheld field only at some values of the coin
            cells = self.links.cells(state)
            self._probe.withheld_field_check.search(
                state,
                compiled=_spot_checks(*self._trial_gains(state)),
                in_python=_all_combinations(cells.gain1, cells.gain2, _COINS[[0, -1]]),
            )
        if not self.varies_with_coin:
            edges = self._thresholds(state, np.column_stack)  # of any part of the outcomes
            if edges is not None:
                return edges

        self.varies_with_coin = True
        edges = self._thresholds(state, lambda outcomes: outcomes.move)
        if edges is not None:
            return np.union1d(self._narrow_intervals(), edges)
        if GAINS not in self._shown:
            raise FieldUsed(GAINS)  # one point for each cell is too small a sample
        return self._narrow_intervals()

    def _ignores_coin_in(self, state: RelayState) -> bool:
        """Whether a few questions show that. The best policy flips a coin in very few states."""
        cells = self.links.cells(state)
        if GAINS in self._shown or len(cells.shares) > _FEW_CELLS or not self.asker.is_built_in:
            return False
        questions = _all_combinations(cells.gain1, cells.gain2, np.array([0.5]))
        return not self.asker.uses_coin(state, self.asker.batch(state, questions))

    def _narrow_intervals(self) -> Array:
        """The edges of many intervals of the coin, which reach far towards 0 and 1."""
        uses_gains = GAINS in self._shown
        count = round(math.sqrt(self._points) * (0.2 if uses_gains else 2.0))
        even_steps = 1
        if self._system.relays > 1:  # two relays' bids may cross at any coin
            even_steps = self._points // (150 if uses_gains else 25)
        return np.union1d(share_below(log_tails(count, 28.0)), np.linspace(0, 1, even_steps + 1))

    def _thresholds(self, state: RelayState, part_of: Callable[[Outcomes], Any]) -> Array | None:
        """0, 1 and the coins at which a part of the outcomes changes, found by bisection.

        None if there are more than _MOST_THRESHOLDS.
        """
        gain1, gain2 = self._trial_gains(state)

        def at(coins: Array) -> Any:
            """That part, by coin and by pair of gains."""
            outcomes = self._probe.outcomes(state, _all_combinations(gain1, gain2, coins))
            return part_of(outcomes).reshape(len(coins), len(gain1), -1)

        at_spot_checks = part_of(self._probe.outcomes(state, _spot_checks(gain1, gain2)))
        gains_of_spot_checks = np.arange(len(_SPOT_CHECKS)) % len(gain1)
        coins = np.union1d(_COINS, self._last_thresholds)
        found = at(coins)
        while True:
            changes = np.flatnonzero((found[1:] != found[:-1]).any(axis=(1, 2)))
            if len(changes) > _MOST_THRESHOLDS:
                return None
            unresolved = changes[coins[changes + 1] - coins[changes] > 2e-16]
            new_coins = (coins[unresolved] + coins[unresolved + 1]) / 2
            if not len(new_coins):  # go on from the spot checks that these thresholds get wrong
                below = coins.searchsorted(_SPOT_CHECKS, "right") - 1
                is_wrong = (found[below, gains_of_spot_checks] != at_spot_checks).any(axis=1)
                new_coins = np.setdiff1d(_SPOT_CHECKS[is_wrong], coins)[:64]
            if not len(new_coins):
                self._last_thresholds = np.r_[coins[changes], coins[changes + 1]]
                return np.unique(np.r_[0, coins[changes + 1], 1])
            places = coins.searchsorted(new_coins)
            coins = np.insert(coins, places, new_coins)
            found = np.insert(found, places, at(new_coins), axis=0)


def _all_combinations(gain1: Array, gain2: Array, coins: Array) -> Questions:
    """Every pair of gains with the first coin, then every pair with the second, and so on."""
    count = len(coins)
    return Questions(np.tile(gain1, count), np.tile(gain2, count), np.repeat(coins, len(gain1)))


def _spot_checks(gain1: Array, gain2: Array) -> Questions:
    """Each of the _SPOT_CHECKS once, with the pairs of gains taken in turn."""
    count = len(_SPOT_CHECKS)
    return Questions(np.resize(gain1, count), np.resize(gain2, count), _SPOT_CHECKS)
