"""A tracked packet, from its making to its end. Only the records near it are read."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from netsim.errors import InputError
from netsim.model.records import FATES, NEVER, Tag
from netsim.results.record_file import PACKETS, TRANSMISSIONS
from netsim.results.trace import Trace


class Event(NamedTuple):
    """One step of a packet's life. Only a transmission has the last four fields."""

    slot: int  # for a packet that still waits, the run's last
    kind: str  # "created", "sent", or one of FATES
    hop: int | None = None  # 1 to the relay, and 2 from it
    attempt: int | None = None  # on this hop, from 1
    decoded: bool | None = None  # whether it arrived
    relay: int | None = None  # the one that it was sent to or by, from 1


class Life(NamedTuple):
    """All that a run knows of one packet."""

    id: int  # the packet's number
    direction: int  # 12 or 21
    tags: Mapping[str, Tag]  # as it left, or as the run ended
    events: list[Event]  # in order: its making, each transmission, and its fate


def lives_of(trace: Trace, ids: Sequence[int]) -> list[Life]:
    """The lives of the packets with these ids. A run with no transmissions has only their ends."""
    if not trace.layout.tracked:
        raise InputError("this run did not track its packets, so they have no ids.")
    records = {int(record["id"]): (record, tags) for record, tags in records_of(trace, ids)}
    sent = defaultdict(list)
    if TRANSMISSIONS in trace.records:
        rows = trace.records[TRANSMISSIONS].rows(0, trace.slots, ids)
        fields = rows[["id", "slot", "hop", "attempt", "decoded", "relay"]].tolist()
        for packet, slot, *details in fields:
            sent[packet].append(Event(slot, "sent", *details))
    lives = []
    for packet in ids:
        if packet not in records:
            raise InputError(f"this run has no packet {packet}.")
        record, tags = records[packet]
        last = trace.slots - 1 if record["left"] == NEVER else int(record["left"])
        # A user who always has data makes a packet as it first sends it. `created` is its last try.
        made = min(int(record["created"]), sent[packet][0].slot if sent[packet] else last)
        events = [Event(made, "created"), *sent[packet], Event(last, FATES[record["fate"]])]
        lives.append(Life(packet, int(record["direction"]), tags, events))
    return lives


def records_of(
    trace: Trace, ids: Sequence[int], since: int = 0
) -> Iterator[tuple[Any, Mapping[str, Tag]]]:
    """The record and the tags of each of these packets, none of which left before slot `since`."""
    missing = len(set(ids))
    for rows, tags in trace.records[PACKETS].read(since, trace.slots, waiting=True, ids=ids):
        yield from zip(rows, tags, strict=True)
        missing -= len(rows)
        if not missing:
            return
