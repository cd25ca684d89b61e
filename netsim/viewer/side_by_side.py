"""Two runs' reports as one, in which each row has both runs' values."""

from collections.abc import Iterable, Iterator, Sequence

from netsim.support.tables import Report, ReportTable

_Group = dict[str, Sequence[str]]
"""A row and the indented rows below it, such as a delay and its maximum: their cells by label."""


def side_by_side(first: Report, second: Report) -> Report:
    """Tables with the same title are joined. The sentences follow, each with its run."""
    reports = list(first), list(second)
    tables = [{p.header[0]: p for p in parts if isinstance(p, ReportTable)} for parts in reports]
    for title in _merged(*tables):
        yield _joined(title, [own.get(title) for own in tables])
    one, other = (" ".join(p for p in parts if isinstance(p, str)) for parts in reports)
    yield from [f"Both runs: {one}"] if one == other else [f"Run 1: {one}", f"Run 2: {other}"]


def _joined(title: str, tables: list[ReportTable | None]) -> ReportTable:
    """One table with the columns of both runs' tables. A run that lacks the table has None."""
    header = [title]
    widths = []  # by run: its number of columns
    for n, table in enumerate(tables, 1):
        first, *others = table.header[1:] if table else [""]
        header += [f"Run {n}: {first}" if first else f"Run {n}", *others]
        widths.append(1 + len(others))
    by_run = [_groups(table) for table in tables]
    rows = []
    for label in _merged(*by_run):
        groups = [own.get(label, {}) for own in by_run]
        for name in _merged(*groups):
            rows.append([name])
            for group, width in zip(groups, widths, strict=True):
                cells = group.get(name, ())
                rows[-1] += [*cells, *[""] * (width - len(cells))]
    return ReportTable(header, rows, ruled=(1, 1 + widths[0]))


def _groups(table: ReportTable | None) -> dict[str, _Group]:
    """A table's groups of rows, by the label of their first row."""
    found: dict[str, _Group] = {}
    label = ""
    for name, *cells in table.rows if table else ():
        label = label if name.startswith(" ") else name
        found.setdefault(label, {})[name] = cells
    return found


def _merged(first: Iterable[str], second: Iterable[str]) -> Iterator[str]:
    """Each label once, in an order that agrees with both lists as far as it can."""
    one = list(first)
    other = list(second)
    while one and other:
        if (one[0] in other) == (other[0] in one):
            label = min(one[0], other[0])
        else:  # a label that both have waits for those that come before it in the other list
            label = other[0] if one[0] in other else one[0]
        one = [each for each in one if each != label]
        other = [each for each in other if each != label]
        yield label
    yield from one + other
