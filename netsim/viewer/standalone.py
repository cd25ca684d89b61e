"""One window of a run, or of two, as a page that needs no server."""

import itertools
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from bokeh.document import Document
from bokeh.embed import file_html
from bokeh.models import CustomJS
from numpy.typing import NDArray

from netsim.errors import InputError
from netsim.results.comparison import SKIPPED, Comparison
from netsim.results.run import first_transmissions, packet_lives
from netsim.results.slot_packets import on_the_air, tags_table
from netsim.scenario.layouts import layout_of
from netsim.support import files
from netsim.support.tables import as_html
from netsim.viewer.charts import Charts
from netsim.viewer.envelope import bin_width
from netsim.viewer.frame import Frame
from netsim.viewer.packet_steps import steps_of
from netsim.viewer.slot_panel import of_run
from netsim.viewer.style import paragraph
from netsim.viewer.subject import Subject, statistics_heading
from netsim.viewer.widgets import button

MOST_BINS = 10_000  # about 5 MB for each run
MOST_TRANSMISSIONS = 10_000  # about 7 MB for each run
_HINT = "Scroll to zoom, drag to pan, and hover for values. The command netsim view shows more."

# Goes to the next of `slots`. It starts after the chosen slot if that is in view, and otherwise at
# the left edge.
_NEXT_DIFFERENCE = """
const last = choice.slot ?? NaN
const from = axis.start <= last && last <= axis.end ? last + 1 : axis.start
const n = slots.findIndex((each) => each >= from)
if (n < 0) {
    status.text = "<p>This page holds no later difference.</p>"
    return
}
status.text = `<p>Slot ${slots[n].toLocaleString("en-US")}: ${words[n < choices ? 0 : 1]}</p>`
choice.slot = slots[n]
choice.jumps += 1
"""

# Shows the chosen slot's packets. `tables` pairs slots with HTML, and the other slots get `others`.
_SHOW_PACKETS = """
const heading = `<h4>Slot ${choice.slot?.toLocaleString("en-US")}</h4>`
box.text = choice.slot == null ? invitation : heading + (new Map(tables).get(choice.slot) ?? others)
"""


def write_page(subject: Subject, start: int, stop: int, path: Path) -> int:
    """Write the slots from `start` up to `stop`. Returns how many slots share each bin."""
    width = bin_width(stop - start, MOST_BINS)
    frame = Frame(subject, _HINT)
    charts = Charts([envelope.panels for envelope in subject.envelopes], start, stop)
    charts.draw([each.read(start, stop, width, ages=True) for each in subject.envelopes])
    frame.fading.text = paragraph(subject.fading)
    frame.statistics.text = statistics_heading(start, stop) + subject.statistics(start, stop)
    for number, run in enumerate(subject.runs, 1):
        if layout_of(run.scenario).tracked:
            _add_packets(frame, subject, number, start, stop)
    controls = []
    if subject.comparison:
        parts = {"axis": charts.axis, "choice": frame.choice, "status": frame.status}
        found = _differences(subject.comparison, start, stop, width)
        script = CustomJS(args=found | parts, code=_NEXT_DIFFERENCE)
        controls.append(button("Next difference", script))
    document = Document()
    frame.fill(document, charts, controls, "inline")
    html = file_html(
        document,
        resources=None,
        title=document.title,
        template=document.template,
        template_variables=document.template_variables,
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    with files.replacing(path) as draft:
        draft.write_text(html, encoding="utf-8")
    return width


def _add_packets(frame: Frame, subject: Subject, number: int, start: int, stop: int) -> None:
    """Give the page the packets on the air in the run with this number, and their lives."""
    run = subject.runs[number - 1]
    box = frame.networks[number - 1]
    try:
        sent = first_transmissions(run, start, stop, MOST_TRANSMISSIONS + 1)
    except InputError as error:  # an earlier release saved the run
        box.text = paragraph(f"The page names no packets: {error}", "quiet")
        return
    if len(sent) > MOST_TRANSMISSIONS:
        fewer = f"--slots {start}:{max(sent['slot'].iloc[-1], start + 1)}"
        box.text = paragraph(f"These slots have too many packets to name. Try {fewer}.", "quiet")
        return
    lives = {life.id: life for life in packet_lives(run, sent["id"].unique().tolist())}
    tables = []
    for slot, group in itertools.groupby(sent.to_dict("records"), lambda row: row["slot"]):
        rows = list(group)
        tags = {row["id"]: lives[row["id"]].tags for row in rows}
        html = as_html([*on_the_air(list(rows), slot), *tags_table(tags)])
        tables.append([slot, of_run(number, html)])
    choice: Any = frame.choice
    choice.lives += [list(steps_of(subject, number, life)) for life in lives.values()]
    box.text = paragraph("Click a slot to see the packets on the air.", "quiet")
    arguments = {
        "choice": choice,
        "box": box,
        "tables": tables,
        "invitation": box.text,
        "others": paragraph("No packet was on the air."),
    }
    choice.js_on_change("slot", CustomJS(args=arguments, code=_SHOW_PACKETS))


def _differences(comparison: Comparison, start: int, stop: int, width: int) -> dict[str, Any]:
    """The arguments of _NEXT_DIFFERENCE.

    `slots` begins with those with another choice or other drops, and `choices` is their number.
    The later slots with other amounts follow. `words` has a sentence for each of the two kinds.
    """
    choices = _one_per_bin(comparison.other_choices(start, stop), width)
    after = (choices[-1] // width + 1) * width if choices else start
    amounts = _one_per_bin(comparison.other_amounts(after, stop), width)
    words = [
        f"the runs decide differently, or one drops more. {SKIPPED}",
        "the runs choose alike, with other amounts or powers. "
        "No later slot on this page has another mode, relay or drop.",
    ]
    return {"slots": choices + amounts, "choices": len(choices), "words": words}


def _one_per_bin(pieces: Iterable[NDArray[Any]], width: int) -> list[int]:
    """The first of these slots in each bin, which keeps the page small."""
    firsts: dict[int, int] = {}
    for slots in pieces:
        is_first = np.diff(slots // width, prepend=-1) > 0
        for slot in slots[is_first].tolist():  # two pieces may share a bin
            firsts.setdefault(slot // width, slot)
    return list(firsts.values())
