"""Makes a run's tracked packets, and writes down when each was sent and what became of it."""

import struct
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim.errors import SimulationError
from netsim.model.modes import DIRECTIONS
from netsim.model.records import NEVER, RECORD, TRANSMISSION, WAITING, Records, Tag
from netsim.network.current_slot import CurrentSlot
from netsim.network.packet import History, Packet, Tags, packet_of

MOST_WAITING = 1_000_000  # packets in all queues together, of about 450 bytes each
MOST_PER_BLOCK = 4_000_000  # packets made in one block of slots, whose records are held at once

_pack = struct.Struct(f"{RECORD.itemsize // 8}q").pack
_pack_transmission = struct.Struct("=qqbhbi?").pack  # the types of TRANSMISSION
_NO_TAGS: Mapping[str, Tag] = {}


class PacketRecorder:
    """It keeps the records as bytes, and only until the engine takes them after each block."""

    def __init__(self, now: CurrentSlot) -> None:
        self._now = now
        self._made = 0  # packets so far, and so the next one's id
        self._made_before_block = 0
        self._gone = 0  # packets that have left the network
        self._rows = bytearray()
        self._tags: list[Mapping[str, Tag]] = []  # by row
        self.leaving: list[History] = []  # in this slot, whose tags may still change
        self._transmissions = bytearray()

    def make(self, count: int, j: int, tags: Sequence[Tags] = ()) -> list[Packet]:
        """New packets of user j. `tags` has those of each, or is empty."""
        first = self._made
        slot = self._now.number
        self._made += count
        if self._made - self._gone > MOST_WAITING:
            raise SimulationError(
                f"slot {slot}: with user {j}'s new packets, more than {MOST_WAITING:,} would wait, "
                "which is the limit for tracked ones. Lower the load, or limit the queues."
            )
        if self._made - self._made_before_block > MOST_PER_BLOCK:
            raise SimulationError(
                f"slot {slot}: more than {MOST_PER_BLOCK:,} packets in a few thousand slots are "
                "past the limit for tracked ones. Use a larger packets.size, or do not track them."
            )
        packets = []
        for n in range(count):
            history = History(first + n, DIRECTIONS[j], slot, tags[n] if tags else Tags())
            packets.append(packet_of(history))
        return packets

    def record_exit(self, packets: Iterable[Packet], fate: int) -> None:
        """Note that these packets leave the network in this slot."""
        for packet in packets:
            history = packet._history
            self._rows += _record(history, self._now.number, fate)
            self.leaving.append(history)
            self._gone += 1

    def record_transmission(self, packets: Iterable[Packet], decoded: bool) -> None:
        """Note that these packets were on the air in this slot. Their queues still hold them."""
        slot = self._now.number
        relay = self._now.acting + 1
        for packet in packets:
            h = packet._history
            hop = 1 if h.entered is None else 2
            row = _pack_transmission(slot, h.id, h.direction, relay, hop, h.attempts, decoded)
            self._transmissions += row

    def close_slot(self) -> None:
        """Keep the tags of the packets that left in this slot, as they are now."""
        for history in self.leaving:
            self._tags.append(dict(history.tags) if history.tags else _NO_TAGS)
        self.leaving.clear()

    def take_transmissions(self) -> NDArray[Any]:
        """The transmissions since the last call."""
        rows = np.frombuffer(self._transmissions, TRANSMISSION)
        self._transmissions = bytearray()
        return rows

    def take_records(self) -> Records:
        """The records of the packets that have left since the last call."""
        records = Records(np.frombuffer(self._rows, RECORD), self._tags)
        self._rows = bytearray()
        self._tags = []
        self._made_before_block = self._made
        return records


def records_of_waiting(packets: Iterable[Packet]) -> Records:
    """The records of packets that are still in a queue, the oldest first."""
    histories = sorted((packet._history for packet in packets), key=lambda history: history.id)
    rows = bytearray().join(_record(history, NEVER, WAITING) for history in histories)
    return Records(np.frombuffer(rows, RECORD), [dict(history.tags) for history in histories])


def _record(h: History, left: int, fate: int) -> bytes:
    """One packet's fields in the order of RECORD. `left` is the slot in which it left."""
    if h.entered is None:
        return _pack(h.id, h.direction, NEVER, h.created, NEVER, left, fate, h.attempts, 0)
    return _pack(
        h.id, h.direction, h.relay, h.created, h.entered, left, fate, h.attempts_up, h.attempts
    )
