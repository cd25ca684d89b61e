"""A network with its fading and traffic, and the blocks of slots that both engines read."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence
from numpy.typing import NDArray

from netsim.channels.fading import CHUNK, Fading, Markov, States, has_memory
from netsim.channels.reader import Reader
from netsim.channels.traffic import Traffic
from netsim.model.blocks import Block
from netsim.model.layout import Layout
from netsim.model.links import capacities
from netsim.model.packets import in_packets, nearest

# A purpose's position selects its stream. Add new ones at the end, or seeded results change.
_PURPOSES = (
    "fading1", "fading2", "coin", "traffic1", "traffic2",
    "user1", "user2", "relay", "controller", "buffer1", "buffer2", "order", "tie",
    "link1", "link2", "source1", "source2",
    "user1_discipline", "user2_discipline", "buffer1_discipline", "buffer2_discipline",
    "state_fading1", "state_fading2",
)  # fmt: skip


def stream(seed: int, purpose: str, relay: int = 1) -> Generator:
    """Relay 1 has the streams of a single relay, and no relay's depend on how many there are."""
    key = (_PURPOSES.index(purpose),) if relay == 1 else (_PURPOSES.index(purpose), relay)
    return Generator(SFC64(SeedSequence(seed, spawn_key=key)))


@dataclass(frozen=True, kw_only=True)
class System(Layout):
    """A layout with the laws of its fading and traffic: all that theory and engines need."""

    links: tuple[tuple[Fading, Fading], ...]  # link 1 and link 2 of each relay
    traffic: tuple[Traffic | None, Traffic | None] = (None, None)

    @property
    def has_memory(self) -> bool:
        """Whether a slot's gains tell something about the next slot's."""
        return any(has_memory(link) for pair in self.links for link in pair)

    def blocks(
        self, seed: int, slots: int, coherence_slots: int = 1, size: int = CHUNK
    ) -> Iterator[Block]:
        """Blocks of about `size` slots. Each `coherence_slots` share their gains and ties."""
        size = max(coherence_slots, size - size % coherence_slots)
        links1, links2 = (
            [_link_readers(pair[j - 1], seed, j, relay) for relay, pair in enumerate(self.links, 1)]
            for j in (1, 2)
        )
        users = [
            Reader(traffic.arrivals(stream(seed, f"traffic{j}"))) if traffic else None
            for j, traffic in enumerate(self.traffic, 1)
        ]
        coins = stream(seed, "coin")
        orders = stream(seed, "order")
        ties = [stream(seed, "tie", relay + 1) for relay in range(len(self.links))]
        nothing = np.zeros(min(size, slots))
        zeros = np.zeros(len(self.links) * len(nothing), np.int64)

        def states_of(links: list[_LinkReaders], count: int) -> States:
            rows = [link.states.take(count) for link in links if link.states]
            if not rows:
                return zeros[: len(links) * count].reshape(len(links), count)
            return _held(_rows(rows), coherence_slots)

        for start in range(0, slots, size):
            count = min(size, slots - start)
            gain1 = _held(_rows([link.gains.take(count) for link in links1]), coherence_slots)
            gain2 = _held(_rows([link.gains.take(count) for link in links2]), coherence_slots)
            states = states_of(links1, count), states_of(links2, count)
            true = capacities(self.powers, gain1, gain2)
            order = orders.random(count) if self.packets.size else nothing[:count]
            tie = _rows([rng.random(count) for rng in ties] if ties[1:] else [nothing[:count]])
            arrivals = (
                nearest(user.take(count), self.packets.size) if user else nothing[:count]
                for user in users
            )
            seen = in_packets(true, self.packets)
            coin = coins.random(count)
            tie = _held(tie, coherence_slots)
            yield Block(start, gain1, gain2, *states, seen, true, coin, order, tie, *arrivals)


class _LinkReaders(NamedTuple):
    """One link's slots, from the first on."""

    gains: Reader  # linear
    states: Reader | None  # of a Markov link. Read a slot's gain first, which draws its state


def _link_readers(link: Fading, seed: int, j: int, relay: int) -> _LinkReaders:
    """A seed gives a Markov link the same states, however it fades within them."""
    rng = stream(seed, f"fading{j}", relay)
    if not isinstance(link, Markov):
        return _LinkReaders(Reader(link.gains(rng)), None)
    unread: deque[States] = deque()  # itertools.tee would keep dozens of chunks for each link

    def drawn() -> Iterator[States]:
        for chunk in link.states(rng):
            unread.append(chunk)
            yield chunk

    def again() -> Iterator[States]:
        while True:
            yield unread.popleft()

    gains = link.gains_in(drawn(), stream(seed, f"state_fading{j}", relay))
    return _LinkReaders(Reader(gains), Reader(again()))


def _rows(arrays: list[NDArray[Any]]) -> NDArray[Any]:
    return arrays[0][None] if len(arrays) == 1 else np.array(arrays)  # one row needs no copy


def _held(values: NDArray[Any], coherence_slots: int) -> NDArray[Any]:
    """Along the last axis, each `coherence_slots` values take that of their first."""
    if coherence_slots == 1:
        return values
    return np.ascontiguousarray(
        np.repeat(values[..., ::coherence_slots], coherence_slots, -1)[..., : values.shape[-1]]
    )
