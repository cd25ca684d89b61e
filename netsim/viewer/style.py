"""The page's colours and style sheet, and numbers and tables as HTML."""

from collections.abc import Iterable, Sequence
from html import escape

from netsim.support import numbers
from netsim.support.text import printable

# Okabe and Ito's palette, which readers with a colour deficiency can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
MODE_COLOURS = ("#DDDDDD", "#56B4E9", "#009E73", "#0072B2", "#F0E442", "#CC79A7", "#E69F00")
DIRECTION_COLOURS = {1: COLOURS[0], 2: COLOURS[1]}
PALE_COLOURS = {1: "#7FB8D8", 2: "#EAAE7F"}
LOSS_COLOUR = "#B00020"

STYLE_SHEET = """
:host { font-size: 12px; color: #222; }
.bk-clearfix { width: 100%; }
h1 { font-size: 17px; margin: 0 12px 0 0; display: inline; overflow-wrap: anywhere; }
h2 { font-size: 13px; margin: 4px 0; }
p { margin: 4px 0; overflow-wrap: anywhere; }
.quiet, .stale { color: #666; }
.stale { opacity: 0.5; }
.long { max-height: 170px; overflow-y: auto; }
table { border-collapse: collapse; width: 100%; margin: 4px 0; line-height: 1.3; }
th { color: #666; font-weight: normal; border-bottom: 1px solid #ccc; }
th, td { text-align: right; padding: 0 0 0 8px; white-space: nowrap; }
th:first-child, td:first-child {
    text-align: left; padding: 0; white-space: pre-wrap; overflow-wrap: anywhere;
}
tr.marked { font-weight: bold; background: #FFF3CD; }
svg text { font-size: 11px; text-anchor: middle; }
"""


def text(value: object) -> str:
    """Anything as HTML that shows it literally."""
    return escape(printable(value))


def number(value: float | None, digits: int = 4) -> str:
    """A number to `digits` significant digits, or a dash if there is none."""
    return numbers.number(value, digits=digits)


def paragraph(words: str, kind: str = "") -> str:
    """Plain text as a paragraph, of a class from the style sheet."""
    return f'<p class="{kind}">{text(words)}</p>'


def table(header: Sequence[str], rows: Iterable[Sequence[str]], marked: int | None = None) -> str:
    """Cells of plain text as a table. The row with the index `marked` stands out."""
    lines = ["<tr>" + "".join(f"<th>{text(cell)}</th>" for cell in header) + "</tr>"]
    for index, row in enumerate(rows):
        opening = '<tr class="marked">' if index == marked else "<tr>"
        lines.append(opening + "".join(f"<td>{text(cell)}</td>" for cell in row) + "</tr>")
    return f"<table>{''.join(lines)}</table>"
