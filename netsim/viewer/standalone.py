"""One window of a run as a page that needs no server."""

from pathlib import Path

from bokeh.document import Document
from bokeh.embed import file_html

from netsim.runs.run import Run
from netsim.support import files
from netsim.viewer import frame, statistics
from netsim.viewer.charts import Charts
from netsim.viewer.envelope import bin_width, read_bins
from netsim.viewer.panels import panels_of
from netsim.viewer.style import paragraph

MOST_BINS = 10_000  # about 5 MB


def write_page(run: Run, name: str, start: int, stop: int, path: Path) -> int:
    """Write the slots from `start` up to `stop`. Returns how many slots share each bin."""
    panels, width = panels_of(run), bin_width(stop - start, MOST_BINS)
    charts = Charts(panels, start, stop)
    charts.draw(read_bins(run, panels, start, stop, width))
    hint = "Scroll to zoom, drag to pan, and hover for values. `netsim view` shows more."
    tables = statistics.heading(start, stop) + statistics.describe_window(run, start, stop)
    above = [frame.html_box("status", paragraph(hint, "quiet"))]
    document = Document()
    frame.fill(document, run, name, charts, above, [frame.html_box("statistics", tables)], "inline")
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
