"""The chance that each relay's offers win the slot, given the states of all the relays."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from netsim.model.links import Array
from netsim.theory.chain.offers import Offers
from netsim.theory.chain.sampling import BANDS
from netsim.theory.refusals import NoTheory
from netsim.theory.relay_selection import win_chances

_LARGEST_TABLES = 100_000_000  # numbers, in all


class Bidding:
    """Ranks all the bids, and keeps a table of each own state's offers by their rank.

    offers: by the number of a relay's own state.
    widths: those of the coin's intervals, which all the offers share.
    quantiles: if the bids are a sample, the number of its quantiles. The bids between two of those
        count as tied. With None, only equal bids tie.
    """

    def __init__(self, offers: Sequence[Offers], widths: Array, quantiles: int | None) -> None:
        self._widths = widths
        ranks = _ranks(offers, quantiles)
        self._rank_count = 1 + max(int(own.max()) for own in ranks)
        most_rows = max(len(own.moves) + BANDS * own.energy.shape[1] for own in offers)
        self.table_size = most_rows * len(widths) * self._rank_count
        if self.table_size * len(offers) > _LARGEST_TABLES:
            raise NoTheory("its relays make too many different bids and moves to be ranked")
        self._tables = [self._table(*pair) for pair in zip(offers, ranks, strict=True)]
        self._chance_of_rank = np.array(  # by own state, interval and rank
            [
                table[: len(own.moves)].sum(axis=0)
                for table, own in zip(self._tables, offers, strict=True)
            ]
        )

    def _table(self, offers: Offers, ranks: Any) -> Array:
        """Sums over the offers, by row, interval and rank.

        The first rows have the probability of each move. With power control, the next have the
        mean energy of each node in each band.
        """

        def summed(row: Any, row_count: int, weights: Array) -> Any:
            shape = row_count, len(self._widths), self._rank_count
            index = np.ravel_multi_index((row, offers.interval, ranks), shape)
            return np.bincount(index, weights, math.prod(shape)).reshape(shape)

        moves = summed(offers.move, len(offers.moves), offers.share)
        energies = [summed(offers.band, BANDS, offers.share * energy) for energy in offers.energy.T]
        return np.concatenate([moves, *energies])

    def wins(self, own_states: list[int], counts: list[int]) -> list[Array]:
        """What the relays in each of some `own_states` win, if `counts` of them are in each.

        Each array has the rows of `_table`: the chance that one of those relays wins the slot with
        each of its moves, and then the mean energies that their wins take.
        """
        if counts == [1] and len(self._widths) == 1:  # a lone relay always wins
            return [self._tables[own_states[0]].sum(axis=(1, 2))]
        given_interval = win_chances(self._chance_of_rank[own_states], np.array(counts))
        by_state = given_interval * self._widths[:, None]
        return [
            count * (self._tables[own].reshape(-1, chances.size) @ chances.ravel())
            for own, count, chances in zip(own_states, counts, by_state, strict=True)
        ]


def idling_outbids(offers: Sequence[Offers], states: Any) -> bool:
    """Whether an idle relay can win the slot from one that would move packets, by accident.

    It can if it leaves out its bid, which then counts as 0, while the other bids below 0. `offers`
    go by own state, and `states` lists the own states that occur together.
    """
    idles = []  # by own state: the intervals of the coin in which a relay makes that bid of 0
    bids_less = []  # and those in which it bids less, for a move of some packets
    for own in offers:
        packets = np.array([move.in1 + move.in2 + move.out1 + move.out2 for move in own.moves])
        idles.append(set(np.unique(own.interval[~own.has_bid & (own.bid == 0)])))
        bids_less.append(set(np.unique(own.interval[(own.bid < 0) & (packets[own.move] > 0)])))
    if not (any(idles) and any(bids_less)):
        return False
    pairs = (pair for state in states for pair in itertools.permutations(state, 2))
    return any(idles[one] & bids_less[other] for one, other in pairs)


def _ranks(offers: Sequence[Offers], quantiles: int | None) -> list[Any]:
    """By own state: each offer's rank among all the bids in its interval of the coin."""
    bids = np.concatenate([own.bid for own in offers])
    intervals = np.concatenate([own.interval for own in offers])
    # The moves are numbered on from one own state to the next.
    firsts = np.cumsum([0, *(len(own.moves) for own in offers[:-1])])
    moves = np.concatenate([own.move + first for own, first in zip(offers, firsts, strict=True)])
    ranks = np.empty(len(bids), int)
    order = np.argsort(intervals, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(intervals[order])) + 1):
        ranks[rows] = _ranks_in_interval(bids[rows], moves[rows], quantiles)
    return np.split(ranks, np.cumsum([len(own.bid) for own in offers])[:-1])


def _ranks_in_interval(bids: Array, moves: Any, quantiles: int | None) -> Any:
    ordered = np.sort(bids)
    distinct = ordered[np.r_[True, ordered[1:] != ordered[:-1]]]
    if quantiles is None or len(distinct) <= 2 * quantiles:
        return distinct.searchsorted(bids)
    # Each move's lowest and highest bid are edges too. Otherwise a rare move, such as an outage,
    # would tie with the usual moves whose bids are next to it.
    lowest = np.full(moves.max() + 1, ordered[-1])
    highest = np.full(moves.max() + 1, ordered[0])
    np.minimum.at(lowest, moves, bids)
    np.maximum.at(highest, moves, bids)
    edges = np.unique(np.r_[ordered[:: len(bids) // quantiles], lowest, highest])
    below = edges.searchsorted(bids)
    return 2 * below + (edges[below] == bids)  # each edge has a rank, and so has each gap
