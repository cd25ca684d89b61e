"""What the served page and the standalone page share: the heading, the columns and the template."""

from typing import Any, Literal

from bokeh.document import Document
from bokeh.events import DocumentReady
from bokeh.models import Column, Row
from bokeh.models.widgets.markups import Div
from bokeh.resources import Resources

from netsim.runs.run import Run
from netsim.scenario.network import layout_of
from netsim.support.text import printable
from netsim.viewer.charts import Charts
from netsim.viewer.style import STYLE_SHEET, number, text

SIDE_PIXELS = 360

# The policy makes the browser itself refuse whatever is neither in the page nor from its server.
_TEMPLATE = """
{% block preamble %}
<meta http-equiv="Content-Security-Policy"
      content="default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:">
<link rel="icon" href="data:,">
{% endblock %}
{% block js_resources %}{{ scripts }}{% endblock %}
"""


def html_box(name: str, html: str = "") -> Div:
    """A part of the page that shows HTML, in which any user's text is already escaped."""
    return Div(
        name=name,
        text=html,
        css_classes=[name],
        stylesheets=[STYLE_SHEET],
        disable_math=True,
        sizing_mode="stretch_width",
        margin=(2, 5),
    )


def fill(
    document: Document,
    run: Run,
    name: str | None,
    charts: Charts,
    above: list[Any],
    beside: list[Any],
    scripts: Literal["server", "inline"],
) -> None:
    """Lay out a page about the run called `name`. `scripts` says where BokehJS comes from."""
    title = name or "netsim"
    heading = html_box("heading", f"<h1>{text(title)}</h1>{text(_about(run))}")
    main = Column(children=[heading, *above, charts.layout], sizing_mode="stretch_width")
    side = Column(children=beside, width=SIDE_PIXELS)
    document.add_root(Row(children=[main, side], sizing_mode="stretch_width", margin=(6, 10)))
    document.js_on_event(DocumentReady, *charts.rescalers)
    document.title = printable(title)
    resources = Resources(
        mode=scripts,
        root_url="/" if scripts == "server" else None,
        components=["bokeh", "bokeh-widgets"],
        log_level="warn",
    )
    document.template = _TEMPLATE  # type: ignore[assignment]  # Bokeh takes its source too
    document.template_variables["scripts"] = resources.render_js()


def _about(run: Run) -> str:
    summary, layout = run.summary, layout_of(run.scenario)
    facts = [f"Policy {summary['policy']}", f"{summary['slots']:,} slots"]
    if summary["warmup"]:
        facts.append(f"a warm-up of {summary['warmup']:,}")
    if layout.relays > 1:
        facts.append(f"{layout.relays} relays")
    if layout.one_way:
        facts.append("one way")
    if layout.packet:
        facts.append(f"packets of {number(layout.packet)} bits/symbol")
    return ", ".join([*facts, f"seed {summary['seed']}"])
