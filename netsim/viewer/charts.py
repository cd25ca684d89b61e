"""The panels as Bokeh figures on one slot axis, with zoom and hover."""

import itertools
import math
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from bokeh.layouts import gridplot
from bokeh.models import (
    BasicTicker,
    BoxZoomTool,
    Column,
    ColumnDataSource,
    CrosshairTool,
    CustomJS,
    CustomJSHover,
    CustomJSTicker,
    CustomJSTransform,
    FixedTicker,
    HoverTool,
    NoOverlap,
    NumeralTickFormatter,
    PanTool,
    Range1d,
    WheelZoomTool,
)
from bokeh.models.annotations.geometry import BoxAnnotation, Span
from bokeh.plotting import figure
from bokeh.transform import transform

from netsim.model.links import Array
from netsim.results.bins import Bins
from netsim.viewer import chart_scripts
from netsim.viewer.legends import Legend
from netsim.viewer.panels import MOST_NAMED, Panel

FEWEST_SLOTS = 4  # that the axis can be zoomed to
SHRINKS: Any = {"min-height": "0", "min-width": "0"}  # a box may be smaller than its contents
_STICKY = {"position": "sticky", "background": "white", "box-shadow": "0 -1px 0 #DDDDDD"}
_BORDER_PIXELS = 4  # above and below each panel
_AXIS_PIXELS = 36  # the height of the slot axis
_LEGEND_PIXELS = 18  # the height of a legend of one line
_LEFT_PIXELS = {1: 130, 2: 145}  # for the labels, by the number of runs
_FONT = "Helvetica, Arial, sans-serif"  # Bokeh names only the first, so Firefox may use serifs


class _Chart(NamedTuple):
    """One panel of one run."""

    run: int  # from 0
    panel: Panel  # what is drawn
    fields: list[str]  # by curve: the name of its column in the data source


class Charts:
    """Each run's `panels` on one axis, which can range over the slots from `start` up to `stop`.

    Slot k spans k - 0.5 to k + 0.5. The figures are empty until `draw` is called.
    """

    def __init__(self, panels: list[list[Panel]], start: int, stop: int) -> None:
        self.start = start
        self.stop = stop
        self._runs = len(panels)
        self._charts = _interleaved(panels)
        self._source = ColumnDataSource(name="bins")
        self.axis = Range1d(
            start=start - 0.5,
            end=stop - 0.5,
            bounds=(start - 0.5, stop - 0.5),
            min_interval=min(FEWEST_SLOTS, stop - start),
            name="axis",
        )
        self.marker = BoxAnnotation(
            visible=False, fill_color="black", fill_alpha=0.08, line_color="black", line_alpha=0.6
        )
        labels = [
            (field, curve.label)
            for _, panel, fields in self._charts
            for curve, field in zip(panel.curves, fields, strict=True)
        ]
        self._cell = CustomJSHover(
            args={"source": self._source, "pairs": labels}, code=chart_scripts.CELL
        )
        self._before_gaps = CustomJSTransform(v_func=chart_scripts.BEFORE_GAPS)
        self._floored = CustomJSTransform(v_func=chart_scripts.FLOORED)
        self._cursor = Span(dimension="height", line_color="#888888", line_width=1)
        self.rescalers: list[CustomJS] = []  # each fits one panel to the bins in view
        self.figures: list[Any] = []
        self._share_legends: list[tuple[Legend, list[_Chart]]] = []  # each with its panels
        # One row of no width, since BokehJS loops for ever on a stepped area with no points.
        self._source.data = {field: [0.0] for field in self._all_fields()}
        self.layout = self._lay_out()
        # Nothing is selected or muted, and Bokeh's copies of each glyph for that slow the page.
        for plot in self.figures:
            for renderer in plot.renderers:
                renderer.update(nonselection_glyph=None, muted_glyph=None)

    def _lay_out(self) -> Any:
        """All figures in a column, with one toolbar.

        They share the window's height. If they are too many for that they scroll, but the queues
        and the slot axis stay in view at the bottom.
        """
        alike = [list(charts) for _, charts in itertools.groupby(self._charts, _kind)]
        groups = [self._group(charts) for charts in alike]
        below = 0  # pixels
        for charts, group in zip(alike[::-1], groups[::-1], strict=True):
            if charts[0].panel.name == "queues":
                group.styles |= _STICKY | {"bottom": f"{below}px"}
                below += _LEGEND_PIXELS + sum(map(self._least_pixels, charts))
        scrolls = SHRINKS | {"overflow": "hidden auto"}
        layout = gridplot(
            [[Column(children=groups, sizing_mode="stretch_both", styles=scrolls)]],
            sizing_mode="stretch_both",
            toolbar_location="right",
            toolbar_options={"logo": None},
        )
        layout.update(styles=SHRINKS, rows="minmax(0, 1fr)", cols="minmax(0, 1fr)")
        return layout

    def _group(self, charts: list[_Chart]) -> Any:
        """The figures of like panels, below the legend that they share."""
        panel = charts[0].panel
        plots = [self._figure(chart) for chart in charts]
        glyphs: list[list[Any]] = [[] for _ in panel.curves]  # by curve, of all these figures
        for plot, chart in zip(plots, charts, strict=True):
            # A stack is painted from its top down, each bar over the taller ones.
            order = sorted(range(len(glyphs)), reverse=panel.stacked)
            drawn = {n: self._glyphs(plot, chart, n) for n in order}
            for n, renderers in drawn.items():
                glyphs[n] += renderers
            if not panel.shares:
                self._rescale(plot, chart, drawn)
        self.figures += plots
        # The group never shrinks below its contents, since a legend may take several lines.
        share: Any = {"flex": f"{panel.height * len(charts)} 0 auto", "min-height": "0"}
        legend = Legend(panel, glyphs, _LEFT_PIXELS[self._runs])
        if panel.shares:
            self._share_legends.append((legend, charts))
        children = [legend.box, *plots]
        return Column(children=children, sizing_mode="stretch_width", styles=share)

    def _least_pixels(self, chart: _Chart) -> int:
        axis = _AXIS_PIXELS if chart is self._charts[-1] else 0
        return (18 if chart.panel.shares else 40) + 2 * _BORDER_PIXELS + axis

    @property
    def window(self) -> tuple[int, int]:
        """The slots whose middles are in view, as start and stop. There is at least one."""
        left = cast(float, self.axis.start)
        right = cast(float, self.axis.end)
        start = min(max(self.start, math.ceil(left)), self.stop - 1)
        stop = max(start + 1, min(self.stop, math.floor(right) + 1))
        return start, stop

    def move_to(self, start: int, slots: int) -> None:
        """Show `slots` slots from `start` on, or the nearest such window that exists."""
        slots = min(max(slots, FEWEST_SLOTS), self.stop - self.start)
        start = min(max(start, self.start), self.stop - slots)
        self.axis.update(start=start - 0.5, end=start + slots - 0.5)

    def draw(self, bins: list[Bins]) -> None:
        """Replace the data of all panels with each run's bins, which have the same edges.

        A curve that the bins lack is left empty.
        """
        edges = bins[0].edges - 0.5
        means = [each.mean for each in bins]
        data = {"left": edges[:-1], "right": edges[1:]}
        for run, panel, fields in self._charts:
            # How far the stacked bars reach so far, by whether they point downward.
            reach = {False: np.zeros(len(edges) - 1), True: np.zeros(len(edges) - 1)}
            for curve, field in zip(panel.curves, fields, strict=True):
                data[field] = _scaled(panel, means[run], curve.key)
                if panel.stacked:
                    step = -data[field] if curve.downward else data[field]
                    reach[curve.downward] = reach[curve.downward] + step
                    # A bar with no share is left out, or its colour would fringe the one over it.
                    data[f"{field}_top"] = np.where(step == 0, 0.0, reach[curve.downward])
                else:
                    data[f"{field}_low"] = _scaled(panel, bins[run].low, curve.key)
                    data[f"{field}_high"] = _scaled(panel, bins[run].high, curve.key)
        for legend, charts in self._share_legends:
            by_curve = zip(*(chart.fields for chart in charts), strict=True)
            legend.add([any(data[field].any() for field in fields) for fields in by_curve])
        # A last row of no width ends the last step.
        data = {field: np.append(values, values[-1]) for field, values in data.items()}
        data["left"][-1] = edges[-1]
        self._source.data = data
        self.figures[-1].xaxis.axis_label = _axis_label(bins[0].width)

    def _all_fields(self) -> list[str]:
        names = ["left", "right"]
        for _, panel, fields in self._charts:
            names += [name for field in fields for name in (field, *_drawn(panel, field))]
        return names

    def _of_run(self, chart: _Chart, words: str) -> str:
        return words if self._runs == 1 else f"{words}, run {chart.run + 1}"

    def _figure(self, chart: _Chart) -> Any:
        panel = chart.panel
        wheel = WheelZoomTool(
            dimensions="width", maintain_focus=False, speed=1 / 300, visible=False
        )
        plot: Any = figure(
            name=f"{panel.name} 2" if chart.run else panel.name,
            x_range=self.axis,
            y_range=Range1d(start=0, end=1),
            sizing_mode="stretch_both",
            styles=SHRINKS | {"flex": f"1 0 {self._least_pixels(chart)}px"},
            min_border_left=_LEFT_PIXELS[self._runs],
            min_border_right=28,
            min_border_top=_BORDER_PIXELS,
            min_border_bottom=_BORDER_PIXELS,
            tools=[PanTool(dimensions="width"), BoxZoomTool(dimensions="width"), wheel],
            active_scroll=wheel,
            outline_line_color="#BBBBBB",
        )
        plot.xaxis.ticker = plot.xgrid.ticker = BasicTicker(min_interval=1, num_minor_ticks=0)
        plot.xaxis.visible = chart is self._charts[-1]
        plot.xaxis.formatter = NumeralTickFormatter(format="0,0")
        fewest = 3 if panel.height // self._runs >= 100 else 2
        ticker = CustomJSTicker(args={"fewest": fewest}, major_code=chart_scripts.TICKS)
        plot.yaxis.ticker = plot.ygrid.ticker = ticker
        plot.yaxis.major_label_policy = NoOverlap(min_distance=0)
        if panel.shares:
            plot.yaxis.ticker = plot.ygrid.ticker = FixedTicker(ticks=[])
        unit = f"\n({panel.unit})" if panel.unit else ""
        plot.yaxis.axis_label = self._of_run(chart, panel.title) + unit
        plot.yaxis.axis_label_orientation = "horizontal"
        plot.axis.axis_label_text_font_style = "normal"
        plot.axis.axis_label_text_font_size = "12px"
        plot.axis.axis_label_text_font = plot.axis.major_label_text_font = _FONT
        plot.axis.axis_line_color = None

        plot.add_layout(self.marker)
        plot.add_tools(self._hover(plot, chart), CrosshairTool(overlay=self._cursor, visible=False))
        return plot

    def _glyphs(self, plot: Any, chart: _Chart, n: int) -> list[Any]:
        """Draw curve n as bars, or as a line in the band of its extremes."""
        panel = chart.panel
        curve = panel.curves[n]
        field = chart.fields[n]
        common = {"source": self._source, "color": curve.colour}
        if panel.stacked:
            return [plot.varea_step("left", 0, f"{field}_top", step_mode="after", **common)]
        line = plot.step("left", field, mode="after", line_width=1.3, **common)
        y = transform(field, self._before_gaps)
        ends = plot.segment("left", y, "right", y, line_width=2, line_cap="square", **common)
        low = f"{field}_low"
        band = plot.quad(
            left="left",
            right="right",
            bottom=transform(low, self._floored) if panel.unit == "dB" else low,
            top=f"{field}_high",
            fill_alpha=0.25,
            line_color=None,
            **common,
        )
        return [band, line, ends]

    def _hover(self, plot: Any, hovered: _Chart) -> HoverTool:
        """A tooltip with this panel's values, its run's main values, and every run's mode."""
        rows = [("Slot", "@left{slots}")]
        if self._runs > 1:
            rows.append(("Values of", f"run {hovered.run + 1}"))
        for chart in self._charts:
            run, panel, fields = chart
            is_main = run == hovered.run and panel.name in ("gains", "flows", "queues")
            if panel.shares and (chart is hovered or panel.name == "modes"):
                title = self._of_run(chart, panel.title)
                rows.append((title, f"@left{{shares {' '.join(fields)}}}"))
            elif is_main or chart is hovered:
                unit = f" ({panel.unit})" if panel.unit else ""
                for curve, field in zip(panel.curves[:MOST_NAMED], fields, strict=False):
                    rows.append((f"{panel.title}, {curve.label}{unit}", f"@left{{{field}}}"))
        strips = plot.vstrip(
            x0="left", x1="right", source=self._source, fill_color=None, line_color=None
        )
        return HoverTool(
            renderers=[strips],
            tooltips=rows,
            formatters={"@left": self._cell},
            point_policy="follow_mouse",
            limit=1,
            visible=False,
        )

    def _rescale(self, plot: Any, chart: _Chart, glyphs: dict[int, list[Any]]) -> None:
        """Keep the figure's vertical axis fitted to the visible `glyphs`, which are by curve."""
        drawn = [
            (glyphs[n][0], column)
            for n, field in enumerate(chart.fields)
            for column in _drawn(chart.panel, field)
        ]
        arguments = {
            "source": self._source,
            "x": self.axis,
            "y": plot.y_range,
            "drawn": drawn,
            "from_zero": chart.panel.stacked,
        }
        fit = CustomJS(args=arguments, code=chart_scripts.FIT)
        self._source.js_on_change("data", fit)
        self.axis.js_on_change("start", fit)
        self.axis.js_on_change("end", fit)
        for renderers in glyphs.values():
            renderers[0].js_on_change("visible", fit)
        self.rescalers.append(fit)


def _interleaved(panels: list[list[Panel]]) -> list[_Chart]:
    """All runs' panels, with those of one name next to each other and the queues last.

    The fields get numbers for names, so that no user's text reaches a template or a script.
    """
    names = list(dict.fromkeys(panel.name for own in panels for panel in own))
    fields = (f"c{n}" for n in itertools.count())
    charts = [
        _Chart(run, panel, [next(fields) for _ in panel.curves])
        for run, own in enumerate(panels)
        for panel in own
    ]
    names.sort(key=lambda name: name == "queues")
    return sorted(charts, key=lambda chart: names.index(chart.panel.name))


def _kind(chart: _Chart) -> list[str]:
    """Panels of one kind can share a legend."""
    return [chart.panel.name, *(curve.label for curve in chart.panel.curves)]


def _drawn(panel: Panel, field: str) -> list[str]:
    """The fields that a curve's glyphs show: a bar's top, or a line and its band."""
    return [f"{field}_top"] if panel.stacked else [field, f"{field}_low", f"{field}_high"]


def _scaled(panel: Panel, table: pd.DataFrame, key: str) -> Array:
    """A column in the panel's unit, and NaN where it has no place on the axis."""
    values = table[key].to_numpy() if key in table else np.full(len(table), np.nan)
    if panel.unit == "dB":
        return 10 * np.log10(np.where(values > 0, values, np.nan))
    return np.where(np.isfinite(values), values, np.nan)


def _axis_label(width: int) -> str:
    if width == 1:
        return "Slot"
    return f"Slot (lines and bars are means of {width:,} slots, and bands span their range)"
