"""The page's buttons and boxes of text."""

from bokeh.models.widgets.buttons import Button
from bokeh.models.widgets.markups import Div

from netsim.viewer.style import STYLE_SHEET


def button(label: str) -> Button:
    return Button(label=label, height=28, margin=2)


def text_box(name: str, html: str = "") -> Div:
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
