"""The chance that each relay's offers win the slot, given the states of all the relays."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from netsim.model.links import Array
from netsim.theory.chain.sampling import BANDS
from netsim.theory.chain.transitions import Offers
from netsim.theory.refusals import NoTheory
from netsim.theory.relay_selection import win_chances

_LARGEST_TABLES = 100_000_000  # numbers


class Bidding:
    """`offers` has an entry for each of a relay's own states, in the coin's intervals of `widths`.

    If the bids are a sample, those between `quantiles` of them count as tied.
    """

    def __init__(self, offers: Sequence[Offers], widths: Array, quantiles: int | None) -> None:
        self._widths, ranks = widths, _ranks(offers, quantiles)
        self._shape = len(widths), 1 + max(int(some.max()) for some in ranks)
        rows = [len(own.moves) + BANDS * own.energy.shape[1] for own in offers]
        self.table_size = max(rows) * self._shape[0] * self._shape[1]
        if self.table_size * len(offers) > _LARGEST_TABLES:
            raise NoTheory("its relays make too many different bids and moves to be ranked")
        self._tables = [self._table(*pair) for pair in zip(offers, ranks, strict=True)]
        self._by_rank = np.array(
            [
                table[: len(own.moves)].sum(0)
                for table, own in zip(self._tables, offers, strict=True)
            ]
        )

    def _table(self, offers: Offers, ranks: Any) -> Array:
        """By row, interval and rank: each move's probability, then each energy by band."""

        def summed(row: Any, rows: int, weights: Array) -> Any:
            shape = rows, *self._shape
            index = np.ravel_multi_index((row, offers.interval, ranks), shape)
            return np.bincount(index, weights, int(np.prod(shape))).reshape(shape)

        energies = [summed(offers.band, BANDS, offers.share * energy) for energy in offers.energy.T]
        return np.concatenate([summed(offers.move, len(offers.moves), offers.share), *energies])

    def won(self, own_states: list[int], counts: list[int]) -> list[Array]:
        """For `counts` relays in each of some `own_states`: the rows' sums over the slots won."""
        if counts == [1] and len(self._widths) == 1:  # a lone relay always wins
            return [self._tables[own_states[0]].sum(axis=(1, 2))]
        wins = win_chances(self._by_rank[own_states], np.array(counts)) * self._widths[:, None]
        return [
            count * (self._tables[own].reshape(-1, chances.size) @ chances.ravel())
            for own, count, chances in zip(own_states, counts, wins, strict=True)
        ]


def idling_outbids(offers: Sequence[Offers], states: Any) -> bool:
    """Whether in one of the `states` a bid that was left out, of 0, can beat a useful move's."""
    idle, useful = [], []  # by a relay's own state: the intervals of the coin in which they occur
    for own in offers:
        moves_packets = np.array(
            [move.in1 + move.in2 + move.out1 + move.out2 for move in own.moves]
        )
        idle.append(set(np.unique(own.interval[~own.has_bid & (own.bid == 0)])))
        useful.append(set(np.unique(own.interval[(own.bid < 0) & (moves_packets[own.move] > 0)])))
    pairs = (pair for state in states for pair in itertools.permutations(state, 2))
    return any(idle) and any(useful) and any(idle[a] & useful[b] for a, b in pairs)


def _ranks(offers: Sequence[Offers], quantiles: int | None) -> list[Any]:
    """Each offer's rank among all the bids in its interval of the coin."""
    bids = np.concatenate([own.bid for own in offers])
    intervals = np.concatenate([own.interval for own in offers])
    firsts = np.cumsum([0, *(len(own.moves) for own in offers)])
    moves = np.concatenate([own.move + first for own, first in zip(offers, firsts, strict=False)])
    ranks = np.empty(len(bids), int)
    order = np.argsort(intervals, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(intervals[order])) + 1):
        ranks[rows] = _ranked(bids[rows], moves[rows], quantiles)
    return np.split(ranks, np.cumsum([len(own.bid) for own in offers])[:-1])


def _ranked(bids: Array, moves: Any, quantiles: int | None) -> Any:
    ordered = np.sort(bids)
    distinct = ordered[np.r_[True, ordered[1:] != ordered[:-1]]]
    if quantiles is None or len(distinct) <= 2 * quantiles:
        return distinct.searchsorted(bids)
    # Where a move begins and ends stays exact, or a rare outage would blur with what is next to it.
    lowest, highest = np.full(moves.max() + 1, ordered[-1]), np.full(moves.max() + 1, ordered[0])
    np.minimum.at(lowest, moves, bids)
    np.maximum.at(highest, moves, bids)
    edges = np.unique(np.r_[ordered[:: len(bids) // quantiles], lowest, highest])
    below = edges.searchsorted(bids)
    return 2 * below + (edges[below] == bids)  # each edge has a rank, and so has each gap
