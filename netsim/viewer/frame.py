"""What the served page and the standalone page share: the boxes of text, and their layout."""

from typing import Any, Literal

from bokeh.document import Document
from bokeh.events import DocumentReady
from bokeh.models import Column, Row
from bokeh.models.widgets.buttons import Button
from bokeh.models.widgets.markups import Div
from bokeh.resources import Resources

from netsim.analysis.report import about
from netsim.results.run import Run
from netsim.scenario.layouts import layout_of
from netsim.support.tables import literal
from netsim.support.text import printable
from netsim.viewer.address import keep_in_address
from netsim.viewer.charts import SHRINKS, Charts
from netsim.viewer.style import STYLE_SHEET
from netsim.viewer.subject import Subject

_SIDE_PIXELS = {1: 420, 2: 690}  # the tables' usual width, by the number of runs
_GROWS: Any = {"min-width": "min-content"}  # a box widens rather than cut a table off

# With this security policy, the browser loads nothing but the page and its own server's files.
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
        self.status = _box("status")  # a hint, or the answer to the last click
        self.fading = _box("fading")  # whether two runs had the same
        self.networks = [_box("network") for _ in subject.runs]  # the chosen slot
        self.statistics = _box("statistics")  # of the slots in view

    def fill(
        self,
        document: Document,
        charts: Charts,
        controls: list[Any],
        scripts: Literal["server", "inline"],
    ) -> None:
        """Lay out the page. `scripts` says where BokehJS comes from."""
        title = " and ".join(self._subject.names) or "netsim"
        above: list[Any] = [
            _box("heading", f"<h1>{literal(title)}</h1>{self._subtitle()}"),
            self.fading,
        ]
        if controls:
            wraps: Any = {"flex-wrap": "wrap"}
            above.append(Row(children=controls, sizing_mode="stretch_width", styles=wraps))
        main = Column(
            children=[*above, self.status, charts.layout],
            sizing_mode="stretch_both",
            styles=SHRINKS,
        )
        tables = self._tables()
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

    def _subtitle(self) -> str:
        """What ran, as HTML. Two runs have that above their tables instead."""
        subject = self._subject
        if len(subject.runs) == 1:
            return _about(subject.runs[0])
        if any(run.summary["slots"] > subject.slots for run in subject.runs):
            return f"The first {subject.slots:,} slots, which both runs have"
        return ""

    def _tables(self) -> Row:
        """The right side: a column for each run's chosen slot, and the statistics below."""
        runs = self._subject.runs
        width = _SIDE_PIXELS[len(runs)]

        def by_run(boxes: list[Div]) -> Row:
            share = width // len(runs)
            columns: list[Any] = [
                Column(children=[box], width=share, styles=_GROWS) for box in boxes
            ]
            return Row(children=columns)

        rows: list[Any] = [by_run(self.networks), self.statistics]
        if len(runs) > 1:
            rows.insert(0, by_run([self._introduction(n) for n in range(len(runs))]))
        scrolls: Any = {"overflow": "hidden auto", "height": "100%", "scrollbar-gutter": "stable"}
        return Row(children=[Column(children=rows, width=width, styles=_GROWS)], styles=scrolls)

    def _introduction(self, n: int) -> Div:
        """The name of run n, from 0, and what ran."""
        names = self._subject.names
        name = f": {literal(names[n])}" if names else ""
        return _box("about", f"<h2>Run {n + 1}{name}</h2><p>{_about(self._subject.runs[n])}</p>")


def _about(run: Run) -> str:
    return literal(about(run.summary, layout_of(run.scenario)))
