"""Models of one link's power gain S = |h|^2."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import special
from scipy.sparse import csgraph

from netsim.channels.clarke import clarke
from netsim.channels.reader import Reader
from netsim.model.links import Array
from netsim.support.kernels import kernel
from netsim.support.logarithm import log2_1p_in_place

CHUNK = 16_000  # values drawn at a time; fixed, so that the draws depend on the seed alone

States = NDArray[np.int64]
"""A Markov link's state in each of some slots, from 0."""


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


def constant(gain: float) -> Discrete:
    return Discrete(np.array([gain]), np.ones(1))


@dataclass(frozen=True, eq=False)
class Markov(ABC):
    """A link whose state is a Markov chain, which takes one step in each slot."""

    values: Array  # each state's mean gain, linear
    shares: Array  # the stationary distribution, from which the first state is drawn
    transitions: Array  # the chance of a step from the row's state to the column's

    @abstractmethod
    def law_in(self, state: int) -> "Law":
        """The law of the gain in the slots that have this state."""

    @abstractmethod
    def gains_in(self, states: Iterator[States], rng: Generator) -> Iterator[Array]:
        """The gains for each chunk of `states`."""

    @property
    def mean(self) -> float:
        return float(self.shares @ self.values)

    @property
    def recurrent(self) -> list[int]:
        """The states that the long run meets. The others are transient, and have no share."""
        return list(np.flatnonzero(self.shares).tolist())

    @property
    def states_differ(self) -> bool:
        """Whether the gain's law changes with the state."""
        return bool(np.ptp(self.values[self.recurrent]))

    def states(self, rng: Generator) -> Iterator[States]:
        limits = np.cumsum(self.transitions, axis=1)
        limits = limits / limits[:, -1:]  # so that no draw lies beyond a row's last limit
        state = int(rng.choice(len(self.values), p=self.shares))
        while True:
            states = _walk(limits, state, rng.random(CHUNK))
            state = int(states[-1])
            yield states

    def gains(self, rng: Generator) -> Iterator[Array]:
        return self.gains_in(self.states(rng), rng)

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
class PlainMarkov(Markov, Discrete):
    """Each state has one gain."""

    def law_in(self, state: int) -> Discrete:
        return constant(self.values[state])

    def gains_in(self, states: Iterator[States], rng: Generator) -> Iterator[Array]:
        return (self.values[chunk] for chunk in states)


@dataclass(frozen=True, eq=False)
class FadingMarkov(Markov):
    """The gain fades around its state's mean, independently from slot to slot.

    Over all slots, its law is the mixture of the states' laws, weighted by their shares.
    """

    shapes: tuple[Rice | Nakagami, ...]  # by state: the law of the gain over its mean

    def law_in(self, state: int) -> Rice | Nakagami | Discrete:
        mean = float(self.values[state])
        return replace(self.shapes[state], mean=mean) if mean else constant(0.0)

    @property
    def states_differ(self) -> bool:
        return super().states_differ or len({self.shapes[n] for n in self.recurrent}) > 1

    def gains_in(self, states: Iterator[States], rng: Generator) -> Iterator[Array]:
        distinct = list(dict.fromkeys(self.shapes))
        shape_of = np.array([distinct.index(shape) for shape in self.shapes])
        readers = [Reader(shape.gains(rng)) for shape in distinct]
        for chunk in states:
            gains = self.values[chunk]
            if len(readers) == 1:  # the usual case, which is faster without the search
                gains *= readers[0].take(len(chunk))
            else:
                shapes = shape_of[chunk]
                for shape, reader in enumerate(readers):
                    slots = np.flatnonzero(shapes == shape)
                    gains[slots] *= reader.take(len(slots))
            yield gains


@dataclass(frozen=True, eq=False)
class Series:
    """Given gains, replayed in order and again from the start."""

    values: Array

    def gains(self, rng: Generator) -> Iterator[Array]:
        repeated = np.tile(self.values, -(-CHUNK // len(self.values)))
        while True:
            yield repeated


Continuous = Rice | Nakagami | Distribution
Law = Continuous | Discrete | Series  # what the theory can integrate over at once
Fading = Law | FadingMarkov


def has_memory(link: Fading) -> bool:
    """Whether a slot's gain tells something about the next slot's."""
    if isinstance(link, Rice):
        return link.doppler is not None
    if isinstance(link, Markov):
        return link.states_differ
    return isinstance(link, Series)


def from_row(link: Fading, row: int) -> Fading:
    """A series that starts at this row and wraps around. Any other link stays as it is."""
    return Series(np.roll(link.values, -row)) if isinstance(link, Series) else link
