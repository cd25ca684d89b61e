"""Packet sources."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from netsim.channels.fading import CHUNK
from netsim.model.links import Array


@dataclass(frozen=True)
class Bernoulli:
    """At most one packet in a slot, with the chance rate / packet."""

    rate: float  # bits/symbol per slot
    packet: float  # bits/symbol

    def arrivals(self, rng: Generator) -> Iterator[Array]:
        while True:
            yield self.packet * (rng.random(CHUNK) < self.rate / self.packet).astype(float)


@dataclass(frozen=True)
class Poisson:
    """Poisson packets while the source is on. Spells on and off have geometric lengths."""

    rate: float  # bits/symbol per slot, averaged over on and off
    packet: float  # bits/symbol
    mean_on: float = 1.0  # slots
    mean_off: float = 0.0  # slots; 0 is a plain Poisson source

    @property
    def alternates(self) -> bool:
        """Whether it is on in every other slot."""
        return self.mean_on == self.mean_off == 1

    def arrivals(self, rng: Generator) -> Iterator[Array]:
        share_on = self.mean_on / (self.mean_on + self.mean_off)
        packets = self.rate / self.packet / share_on
        if not self.mean_off:
            while True:
                yield self.packet * rng.poisson(packets, CHUNK).astype(float)
        on = rng.random() < share_on
        while True:
            # Spells have no memory, so the one in progress may be drawn again in each chunk.
            states = (np.arange(CHUNK + 1) % 2 == 0) == on
            spells = rng.geometric(np.where(states, 1 / self.mean_on, 1 / self.mean_off))
            ends = np.cumsum(spells.clip(max=CHUNK + 1))
            active = states[np.searchsorted(ends, np.arange(CHUNK + 1), side="right")]
            on = active[-1]
            yield self.packet * rng.poisson(packets * active[:-1])


@dataclass(frozen=True)
class Periodic:
    """One packet in each slot whose number is a multiple of the period."""

    period: int  # slots
    packet: float  # bits/symbol

    @property
    def rate(self) -> float:
        """In bits/symbol per slot."""
        return self.packet / self.period

    def arrivals(self, rng: Generator) -> Iterator[Array]:
        for start in itertools.count(0, CHUNK):
            bits = np.zeros(CHUNK)
            bits[-start % self.period :: self.period] = self.packet
            yield bits


Traffic = Bernoulli | Poisson | Periodic
