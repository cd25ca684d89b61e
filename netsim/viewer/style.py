"""The page's colours and its style sheet."""

from netsim.support import numbers
from netsim.support.colours import COLOURS
from netsim.support.tables import literal

DIRECTION_COLOURS = {1: COLOURS[0], 2: COLOURS[1]}
PALE_COLOURS = {1: "#7FB8D8", 2: "#EAAE7F"}
LOSS_COLOUR = "#B00020"

STYLE_SHEET = """
:host { font-size: 12px; color: #222; }
.bk-clearfix { width: 100%; display: flow-root !important; }  /* no height while it is empty */
h1 { font-size: 17px; margin: 0 12px 0 0; display: inline; overflow-wrap: anywhere; }
h2 { font-size: 15px; margin: 2px 0; overflow-wrap: anywhere; }
h4 { font-size: 13px; margin: 6px 0 4px; }
p { margin: 4px 0; overflow-wrap: anywhere; }
.quiet, .stale { color: #666; }
.alert { background: #B00020; color: white; font-size: 14px; padding: 8px 10px; }
.stale { opacity: 0.5; }
table { border-collapse: collapse; width: 100%; margin: 4px 0; line-height: 1.3; }
th { color: #666; font-weight: normal; border-bottom: 1px solid #ccc; }
th, td { text-align: right; padding: 0 0 0 8px; white-space: nowrap; }
th:first-child, td:first-child { padding: 0; }
:host(.statistics) td { white-space: normal; }
.unbroken { white-space: nowrap; }
:host(.statistics) td:first-child { min-width: 10em; overflow-wrap: anywhere; }
td[style]:last-child { overflow-wrap: anywhere; }
.ruled { border-left: 1px solid #ccc; }
:has(+ .ruled) { padding-right: 8px; }
button { all: unset; color: #0072B2; text-decoration: underline; cursor: pointer; }
button:focus-visible { outline: auto; }
.step { display: inline-block; margin: 2px 8px 2px 0; padding: 0 4px; }
.step.chosen { background: #FFE08A; }
tr.chosen { font-weight: bold; background: #FFF3CD; }
svg text { font-size: 11px; text-anchor: middle; }
"""


def number(value: float | None, digits: int = 4) -> str:
    """A number to `digits` significant digits, or a dash if there is none."""
    return numbers.number(value, digits=digits)


def paragraph(words: str, kind: str = "") -> str:
    """Plain text as a paragraph, of a class from the style sheet."""
    return f'<p class="{kind}">{literal(words)}</p>' if words else ""
