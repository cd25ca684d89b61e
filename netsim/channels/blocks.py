"""One random stream per purpose, and the blocks of slots that both engines read."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence

from netsim.channels.fading import CHUNK, Fading
from netsim.channels.traffic import Traffic
from netsim.model.engine import Block, Layout
from netsim.model.links import Array, Powers, capacities

# A purpose's position selects its stream. Add new ones at the end, or seeded results change.
_PURPOSES = (
    "link1", "link2", "coin", "traffic1", "traffic2",
    "user1", "user2", "relay", "controller", "buffer1", "buffer2",
)  # fmt: skip


def stream(seed: int, purpose: str) -> Generator:
    return Generator(SFC64(SeedSequence(seed, spawn_key=(_PURPOSES.index(purpose),))))


class _Reader:
    """Cuts a source's chunks into pieces of any length."""

    def __init__(self, chunks: Iterator[Array]) -> None:
        self._chunks = chunks
        self._left: Array = np.empty(0)

    def take(self, count: int) -> Array:
        while len(self._left) < count:
            chunk = next(self._chunks)
            self._left = np.concatenate([self._left, chunk]) if len(self._left) else chunk
        piece, self._left = self._left[:count], self._left[count:]
        return piece


@dataclass(frozen=True)
class Sources:
    """The links, the powers and the users' traffic: all that feeds a network."""

    powers: Powers
    links: tuple[Fading, Fading]
    traffic: tuple[Traffic | None, Traffic | None] = (None, None)

    @property
    def saturated(self) -> tuple[bool, bool]:
        return self.traffic[0] is None, self.traffic[1] is None

    @property
    def layout(self) -> Layout:
        return Layout(self.saturated)

    def blocks(self, seed: int, slots: int, hold: int = 1, size: int = CHUNK) -> Iterator[Block]:
        """Blocks of about `size` slots. Each `hold` slots share the gains of their first."""
        size = max(hold, size - size % hold)
        links = [
            _Reader(link.gains(stream(seed, f"link{j}"))) for j, link in enumerate(self.links, 1)
        ]
        users = [
            _Reader(traffic.arrivals(stream(seed, f"traffic{j}"))) if traffic else None
            for j, traffic in enumerate(self.traffic, 1)
        ]
        coins, nothing = stream(seed, "coin"), np.zeros(min(size, slots))
        for start in range(0, slots, size):
            count = min(size, slots - start)
            gains = [link.take(count) for link in links]
            if hold > 1:
                gains = [np.repeat(gain[::hold], hold)[:count] for gain in gains]
            arrival1, arrival2 = (user.take(count) if user else nothing[:count] for user in users)
            links_now = capacities(self.powers, *gains)
            yield Block(
                start, gains[0], gains[1], links_now, coins.random(count), arrival1, arrival2
            )
