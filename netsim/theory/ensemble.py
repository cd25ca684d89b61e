"""The joint distribution of the two gains, and expectations under it."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from netsim.channels.fading import Continuous, Discrete, Fading, Series
from netsim.errors import InputError
from netsim.model.links import Array, Capacities, Powers, capacities
from netsim.model.slot import mode_capacity
from netsim.theory import quadrature
from netsim.theory.quadrature import Z_MAX

FORMS = Capacities(*np.eye(6)[:5])
"""The capacities as linear forms. A formula applied to these gives that formula's form."""

_SWAP = [1, 0, 2, 4, 3, 5]  # a form's or partition's columns with the users exchanged
_SCORES = np.linspace(-Z_MAX, Z_MAX, 32769)
_MOST_BINS = 8192
_MOST_POINTS = 20_000_000


@dataclass(frozen=True)
class Ensemble:
    powers: Powers
    partition: Callable[[Array], Array]  # forms -> partition, as `quadrature` defines them
    continuous: bool  # both gains are, so Theorem 2 applies

    @functools.cached_property
    def means(self) -> Capacities:
        return Capacities(*self.partition(np.zeros((1, 6)))[0, :5].tolist())

    @property
    def scale(self) -> float:
        """The mean capacity of the better direction's weaker hop: the order of any sum rate."""
        c = self.means
        return float(max(min(c.c1r, c.cr2), min(c.c2r, c.cr1))) or 1.0

    def mean_of_largest(self, *forms: Array) -> float:
        stacked = np.array(forms)
        return float(np.sum(stacked * self.partition(stacked)))

    def mirrored(self) -> "Ensemble":
        """The same network with the users exchanged."""

        def partition(forms: Array) -> Array:
            return self.partition(np.ascontiguousarray(forms[:, _SWAP]))[:, _SWAP]

        return Ensemble(_swapped(self.powers), partition, self.continuous)


def flow_forms(mode: int, t: float) -> Array:
    """The forms of what a mode can move: into B1, into B2, out of B1 and out of B2."""
    flows = np.zeros((4, 6))
    first = 0 if mode <= 3 else 2
    flows[first], flows[first + 1] = mode_capacity(FORMS, mode, t)
    return flows


def ensemble(powers: Powers, links: tuple[Fading, Fading], hold: int = 1) -> Ensemble:
    """Two series are paired row by row. Any other two links are independent."""
    link1, link2 = links
    if isinstance(link2, Continuous):
        table2 = _log_gains(link2)

        def given(forms: Array, gains1: Array) -> Array:
            return quadrature.over_link2(forms, gains1, table2, powers)

        if isinstance(link1, Continuous):
            table1 = _log_gains(link1)
            return Ensemble(
                powers,
                lambda forms: quadrature.normal_mean(
                    lambda z: given(forms, np.exp(np.interp(z, _SCORES, table1)))
                ),
                continuous=True,
            )
        gains, shares = _binned(*_atoms(link1, hold))
        return Ensemble(powers, lambda f: np.einsum("i,ijk", shares, given(f, gains)), False)
    if isinstance(link1, Continuous):
        return ensemble(_swapped(powers), (link2, link1), hold).mirrored()

    (gains1, shares1), (gains2, shares2) = _atoms(link1, hold), _atoms(link2, hold)
    if isinstance(link1, Series) and isinstance(link2, Series):
        shares = shares1
    elif len(gains1) * len(gains2) > _MOST_POINTS:
        raise InputError(f"the two links have more than {_MOST_POINTS:,} pairs of gains.")
    else:
        shares = np.outer(shares1, shares2).ravel()
        gains1, gains2 = np.repeat(gains1, len(gains2)), np.tile(gains2, len(gains1))
    points = np.column_stack(capacities(powers, gains1, gains2))
    return Ensemble(powers, lambda forms: quadrature.over_points(forms, points, shares), False)


def _swapped(powers: Powers) -> Powers:
    return Powers(powers.p2, powers.p1, powers.pr)


def _log_gains(link: Continuous) -> Array:
    scores = _SCORES[::16]  # quantile functions can be slow
    gains = link.quantiles(scores)
    if not np.isfinite(gains).all():
        raise InputError("a link's distribution has no usable ppf and isf in its tails.")
    log_gains = np.maximum.accumulate(np.log(gains.clip(1e-300)))
    return np.asarray(PchipInterpolator(scores, log_gains)(_SCORES))


def _atoms(link: Discrete | Series, hold: int) -> tuple[Array, Array]:
    if isinstance(link, Discrete):
        return link.values, link.shares
    rows = link.values[:: math.gcd(hold, len(link.values))]  # those that can start a fading block
    return rows, np.full(len(rows), 1 / len(rows))


def _binned(gains: Array, shares: Array) -> tuple[Array, Array]:
    """Merge equal gains, and close ones too if there are many: each costs an integral."""
    distinct, groups = np.unique(gains, return_inverse=True)
    if len(distinct) > _MOST_BINS:
        edges = np.geomspace(distinct[distinct > 0][0], distinct[-1], _MOST_BINS)
        groups = np.unique(np.searchsorted(edges, gains, side="right"), return_inverse=True)[1]
    merged = np.bincount(groups, shares).astype(float)
    return np.bincount(groups, shares * gains) / merged, merged
