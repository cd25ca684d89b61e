"""The probability that each of several relays makes the highest bid.

Relays fade independently, so the chance that a bid wins is a product of the others' distribution
functions. Measured series are not independent, so there the relays are compared row by row.
"""

import functools
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from netsim.channels.fading import CHUNK, Continuous, Fading, Series
from netsim.channels.system import System, stream
from netsim.model.links import Array, Capacities
from netsim.model.packets import FLUID
from netsim.theory import points
from netsim.theory.gain_distribution import scale_of
from netsim.theory.points import Points

_STRATA = 200  # as `points.grid` takes them
_FINE_STRATA = 400  # for one relay, whose optimum is not marked as approximate
_BINS = 2048  # for the bids of a sample
_FEWEST_ROWS = 200_000  # where a series is paired with a link that must be drawn


def win_chances(bids: Array, counts: Any, nodes: int | None = None) -> Array:
    """The chance that a bid wins, by kind of relay and by the bid's rank.

    `bids[k, b]` is the probability p that a relay of kind k bids at rank b, and F is that of a
    lower rank. There are `counts[k]` such relays. Any axes between k and b hold separate contests.

    A tie is broken fairly if each relay draws a uniform number u. Given its u, a bid beats another
    relay's with the chance F + u p. So it wins with the integral, over u from 0 to 1, of the
    product of those chances over all other relays. `nodes` is the number of nodes for that
    integral. By default it is enough to be exact.
    """
    u, weights = _gauss_legendre(nodes or (int(counts.sum()) + 1) // 2)
    lower = np.zeros(bids.shape)
    np.cumsum(bids[..., :-1], axis=-1, out=lower[..., 1:])
    # By kind, node and rank: the chance to beat one relay of the kind, all but one, and all.
    beats_one = lower[:, None] + np.einsum("n,k...->kn...", u, bids)
    chances = np.array([one ** (count - 1) for one, count in zip(beats_one, counts, strict=True)])
    beats_all = chances * beats_one
    # The product over the other kinds is that over the earlier ones times that over the later.
    for order in range(len(bids)), reversed(range(len(bids))):
        product = np.ones(beats_one.shape[1:])
        for k in order:
            chances[k] *= product
            product *= beats_all[k]
    return np.asarray(np.einsum("n,kn...->k...", weights, chances))


@functools.cache
def _gauss_legendre(nodes: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]. They are exact for products over up to 2 `nodes` relays."""
    x, weights = np.polynomial.legendre.leggauss(nodes)
    return (x + 1) / 2, weights / 2


class RelaySelection:
    """The relays' channels as weighted points. Relays that fade alike are of one *kind*.

    With packets, one point stands for all the gains that carry the same numbers of packets. That
    holds only at the system's own powers, so `any_power` asks for a grid of gains instead.
    `coherence_slots` is the length of a fading block.

    kind_of: each relay's kind, from 0.
    counts: by kind, the number of relays.
    points, capacities, shares: by kind, the points, their five capacities and their probabilities.
    scale: the order of magnitude of any sum rate.
    exact: False if the points are a sample.
    """

    def __init__(self, system: System, coherence_slots: int = 1, any_power: bool = False) -> None:
        powers = system.powers
        links = system.links
        packets = FLUID if any_power else system.packets
        self._by_row = len(links) > 1 and any(isinstance(link, Series) for link in links[0])
        kinds = list(links) if self._by_row else list(dict.fromkeys(links))
        self.kind_of = list(range(len(links))) if self._by_row else list(map(kinds.index, links))
        self.counts = np.bincount(self.kind_of)
        if self._by_row:
            self.points = _rows(links, coherence_slots)
        elif packets.size:
            self.points = [points.cells(powers, pair, packets, coherence_slots) for pair in kinds]
        else:
            strata = _FINE_STRATA if any_power and len(links) == 1 else _STRATA
            self.points = [
                points.grid(powers, pair, packets, strata, coherence_slots=coherence_slots)
                for pair in kinds
            ]
        self.capacities = [kind.seen(powers, packets) for kind in self.points]
        self.shares = [kind.shares for kind in self.points]
        means = (Capacities(*s @ c) for s, c in zip(self.shares, self.capacities, strict=True))
        self.scale = max(map(scale_of, means))
        self.exact = all(kind.exact for kind in self.points)
        self._has_many_bids = not (self.exact or packets.size)
        self._bids_spread = not any_power and all(_fades_widely(x) for pair in kinds for x in pair)

    def wins(self, bids: Sequence[Array]) -> list[Array]:
        """By kind and point, the share of slots that a relay wins there, given each one's bid."""
        if len(self.kind_of) == 1:
            return self.shares
        if self._by_row:
            highest = np.array(bids) == np.max(bids, axis=0)
            return list(highest * (self.shares[0] / highest.sum(axis=0)))
        if self._has_many_bids and self._bids_spread:
            ranks, count = _equal_bins(bids)
            nodes = 2  # each bin is so unlikely that two are enough
        else:
            ranks, count = _quantile_bins(bids, thinned=self._has_many_bids)
            nodes = None
        by_rank: Any = np.array(
            [np.bincount(r, s, count) for r, s in zip(ranks, self.shares, strict=True)]
        )
        chances = win_chances(by_rank, self.counts, nodes) * self.counts[:, None]
        return [self.shares[k] * chances[k][ranks[k]] for k in range(len(ranks))]


def _fades_widely(link: Fading) -> bool:
    """Whether the bids that depend on this link spread over many equal bins.

    They do not if its gains cluster, nor if rare gains are so high that they stretch the bins.
    """
    if not isinstance(link, Continuous):
        return False
    *usual, rare = link.quantiles(np.array([-1.0, 0.0, 1.0, 2.0, 6.0]))
    return all(high > 1.2 * low for low, high in pairwise(usual)) and rare < 30 * usual[-1]


def _equal_bins(bids: Sequence[Array]) -> tuple[list[Any], int]:
    """Each bid's rank, and the number of ranks. The bids in one bin count as tied."""
    top = max(float(offers.max()) for offers in bids) or 1.0
    return [(offers * ((_BINS - 1) / top)).astype(int) for offers in bids], _BINS


def _quantile_bins(bids: Sequence[Array], thinned: bool) -> tuple[list[Any], int]:
    """Each bid's rank and the number of ranks, where each bin's edge has a rank of its own.

    A constant link makes the same bid in many slots. In a run that bid beats another relay's if it
    is the least bit higher, so here too the two must not share a bin. The edges are all the
    bids or, if they are `thinned`, about _BINS quantiles of them.
    """
    pooled = np.sort(np.concatenate(bids))
    edges = np.unique(pooled[:: max(1, len(pooled) // _BINS) if thinned else 1])
    below = [np.searchsorted(edges, offers, "right") - 1 for offers in bids]
    ranks = [2 * n + (offers > edges[n]) for n, offers in zip(below, bids, strict=True)]
    return ranks, 2 * len(edges)


def _rows(links: Sequence[points.Pair], coherence_slots: int) -> list[Points]:
    """Each relay's gains, row by row. To pair a series with drawn gains, it is repeated."""
    series = next(link for link in links[0] if isinstance(link, Series))
    exact = all(isinstance(x, Series) or points.is_constant(x) for pair in links for x in pair)
    rows = len(points.atoms(series, coherence_slots)[0])
    count = rows if exact else rows * math.ceil(_FEWEST_ROWS / rows)

    def gains(link: Fading, link_number: int, relay: int) -> Array:
        if isinstance(link, Series):
            return np.resize(points.atoms(link, coherence_slots)[0], count)
        seed = 2**64  # no scenario can have it
        chunks = link.gains(stream(seed, f"fading{link_number}", relay))
        return np.concatenate([next(chunks) for _ in range(math.ceil(count / CHUNK))])[:count]

    return [
        Points(gains(link1, 1, k), gains(link2, 2, k), np.full(count, 1 / count), exact)
        for k, (link1, link2) in enumerate(links, 1)
    ]
