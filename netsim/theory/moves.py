"""What a policy does with one relay at each level of its queues: its bids and moves."""

import math
from typing import Any, NamedTuple

import numpy as np

from netsim.channels.blocks import Sources
from netsim.compiled.survey import Queues, changes, outcomes
from netsim.model.engine import Sizes
from netsim.model.links import Array, capacities
from netsim.model.slot import levels_and_rooms
from netsim.theory import points
from netsim.theory.asking import COIN, GAINS, Interview, Looked
from netsim.theory.points import Points

Level = tuple[int, int]  # the packets in B1 and B2

_MOST_STRATA = 256
_COINS = np.linspace(0, 1, 65)  # where to look for a policy's thresholds on the coin
_LAST_COIN = 1 - 1e-13  # a coin is below 1, and must stay so if a policy rescales it
_MOST_THRESHOLDS = 32  # with more, the policy is taken to vary smoothly with the coin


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


class Surveyor:
    """Asks about one relay. Where the gains matter, each level gets about `budget` points."""

    def __init__(
        self, interview: Interview, sources: Sources, sizes: Sizes, relay: int, budget: int
    ) -> None:
        self._interview, self._sources, self._sizes, self._relay = interview, sources, sizes, relay
        self._links, self._budget = sources.links[relay - 1], budget
        self.cells = points.cells(sources.powers, self._links, sources.packets)
        self._samples: dict[tuple[int, int], _Channels] = {}
        self._thresholds: Array = np.empty(0)  # the last level's, which the next often shares

    def at(self, level: Level) -> Behaviour:
        layout = self._sources.layout
        q1, q2 = level[0] * layout.packet, level[1] * layout.packet
        queues = (*levels_and_rooms(q1, q2, self._sizes, layout.packet), *layout.user_queues)
        coins = self._intervals(queues) if COIN in self._interview.shown else np.array([0.0, 1.0])
        middles = (coins[1:] + coins[:-1]) / 2
        strata = min(_MOST_STRATA, math.isqrt(self._budget // len(middles)))
        samples = [self._channels(strata, shift) for shift in range(len(middles))]
        for sample, coin in zip(samples, middles, strict=True):
            sample.seen[:, 7] = coin
        seen = np.concatenate([sample.seen for sample in samples])
        ends = np.cumsum([len(sample.seen) for sample in samples])
        answers = np.split(self._interview.ask_and_check(seen, queues, self._relay), ends[:-1])
        offers = [self._offers(*pair, queues) for pair in zip(samples, answers, strict=True)]
        return Behaviour(coins, offers)

    def next_levels(self, level: Level, behaviour: Behaviour) -> set[Level]:
        moves = {move for offers in behaviour.offers for move in np.unique(offers.moves).tolist()}
        steps = (changes(move, self._sources.packets) for move in moves)
        return {(level[0] + step1, level[1] + step2) for step1, step2 in steps}

    def _offers(self, sample: _Channels, answers: Array, queues: Queues) -> Offers:
        packets = self._sources.packets
        bids, moves, chances, collides = outcomes()(
            sample.seen, sample.true, queues, answers, packets
        )
        if collides and GAINS not in self._interview.shown:
            raise Looked(GAINS)  # whose packets survive depends on more than the cell
        shares = chances * sample.shares
        if len(self._sources.links) == 1:  # a lone relay's bids decide nothing
            by_move = np.bincount(moves.ravel() - moves.min(), shares.ravel())
            made = np.flatnonzero(by_move)
            return Offers(np.zeros(len(made)), made + moves.min(), by_move[made].astype(float))
        made = np.flatnonzero(shares)
        return Offers(bids[made % len(bids)], moves.ravel()[made], shares.ravel()[made])

    def _channels(self, strata: int, shift: int) -> _Channels:
        """The cells, or several points in each if the policy looks at the gains."""
        powers, packets = self._sources.powers, self._sources.packets
        key = (strata if GAINS in self._interview.shown else 0), shift
        if key not in self._samples:
            found: Points = self.cells
            if key[0]:
                sample = points.grid(powers, self._links, packets, strata, shift)
                found = points.within_cells(sample, self.cells, powers, packets)
            coin = np.zeros(len(found.shares))
            seen = np.c_[found.gain1, found.gain2, found.seen(powers, packets), coin]
            true = np.column_stack(capacities(powers, found.gain1, found.gain2))
            self._samples[key] = _Channels(seen, true, found.shares)
        return self._samples[key]

    def _intervals(self, queues: Queues) -> Array:
        """The edges of the intervals of the coin in which the policy's answers do not change."""
        probes = self._channels(8, 0).seen

        def answers_at(coins: Array) -> Array:
            channels = np.tile(probes, (len(coins), 1))
            channels[:, 7] = np.repeat(coins, len(probes))
            return self._interview.ask(channels, queues, self._relay).reshape(len(coins), -1)

        coins = np.union1d(np.minimum(_COINS, _LAST_COIN), self._thresholds)
        answers = answers_at(coins)
        while True:
            changing = np.flatnonzero((answers[1:] != answers[:-1]).any(axis=1))
            if len(changing) > _MOST_THRESHOLDS:
                return _COINS
            wide = changing[coins[changing + 1] - coins[changing] > 1e-12]
            if not len(wide):
                self._thresholds = np.r_[coins[changing], coins[changing + 1]]
                return np.unique(np.r_[0, coins[changing + 1], 1])
            middles = (coins[wide] + coins[wide + 1]) / 2
            coins = np.insert(coins, wide + 1, middles)
            answers = np.insert(answers, wide + 1, answers_at(middles), axis=0)
