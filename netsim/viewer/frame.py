"""What the served page and the standalone page share: the boxes of text, and their layout."""

from typing import Any, Literal

from bokeh.document import Document
from bokeh.events import DocumentReady
from bokeh.models import Column, Row
from bokeh.models.widgets.buttons import Button
from bokeh.models.widgets.markups import Div
from bokeh.resources import Resources

from netsim.analysis.report import about
from netsim.scenario.layouts import layout_of
from netsim.support.tables import literal
from netsim.support.text import printable
from netsim.viewer.address import keep_in_address
from netsim.viewer.charts import SHRINKS, Charts
from netsim.viewer.style import STYLE_SHEET
from netsim.viewer.subject import Subject

_SIDE_PIXELS = {1: 390, 2: 690}  # of the tables, by the number of runs

# The policy makes the browser itself refuse whatever is neither in the page nor from its server.
_TEMPLATE = """
{% block preamble %}
<meta http-equiv="Content-Security-Policy"
      content="default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:">
<link rel="icon" href="data:,">
{% endblock %}
{% block js_resources %}{{ scripts }}{% endblock %}
"""


def button(label: str) -> Button:
    return Button(label=label, height=28, margin=2)


def _box(name: str, html: str = "") -> Div:
    """A part of the page that shows HTML, in which any user's text is already escaped."""
    return Div(
        name=name,
        text=html,
        css_classes=[name],
        stylesheets=[STYLE_SHEET],
        disable_math=True,
        sizing_mode="stretch_width",
        margin=(0, 5),
    )


class Frame:
    """A page as tall as the window: charts at the left, and tables at the right."""

    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self.status, self.fading = _box("status"), _box("fading")
        self.networks = [_box("network") for _ in subject.runs]
        self.statistics = _box("statistics")

    def fill(
        self,
        document: Document,
        charts: Charts,
        controls: list[Any],
        scripts: Literal["server", "inline"],
    ) -> None:
        """Lay out the page. `scripts` says where BokehJS comes from."""
        runs, names = self._subject.runs, self._subject.names
        title = " and ".join(names) or "netsim"
        facts = [literal(about(run.summary, layout_of(run.scenario))) for run in runs]
        heading = f"<h1>{literal(title)}</h1>"
        rows = [self.networks]
        if len(runs) == 1:
            heading += facts[0]
        else:
            rows.insert(0, [])
            for n, fact in enumerate(facts):
                name = f": {literal(names[n])}" if names else ""
                rows[0].append(_box("about", f"<h2>Run {n + 1}{name}</h2><p>{fact}</p>"))
            if any(run.summary["slots"] > self._subject.slots for run in runs):
                heading += f"The first {self._subject.slots:,} slots, which both runs have"

        buttons = Row(children=controls, sizing_mode="stretch_width", styles={"flex-wrap": "wrap"})
        above = [
            _box("heading", heading),
            self.fading,
            *([buttons] if controls else []),
            self.status,
        ]
        main = Column(children=[*above, charts.layout], sizing_mode="stretch_both", styles=SHRINKS)
        width = _SIDE_PIXELS[len(runs)]
        by_run = [
            Row(children=[Column(children=[box], width=width // len(runs)) for box in boxes])
            for boxes in rows
        ]
        tables = Row(
            children=[Column(children=[*by_run, self.statistics], width=width)],
            styles={"overflow": "hidden auto", "height": "100%", "scrollbar-gutter": "stable"},
        )
        whole: Any = {"height": "100vh", "padding": "6px 0 0 10px", "box-sizing": "border-box"}
        document.add_root(Row(children=[main, tables], sizing_mode="stretch_width", styles=whole))
        document.js_on_event(DocumentReady, keep_in_address(charts), *charts.rescalers)
        document.title = printable(title)
        resources = Resources(
            mode=scripts,
            root_url="/" if scripts == "server" else None,
            components=["bokeh", "bokeh-widgets"],
            log_level="warn",
        )
        document.template = _TEMPLATE  # type: ignore[assignment]  # Bokeh takes its source too
        document.template_variables["scripts"] = resources.render_js()
