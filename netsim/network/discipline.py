"""The order in which a queue sends its packets, and which of them it drops."""

from collections.abc import Container, Iterable
from numbers import Real
from typing import Any

import numpy as np

from netsim.errors import SimulationError
from netsim.network.answers import wrong_answer
from netsim.network.component import Component, PacketsField
from netsim.network.packet import Packet


class Discipline(Component):
    """Ranks and drops the packets of one queue: a user's, or B1 or B2 of one relay.

    `packets` reads as a tuple of that queue, the next to be sent first. Override `rank`, `drops` or
    `drops_before_sending`, and put the class under `discipline` in the scenario's table `user1`,
    `user2`, `buffer1` or `buffer2`. The run then tracks its packets.

    >>> class Freshest(netsim.Discipline):
    ...     def rank(self, packet):
    ...         return -packet.created
    ...     def drops(self):
    ...         return self.packets[1:]
    >>> scenario = netsim.Scenario(slots=500, packets={}, buffer1={"discipline": Freshest})
    >>> netsim.simulate(scenario).summary["queue_max_1"]
    1.0
    """

    packets = PacketsField()

    def rank(self, packet: Packet) -> Any:
        """Return a number, text or a tuple. The lowest is sent first, and of equals the earliest.

        Asked once, as the packet joins the queue.
        """
        return 0

    def drops(self) -> Iterable[Packet]:
        """Return those of `packets` to drop.

        Asked at the end of every slot, and at a user also as soon as new packets have arrived.
        """
        return ()

    def drops_before_sending(self, packet: Packet) -> bool:
        """Return whether to drop this packet instead of sending it. The next then takes its place.

        Asked before each attempt. The packet is still in `packets`, and its `attempts` do not yet
        count this one.
        """
        return False


def checked_rank(discipline: Discipline, packet: Packet) -> Any:
    """The packet's rank, in a form that the discipline cannot change afterwards."""
    rank = discipline.rank(packet)
    try:
        return rank if type(rank) is int else _frozen(rank)
    except ValueError:
        rule = "a rank that can be compared with the others: a number, text, or a tuple of those"
        raise wrong_answer(discipline, "rank", rank, rule) from None


def _frozen(rank: Any) -> Any:
    """A rank with tuples in place of its lists and arrays. ValueError if it has no fixed order."""
    if isinstance(rank, (tuple, list)):
        return tuple(map(_frozen, rank))
    if isinstance(rank, (int, float, str, Real)) and rank == rank:  # NaN is unequal to itself
        return rank
    if isinstance(rank, (np.ndarray, np.bool_)):
        return _frozen(rank.tolist())
    raise ValueError(rank)


def checked_drops(discipline: Discipline, held: Container[Packet]) -> list[Packet]:
    """The packets to drop, from among those `held`. One that is named twice is listed once."""
    answer = discipline.drops()
    if type(answer) in (tuple, list) and not answer:
        return []
    if not isinstance(answer, Iterable):
        raise wrong_answer(discipline, "drops", answer, "a list of packets, which may be empty")
    packets = list(answer)
    for packet in packets:
        if not (isinstance(packet, Packet) and packet in held):
            raise SimulationError(
                f"slot {discipline._netsim.now.number}: {discipline.name}'s drops() returned "
                f"{packet!r}, which is not in its queue. Choose among self.packets."
            )
    return list(dict.fromkeys(packets))
