"""A stratified sample of one relay's gains, for a policy that looks at them.

The plane of the two gains is cut into boxes that reach far into the tails. The policy is first
asked at their corners. Most points then go to the boxes that matter to some rare event, so that
a threshold which is crossed once in 1e12 slots is resolved as well as any other.

A *place* on a gain's axis is a number y, the signed logarithm of a tail. The share exp(y) / 2 of
the slots lies below a negative y, and the share exp(-y) / 2 above a positive one.

With power control, a policy may spend most of its energy in the rarest fades. So the energy is
summed apart in three *bands* of the weaker gain: the usual gains, deep fades, and the deepest.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from netsim.channels.fading import Continuous, Discrete, Law, Series
from netsim.compiled.batch import Outcomes
from netsim.model.layout import Layout
from netsim.model.links import Array
from netsim.theory import points

BANDS = 3
_DEEP_FADES = np.array([-70.0, -60.0, -50.0])  # the places at the edges of the two deep bands
_DEPTH = 34.0  # the place at which the usual boxes end: a tail of 1e-15
_RAREST = 1e-15  # no tail of the bids gets more points for being rarer than this
_LATTICE = (math.sqrt(5) - 1) / 2, math.sqrt(2) - 1  # irrational steps spread points evenly


class Sample(NamedTuple):
    """Points for each interval of the coin. Each array has an entry for each point."""

    interval: Any  # the number of the coin's interval
    gain1: Array  # of link 1, linear
    gain2: Array  # of link 2
    place: Array  # of the coin within its interval, from 0 to 1
    share: Array  # the probability, given the interval
    band: Any  # 0 for the usual gains, 1 for deep fades and 2 for the deepest


def log_tails(count: int, depth: float) -> Array:
    """2 `count` + 1 places from -`depth` to `depth`, which lie most densely near 0."""
    steps = np.arange(-count, count + 1) / count
    return np.asarray(depth * steps * np.abs(steps) ** 0.7)


def whole_energy(usual: float, deep: float, deepest: float) -> float:
    """A mean energy from its parts in the three bands.

    Still deeper fades are taken to continue the last two parts as a geometric series. That
    series does not converge if, for instance, a Rayleigh link is inverted without truncation.
    """
    ratio = deepest / deep if deep else 0.0
    return usual + deep + deepest / (1 - ratio) if ratio < 0.9999 else math.inf


def share_below(y: Array) -> Array:
    """The probability below each place."""
    tail = np.exp(-np.abs(y)) / 2
    return np.where(y < 0, tail, 1 - tail)


class _Axis:
    """One link's gain, divided into about 2 `count` intervals.

    cuts: the gains at which the link carries one more packet. No interval straddles one.
    reaches_deep_fades: whether the intervals go on through the two deep bands.

    Its `edges` are the places at the intervals' ends, and its `shares` their probabilities.
    """

    def __init__(self, link: Law, cuts: Array, count: int, reaches_deep_fades: bool) -> None:
        # `steps` are the places at which a policy's answer is likely to jump.
        self._is_continuous = isinstance(link, Continuous)
        if isinstance(link, Continuous):
            scores = link.scores(cuts)
            is_usable = np.abs(scores) < 35  # further out, shares underflow
            scores = scores[is_usable]
            steps = -np.sign(scores) * np.log(2 * special.ndtr(-np.abs(scores)))
            self.edges = _edges(steps, count, reaches_deep_fades)
            self._knots, self._gains = _log_gain_table(link, self.edges, steps, cuts[is_usable])
        else:
            self._knots, self._gains = _gain_table(link)
            steps = self._knots
            if len(steps) > count:  # too many, so keep only those at the cuts
                at_cuts = self._gains.searchsorted(cuts) - 1
                steps = steps[at_cuts[(at_cuts >= 0) & (at_cuts < len(steps))]]
            self.edges = _edges(steps, count, reaches_deep_fades)

        low = self.edges[:-1]
        high = self.edges[1:]
        self._inner = np.where(low < 0, high, low)  # each interval's edge nearer to the median
        self._outward = np.where(low < 0, -1.0, 1.0)
        self._fraction = -np.expm1(low - high)  # that it holds, of the tail beyond its inner edge
        self.shares = np.exp(-np.abs(self._inner)) / 2 * self._fraction
        # The last interval of a tail takes all the rest of it, unless `whole_energy` adds that.
        ends = [-1] if reaches_deep_fades else [0, -1]
        self.shares[ends] /= self._fraction[ends]

    def gain_at(self, y: Array) -> Array:
        """The gain at each place."""
        if self._is_continuous:
            return np.asarray(np.exp(np.interp(y, self._knots, self._gains)))
        return np.asarray(self._gains[self._knots.searchsorted(y)])

    def place_within(self, interval: Any, fraction: Array) -> Array:
        """The places that leave a `fraction` of each interval's probability on its inner side."""
        distance = -np.log1p(-fraction * self._fraction[interval])
        return np.asarray(self._inner[interval] + self._outward[interval] * distance)


def _edges(steps: Array, count: int, reaches_deep_fades: bool) -> Array:
    """The edges of an `_Axis`."""
    # A step gets an edge on each side, so that the corners beside it see only their own side.
    parts = [log_tails(count, _DEPTH), steps - 1e-9, steps + 1e-9]
    far_steps = steps[np.abs(steps) > _DEPTH - 8]
    parts.append(far_steps + 8 * np.sign(far_steps))  # the axis must go on well beyond each step
    if reaches_deep_fades:
        parts.append(np.arange(_DEEP_FADES[0], -_DEPTH, 5.0))
    edges = np.unique(np.concatenate(parts))
    return np.asarray(np.r_[edges[0] - 1e-9, edges, edges[-1] + 1e-9])


def _log_gain_table(
    link: Continuous, edges: Array, steps: Array, cuts: Array
) -> tuple[Array, Array]:
    """Places and the logarithms of their gains, to interpolate in, since quantiles are slow.

    The table is exact at the `steps`, which are the places of the gains `cuts`.
    """
    places = np.union1d(log_tails(1500, np.abs(edges).max()), steps)
    places = places[places <= edges[-1] + 1]
    gains = link.quantiles(-np.sign(places) * special.ndtri(np.exp(-np.abs(places)) / 2))
    gains[places.searchsorted(steps)] = cuts
    known = np.isfinite(gains)
    return places[known], np.log(gains[known].clip(1e-300))


def _gain_table(link: Discrete | Series) -> tuple[Array, Array]:
    """The places at which a link goes from one of its gains to the next, and those gains."""
    gains, shares = points.atoms(link, 1)
    gains, index = np.unique(gains, return_inverse=True)
    shares = np.bincount(index, shares).astype(float)
    below = np.cumsum(shares)[:-1]
    above = np.cumsum(shares[::-1])[::-1][1:]
    return np.where(below < above, np.log(2 * below), -np.log(2 * above)), gains


def _in_deep_fades(y: Array, share: Array) -> tuple[Any, Array, Array]:
    """Replace each point in the deep bands by the midpoint rule's four, which are two in each.

    `whole_energy` extrapolates from the two bands, which would magnify any error of sampling.
    Returns, for each new point, the index of the point that it comes from, its place and its share.
    """
    lowest, _, highest = _DEEP_FADES
    step = 5.0
    is_deep = (y > lowest) & (y <= highest)
    kept = np.flatnonzero(~is_deep)
    deep = np.flatnonzero(is_deep)
    places = np.arange(lowest + step / 2, highest, step)
    shares = np.outer(share[deep], step * np.exp(places - highest)).ravel()
    origins = np.r_[kept, np.repeat(deep, len(places))]
    return origins, np.r_[y[kept], np.tile(places, len(deep))], np.r_[share[kept], shares]


class GainGrid:
    """The plane of one relay's two gains, divided into about (2 `count`)^2 boxes.

    corners: link 1's gain and link 2's at each corner of the boxes.
    """

    def __init__(self, links: points.Laws, layout: Layout, count: int) -> None:
        def axis(link: Law, user_power: float) -> _Axis:
            cuts = points.cuts(link, (user_power, layout.powers.pr), layout.packets)
            return _Axis(link, cuts, count, reaches_deep_fades=layout.power_control)

        self._axis1 = axis(links[0], layout.powers.p1)
        self._axis2 = axis(links[1], layout.powers.p2)
        gains1 = self._axis1.gain_at(self._axis1.edges)
        gains2 = self._axis2.gain_at(self._axis2.edges)
        self.corners = np.repeat(gains1, len(gains2)), np.tile(gains2, len(gains1))
        self._power_control = layout.power_control
        self._shares = np.outer(self._axis1.shares, self._axis2.shares)

    def scattered(self, seed: int) -> tuple[Array, Array]:
        """The two gains of a random point in each box. Unlike the corners, no two share a gain."""
        i, j = np.indices(self._shares.shape).reshape(2, -1)
        fraction1, fraction2 = np.random.default_rng(seed).random((2, len(i)))
        y1 = self._axis1.place_within(i, fraction1)
        y2 = self._axis2.place_within(j, fraction2)
        return self._axis1.gain_at(y1), self._axis2.gain_at(y2)

    def sample(self, widths: Array, at_corners: Outcomes, count: int, seed: int) -> Sample:
        """A point in each box, and `count` more, for intervals of the coin with these `widths`.

        `at_corners` has the outcomes at the `corners` for each interval in turn. If the coin
        matters within an interval, it has them for all the lower ends and then for all the upper.
        """
        weights = self._importance(widths[:, None, None] * self._shares, at_corners)
        counts = 1 + (count * weights.ravel()).astype(int)  # of points, by interval and box
        boxes = np.indices(weights.shape).reshape(3, -1)
        interval, i, j = np.repeat(boxes, counts, axis=1)
        # Each point is number n of the `total` in its box.
        total = np.repeat(counts, counts)
        n = np.arange(len(total)) - np.repeat(np.cumsum(counts) - counts, counts)

        # In each box the points form a lattice. Its random shift makes the sample unbiased.
        shifts = np.repeat(np.random.default_rng(seed).random((3, len(counts))), counts, axis=1)
        fraction1 = (n + shifts[2]) / total
        fraction2, _ = np.modf(shifts[0] + n * _LATTICE[0])
        place, _ = np.modf(shifts[1] + n * _LATTICE[1])
        y1 = self._axis1.place_within(i, fraction1)
        y2 = self._axis2.place_within(j, fraction2)
        share = self._shares[i, j] / total
        if self._power_control:
            origins1, y1, share = _in_deep_fades(y1, share)
            origins2, y2, share = _in_deep_fades(y2[origins1], share)
            y1 = y1[origins2]
            interval = interval[origins1[origins2]]
            place = place[origins1[origins2]]
        band = 2 - _DEEP_FADES[1:].searchsorted(np.minimum(y1, y2))
        gain1 = self._axis1.gain_at(y1)
        gain2 = self._axis2.gain_at(y2)
        return Sample(interval, gain1, gain2, place, share, band)

    def _importance(self, shares: Array, at_corners: Outcomes) -> Array:
        """The share of the points for each interval and box, whose probabilities are `shares`.

        An equal part of the points goes to each thing that is estimated: the usual means, the
        chances of rare moves, the tails of the bids, and each node's energy.
        """
        intervals, boxes1, boxes2 = shares.shape

        def by_box(values: Any) -> Any:
            """Values at the corners, by a box's corner, interval and box."""
            grid = values.reshape(-1, intervals, boxes1 + 1, boxes2 + 1)
            return np.concatenate(
                [grid[..., :-1, :-1], grid[..., 1:, :-1], grid[..., :-1, 1:], grid[..., 1:, 1:]]
            )

        def chances(labels: Any) -> Any:
            """A rough measure of each label's probability, from the corners that have it."""
            return np.bincount(labels.ravel(), np.broadcast_to(shares, labels.shape).ravel())

        # A box in which the move changes counts relative to the rarest of its moves.
        both_orders = at_corners.move[:, 0] + 1_000_003 * at_corners.move[:, 1]  # as one number
        moves = by_box(pd.factorize(both_orders)[0])
        rarest = chances(moves)[moves].min(axis=0).clip(1e-300)
        move_changes = (moves != moves[0]).any(axis=0)
        parts = [shares, shares / rarest * move_changes]
        # One in which the bid changes counts relative to the nearer tail of all the bids.
        if at_corners.bid.min() < at_corners.bid.max():
            ranks = by_box(np.unique(at_corners.bid, return_inverse=True)[1])
            lowest = ranks.min(axis=0)
            highest = ranks.max(axis=0)
            by_rank = chances(ranks)
            lower_tail = np.cumsum(by_rank)[highest]
            upper_tail = np.cumsum(by_rank[::-1])[::-1][lowest]
            tail = np.minimum(lower_tail, upper_tail).clip(_RAREST)
            parts.append(shares / tail * (lowest < highest))
        if self._power_control:
            for energy in at_corners.energy.T:
                parts.append(shares * np.ptp(by_box(energy), axis=0))
        parts = [part / part.sum() for part in parts if part.any()]
        return np.asarray(np.mean(parts, axis=0))
