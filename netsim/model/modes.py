"""The nodes, the two directions and the six modes."""

from collections.abc import Collection
from typing import NamedTuple

DIRECTIONS = {1: 12, 2: 21}  # each direction's number, and its name in the results
USER1 = "user1"
USER2 = "user2"
RELAY = "relay"


class Hop(NamedTuple):
    """A transmission from one node to another."""

    sender: str  # USER1, USER2 or RELAY
    receiver: str  # likewise

    @property
    def direction(self) -> int:
        """1 for user 1's bits, which pass through B1, and 2 for user 2's."""
        return 1 if self.sender == USER1 or self.receiver == USER2 else 2


class Mode(NamedTuple):
    """One of the paper's transmission modes, or idling."""

    name: str  # in words, for tables and legends
    hops: tuple[Hop, ...]  # the transmissions that share the slot


MODES = {
    0: Mode("idle", ()),
    1: Mode("user 1 to relay", (Hop(USER1, RELAY),)),
    2: Mode("user 2 to relay", (Hop(USER2, RELAY),)),
    3: Mode("multiple access", (Hop(USER1, RELAY), Hop(USER2, RELAY))),
    4: Mode("relay to user 1", (Hop(RELAY, USER1),)),
    5: Mode("relay to user 2", (Hop(RELAY, USER2),)),
    6: Mode("broadcast", (Hop(RELAY, USER1), Hop(RELAY, USER2))),
}


def modes_with(*hops: Hop) -> tuple[int, ...]:
    """The modes that use any of these hops."""
    return tuple(number for number, mode in MODES.items() if set(hops) & set(mode.hops))


# Tuples of numbers, so that compiled code can ask `mode in UPLINK` too.
ALL_MODES = tuple(MODES)
UPLINK = modes_with(Hop(USER1, RELAY), Hop(USER2, RELAY))
DOWNLINK = modes_with(Hop(RELAY, USER1), Hop(RELAY, USER2))
USES_B1 = modes_with(Hop(USER1, RELAY), Hop(RELAY, USER2))
USES_B2 = modes_with(Hop(USER2, RELAY), Hop(RELAY, USER1))
IDLE = 0
MULTIPLE_ACCESS = 3
BROADCAST = 6
# For each mode with one hop, the mode with two that can do all that it can.
COVERING = {1: MULTIPLE_ACCESS, 2: MULTIPLE_ACCESS, 4: BROADCAST, 5: BROADCAST}


def uncovered(modes: Collection[int]) -> list[int]:
    """Those of these modes that no other of them covers, in rising order."""
    return sorted(mode for mode in modes if COVERING.get(mode) not in modes)


def name_at(role: str, relay: int, relays: int) -> str:
    """The name of a relay, or of one of its buffers, links or columns. Relays count from 1."""
    if relays == 1:
        return role
    return f"{RELAY}{relay}" if role == RELAY else f"{role}_{RELAY}{relay}"
