"""What all pictures share: colours, axes, plain-text labels and saving."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from netsim.errors import InputError
from netsim.model.modes import MODE_NAMES
from netsim.support import files
from netsim.support.text import printable

# Okabe and Ito's palette, which readers with a colour deficiency can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
MODE_COLOURS = ("#DDDDDD", "#56B4E9", "#009E73", "#0072B2", "#F0E442", "#CC79A7", "#E69F00")


def new_axes(size: tuple[float, float] = (6.4, 4.4), **layout: Any) -> Any:
    from matplotlib import pyplot  # so that a notebook and pyplot.show() display the figure

    return pyplot.subplots(figsize=size, layout="constrained", **layout)[1]


def literal(text: object) -> str:
    """A user's text, safe from being read as a formula."""
    return printable(text).replace("$", r"\$")


def mode_patches(modes: Any) -> dict[str, Patch]:
    return {f"M{k}: {MODE_NAMES[k]}": Patch(color=MODE_COLOURS[k]) for k in modes}


def legend(ax: Axes, entries: Mapping[str, Any], **style: Any) -> None:
    box = ax.legend(list(entries.values()), ["x"] * len(entries), fontsize="small", **style)
    for text, label in zip(box.get_texts(), entries, strict=True):
        text.set_text(label)  # Matplotlib would hide a label that starts with an underscore


def check_picture(path: Path) -> None:
    kinds = FigureCanvasBase.get_supported_filetypes()
    if path.suffix.lower()[1:] not in kinds:
        raise InputError(f"{path}: a picture's name must end in .png, .pdf, .svg or the like.")


def save(figure: Figure, path: Path) -> None:
    # Journals ask for embedded TrueType fonts.
    with matplotlib.rc_context({"pdf.fonttype": 42}), files.replacing(path) as draft:
        figure.savefig(draft, dpi=200)
