"""A stratified sample of one relay's gains, for a policy that looks at them.

The plane of the two gains is cut into boxes that reach far into the tails. The policy is first
asked at their corners. Most points then go to the boxes that matter to some rare event, so that
a threshold which is crossed once in 1e12 slots is resolved as well as any other.

A place on a gain's axis is its signed log-tail y. The share exp(y) / 2 of the slots lies below
a negative y, and the share exp(-y) / 2 above a positive one.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from netsim.channels.fading import Continuous, Fading
from netsim.compiled.batch import Outcomes
from netsim.model.layout import Layout
from netsim.model.links import Array
from netsim.theory import points

_DEPTH = 34.0  # a tail of 1e-15
_DEEP_FADES = np.array([-70.0, -60.0, -50.0])  # two bands that show whether an energy converges
BANDS = 3  # of the gains: the usual ones, the deep fades and the deepest
_RAREST = 1e-15
_LATTICE = (math.sqrt(5) - 1) / 2, math.sqrt(2) - 1  # irrational steps spread points evenly


class Sample(NamedTuple):
    """Points for each interval of the coin. The shares of each interval sum to 1."""

    interval: Any
    gain1: Array
    gain2: Array
    place: Array  # of the coin within its interval, from 0 to 1
    share: Array
    band: Any  # one of the BANDS


def log_tails(count: int, depth: float) -> Array:
    """2 `count` + 1 places from -`depth` to `depth`, which are closest in the middle."""
    steps = np.arange(-count, count + 1) / count
    return np.asarray(depth * steps * np.abs(steps) ** 0.7)


def whole_energy(usual: float, deep: float, deepest: float) -> float:
    """A mean energy from its parts in the BANDS, which go on as a geometric series.

    The series does not converge if, for instance, a Rayleigh link is inverted without truncation.
    """
    ratio = deepest / deep if deep else 0.0
    return usual + deep + deepest / (1 - ratio) if ratio < 0.9999 else math.inf


def share_below(y: Array) -> Array:
    tail = np.exp(-np.abs(y)) / 2
    return np.where(y < 0, tail, 1 - tail)


class _Axis:
    """One link's gain, cut into about 2 `count` intervals, none of which holds one of `cuts`."""

    def __init__(self, link: Fading, cuts: Array, count: int, reaches_deep_fades: bool) -> None:
        if isinstance(link, Continuous):
            z = link.scores(cuts)
            cuts, z = cuts[np.abs(z) < 35], z[np.abs(z) < 35]  # further out, shares underflow
            steps = -np.sign(z) * np.log(2 * special.ndtr(-np.abs(z)))
        else:
            gains, shares = points.atoms(link, 1)
            gains, index = np.unique(gains[shares > 0], return_inverse=True)
            shares = np.bincount(index, shares[shares > 0]).astype(float)
            below, above = np.cumsum(shares)[:-1], np.cumsum(shares[::-1])[::-1][1:]
            knots = np.where(below < above, np.log(2 * below), -np.log(2 * above))
            at_cuts = gains.searchsorted(cuts) - 1
            steps = knots[at_cuts[(at_cuts >= 0) & (at_cuts < len(knots))]]
            steps = knots if len(knots) <= count else steps

        # A step gets an edge on each side, so that the corners beside it see only their own side.
        beyond = steps[np.abs(steps) > _DEPTH - 8]
        extra = [steps - 1e-9, steps + 1e-9, beyond + 8 * np.sign(beyond)]
        if reaches_deep_fades:
            extra.append(np.arange(_DEEP_FADES[0], -_DEPTH, 5.0))
        edges = np.unique(np.concatenate([log_tails(count, _DEPTH), *extra]))
        self.edges = np.r_[edges[0] - 1e-9, edges, edges[-1] + 1e-9]
        low, high = self.edges[:-1], self.edges[1:]
        self._inner, self._outward = np.where(low < 0, high, low), np.where(low < 0, -1.0, 1.0)
        self._fraction = -np.expm1(low - high)  # of the tail beyond the inner edge
        self.shares = np.exp(-np.abs(self._inner)) / 2 * self._fraction
        # The rest of each tail counts at its end, unless the deep fades stand in for it.
        ends = [-1] if reaches_deep_fades else [0, -1]
        self.shares[ends] /= self._fraction[ends]

        if isinstance(link, Continuous):  # quantiles are slow, so they are interpolated
            knots = np.union1d(log_tails(1500, np.abs(self.edges).max()), steps)
            knots = knots[knots <= self.edges[-1] + 1]
            gains = link.quantiles(-np.sign(knots) * special.ndtri(np.exp(-np.abs(knots)) / 2))
            gains[knots.searchsorted(steps)] = cuts
            known = np.isfinite(gains)
            knots, gains = knots[known], np.log(gains[known].clip(1e-300))
        self._is_continuous, self._knots, self._gains = isinstance(link, Continuous), knots, gains

    def gain_at(self, y: Array) -> Array:
        if self._is_continuous:
            return np.asarray(np.exp(np.interp(y, self._knots, self._gains)))
        return np.asarray(self._gains[self._knots.searchsorted(y)])

    def place_within(self, interval: Any, fraction: Array) -> Array:
        """The places that leave a `fraction` of each interval's probability on its inner side."""
        distance = -np.log1p(-fraction * self._fraction[interval])
        return np.asarray(self._inner[interval] + self._outward[interval] * distance)


def _in_deep_fades(y: Array, share: Array) -> tuple[Any, Array, Array]:
    """Move the points of the deep fades to the midpoint rule's places, two in each band.

    `whole_energy` extrapolates from the two bands, which would magnify any error of sampling.
    Returns the index of the point that each new one comes from, its place and its share.
    """
    (lowest, _, highest), step = _DEEP_FADES, 5.0
    is_deep = (y > lowest) & (y <= highest)
    kept, deep = np.flatnonzero(~is_deep), np.flatnonzero(is_deep)
    places = np.arange(lowest + step / 2, highest, step)
    shares = np.outer(share[deep], step * np.exp(places - highest)).ravel()
    origins = np.r_[kept, np.repeat(deep, len(places))]
    return origins, np.r_[y[kept], np.tile(places, len(deep))], np.r_[share[kept], shares]


class GainGrid:
    """About (2 `count`)^2 boxes of one relay's gains."""

    def __init__(self, links: points.Pair, layout: Layout, count: int) -> None:
        powers, packets = layout.powers, layout.packets
        self._axis1, self._axis2 = (
            _Axis(link, points.cuts(link, (power, powers.pr), packets), count, layout.power_control)
            for link, power in zip(links, (powers.p1, powers.p2), strict=True)
        )
        gains1, gains2 = (axis.gain_at(axis.edges) for axis in (self._axis1, self._axis2))
        self.corners = np.repeat(gains1, len(gains2)), np.tile(gains2, len(gains1))
        self._has_powers = layout.power_control
        self._shares = np.outer(self._axis1.shares, self._axis2.shares)

    def scattered(self, seed: int) -> tuple[Array, Array]:
        """A random point in each box. Unlike the corners, no two share a gain."""
        i, j = np.indices(self._shares.shape).reshape(2, -1)
        along, across = np.random.default_rng(seed).random((2, len(i)))
        y1, y2 = self._axis1.place_within(i, along), self._axis2.place_within(j, across)
        return self._axis1.gain_at(y1), self._axis2.gain_at(y2)

    def sample(self, widths: Array, at_corners: Outcomes, count: int, seed: int) -> Sample:
        """A point in each box, and `count` more, for intervals of the coin with these `widths`.

        `at_corners` has the outcomes at `corners` for each interval in turn, once or at both ends.
        """
        weights = self._importance(widths[:, None, None] * self._shares, at_corners)
        counts = 1 + (count * weights.ravel()).astype(int)
        boxes = np.indices(weights.shape).reshape(3, -1)
        interval, i, j = np.repeat(boxes, counts, axis=1)
        total = np.repeat(counts, counts)
        n = np.arange(len(total)) - np.repeat(np.cumsum(counts) - counts, counts)
        # In each box the points form a lattice. Its random shift makes the sample unbiased.
        shifts = np.repeat(np.random.default_rng(seed).random((3, len(counts))), counts, axis=1)
        across, place = (np.modf(shifts[k] + n * step)[0] for k, step in enumerate(_LATTICE))
        y1 = self._axis1.place_within(i, (n + shifts[2]) / total)
        y2, share = self._axis2.place_within(j, across), self._shares[i, j] / total
        if self._has_powers:
            first, y1, share = _in_deep_fades(y1, share)
            second, y2, share = _in_deep_fades(y2[first], share)
            y1, interval, place = y1[second], interval[first[second]], place[first[second]]
        band = 2 - _DEEP_FADES[1:].searchsorted(np.minimum(y1, y2))
        return Sample(
            interval, self._axis1.gain_at(y1), self._axis2.gain_at(y2), place, share, band
        )

    def _importance(self, shares: Array, at_corners: Outcomes) -> Array:
        """The share of the points for each box. Each thing to be estimated gets an equal part."""

        def by_box(values: Any) -> Any:
            """By corner, interval and box."""
            v = values.reshape(-1, len(shares), shares.shape[1] + 1, shares.shape[2] + 1)
            return np.concatenate(
                [v[..., :-1, :-1], v[..., 1:, :-1], v[..., :-1, 1:], v[..., 1:, 1:]]
            )

        def chances(labels: Any) -> Any:
            return np.bincount(labels.ravel(), np.broadcast_to(shares, labels.shape).ravel())

        # Where the move changes within a box, it counts relative to the rarest of those moves.
        moves = by_box(pd.factorize(at_corners.move[:, 0] + 1_000_003 * at_corners.move[:, 1])[0])
        rarest = chances(moves)[moves].min(axis=0).clip(1e-300)
        parts = [shares, shares / rarest * (moves != moves[0]).any(axis=0)]
        if at_corners.bid.min() < at_corners.bid.max():  # likewise for the tails of the bid
            ranks = by_box(np.unique(at_corners.bid, return_inverse=True)[1])
            lowest, highest, by_rank = ranks.min(axis=0), ranks.max(axis=0), chances(ranks)
            tail = np.minimum(np.cumsum(by_rank)[highest], np.cumsum(by_rank[::-1])[::-1][lowest])
            parts.append(shares / tail.clip(_RAREST) * (lowest < highest))
        if self._has_powers:
            for energy in at_corners.energy.T:
                parts.append(shares * np.ptp(by_box(energy), axis=0))
        parts = [part / part.sum() for part in parts if part.any()]
        return np.asarray(np.mean(parts, axis=0))
