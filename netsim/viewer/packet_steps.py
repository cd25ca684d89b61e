"""The strip above the charts, with which the user steps through a tracked packet's life."""

import itertools
from typing import Any, NamedTuple

from bokeh.models import Column, CustomJS, Row

from netsim.errors import InputError
from netsim.results.packet_life import Event, Life
from netsim.results.run import packet_lives
from netsim.results.slot_packets import hop_arrow, tags_text
from netsim.support.tables import literal
from netsim.viewer.subject import Subject
from netsim.viewer.widgets import button, text_box


class Steps(NamedTuple):
    """A packet's life for the browser. A step is a slot in which something happened to it."""

    key: str  # as in `Choice.packet`
    title: str  # HTML
    slots: list[int]  # of the steps, in order
    words: list[str]  # HTML for each step


_LIFE = """
const [least, most] = axis.bounds
const holds = (slot) => least < slot && slot < most
const life = choice.lives.find(([key]) => key == choice.packet)
const [, title, slots, words] = life ?? [null, missing, [], []]
const earlier = slots.findLast((slot) => holds(slot) && slot < choice.slot)
const later = slots.find((slot) => holds(slot) && slot > (choice.slot ?? -1))
"""

# A life may have thousands of attempts, so only its ends and the steps near the chosen slot show.
_DRAW = """
function step(slot, n) {
    const number = slot.toLocaleString("en-US")
    const link = `<button class="slot">${number}</button>`
    const where = holds(slot) ? link : `${number} (not on this page)`
    return `<span class="step ${slot == choice.slot ? "chosen" : ""}">${where}: ${words[n]}</span>`
}
const here = slots.findLastIndex((slot) => slot <= choice.slot)
const shows = (n) => n == 0 || n == slots.length - 1 || Math.abs(n - here) <= 3
const gap = (n) => shows(n - 1) ? '<span class="step">…</span>' : ""
const steps = slots.map((slot, n) => shows(n) ? step(slot, n) : gap(n))
const unsent = {sync: false}
heading.setv({text: `<p>${title}</p>`}, unsent)
box.setv({text: steps.join("")}, unsent)
back.setv({disabled: earlier == null}, unsent)
forward.setv({disabled: later == null}, unsent)
strip.setv({visible: choice.packet != null}, unsent)
"""

_STEP = """
status.text = hint
choice.slot = (is_forward ? later : earlier) ?? choice.slot
choice.jumps += 1
"""


def packet_strip(parts: dict[str, Any], missing: str) -> Column:
    """The strip, which shows while a packet is followed.

    `parts` are the scripts' arguments that `navigation` takes too. `missing` is said of a packet
    that is not among the choice's `lives`.
    """
    parts = parts | {"missing": literal(missing)}
    back = button("Earlier", CustomJS(args=parts | {"is_forward": False}, code=_LIFE + _STEP))
    forward = button("Later", CustomJS(args=parts | {"is_forward": True}, code=_LIFE + _STEP))
    close = button("Close", CustomJS(args=parts, code="choice.packet = null"))
    heading = text_box("packet")
    box = text_box("life")
    top = Row(children=[back, forward, close, heading], sizing_mode="stretch_width")
    looks: Any = {"background": "#F3F7FA", "padding": "2px 0", "margin-right": "8px"}
    strip = Column(children=[top, box], sizing_mode="stretch_width", styles=looks, visible=False)
    drawn = {"strip": strip, "heading": heading, "box": box, "back": back, "forward": forward}
    draw = CustomJS(args=parts | drawn, code=_LIFE + _DRAW)
    for name in "slot", "packet", "lives":
        parts["choice"].js_on_change(name, draw)
    return strip


def find_steps(subject: Subject, key: str) -> Steps:
    """The steps of the packet that `key` names. If it has none, their title says why."""
    run, packet = map(int, key.split(":"))
    try:
        [life] = packet_lives(subject.runs[run - 1], [packet])
    except InputError as error:
        return Steps(key, literal(f"Packet {packet} cannot be followed: {error}"), [], [])
    return steps_of(subject, run, life)


def steps_of(subject: Subject, run: int, life: Life) -> Steps:
    """The steps of a life in the run with this number, from 1."""
    of_run = f" of run {run}" if len(subject.runs) > 1 else ""
    source, destination = divmod(life.direction, 10)
    title = f"<b>Packet {life.id}{of_run}</b>, from user {source} to user {destination}."
    if tags := tags_text(life.tags):
        title += literal(f" Its last tags: {tags}")
    has_relays = subject.runs[run - 1].scenario.relay.count > 1
    steps = Steps(f"{run}:{life.id}", title, [], [])
    for slot, events in itertools.groupby(life.events, lambda event: event.slot):
        steps.slots.append(slot)
        steps.words.append("; ".join(_words(each, life.direction, has_relays) for each in events))
    return steps


def _words(event: Event, direction: int, has_relays: bool) -> str:
    if event.hop is None:
        return "still waiting as the run ends" if event.kind == "waiting" else event.kind
    relay = f" (relay {event.relay})" if has_relays else ""
    outcome = "arrived" if event.decoded else "failed"
    return f"{hop_arrow(direction, event.hop)}{relay}, attempt {event.attempt:,} {outcome}"
