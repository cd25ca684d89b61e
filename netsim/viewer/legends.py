"""A panel's legend. Bokeh's own is rebuilt at each step of a pan, which makes panning jerk."""

from typing import Any

from bokeh.models import CustomJS
from bokeh.models.widgets.groups import CheckboxGroup
from bokeh.models.widgets.markups import Div

from netsim.support.tables import literal
from netsim.viewer.panels import MOST_NAMED, Panel

_STYLE = """
:host { font-size: 11px; color: #333; }
i { display: inline-block; width: 11px; height: 11px; margin-right: 4px; vertical-align: -1px; }
span { display: inline-block; margin-right: 10px; }
.bk-input-group { flex-wrap: wrap; }
input { margin: 0; }
label { margin: 0; }
"""
_TOGGLE = "glyphs.forEach((own, n) => own.forEach((g) => g.visible = cb_obj.active.includes(n)))"


def legend(panel: Panel, glyphs: list[list[Any]], indent: int) -> Div | CheckboxGroup:
    """The curves' names, `indent` pixels from the left.

    Each line gets a checkbox, which hides what draws it. `glyphs` holds that, by curve.
    """
    curves = panel.curves
    place: dict[str, Any] = {
        "margin": 0,
        "sizing_mode": "stretch_width",
        "styles": {"padding-left": f"{indent}px", "box-sizing": "border-box", "flex": "none"},
    }
    if len(curves) > MOST_NAMED:
        html = literal(f"{curves[0].label} to {curves[-1].label}")
    elif panel.stacked:
        html = "".join(
            f'<span><i style="background: {curve.colour}"></i>{literal(curve.label)}</span>'
            for curve in curves
        )
    else:
        colours = "".join(
            f"label:nth-of-type({n}) input {{ accent-color: {curve.colour}; }}"
            for n, curve in enumerate(curves, 1)
        )
        boxes = CheckboxGroup(
            labels=[curve.label for curve in curves],
            active=list(range(len(curves))),
            inline=True,
            stylesheets=[_STYLE + colours],
            **place,
        )
        boxes.js_on_change("active", CustomJS(args={"glyphs": glyphs}, code=_TOGGLE))
        return boxes
    return Div(text=html, stylesheets=[_STYLE], disable_math=True, **place)
