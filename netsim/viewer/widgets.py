"""The page's buttons and boxes of text."""

from collections.abc import Callable

from bokeh.models import CustomJS
from bokeh.models.widgets.buttons import Button
from bokeh.models.widgets.markups import Div

from netsim.viewer.style import STYLE_SHEET


def button(label: str, action: CustomJS | Callable[[], None]) -> Button:
    """A button whose `action` runs in the browser if it is a script, or else on the server."""
    made = Button(label=label, height=28, margin=2)
    if isinstance(action, CustomJS):
        made.js_on_click(action)
    else:
        made.on_click(action)
    return made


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
