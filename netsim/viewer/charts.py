"""The panels as Bokeh figures on one slot axis, with zoom and hover."""

import math
from typing import Any, cast

import numpy as np
from bokeh.layouts import gridplot
from bokeh.models import (
    BasicTicker,
    BoxZoomTool,
    ColumnDataSource,
    CrosshairTool,
    CustomJS,
    CustomJSHover,
    FixedTicker,
    HoverTool,
    NumeralTickFormatter,
    PanTool,
    Range1d,
    WheelZoomTool,
)
from bokeh.models.annotations.geometry import BoxAnnotation, Span
from bokeh.plotting import figure

from netsim.model.links import Array
from netsim.viewer.envelope import Bins
from netsim.viewer.legends import legend
from netsim.viewer.panels import MOST_NAMED, Curve, Panel

FEWEST_SLOTS = 4  # that the axis can be zoomed to
_LEFT_PIXELS, _BORDER_PIXELS, _AXIS_PIXELS = 120, 14, 36

# Scales a panel to the bins in view. It runs in the browser, so a page with no server has it too.
_FIT = """
const {left, right} = source.data
let low = from_zero ? 0 : Infinity, high = from_zero ? 0 : -Infinity
for (const [glyph, field] of drawn) {
    if (!glyph.visible)
        continue
    const values = source.data[field]
    for (let i = 0; i < left.length; i++) {
        if (right[i] > x.start && left[i] < x.end && isFinite(values[i])) {
            low = Math.min(low, values[i])
            high = Math.max(high, values[i])
        }
    }
}
if (low <= high) {
    const margin = (high - low) * 0.06 || Math.abs(high) * 0.06 || 1
    y.setv({start: from_zero && low == 0 ? 0 : low - margin, end: high + margin}, {sync: false})
}
"""

# A tooltip's cell. `format` is "slots", a curve's field, or "shares" and several fields.
_CELL = """
const data = source.data, i = special_vars.index
const first = data.left[i] + 0.5, last = data.right[i] - 0.5
const whole = (x) => Math.round(x).toLocaleString("en-US")
const show = (x) => !isFinite(x) ? "-" : Math.abs(x) >= 1e4 ? whole(x) : `${+x.toPrecision(5)}`
const [kind, ...fields] = format.split(" ")
if (kind == "slots")
    return first == last ? whole(first) : `${whole(first)} to ${whole(last)}`
if (kind == "shares") {
    const found = fields.filter((field) => data[field][i] > 0)
    const share = (field) => first == last ? "" : ` ${+(100 * data[field][i]).toPrecision(3)} %`
    return found.map((field) => labels.get(field) + share(field)).join(", ") || "-"
}
const mean = show(data[kind][i]), low = data[`${kind}_low`], high = data[`${kind}_high`]
if (first == last)
    return mean
return low ? `mean ${mean}, from ${show(low[i])} to ${show(high[i])}` : `mean ${mean}`
"""


class Charts:
    """Figures of `panels`, whose axis can range over the slots from `start` up to `stop`.

    Slot k spans k - 0.5 to k + 0.5. The figures are empty until `draw` is called.
    """

    def __init__(self, panels: list[Panel], start: int, stop: int) -> None:
        self._panels, self._start, self._stop = panels, start, stop
        # Fields are numbered, so that no name of a user's reaches a template or a script.
        curves = [curve for panel in panels for curve in panel.curves]
        self._fields = {curve.key: f"c{n}" for n, curve in enumerate(curves)}
        self._source = ColumnDataSource(name="bins")
        self.axis = Range1d(
            start=start - 0.5,
            end=stop - 0.5,
            bounds=(start - 0.5, stop - 0.5),
            min_interval=min(FEWEST_SLOTS, stop - start),
            name="axis",
        )
        self._marker = BoxAnnotation(
            visible=False, fill_color="black", fill_alpha=0.08, line_color="black", line_alpha=0.6
        )
        labels = {self._fields[curve.key]: curve.label for curve in curves}
        self._cell = CustomJSHover(
            args={"source": self._source, "pairs": list(labels.items())},
            code="const labels = new Map(pairs)" + _CELL,
        )
        self._cursor = Span(dimension="height", line_color="#888888", line_width=1)
        self.rescalers: list[CustomJS] = []
        # One row of no width, since BokehJS loops for ever on a stepped area with no points.
        self._source.data = {field: [0.0] for field in self._all_fields()}
        self.figures, rows = [], []
        for panel in panels:
            plot = self._figure(panel, lowest=panel is panels[-1])
            # A stack is painted from its top down, each bar over the taller ones.
            order = reversed(panel.curves) if panel.stacked else panel.curves
            glyphs = {curve.key: self._glyphs(plot, panel, curve) for curve in order}
            if not panel.shares:
                self._rescale(plot, panel, glyphs)
            self.figures.append(plot)
            rows += [[legend(panel, glyphs, _LEFT_PIXELS)], [plot]]
        self.layout = gridplot(
            rows,
            sizing_mode="stretch_width",
            toolbar_location="right",
            toolbar_options={"logo": None},
        )

    @property
    def window(self) -> tuple[int, int]:
        """The slots whose middles are in view, as start and stop. There is at least one."""
        left, right = cast(float, self.axis.start), cast(float, self.axis.end)
        start = min(max(self._start, math.ceil(left)), self._stop - 1)
        return start, max(start + 1, min(self._stop, math.floor(right) + 1))

    def move_to(self, start: int, slots: int) -> None:
        """Show `slots` slots from `start` on, or the nearest such window that exists."""
        slots = min(max(slots, FEWEST_SLOTS), self._stop - self._start)
        start = min(max(start, self._start), self._stop - slots)
        self.axis.update(start=start - 0.5, end=start + slots - 0.5)

    def mark(self, slot: int) -> None:
        """Shade one slot in every panel."""
        self._marker.update(left=slot - 0.5, right=slot + 0.5, visible=True)

    def draw(self, bins: Bins) -> None:
        """Replace the data of all panels."""
        edges, mean = bins.edges - 0.5, bins.mean
        data = {"left": edges[:-1], "right": edges[1:]}
        for panel in self._panels:
            reach = {False: np.zeros(len(mean)), True: np.zeros(len(mean))}
            for curve in panel.curves:
                field = self._fields[curve.key]
                data[field] = _scaled(panel, mean[curve.key].to_numpy())
                if panel.stacked:
                    step = -data[field] if curve.downward else data[field]
                    reach[curve.downward] = data[f"{field}_top"] = reach[curve.downward] + step
                else:
                    data[f"{field}_low"] = _scaled(panel, bins.low[curve.key].to_numpy())
                    data[f"{field}_high"] = _scaled(panel, bins.high[curve.key].to_numpy())
        # A last row of no width ends the last step.
        data = {field: np.append(values, values[-1]) for field, values in data.items()}
        data["left"][-1] = edges[-1]
        self._source.data = data
        self.figures[-1].xaxis.axis_label = _axis_label(bins.width)

    def _extremes(self, panel: Panel, curve: Curve) -> list[str]:
        """The fields that say how far a curve reaches."""
        suffixes = ("_top",) if panel.stacked else ("_low", "_high")
        return [self._fields[curve.key] + suffix for suffix in suffixes]

    def _all_fields(self) -> list[str]:
        fields = ["left", "right", *self._fields.values()]
        for panel in self._panels:
            for curve in panel.curves:
                fields += self._extremes(panel, curve)
        return fields

    def _figure(self, panel: Panel, lowest: bool) -> Any:
        wheel = WheelZoomTool(
            dimensions="width", maintain_focus=False, speed=1 / 300, visible=False
        )
        plot: Any = figure(
            name=panel.name,
            x_range=self.axis,
            y_range=Range1d(start=0, end=1),
            height=panel.height + _BORDER_PIXELS + (_AXIS_PIXELS if lowest else 0),
            min_border_left=_LEFT_PIXELS,
            min_border_right=28,
            min_border_top=4,
            min_border_bottom=10,
            tools=[PanTool(dimensions="width"), BoxZoomTool(dimensions="width"), wheel],
            active_scroll=wheel,
            outline_line_color="#BBBBBB",
        )
        plot.xaxis.ticker = plot.xgrid.ticker = BasicTicker(min_interval=1, num_minor_ticks=0)
        plot.xaxis.visible = lowest
        plot.xaxis.formatter = NumeralTickFormatter(format="0,0")
        ticks = max(2, panel.height // 30)
        plot.yaxis.ticker = plot.ygrid.ticker = BasicTicker(
            desired_num_ticks=ticks, num_minor_ticks=0
        )
        if panel.shares:
            plot.yaxis.ticker = plot.ygrid.ticker = FixedTicker(ticks=[])
        plot.yaxis.axis_label = panel.title.replace(" (", "\n(")
        plot.yaxis.axis_label_orientation = "horizontal"
        plot.axis.axis_label_text_font_style = "normal"
        plot.axis.axis_label_text_font_size = "12px"
        plot.axis.axis_line_color = None

        plot.add_layout(self._marker)
        plot.add_tools(self._hover(plot, panel), CrosshairTool(overlay=self._cursor, visible=False))
        return plot

    def _glyphs(self, plot: Any, panel: Panel, curve: Curve) -> list[Any]:
        field = self._fields[curve.key]
        common = {"x": "left", "source": self._source, "color": curve.colour}
        if panel.stacked:
            return [plot.varea_step(y1=0, y2=f"{field}_top", step_mode="after", **common)]
        line = plot.step(y=field, mode="after", line_width=1.3, **common)
        band = plot.quad(
            left="left",
            right="right",
            bottom=f"{field}_low",
            top=f"{field}_high",
            source=self._source,
            fill_color=curve.colour,
            fill_alpha=0.25,
            line_color=None,
        )
        return [band, line]

    def _hover(self, plot: Any, hovered: Panel) -> HoverTool:
        """The slot's values in this panel, and in all those that have few."""
        rows = [("Slot", "@left{slots}")]
        for panel in self._panels:
            fields = [self._fields[curve.key] for curve in panel.curves]
            if panel.shares:
                if panel is hovered or panel.name == "modes":
                    rows.append((panel.title, f"@left{{shares {' '.join(fields)}}}"))
            elif panel.name in ("gains", "flows", "queues") or panel is hovered:
                unit = " (dB)" if panel.decibels else ""
                for curve, field in zip(panel.curves[:MOST_NAMED], fields, strict=False):
                    rows.append((curve.label + unit, f"@left{{{field}}}"))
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

    def _rescale(self, plot: Any, panel: Panel, glyphs: dict[str, list[Any]]) -> None:
        drawn = [
            (glyphs[curve.key][0], field)
            for curve in panel.curves
            for field in self._extremes(panel, curve)
        ]
        arguments = {
            "source": self._source,
            "x": self.axis,
            "y": plot.y_range,
            "drawn": drawn,
            "from_zero": panel.stacked,
        }
        fit = CustomJS(args=arguments, code=_FIT)
        self._source.js_on_change("data", fit)
        self.axis.js_on_change("start", fit)
        self.axis.js_on_change("end", fit)
        for renderers in glyphs.values():
            renderers[0].js_on_change("visible", fit)
        self.rescalers.append(fit)


def _scaled(panel: Panel, values: Array) -> Array:
    if not panel.decibels:
        return values
    return 10 * np.log10(np.where(values > 0, values, np.nan))


def _axis_label(width: int) -> str:
    if width == 1:
        return "Slot"
    return f"Slot (lines and bars are means of {width:,} slots, and bands span their range)"
