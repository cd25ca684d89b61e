"""A report as text. Users' text is never taken for markup."""

import io
import sys
from typing import Any

from rich import box, table
from rich.console import Console
from rich.text import Text

from netsim.support.tables import Heading, Report, ReportTable
from netsim.support.text import printable


def print_report(report: Report, **options: Any) -> None:
    """Sentences are wrapped at the terminal's width. A table stays whole, even if it is wider.

    `options` are those of Rich's `Console`.
    """
    is_after_sentence = False
    for part in report:
        if isinstance(part, ReportTable):
            gap = [""] if is_after_sentence else []
            Console(width=sys.maxsize, **options).print(*gap, _rich_table(part), "")
        else:
            text = f"{part.text}\n" if isinstance(part, Heading) else part
            Console(highlight=False, **options).print(Text(printable(text)))
        is_after_sentence = isinstance(part, str)


def as_text(report: Report) -> str:
    """What `print_report` prints, without colours or its last line end."""
    file = io.StringIO()
    print_report(report, file=file, color_system=None, force_jupyter=False)
    return file.getvalue().removesuffix("\n")


def _rich_table(cells: ReportTable) -> table.Table:
    drawn = table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for n, name in enumerate(cells.header):
        drawn.add_column(Text(printable(name)), justify="left" if n in cells.left else "right")
    for n, row in enumerate(cells.rows):
        mark = ["chosen"] if n == cells.chosen else []
        drawn.add_row(*(Text(printable(cell)) for cell in [*row, *mark]))
    return drawn
