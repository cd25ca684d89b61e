"""One window of a run, or of two, as a page that needs no server."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from bokeh.document import Document
from bokeh.embed import file_html
from bokeh.models import CustomJS
from numpy.typing import NDArray

from netsim.support import files
from netsim.viewer.charts import Charts
from netsim.viewer.envelope import bin_width
from netsim.viewer.frame import Frame, button
from netsim.viewer.style import paragraph
from netsim.viewer.subject import Subject, statistics_heading

MOST_BINS = 10_000  # about 5 MB for each run
_HINT = "Scroll to zoom, drag to pan, and hover for values. `netsim view` shows more."

# Marks the next of `slots`: after the marked one if that is in view, or else from the left edge.
_NEXT_DIFFERENCE = """
const marked = marker.visible && axis.start <= marker.left && marker.right <= axis.end
const slot = slots.find((each) => each > (marked ? marker.right : axis.start))
if (slot === undefined) {
    status.text = "<p>This page holds no later difference.</p>"
    return
}
status.text = `<p>Slot ${slot.toLocaleString("en-US")}: the runs decide differently.</p>`
marker.setv({left: slot - 0.5, right: slot + 0.5, visible: true})
if (slot > axis.end) {
    const span = axis.end - axis.start, end = Math.min(axis.bounds[1], slot + span / 2)
    axis.setv({start: end - span, end})
}
"""


def write_page(subject: Subject, start: int, stop: int, path: Path) -> int:
    """Write the slots from `start` up to `stop`. Returns how many slots share each bin."""
    width, frame = bin_width(stop - start, MOST_BINS), Frame(subject)
    charts = Charts([envelope.panels for envelope in subject.envelopes], start, stop)
    charts.draw([envelope.read(start, stop, width) for envelope in subject.envelopes])
    frame.status.text = paragraph(_HINT, "quiet")
    frame.fading.text = paragraph(subject.fading)
    for box, tables in zip(frame.statistics, subject.statistics(start, stop), strict=True):
        box.text = statistics_heading(start, stop) + tables
    controls = []
    if subject.comparison:
        slots = _one_per_bin(subject.comparison.differences(start, stop), width)
        parts = {"axis": charts.axis, "marker": charts.marker, "status": frame.status}
        controls.append(button("Next difference"))
        controls[0].js_on_click(CustomJS(args={"slots": slots} | parts, code=_NEXT_DIFFERENCE))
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


def _one_per_bin(pieces: Iterable[NDArray[Any]], width: int) -> list[int]:
    """The first of these slots in each bin, which keeps the page small."""
    firsts: dict[int, int] = {}
    for slots in pieces:
        for slot in slots[np.unique(slots // width, return_index=True)[1]].tolist():
            firsts.setdefault(slot // width, slot)
    return list(firsts.values())
