"""A panel's legend. Bokeh's own is rebuilt at each step of a pan, which makes panning jerk."""

from typing import Any

from bokeh.models import CustomJS
from bokeh.models.widgets.groups import CheckboxGroup
from bokeh.models.widgets.markups import Div

from netsim.support.tables import literal
from netsim.viewer.panels import MOST_NAMED, Curve, Panel

_STYLE = """
:host { font-size: 11px; color: #333; min-height: 16px; }
i { display: inline-block; width: 11px; height: 11px; margin-right: 4px; vertical-align: -1px; }
span { display: inline-block; margin-right: 10px; }
.bk-input-group { flex-wrap: wrap; }
input { margin: 0; }
label { margin: 0; }
"""
_TOGGLE = "glyphs.forEach((own, n) => own.forEach((g) => g.visible = cb_obj.active.includes(n)))"


class Legend:
    """The curves' names in `box`, `indent` pixels from the left.

    Each line gets a checkbox, which hides what draws it. `glyphs` holds that, by curve.
    A panel of shares, such as the modes', names a curve only once `add` says that it occurs.
    """

    def __init__(self, panel: Panel, glyphs: list[list[Any]], indent: int) -> None:
        curves = panel.curves
        self._curves = curves
        self._occurring: set[int] = set()  # the curves, by their numbers
        self.box: Any
        if len(curves) > MOST_NAMED:
            self.box = _text(literal(f"{curves[0].label} to {curves[-1].label}"))
        elif panel.stacked:
            self.box = _text("" if panel.shares else _swatches(curves))
        else:
            self.box = _checkboxes(curves, glyphs)
        padding = {"padding-left": f"{indent}px", "box-sizing": "border-box", "flex": "none"}
        self.box.update(margin=0, sizing_mode="stretch_width", styles=padding)

    def add(self, occurs: list[bool]) -> None:
        """Name each curve that occurs, beside those that did before."""
        self._occurring |= {n for n, does in enumerate(occurs) if does}
        self.box.text = _swatches([self._curves[n] for n in sorted(self._occurring)])


def _swatches(curves: list[Curve]) -> str:
    return "".join(
        f'<span><i style="background: {curve.colour}"></i>{literal(curve.label)}</span>'
        for curve in curves
    )


def _text(html: str) -> Div:
    return Div(text=html, stylesheets=[_STYLE], disable_math=True)


def _checkboxes(curves: list[Curve], glyphs: list[list[Any]]) -> CheckboxGroup:
    colours = "".join(
        f"label:nth-of-type({n}) input {{ accent-color: {curve.colour}; }}"
        for n, curve in enumerate(curves, 1)
    )
    boxes = CheckboxGroup(
        labels=[curve.label for curve in curves],
        active=list(range(len(curves))),
        inline=True,
        stylesheets=[_STYLE + colours],
    )
    boxes.js_on_change("active", CustomJS(args={"glyphs": glyphs}, code=_TOGGLE))
    return boxes
