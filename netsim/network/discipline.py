"""The order in which a queue sends its packets, and which of them it drops."""

from collections.abc import Container, Iterable
from typing import Any

from netsim.errors import SimulationError
from netsim.network.answers import wrong_answer
from netsim.network.component import Component, PacketsField
from netsim.network.packet import Packet


class Discipline(Component):
    """Ranks and drops the packets of one queue: a user's, or B1 or B2 of one relay.

    `packets` is that queue as a tuple, the next to be sent first. Override `rank` or `drops`, and
    put the class under `discipline` in the scenario's table `user1`, `user2`, `buffer1` or
    `buffer2`. The run then tracks its packets.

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
        """Return a number or a tuple. The lowest is sent first, and among equals the earliest.

        Asked once, as the packet joins the queue.
        """
        return 0

    def drops(self) -> Iterable[Packet]:
        """Return those of `packets` to drop.

        Asked at the end of every slot, and at a user also as soon as new packets have arrived.
        """
        return ()


def checked_rank(discipline: Discipline, packet: Packet) -> Any:
    rank = discipline.rank(packet)
    try:
        if type(rank) is int or _can_be_ordered(rank):
            return rank
    except (TypeError, ValueError):
        pass
    rule = "a rank that can be compared with the others, such as a number or a tuple of numbers"
    raise wrong_answer(discipline, "rank", rank, rule)


def _can_be_ordered(rank: Any) -> bool:
    """NaN is not even at most itself. A tuple is, whatever it holds."""
    if isinstance(rank, (tuple, list)):
        return all(map(_can_be_ordered, rank))
    return bool(rank <= rank) and not isinstance(rank, (set, frozenset))


def checked_drops(discipline: Discipline, held: Container[Packet]) -> list[Packet]:
    """A packet that is named twice is dropped once."""
    answer = discipline.drops()
    if type(answer) in (tuple, list) and not answer:
        return []
    if not isinstance(answer, Iterable):
        raise wrong_answer(discipline, "drops", answer, "a list of packets, which may be empty")
    packets = list(answer)
    for packet in packets:
        if not (isinstance(packet, Packet) and packet in held):
            raise SimulationError(
                f"slot {discipline.__netsim__.now.number}: {discipline.name}'s drops() returned "
                f"{packet!r}, which is not in its queue. Choose among self.packets."
            )
    return list(dict.fromkeys(packets))
