"""Models of one link's power gain S = |h|^2."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special
from scipy.sparse import csgraph

from netsim.channels.clarke import clarke
from netsim.model.links import Array
from netsim.support.kernels import kernel
from netsim.support.logarithm import log2_1p_in_place

CHUNK = 16_000  # values drawn at a time; fixed, so that the draws depend on the seed alone


@dataclass(frozen=True)
class Rice:
    """h = sqrt(K / (K + 1)) + w / sqrt(K + 1) with w complex normal. K = 0 is Rayleigh."""

    mean: float  # of the gain, linear
    k_factor: float = 0.0  # K, linear
    doppler: float | None = None  # in cycles per slot. If None, slots are independent

    def gains(self, rng: Generator) -> Iterator[Array]:
        if self.k_factor == 0 and self.doppler is None:
            while True:
                gains = rng.random(CHUNK)  # -mean ln(1 - U) is faster than NumPy's exponential
                log2_1p_in_place(np.negative(gains, out=gains))
                gains *= -self.mean * math.log(2)
                yield gains
        scatter = _white(rng) if self.doppler is None else clarke(rng, self.doppler, CHUNK)
        for w in scatter:
            power = (w.real + math.sqrt(self.k_factor)) ** 2 + w.imag**2
            yield self.mean / (self.k_factor + 1) * power

    def quantiles(self, z: Array) -> Array:
        """The gains below which lie the shares Phi(z) of all slots."""
        if self.k_factor == 0:
            return Nakagami(self.mean, 1.0).quantiles(z)
        return self._distribution().quantiles(z)

    def scores(self, gains: Array) -> Array:
        """The inverse of `quantiles`."""
        if self.k_factor == 0:
            return Nakagami(self.mean, 1.0).scores(gains)
        if self.k_factor >= 100:  # SciPy 1.15 overflows at such gains, whose chance is below 1e-48
            gains = np.where(gains < 1e-6 * self.mean / self.k_factor, 0.0, gains)
        return self._distribution().scores(gains)

    def _distribution(self) -> "Distribution":
        from scipy import stats

        scale = self.mean / (2 * self.k_factor + 2)
        return Distribution(stats.ncx2(2, 2 * self.k_factor, scale=scale))


def _scores(below: Array, above: Array) -> Array:
    """Normal scores from the smaller of two tails, which is the one that is accurate."""
    return np.asarray(np.where(below < above, special.ndtri(below), -special.ndtri(above)))


def _white(rng: Generator) -> Iterator[Any]:
    while True:
        yield (math.sqrt(0.5) * rng.standard_normal(2 * CHUNK)).view(complex)


@dataclass(frozen=True)
class Nakagami:
    """S is gamma distributed with shape m."""

    mean: float
    m: float

    def gains(self, rng: Generator) -> Iterator[Array]:
        while True:
            yield rng.gamma(self.m, self.mean / self.m, CHUNK)

    def quantiles(self, z: Array) -> Array:
        tail = special.ndtr(-np.abs(z))
        gains = np.empty(z.shape)
        gains[z < 0] = special.gammaincinv(self.m, tail[z < 0])
        gains[z >= 0] = special.gammainccinv(self.m, tail[z >= 0])
        return self.mean / self.m * gains

    def scores(self, gains: Array) -> Array:
        x = gains * self.m / self.mean
        return _scores(special.gammainc(self.m, x), special.gammaincc(self.m, x))


@dataclass(frozen=True)
class Distribution:
    """A frozen scipy.stats distribution of the gain, times `scale`."""

    frozen: Any
    scale: float = 1.0

    def gains(self, rng: Generator) -> Iterator[Array]:
        while True:
            yield self.scale * np.asarray(self.frozen.rvs(CHUNK, random_state=rng), float)

    def quantiles(self, z: Array) -> Array:
        tail = special.ndtr(-np.abs(z))
        gains = np.empty(z.shape)
        gains[z < 0] = self.frozen.ppf(tail[z < 0])
        gains[z >= 0] = self.frozen.isf(tail[z >= 0])
        return self.scale * gains

    def scores(self, gains: Array) -> Array:
        below = np.asarray(self.frozen.cdf(gains / self.scale))
        above = 1 - below
        high = below > 0.5
        above[high] = self.frozen.sf(gains[high] / self.scale)  # Rice's overflows in a deep fade
        return _scores(below, above)


@dataclass(frozen=True, eq=False)
class Discrete:
    """Gains from a finite set, here drawn independently. One value makes a constant link."""

    values: Array  # linear gains
    shares: Array  # of the slots, for each value

    @property
    def mean(self) -> float:
        return float(self.shares @ self.values)

    def gains(self, rng: Generator) -> Iterator[Array]:
        while True:
            yield rng.choice(self.values, CHUNK, p=self.shares)


@dataclass(frozen=True, eq=False)
class Markov(Discrete):
    """A gain for each state of a Markov chain, which takes one step in each slot.

    `transitions[i, j]` is the chance of a step from state i to state j. `shares` is the stationary
    distribution, from which the first state is drawn. It is 0 for a transient state.
    """

    transitions: Array

    def gains(self, rng: Generator) -> Iterator[Array]:
        limits = np.cumsum(self.transitions, axis=1)
        limits = limits / limits[:, -1:]  # so that no draw lies beyond a row's last limit
        state = int(rng.choice(len(self.values), p=self.shares))
        while True:
            states = _walk(limits, state, rng.random(CHUNK))
            state = int(states[-1])
            yield self.values[states]

    @property
    def period(self) -> int:
        """The link returns to a state only after a multiple of this many slots."""
        steps = (self.transitions > 0) & (self.shares > 0)[:, None]
        distances = csgraph.shortest_path(steps, unweighted=True, indices=self.shares.argmax())
        sources, targets = np.nonzero(steps)
        return int(np.gcd.reduce((distances[sources] + 1 - distances[targets]).astype(int)))


@kernel
def _walk(limits: Array, state: int, draws: Array) -> Any:
    """The states that follow `state`. `limits` are the sums along each row of the transitions."""
    states = np.empty(len(draws), np.int64)
    for slot in range(len(draws)):
        state = int(np.searchsorted(limits[state], draws[slot], side="right"))
        states[slot] = state
    return states


@dataclass(frozen=True, eq=False)
class Series:
    """Given gains, replayed in order and again from the start."""

    values: Array

    def gains(self, rng: Generator) -> Iterator[Array]:
        repeated = np.tile(self.values, -(-CHUNK // len(self.values)))
        while True:
            yield repeated


Continuous = Rice | Nakagami | Distribution
Fading = Continuous | Discrete | Series


def has_memory(link: Fading) -> bool:
    if isinstance(link, Rice):
        return link.doppler is not None
    if isinstance(link, Markov):
        return bool(np.ptp(link.values[link.shares > 0]))
    return isinstance(link, Series)


def from_row(link: Fading, row: int) -> Fading:
    """A series that starts at this row and wraps around. Any other link stays as it is."""
    return Series(np.roll(link.values, -row)) if isinstance(link, Series) else link
