"""One episode's network: the engines' draws and their arithmetic, one slot at a time."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

from netsim.channels.system import System
from netsim.model.blocks import Block, Draw
from netsim.model.links import Channel
from netsim.model.queues import after_arrival, after_slot
from netsim.model.slot import Outcome, carry_out
from netsim.model.state import Decision, make_state

_BLOCK = 1000  # slots; a short episode should not pay for many more


class Episode:
    """A network that is stepped from outside. It can be copied and pickled.

    `states` has each relay's State in the current slot, and `refused` each user's bits that arrived
    in it and did not fit.
    """

    def __init__(self, system: System, seed: int, slots: int) -> None:
        self._system = system
        self._seed = seed
        self._slots = slots
        self.slot = 0
        self._users = system.user_queues  # as the last slot left them
        self._buffers = [(0.0, 0.0)] * system.relays
        self._block: Block | None = None
        self._draws = self._draws_from_here()
        self._begin_slot()

    @property
    def is_over(self) -> bool:
        return self.slot == self._slots

    @property
    def queued(self) -> float:
        """The bits/symbol that the last slot left at the relays and at users with traffic."""
        at_relays = sum(q1 + q2 for q1, q2 in self._buffers)
        return sum((queue for queue in self._users if queue < math.inf), at_relays)

    def step(self, relay: int, decision: Decision) -> Outcome:
        """Carry out a decision at this relay, which counts from 0, and begin the next slot."""
        system = self._system
        state = self.states[relay]
        draw = self._draw
        true = Channel._make(draw.true[relay])
        done = carry_out(state, true, decision, system.packets, system.powers, draw.order)
        queues = after_slot(state, done, system.sizes, system.packet)
        self._buffers[relay] = queues[:2]
        self._users = queues[2:]
        self.slot += 1
        self._begin_slot()
        return done

    def _begin_slot(self) -> None:
        """The channel fades anew, and traffic arrives."""
        self._draw = draw = next(self._draws)
        sizes = self._system.sizes
        user_sizes = self._system.user_sizes
        packet = self._system.packet
        user1, refused1 = after_arrival(self._users[0], draw.arrivals[0], user_sizes[0], packet)
        user2, refused2 = after_arrival(self._users[1], draw.arrivals[1], user_sizes[1], packet)
        self.refused = refused1, refused2
        by_relay = zip(draw.seen, draw.link_states, self._buffers, strict=True)
        self.states = [
            make_state(draw.slot, seen, draw.coin, q1, q2, user1, user2, sizes, packet, states)
            for seen, states, (q1, q2) in by_relay
        ]

    def _draws_from_here(self) -> Iterator[Draw]:
        """The draws from the current slot on.

        A generator cannot be pickled, so a copy finishes the block that it holds, and then draws
        the blocks again from the seed and skips those that are done.
        """
        done = 0
        if self._block is not None:
            done = self._block.slots.stop
            yield from itertools.islice(self._block.draws(), self.slot - self._block.start, None)
        # The last observation shows the slot after the end.
        for block in self._system.blocks(self._seed, self._slots + 1, size=_BLOCK):
            if block.start >= done:
                self._block = block
                yield from block.draws()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_draws"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._draws = self._draws_from_here()
