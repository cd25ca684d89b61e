"""The joint distribution of the two gains, and expectations under it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from netsim.channels.fading import Continuous
from netsim.errors import InputError
from netsim.model.links import Array, Capacities, Powers
from netsim.model.modes import UPLINK
from netsim.model.packets import FLUID, Packets
from netsim.model.slot import mode_capacity
from netsim.theory import points, quadrature
from netsim.theory.quadrature import Z_MAX

BASIS = Capacities(*np.eye(6)[:5])
"""The capacities as unit vectors. A linear formula applied to these gives its coefficients."""

_SWAP = [1, 0, 2, 4, 3, 5]  # a metric's or partition's columns with the users exchanged
_SCORES = np.linspace(-Z_MAX, Z_MAX, 32769)


@dataclass(frozen=True)
class GainDistribution:
    """One relay's fading, as far as the means of linear metrics depend on it."""

    powers: Powers  # at which the gains give the capacities
    partition: Callable[[Array], Array]  # metrics -> partition, as `quadrature` defines them
    continuous: bool  # both gains are continuous, so Theorem 2 applies
    exact: bool = True  # False if it rests on a sample

    @functools.cached_property
    def means(self) -> Capacities:
        """The mean capacities, in bits/symbol."""
        return Capacities(*self.partition(np.zeros((1, 6)))[0, :5].tolist())

    @property
    def scale(self) -> float:
        """The order of magnitude of any sum rate."""
        return scale_of(self.means)

    def mean_of_largest(self, *metrics: Array) -> float:
        """The mean over the slots of the largest of some linear metrics."""
        stacked = np.array(metrics)
        return float(np.sum(stacked * self.partition(stacked)))

    def mirrored(self) -> "GainDistribution":
        """The same network with the users exchanged."""

        def partition(metrics: Array) -> Array:
            return self.partition(np.ascontiguousarray(metrics[:, _SWAP]))[:, _SWAP]

        return GainDistribution(self.powers.swapped(), partition, self.continuous)


def scale_of(c: Capacities) -> float:
    """The order of magnitude of any sum rate: the capacity of the better direction's weaker hop."""
    return float(max(min(c.c1r, c.cr2), min(c.c2r, c.cr1))) or 1.0


def flow_metrics(mode: int, t: float) -> Array:
    """What a mode can move, as linear metrics: into B1, into B2, out of B1 and out of B2."""
    flows = np.zeros((4, 6))
    first = 0 if mode in UPLINK else 2
    flows[first], flows[first + 1] = mode_capacity(BASIS, mode, t)
    return flows


def distribution_of(
    powers: Powers, links: points.Pair, coherence_slots: int = 1, packets: Packets = FLUID
) -> GainDistribution:
    """The distribution of one relay's two links.

    Two series are paired row by row, and any other two links are independent. `coherence_slots` is
    the length of a fading block, as `points.atoms` takes it.
    """
    if packets.size:
        return _of_points(points.cells(powers, links, packets, coherence_slots), powers, packets)
    parts = [
        (share, _of_part(powers, laws, coherence_slots))
        for share, laws in points.paired_parts(links)
    ]

    def partition(metrics: Array) -> Array:
        return np.asarray(sum(share * part.partition(metrics) for share, part in parts))

    return GainDistribution(powers, partition, all(part.continuous for _, part in parts))


def _of_part(powers: Powers, links: points.Laws, coherence_slots: int) -> GainDistribution:
    """The distribution of one of the `points.paired_parts`, without packets."""
    link1, link2 = links
    if not isinstance(link2, Continuous):
        if isinstance(link1, Continuous):
            return _of_part(powers.swapped(), (link2, link1), coherence_slots).mirrored()
        return _of_points(points.pairs(link1, link2, coherence_slots), powers, FLUID)

    log_gains2 = _log_gains(link2)
    if isinstance(link1, Continuous):
        log_gains1 = _log_gains(link1)

        def integral_over_link1(metrics: Array) -> Array:
            def at_scores(z: Array) -> Array:
                gains1 = np.exp(np.interp(z, _SCORES, log_gains1))
                return quadrature.over_link2(metrics, gains1, log_gains2, powers)

            return quadrature.normal_mean(at_scores)

        return GainDistribution(powers, integral_over_link1, continuous=True)

    gains, shares = points.binned(*points.atoms(link1, coherence_slots))

    def sum_over_link1(metrics: Array) -> Array:
        by_gain = quadrature.over_link2(metrics, gains, log_gains2, powers)
        return np.asarray(np.einsum("i,ijk", shares, by_gain))

    return GainDistribution(powers, sum_over_link1, continuous=False)


def _of_points(found: points.Points, powers: Powers, packets: Packets) -> GainDistribution:
    seen = found.seen(powers, packets)
    partition = functools.partial(quadrature.over_points, points=seen, shares=found.shares)
    return GainDistribution(powers, partition, continuous=False, exact=found.exact)


def _log_gains(link: Continuous) -> Array:
    """The logarithm of the link's gain at each of the _SCORES."""
    scores = _SCORES[::16]  # quantile functions can be slow
    gains = link.quantiles(scores)
    if not np.isfinite(gains).all():
        raise InputError("a link's distribution has no usable ppf and isf in its tails.")
    log_gains = np.maximum.accumulate(np.log(gains.clip(1e-300)))
    return np.asarray(PchipInterpolator(scores, log_gains)(_SCORES))
