"""What the served page and the standalone page share: the boxes of text, and their layout."""

from typing import Any, Literal

from bokeh.document import Document
from bokeh.events import DocumentReady
from bokeh.models import Column, Row
from bokeh.models.widgets.markups import Div
from bokeh.resources import Resources

from netsim.analysis.report import about
from netsim.results.run import Run
from netsim.scenario.layouts import layout_of
from netsim.support.tables import literal
from netsim.support.text import printable
from netsim.viewer.charts import Charts
from netsim.viewer.navigation import Choice, navigation
from netsim.viewer.packet_steps import packet_strip
from netsim.viewer.style import paragraph
from netsim.viewer.subject import Subject
from netsim.viewer.widgets import text_box

_SIDE_PIXELS = {1: 435, 2: 705}  # the tables' usual width, by the number of runs
_CHARTS_PIXELS = 560  # their least width with labels. In a narrower window the tables go below

# The styles of the page's parts: with the tables beside the charts, and then with them below.
# A box is at least as wide as its "min-content", so that no table is cut off.
_PAGE = "height: 100vh; padding: 6px 0 0 10px; box-sizing: border-box;"
_NARROW_PAGE = "height: auto; flex-direction: column;"
_MAIN = "min-height: 0; min-width: 0;"
_NARROW_MAIN = "flex: none; width: 100%; height: max(72vh, 520px);"
_SIDE = "flex: none; height: 100%; min-width: min-content;"
_NARROW_SIDE = "width: 100%; height: auto; min-width: 0; flex-flow: row wrap;"
# The explanation and the statistics scroll apart, so that neither pushes the other out of view.
_PANE = "width: 100%; overflow: hidden auto; scrollbar-gutter: stable;"
_EXPLANATION = _PANE + "flex: 0 1 auto; min-height: 0;"
_STATISTICS = _PANE + "flex: 1 0 30%; min-height: 0; border-top: 1px solid #BBBBBB;"
_NARROW_PANE = "overflow: visible; border: none; flex-wrap: wrap;"
_RUN = "flex: 1 1 300px; min-width: min-content;"

# With this security policy, the browser loads nothing but the page and its own server's files.
_TEMPLATE = """
{% block preamble %}
<meta http-equiv="Content-Security-Policy"
      content="default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:">
<link rel="icon" href="data:,">
{% endblock %}
{% block js_resources %}{{ scripts }}{% endblock %}
"""


class Frame:
    """A page as tall as the window: charts at the left, and tables at the right or else below.

    `hint` tells how to use the page.
    """

    def __init__(self, subject: Subject, hint: str) -> None:
        self._subject = subject
        self._side_pixels = _SIDE_PIXELS[len(subject.runs)]
        self.hint = paragraph(hint, "quiet")
        self.choice = Choice(name="choice")
        self.notice = text_box("notice")  # why the page no longer works
        self.status = text_box("status", self.hint)  # or the answer to the last click
        self.fading = text_box("fading")  # whether two runs had the same
        self.networks = [text_box("network") for _ in subject.runs]  # the chosen slot
        self.statistics = text_box("statistics")  # of the slots in view

    def fill(
        self,
        document: Document,
        charts: Charts,
        controls: list[Any],
        scripts: Literal["server", "inline"],
    ) -> None:
        """Lay out the page. `scripts` says where BokehJS comes from."""
        parts = {
            "axis": charts.axis,
            "choice": self.choice,
            "status": self.status,
            "hint": self.hint,
        }
        missing = "Reading…" if scripts == "server" else "This page does not hold that packet."
        title = " and ".join(self._subject.names) or "netsim"
        above: list[Any] = [
            self.notice,
            text_box("heading", f"<h1>{literal(title)}</h1>{self._subtitle()}"),
            self.fading,
        ]
        if controls:
            wraps: Any = {"flex-wrap": "wrap"}
            above.append(Row(children=controls, sizing_mode="stretch_width", styles=wraps))
        main = Column(
            children=[*above, self.status, packet_strip(parts, missing), charts.layout],
            sizing_mode="stretch_both",
            stylesheets=self._style(_MAIN, _NARROW_MAIN),
        )
        script = navigation(charts, parts, len(self.networks))
        page = Row(
            children=[main, self._tables()],
            sizing_mode="stretch_width",
            stylesheets=self._style(_PAGE, _NARROW_PAGE),
        )
        with document.models.freeze():  # so that Bokeh collects the models only once
            document.add_root(page)
            document.add_root(self.choice)
        document.js_on_event(DocumentReady, script, *charts.rescalers)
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

    def _style(self, usual: str, narrow: str = "") -> list[Any]:
        """A part's style sheet. Its rules must win over those that Bokeh gives the part."""
        usual, narrow = (rules.replace(";", " !important;") for rules in (usual, narrow))
        widest = self._side_pixels + _CHARTS_PIXELS
        return [f":host {{ {usual} }} @media (width < {widest}px) {{ :host {{ {narrow} }} }}"]

    def _tables(self) -> Column:
        """A column for each run's chosen slot, and the statistics below."""
        count = len(self.networks)
        columns: list[Any] = []
        for n, network in enumerate(self.networks):
            boxes: list[Any] = [self._introduction(n), network] if count > 1 else [network]
            columns.append(Column(children=boxes, stylesheets=self._style(_RUN)))
        # Below the charts, one run's two panes fit side by side.
        narrow = _NARROW_PANE + (_RUN if count == 1 else "flex: 1 1 100%;")
        panes: list[Any] = [
            Row(children=columns, stylesheets=self._style(_EXPLANATION, narrow)),
            Column(children=[self.statistics], stylesheets=self._style(_STATISTICS, narrow)),
        ]
        side = _SIDE + f"width: {self._side_pixels}px;"
        return Column(children=panes, stylesheets=self._style(side, _NARROW_SIDE))

    def _introduction(self, n: int) -> Div:
        """The name of run n, from 0, and what ran."""
        names = self._subject.names
        name = f": {literal(names[n])}" if names else ""
        return text_box(
            "about", f"<h2>Run {n + 1}{name}</h2><p>{_about(self._subject.runs[n])}</p>"
        )


def _about(run: Run) -> str:
    return literal(about(run.summary, layout_of(run.scenario)))
