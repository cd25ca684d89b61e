"""What a policy does with one relay at each level of its queues: its bids and moves."""

import math
from typing import Any, NamedTuple

import numpy as np

from netsim.channels.system import System
from netsim.compiled.survey import Queues, changes, outcomes
from netsim.model.links import Array, Channel, capacities
from netsim.model.state import make_state
from netsim.theory import points
from netsim.theory.asking import COIN, GAINS, Interview, Looked
from netsim.theory.points import Points

Level = tuple[int, int]  # the packets in B1 and B2

_MOST_STRATA = 256
_ENOUGH = 250_000  # points per level, unless the coin is sampled too
_LAST_COIN = 1 - 1e-13  # a coin is below 1, and must stay so if a policy rescales it
_COINS = np.linspace(0, 1, 65)  # where to begin looking for a policy's thresholds on the coin
_SPOT_CHECKS = 4096  # coins that look for narrow intervals between those
_MOST_THRESHOLDS = 32  # with more, the coin is sampled like a gain, in the intervals _STRATA
_TAIL = 0.5 ** (np.linspace(1.8, 6.3, 45) ** 2)  # from 0.1 down to 1e-12, for small chances
_STRATA = np.unique(np.r_[_COINS[::2], _TAIL, 1 - _TAIL])


class Offers(NamedTuple):
    """Bids, the codes of their moves, and their probabilities."""

    bids: Array
    moves: Any
    shares: Array


class Behaviour(NamedTuple):
    """A relay's offers at one level. All relays see the same coin, so they go by its intervals."""

    coins: Array  # the intervals' edges, from 0 to 1
    offers: list[Offers]


class _Channels(NamedTuple):
    seen: Array  # with the columns of `compiled.survey`
    true: Array
    shares: Array
    places: Array  # of their coins within an interval, from 0 to 1


class Surveyor:
    """Asks about one relay. Where the gains matter, each level gets about `budget` points.

    Another `draw` takes other points.
    """

    def __init__(
        self,
        interview: Interview,
        system: System,
        relay: int,
        budget: int,
        draw: int,
    ) -> None:
        self.samples_the_coin = False  # as its thresholds were too many to find
        self._first_shift = draw * len(_STRATA)
        self._interview, self._system, self._relay = interview, system, relay
        self._links, self._budget = system.links[relay - 1], budget
        self.cells = points.cells(system.powers, self._links, system.packets)
        self._samples: dict[tuple[int, int], _Channels] = {}
        self._thresholds: Array = np.empty(0)  # the last level's, which the next often shares

    def at(self, level: Level) -> Behaviour:
        layout = self._system
        q1, q2 = level[0] * layout.packet, level[1] * layout.packet
        silent, users = Channel._make([0.0] * 7), layout.user_queues
        queues: Any = make_state(0, silent, 0.0, q1, q2, *users, layout.sizes, layout.packet)[-6:]
        coins = self._intervals(queues) if COIN in self._interview.shown else np.array([0.0, 1.0])
        budget = self._budget if coins is _STRATA else min(self._budget, _ENOUGH)
        strata = min(_MOST_STRATA, math.isqrt(budget // (len(coins) - 1)))
        samples = [self._channels(strata, self._first_shift + n) for n in range(len(coins) - 1)]
        for sample, low, width in zip(samples, coins, np.diff(coins), strict=False):
            sample.seen[:, 7] = np.minimum(low + width * sample.places, _LAST_COIN)
        seen = np.concatenate([sample.seen for sample in samples])
        ends = np.cumsum([len(sample.seen) for sample in samples])
        answers = np.split(self._interview.ask_and_check(seen, queues, self._relay), ends[:-1])
        offers = [self._offers(*pair, queues) for pair in zip(samples, answers, strict=True)]
        return Behaviour(coins, offers)

    def next_levels(self, level: Level, behaviour: Behaviour) -> set[Level]:
        moves = {move for offers in behaviour.offers for move in np.unique(offers.moves).tolist()}
        steps = (changes(move, self._system.packets) for move in moves)
        return {(level[0] + step1, level[1] + step2) for step1, step2 in steps}

    def _offers(self, sample: _Channels, answers: Array, queues: Queues) -> Offers:
        packets = self._system.packets
        bids, moves, chances, collides = outcomes()(
            sample.seen, sample.true, queues, answers, packets, self._system.powers
        )
        if collides and GAINS not in self._interview.shown:
            raise Looked(GAINS)  # whose packets survive depends on more than the cell
        shares = chances * sample.shares
        if len(self._system.links) == 1:  # a lone relay's bids decide nothing
            by_move = np.bincount(moves.ravel() - moves.min(), shares.ravel())
            made = np.flatnonzero(by_move)
            return Offers(np.zeros(len(made)), made + moves.min(), by_move[made].astype(float))
        made = np.flatnonzero(shares)
        return Offers(bids[made % len(bids)], moves.ravel()[made], shares.ravel()[made])

    def _channels(self, strata: int, shift: int) -> _Channels:
        """The cells, or several points in each if the policy looks at the gains."""
        powers, packets = self._system.powers, self._system.packets
        key = (strata if GAINS in self._interview.shown else 0), shift
        if key not in self._samples:
            found: Points = self.cells
            if key[0]:
                sample = points.grid(powers, self._links, packets, strata, shift)
                found = points.within_cells(sample, self.cells, powers, packets)
            coin = np.zeros(len(found.shares))
            seen = np.c_[found.gain1, found.gain2, found.seen(powers, packets), coin]
            true = np.column_stack(capacities(powers, found.gain1, found.gain2))
            self._samples[key] = _Channels(seen, true, found.shares, _spread(len(coin), shift))
        return self._samples[key]

    def _intervals(self, queues: Queues) -> Array:
        """The edges of the intervals of the coin in which the policy's answers do not change."""
        probes = self._channels(8, 0).seen

        def ask(rows: Any, coins: Array) -> Array:
            channels = probes[rows]
            channels[:, 7] = coins
            return self._interview.ask(channels, queues, self._relay)

        def answers_at(coins: Array) -> Array:
            """By coin and probe."""
            rows = np.tile(np.arange(len(probes)), len(coins))
            return ask(rows, np.repeat(coins, len(probes))).reshape(len(coins), len(probes), -1)

        spots, spot_rows = _spread(_SPOT_CHECKS, 0), np.arange(_SPOT_CHECKS) % len(probes)
        at_spots = ask(spot_rows, spots)
        coins = np.union1d(np.minimum(_COINS, _LAST_COIN), self._thresholds)
        answers = answers_at(coins)
        while True:
            changing = np.flatnonzero((answers[1:] != answers[:-1]).any(axis=(1, 2)))
            if len(changing) > _MOST_THRESHOLDS:
                if GAINS not in self._interview.shown:
                    raise Looked(GAINS)  # a point per cell is too few for a sample
                self.samples_the_coin = True
                return _STRATA
            wide = changing[coins[changing + 1] - coins[changing] > 1e-12]
            further = (coins[wide] + coins[wide + 1]) / 2
            if not len(further):
                expected = answers[coins.searchsorted(spots, "right") - 1, spot_rows]
                further = np.setdiff1d(spots[(expected != at_spots).any(axis=1)], coins)[:64]
            if not len(further):
                self._thresholds = np.r_[coins[changing], coins[changing + 1]]
                return np.unique(np.r_[0, coins[changing + 1], 1])
            places = coins.searchsorted(further)
            coins = np.insert(coins, places, further)
            answers = np.insert(answers, places, answers_at(further), axis=0)


def _spread(count: int, shift: int) -> Array:
    """Values that fill the interval from 0 to 1 evenly, but follow no round pattern."""
    return ((np.arange(count) + 0.5) * math.sqrt(7) + shift * math.pi) % 1
