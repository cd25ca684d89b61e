"""One relay's two gains as a finite set of points with probabilities.

With packets, a *cell* is one value of the five capacities in packets. Its region in the plane of
the gains is a rectangle cut by lines, so one point can stand for it, with the exact probability.

A continuous gain is handled by its normal *score* z, with P(gain < S) = Phi(z). Each probability
comes from the nearer tail and never as 1 minus the rest, so that one of 1e-12 is as accurate as
any other.
"""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from netsim.channels.fading import Continuous, Discrete, Fading, FadingMarkov, Law, Series
from netsim.errors import InputError
from netsim.model.links import Array, Powers, capacities
from netsim.model.packets import Packets, in_packets

Pair = tuple[Fading, Fading]
"""One relay's link 1 and link 2."""
Laws = tuple[Law, Law]
"""One of link 1's `parts`, and one of link 2's."""

_Z_MAX = 8.0  # a rate that needs a higher score is reached in under 1e-15 of the slots
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_MOST_PIECES = 5_000_000  # of cells; with more, a sample of the gains stands in for the integral
_SAMPLE_STRATA = 700  # of that sample, as `grid` takes them
_MOST_BINS = 8192  # of a link's gains, where each gain costs an integral over the other link
_MOST_PAIRS = 20_000_000  # of two links' gains
_MOST_PARTS = 1024  # pairs of the two links' `parts`, each of which costs an integral
# Irrational steps spread points evenly.
GOLDEN_STEP = (math.sqrt(5) - 1) / 2
_OTHER_STEPS = np.array([math.sqrt(2) - 1, math.sqrt(3) - 1])


class Points(NamedTuple):
    """Pairs of gains that stand for all. Each array has an entry for each point."""

    gain1: Array  # of link 1, linear
    gain2: Array  # of link 2
    shares: Array  # the probabilities
    exact: bool  # False for a sample

    def seen(self, powers: Powers, packets: Packets) -> Array:
        """The five capacities that a policy sees, one row per point."""
        return np.column_stack(in_packets(capacities(powers, self.gain1, self.gain2), packets))


def is_constant(link: Fading) -> bool:
    """Whether a link has the same gain in every slot."""
    return isinstance(link, Discrete) and len(link.values) == 1


def parts(link: Fading) -> list[tuple[float, Law]]:
    """The laws of which a link's law is a mixture, each with its share of the slots.

    A link that fades within its states has a part for each. Their mixture may have gaps, so one
    integral over all of it can be off by half a percent.
    """
    if not isinstance(link, FadingMarkov):
        return [(1.0, link)]
    shares: dict[Law, float] = defaultdict(float)  # states may share a law
    for state in link.recurrent:
        shares[link.law_in(state)] += float(link.shares[state])
    return [(share, law) for law, share in shares.items()]


def paired_parts(links: Pair) -> list[tuple[float, Laws]]:
    """Each of link 1's `parts` with each of link 2's, and the share of the slots that have both."""
    parts1, parts2 = map(parts, links)
    if len(parts1) * len(parts2) > _MOST_PARTS:
        raise InputError(
            f"the links fade within {len(parts1)} and {len(parts2)} different states, and this "
            f"policy needs an integral for each pair of them. The limit is {_MOST_PARTS:,} pairs. "
            "Use fewer states, back-pressure, or a policy of your own."
        )
    return [(share1 * share2, (law1, law2)) for share1, law1 in parts1 for share2, law2 in parts2]


def _joined(weighted: list[tuple[float, Points]]) -> Points:
    """The points of a mixture, from the share and the points of each of its parts."""
    return Points(
        gain1=np.concatenate([part.gain1 for _, part in weighted]),
        gain2=np.concatenate([part.gain2 for _, part in weighted]),
        shares=np.concatenate([share * part.shares for share, part in weighted]),
        exact=all(part.exact for _, part in weighted),
    )


def atoms(link: Discrete | Series, coherence_slots: int) -> tuple[Array, Array]:
    """The gains of a link that has finitely many, and their shares.

    If a gain is held for a block of `coherence_slots`, only a series' rows that begin one count.
    """
    if isinstance(link, Discrete):
        return link.values[link.shares > 0], link.shares[link.shares > 0]
    step = math.gcd(coherence_slots, len(link.values))
    rows = link.values[::step]
    return rows, np.full(len(rows), 1 / len(rows))


def binned(gains: Array, shares: Array) -> tuple[Array, Array]:
    """The gains and their shares, with equal gains merged, and close ones too if there are many."""
    distinct, groups = np.unique(gains, return_inverse=True)
    if len(distinct) > _MOST_BINS:
        edges = np.geomspace(distinct[distinct > 0][0], distinct[-1], _MOST_BINS)
        groups = np.searchsorted(edges, gains, side="right")
    return _merged(gains, shares, groups)


def _merged(gains: Array, shares: Array, labels: Any) -> tuple[Array, Array]:
    """The mean gain and the share of each group with one label."""
    groups = np.unique(labels, return_inverse=True)[1]
    merged = np.bincount(groups, shares).astype(float)
    return np.bincount(groups, shares * gains) / merged, merged


def pairs(link1: Discrete | Series, link2: Discrete | Series, coherence_slots: int) -> Points:
    """The points of two links with finitely many gains.

    Two series are paired row by row. Any other two links are independent.
    """
    gains1, shares1 = atoms(link1, coherence_slots)
    gains2, shares2 = atoms(link2, coherence_slots)
    if isinstance(link1, Series) and isinstance(link2, Series):
        return Points(gains1, gains2, shares1, exact=True)
    if len(gains1) * len(gains2) > _MOST_PAIRS:
        raise InputError(f"the two links have more than {_MOST_PAIRS:,} pairs of gains.")
    shares = np.outer(shares1, shares2).ravel()
    return Points(np.repeat(gains1, len(gains2)), np.tile(gains2, len(gains1)), shares, exact=True)


def cells(powers: Powers, links: Pair, packets: Packets, coherence_slots: int = 1) -> Points:
    """One point for each cell, with the cell's probability."""
    by_part = [
        (share, _cells_of_part(powers, laws, packets, coherence_slots))
        for share, laws in paired_parts(links)
    ]
    if len(by_part) == 1:
        return by_part[0][1]
    return _merged_by_cell(_joined(by_part), powers, packets)


def _cells_of_part(powers: Powers, links: Laws, packets: Packets, coherence_slots: int) -> Points:
    link1, link2 = links
    if isinstance(link2, Continuous):
        pieces = _pieces(powers, link1, link2, packets, coherence_slots)
    elif isinstance(link1, Continuous):
        pieces = _pieces(powers.swapped(), link2, link1, packets, coherence_slots)
        pieces = pieces and pieces._replace(gain1=pieces.gain2, gain2=pieces.gain1)
    else:
        pieces = pairs(link1, link2, coherence_slots)
    pieces = pieces or _grid_of_part(powers, links, packets, _SAMPLE_STRATA, coherence_slots)
    return _merged_by_cell(pieces, powers, packets)


def _merged_by_cell(pieces: Points, powers: Powers, packets: Packets) -> Points:
    """One point for all the pieces of each cell. The likeliest piece gives its gains."""
    order = np.argsort(-pieces.shares, kind="stable")[: np.count_nonzero(pieces.shares > 0)]
    codes = _cell_codes(pieces, powers, packets)[order]
    _, first, cell = np.unique(codes, return_index=True, return_inverse=True)
    shares = np.bincount(cell, pieces.shares[order]).astype(float)
    likeliest = order[first]
    return Points(pieces.gain1[likeliest], pieces.gain2[likeliest], shares, pieces.exact)


def grid(
    powers: Powers, links: Pair, packets: Packets, strata: int, coherence_slots: int = 1
) -> Points:
    """A stratified sample of about strata^2 points, which reaches far into the tails.

    Each rectangle of a grid gets two points, and no rectangle straddles a packet's threshold. The
    points' places differ between the rectangles, so that a threshold on one gain is resolved far
    more finely than by the grid alone.
    """
    laws = paired_parts(links)
    strata = round(strata / len(laws) ** 0.25)  # the errors of many parts largely cancel
    return _joined(
        [
            (share, _grid_of_part(powers, pair, packets, strata, coherence_slots))
            for share, pair in laws
        ]
    )


def _grid_of_part(
    powers: Powers, links: Laws, packets: Packets, strata: int, coherence_slots: int
) -> Points:
    link1, link2 = links
    if not (isinstance(link1, Continuous) or isinstance(link2, Continuous)):
        return pairs(link1, link2, coherence_slots)
    cuts1 = cuts(link1, (powers.p1, powers.pr), packets)
    cuts2 = cuts(link2, (powers.p2, powers.pr), packets)
    with_cuts = (link1, cuts1), (link2, cuts2)

    count = round(strata / 2**0.5)  # of strata for a continuous link
    finite_gains = finite_shares = np.empty(0)  # of the link with finitely many gains, if one has
    for link, link_cuts in with_cuts:
        if not isinstance(link, Continuous):
            gains, shares = binned(*atoms(link, coherence_slots))
            finite_gains, finite_shares = _thinned(gains, shares, count, link_cuts)
            # These shares are uneven, so the other link needs more strata than usual.
            count = max(2 * count, strata**2 // (2 * len(finite_gains)))
    edges = _scores(count)  # two continuous links share them
    for link, link_cuts in with_cuts:
        if isinstance(link, Continuous):
            edges = _edges(link, link_cuts, edges)
    sides = [len(edges) - 1 if isinstance(x, Continuous) else len(finite_gains) for x in links]
    i, j, twin = np.indices((*sides, 2)).reshape(3, -1)

    def along(link: Law, stratum: Any, other_stratum: Any, step: Array) -> tuple[Array, Array]:
        """One link's gain at each point, and the share of its stratum."""
        if not isinstance(link, Continuous):
            return finite_gains[stratum], finite_shares[stratum]
        place = (0.5 + other_stratum * GOLDEN_STEP + (stratum + 1) * step) % 1
        z = _inside(edges[stratum], edges[stratum + 1], place.clip(1e-6, 1 - 1e-6))
        table = np.union1d(np.linspace(z.min(), z.max(), 2049), edges[1:-1])  # quantiles are slow
        log_gains = np.log(link.quantiles(table).clip(1e-300))
        return np.exp(np.interp(z, table, log_gains)), _mass(edges[:-1], edges[1:])[stratum]

    # A rectangle's two points swap their steps, so that like links get mirrored samples.
    gain1, share1 = along(link1, i, j, _OTHER_STEPS[twin])
    gain2, share2 = along(link2, j, i, _OTHER_STEPS[1 - twin])
    return Points(gain1, gain2, share1 * share2 / 2, exact=False)


def _scores(strata: int) -> Array:
    """The edges of so many strata, as normal scores.

    They lie twice as far out as those of equally likely strata, so that the tails get many.
    """
    return np.asarray(2 * special.ndtri(np.arange(strata + 1) / strata))


def _thinned(gains: Array, shares: Array, strata: int, cuts: Array) -> tuple[Array, Array]:
    """The rising `gains` and their `shares`, with neighbours merged if there are over `strata`.

    So many would leave too few strata for the other link. Those that are merged are close both in
    rank and in size, and have none of the `cuts` between them.
    """
    if len(gains) <= strata:
        return gains, shares
    ranks = special.ndtri(np.cumsum(shares) - shares / 2)
    sizes = np.geomspace(gains[gains > 0][0], gains[-1], strata // 2)
    by_size = np.searchsorted(np.union1d(sizes, cuts), gains, side="right")
    return _merged(gains, shares, np.searchsorted(_scores(strata), ranks) + by_size)


def _pieces(
    powers: Powers, link1: Law, link2: Continuous, packets: Packets, coherence_slots: int
) -> Points | None:
    """Points that each lie within one cell, with exact shares. None if it would take too many.

    For each node of an integral over link 1's gain S1, there is a point for each interval of link
    2's gain S2 in which the cell is constant.
    """
    cuts2 = cuts(link2, (powers.p2, powers.pr), packets)
    cuts1 = cuts(link1, (powers.p1, powers.pr), packets)
    # The sums of the two users' SNRs at which Cr carries one more packet.
    sums = _snrs(packets.size, min(2 * packets.most, len(cuts1) + len(cuts2)))
    if isinstance(link1, Continuous):
        # The integrand bends where a line of equal Cr meets a cut of S2, or the end of its range.
        bends = np.union1d(cuts2, link2.quantiles(np.array([-_Z_MAX, _Z_MAX])))
        if len(sums) * len(bends) > _MOST_PIECES // 100:
            return None
        kinks = ((sums[:, None] - powers.p2 * bends) / powers.p1).ravel()
        scores = np.r_[-np.inf, np.arange(-_Z_MAX, _Z_MAX + 0.1, 0.5), np.inf]
        edges = _edges(link1, np.r_[cuts1, kinks[kinks > cuts1.min()]], scores)[:, None]
        gains1 = link1.quantiles(_inside(edges[:-1], edges[1:], (_NODES + 1) / 2).ravel())
        shares1 = (_mass(edges[:-1], edges[1:]) * _WEIGHTS / 2).ravel()
    else:
        gains1, shares1 = atoms(link1, coherence_slots)
    if len(gains1) * (len(cuts2) + len(sums)) > _MOST_PIECES:
        return None

    # By node: the lower end of each interval of S2, and the scores of all its ends.
    cuts_of_cr = ((sums - powers.p1 * gains1[:, None]) / powers.p2).clip(0)
    lows = np.sort(np.c_[np.tile(np.r_[0, cuts2], (len(gains1), 1)), cuts_of_cr])
    z = np.c_[link2.scores(lows), np.full(len(gains1), np.inf)]
    z[:, 0] = -np.inf
    middles = (lows + np.c_[lows[:, 1:], 2 * lows[:, -1]]) / 2
    shares = shares1[:, None] * _mass(z[:, :-1], z[:, 1:])
    return Points(np.repeat(gains1, lows.shape[1]), middles.ravel(), shares.ravel(), exact=True)


def _snrs(size: float, count: int) -> Array:
    """The SNRs 2^(n size) - 1 at which a link carries n = 1, 2, ... packets."""
    return np.asarray(np.expm1(np.minimum(np.arange(1, count + 1) * size, 500) * math.log(2)))


def cuts(link: Law, powers: tuple[float, float], packets: Packets) -> Array:
    """The gains at which a link carries one more packet, at either sender's power."""
    if packets.size == 0:
        return np.empty(0)
    highest = np.max(
        link.quantiles(np.array([_Z_MAX])) if isinstance(link, Continuous) else link.values
    )
    gains = _snrs(packets.size, packets.most) / np.array(powers)[:, None]
    return np.union1d(gains[:, 0], gains[gains <= highest])


def fewest_levels(link: Fading, powers: tuple[float, float], packets: Packets) -> int:
    """A lower bound on the pairs of capacities that a link takes, at its two senders' powers."""
    if not isinstance(link, Continuous):
        return 1
    return 1 + int((np.abs(link.scores(cuts(link, powers, packets))) < _Z_MAX).sum())


def _edges(link: Continuous, gains: Array, scores: Array) -> Array:
    """The `scores`, which run from -inf to inf, with those of the `gains` among them."""
    z = link.scores(gains)
    return np.union1d(scores, z[np.abs(z) < 35])  # further out, probabilities underflow


def _mass(low: Array, high: Array) -> Array:
    """The probability between two scores."""
    lower_tail = special.ndtr(high) - special.ndtr(low)
    upper_tail = special.ndtr(-low) - special.ndtr(-high)
    return np.asarray(np.where(high <= 0, lower_tail, upper_tail).clip(0))


def _inside(low: Array, high: Array, fraction: Array) -> Array:
    """The score that leaves a `fraction` of the probability from `low` to `high` below it."""
    is_lower = high <= 0  # the upper tail is mirrored, so that it keeps its digits too
    start = special.ndtr(np.where(is_lower, low, -high))
    mass = (special.ndtr(np.where(is_lower, high, -low)) - start).clip(0)
    part = np.where(is_lower, fraction, 1 - fraction)
    score = special.ndtri((start + part * mass).clip(max=1))
    return np.asarray(np.where(is_lower, score, -score))


def _cell_codes(points: Points, powers: Powers, packets: Packets) -> Array:
    """For each point, a number that tells its cell."""
    counts = np.rint(points.seen(powers, packets) / packets.size).astype(np.int64)
    return np.asarray(counts @ (2 * packets.most + 1) ** np.arange(5, dtype=np.int64))
