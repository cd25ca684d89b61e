"""One tracked packet, from its making to its end. Only the records near it are read."""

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


def life_of(trace: Trace, packet: int) -> Life:
    """The life of the packet with this id. A run that has no transmissions gives only its ends."""
    if not trace.layout.tracked:
        raise InputError("this run did not track its packets, so they have no ids.")
    found = next(records_of(trace, [packet]), None)
    if found is None:
        raise InputError(f"this run has no packet {packet}.")
    record, tags = found
    last = trace.slots - 1 if record["left"] == NEVER else int(record["left"])
    sent = []
    if TRANSMISSIONS in trace.records:
        rows = trace.records[TRANSMISSIONS].rows(0, last + 1, [packet])
        fields = rows[["slot", "hop", "attempt", "decoded", "relay"]].tolist()
        sent = [
            Event(slot, "sent", hop, attempt, decoded, relay)
            for slot, hop, attempt, decoded, relay in fields
        ]
    # A user who always has data makes a packet as it first sends it, but `created` is the last try.
    made = min(int(record["created"]), sent[0].slot if sent else last)
    events = [Event(made, "created"), *sent, Event(last, FATES[record["fate"]])]
    return Life(packet, int(record["direction"]), tags, events)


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
