"""What all pictures share: their style, their fit on the figure, plain-text labels and saving."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.layout_engine import PlaceHolderLayoutEngine
from matplotlib.text import Text

from netsim.errors import InputError, notify
from netsim.support import files
from netsim.support.colours import COLOURS
from netsim.support.text import printable

_STYLE_GROUPS = ("axes.", "font.", "grid.", "lines.")
_SMALLEST_FONT = 5  # points


def _is_default(setting: str) -> bool:
    """Whether the user has left one of Matplotlib's rcParams alone."""
    current: Any = matplotlib.rcParams
    defaults: Any = matplotlib.rcParamsDefault
    return bool(current[setting] == defaults[setting])


def preferred(setting: str, ours: Any) -> Any:
    """One of the user's rcParams, or our own choice if they have made none."""
    current: Any = matplotlib.rcParams
    return ours if _is_default(setting) else current[setting]


def curve_style(number: int) -> dict[str, Any]:
    """The colour, and any other style in the user's cycle, of curve `number`, counted from 0."""
    cycle = list(preferred("axes.prop_cycle", [{"color": colour} for colour in COLOURS[:7]]))
    return {"color": "black", **cycle[number % len(cycle)]}


def add_grid(ax: Axes) -> None:
    """A light grid, unless the user has a style of their own, which then decides."""
    if all(_is_default(name) for name in matplotlib.rcParams if name.startswith(_STYLE_GROUPS)):
        ax.grid(alpha=0.3)


def new_figure(size: tuple[float, float] = (6.4, 4.4)) -> Figure:
    """A figure of `size` inches, unless the user's rcParams give another."""
    from matplotlib import pyplot  # so that a notebook and pyplot.show() display the figure

    return pyplot.figure(figsize=preferred("figure.figsize", size), layout="constrained")


def one_axes(ax: Axes | None) -> Axes:
    """The user's axes, or else those of a new figure."""
    if ax is None:
        return new_figure().subplots()
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one Matplotlib axes, not {type(ax).__name__}.")
    return ax


def width_of(ax: Axes) -> float:
    """The axes' width in inches."""
    return ax.bbox.width / ax.figure.dpi


def letters_across(ax: Axes) -> float:
    """About how many letters of the usual size fit across the axes."""
    return float(72 * width_of(ax) / (0.6 * matplotlib.rcParams["font.size"]))


def literal(text: object) -> str:
    """A user's text as a label. Matplotlib takes $ for a formula, and hides a label like _x."""
    safe = printable(text).replace("$", r"\$")
    return f" {safe}" if safe.startswith("_") else safe


def legend(ax: Axes, *entries: Any, **style: Any) -> None:
    """A legend inside the axes, in as many columns and as small a font as it needs to fit."""
    if not ax.get_legend_handles_labels()[1]:
        return
    style = {"fontsize": preferred("legend.fontsize", "small")} | style
    box = ax.legend(*entries, title_fontsize=style["fontsize"], **style)
    size = float(box.get_texts()[0].get_fontsize())
    columns = 1
    while True:
        extent = box.get_window_extent()
        too_tall = extent.height > 0.9 * ax.bbox.height
        too_wide = extent.width > ax.bbox.width
        if too_tall and extent.width * (columns + 1) / columns < ax.bbox.width:
            columns += 1
        elif not (too_tall or too_wide):
            return
        elif size > _SMALLEST_FONT:
            size -= 1
        else:
            box.remove()
            notify("the legend does not fit, and is left out. The curves carry their labels.")
            return
        style |= {"fontsize": size, "ncols": columns}
        box = ax.legend(*entries, title_fontsize=size, **style)


def fit(axes: Sequence[Axes]) -> None:
    """Keep the axes' texts on the figure, however small it is."""
    for ax in axes:
        _wrap(ax.title, 1.1 * ax.bbox.width)
        _wrap(ax.xaxis.label, ax.bbox.width)
        _wrap(ax.yaxis.label, ax.bbox.height)
    figure = axes[0].figure.figure  # a subfigure's whole figure
    engine = figure.get_layout_engine()  # an earlier tight_layout leaves a placeholder
    if not isinstance(engine, PlaceHolderLayoutEngine | None) or not axes[0].get_subplotspec():
        return
    # The user lays this figure out, so its margins change only if something is cut off.
    drawn = figure.get_tightbbox()
    page = figure.bbox_inches
    if np.any(drawn.min < page.min) or np.any(drawn.max > page.max):
        figure.tight_layout(pad=0.4)


def _wrap(text: Text, pixels: float) -> None:
    """Break a text that is too long. Matplotlib's own wrapping makes the layout unstable."""
    length = max(text.get_window_extent().size)
    if length > pixels and "\n" not in text.get_text():
        letters = len(text.get_text()) * pixels / length
        text.set_text(textwrap.fill(text.get_text(), max(10, int(letters))))


def check_picture(path: Path) -> None:
    """Refuse a file name that stands for no kind of picture."""
    kinds = FigureCanvasBase.get_supported_filetypes()
    if path.suffix.lower()[1:] not in kinds:
        raise InputError(f"{path}: a picture's name must end in .png, .pdf, .svg or the like.")


def save(figure: Figure, path: Path) -> None:
    """Write a picture, of the kind that its name says."""
    # Journals ask for embedded TrueType fonts.
    with matplotlib.rc_context({"pdf.fonttype": 42}), files.replacing(path) as draft:
        figure.savefig(draft, dpi=preferred("savefig.dpi", 200))
