"""The packets that were on the air in one slot, and those that left the network, as tables."""

import itertools
from collections.abc import Mapping
from typing import Any

import pandas as pd

from netsim.model.layout import Layout
from netsim.model.records import Tag
from netsim.results import packet_table, transmission_table
from netsim.results.packet_life import records_of
from netsim.results.record_file import TRANSMISSIONS
from netsim.results.trace import Trace
from netsim.support.numbers import number
from netsim.support.tables import PacketCell, Report, ReportTable, SlotCell

_MOST_PACKETS = 1000  # a slot may have millions
_MOST_ROWS = 12
_LONGEST_TAG = 60  # characters

_Row = Mapping[Any, Any]  # of the table of packets or of transmissions


def packets_of_slot(trace: Trace, slot: int) -> Report:
    """The packets on the air if they are tracked, those that left, and the tags of both."""
    layout = trace.layout
    sent = _first_sent(trace, slot)
    left = _first_left(trace, slot)
    if layout.tracked and TRANSMISSIONS not in trace.records:
        yield "This run has no transmissions, so the packets on the air are not known."
    yield from on_the_air(sent, slot)
    yield from _left_the_network(left, slot, layout)
    if layout.tracked:
        ids = [row["id"] for row in sent[:_MOST_ROWS] + left[:_MOST_ROWS]]
        yield from _last_tags(trace, ids, slot)


def tags_text(tags: Mapping[str, Tag]) -> str:
    """A packet's tags on one line, with long ones cut short."""
    return ", ".join(f"{name}={_tag(value)}" for name, value in tags.items() if value is not None)


def hop_arrow(direction: int, hop: int) -> str:
    """Who sends to whom on a direction's hop 1 or 2, as in "1→R" or "R→2"."""
    source, destination = divmod(direction, 10)
    return f"{source}→R" if hop == 1 else f"R→{destination}"


def _first_sent(trace: Trace, slot: int) -> list[_Row]:
    """The slot's first transmissions. One more than is shown tells that there are more."""
    if TRANSMISSIONS not in trace.records:
        return []
    table = transmission_table.first_rows(trace, slot, slot + 1, _MOST_ROWS + 1)
    return list(table.to_dict("records"))


def _first_left(trace: Trace, slot: int) -> list[_Row]:
    table = packet_table.first_rows(trace, slot, slot + 1, _MOST_PACKETS + 1)
    return list(table[table["fate"] != "waiting"].astype(object).to_dict("records"))


def on_the_air(sent: list[_Row], slot: int) -> Report:
    """The first of these rows of the table of transmissions, which are all of one slot."""
    rows = [
        [
            hop_arrow(row["direction"], row["hop"]),
            PacketCell(row["id"]),
            f"{row['attempt']:,}",
            "yes" if row["decoded"] else "no",
        ]
        for row in sent[:_MOST_ROWS]
    ]
    if rows:
        yield ReportTable(["Packets on the air", "id", "attempt", "arrived"], rows)
    if len(sent) > _MOST_ROWS:
        yield f"These are only the first. run.transmissions({slot}, {slot + 1}) lists them all."


def _left_the_network(left: list[_Row], slot: int, layout: Layout) -> Report:
    """Packets that are alike share a row."""
    groups = itertools.groupby(left[:_MOST_PACKETS], lambda row: _cells(row, layout))
    alike = [list(rows) for _, rows in groups]
    shown = [_cells(rows[0], layout, len(rows)) for rows in alike[:_MOST_ROWS]]
    if shown:
        header = [name for name in shown[0] if any(row[name] for row in shown)]
        yield ReportTable(header, [[row[name] for name in header] for row in shown])
    if len(alike) > _MOST_ROWS or len(left) > _MOST_PACKETS:
        yield f"These are only the first. run.packets({slot}, {slot + 1}) lists them all."


def _cells(row: _Row, layout: Layout, count: int = 1) -> dict[str, str]:
    """A row's cells by their headings, for `count` such packets or portions."""
    way = "→".join(str(row["direction"]))
    cells = {"Left the network": f"{way} {row['fate']}"}
    if layout.tracked:
        cells["id"] = PacketCell(row["id"])
    elif layout.packet:
        cells["packets"] = f"{count:,}"
    else:
        cells["bits"] = number(count * row["bits"], digits=4)
    if layout.relays > 1:
        cells["relay"] = "" if pd.isna(row["relay"]) else str(row["relay"])
    for name in "created", "entered":
        cells[name] = "" if pd.isna(row[name]) else SlotCell(f"{row[name]:,}")
    if layout.tracked and layout.saturated[0 if row["direction"] == 12 else 1]:
        cells["created"] = ""  # it is the latest attempt, where the packet's life has the first
    return cells


def _last_tags(trace: Trace, ids: list[int], slot: int) -> Report:
    """A record has only a packet's last tags, which a later slot than this may have written."""
    tags = {int(row["id"]): tags for row, tags in records_of(trace, ids, since=slot)}
    return tags_table({packet: tags[packet] for packet in ids})


def tags_table(tags: Mapping[int, Mapping[str, Tag]]) -> Report:
    """The tags of those packets that have any. `tags` is by id."""
    texts = {packet: tags_text(own) for packet, own in tags.items()}
    if rows := [(str(packet), text) for packet, text in texts.items() if text]:
        yield ReportTable(("Packet", "tags at the end of its life"), rows, left=(0, 1))


def _tag(value: object) -> str:
    text = f"{value:.6g}" if isinstance(value, float) else repr(value)
    return text if len(text) <= _LONGEST_TAG else text[: _LONGEST_TAG - 1] + "…"
