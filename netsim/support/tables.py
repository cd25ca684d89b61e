"""A report: headings, tables and sentences of plain text, which a terminal or a browser shows."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

from netsim.support.text import printable


class Heading(NamedTuple):
    """The title of a part of a report."""

    text: str


class SlotCell(str):
    """A cell that holds a slot's number. In the viewer, a click on it goes to that slot."""


class PacketCell(str):
    """A cell that holds a tracked packet's id. In the viewer, a click on it follows the packet."""


class ReportTable(NamedTuple):
    """Cells of text. Rows and columns are numbered from 0."""

    header: Sequence[str]  # the columns' names
    rows: Sequence[Sequence[str]]  # each with a cell for every column
    left: Sequence[int] = (0,)  # these columns are aligned left, and the others right
    chosen: int | None = None  # the number of a row that stands out
    ruled: Sequence[int] = ()  # in a browser, these columns have a line at their left


Report = Iterable[Heading | ReportTable | str]


def literal(value: object) -> str:
    """Anything as HTML that shows it as it is."""
    return escape(printable(value))


def as_html(report: Report) -> str:
    """The report for a notebook or the viewer. Users' text is never taken for markup."""
    parts = []
    for part in report:
        if isinstance(part, Heading):
            parts.append(f"<h4>{literal(part.text)}</h4>")
        elif isinstance(part, ReportTable):
            parts.append(_html_table(part))
        else:
            parts.append(f"<p>{literal(part)}</p>")
    return "".join(parts)


def _html_table(table: ReportTable) -> str:
    def cells(tag: str, row: Sequence[str]) -> str:
        # A notebook has none of our style sheets, and would drop a row's indent.
        looks = dict.fromkeys(table.left, ' style="text-align: left; white-space: pre-wrap"')
        looks |= dict.fromkeys(table.ruled, ' class="ruled"')
        return "".join(
            f"<{tag}{looks.get(n, '')}>{_html_cell(cell)}</{tag}>" for n, cell in enumerate(row)
        )

    chosen = ' class="chosen"'
    rows = "".join(
        f"<tr{chosen if n == table.chosen else ''}>{cells('td', row)}</tr>"
        for n, row in enumerate(table.rows)
    )
    return f"<table><thead><tr>{cells('th', table.header)}</tr></thead>{rows}</table>"


def _html_cell(cell: str) -> str:
    if isinstance(cell, SlotCell):
        return f'<button class="slot">{literal(cell)}</button>'
    if isinstance(cell, PacketCell):
        return f'<button class="id">{literal(cell)}</button>'
    return literal(cell)
