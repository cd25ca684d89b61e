"""The shape of a text table's data rows, which tells them from titles, headers and totals."""

import csv
import re
import statistics
from collections.abc import Collection

from netsim.channels.columns import matches

NUMBER = r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?"
SPACES = " "  # as a separator, any run of spaces and tabs
SHEET_ERROR = r"#(?:N/A|NAME\?|[A-Z/0]+!)"  # such as #DIV/0!
_LEADING_DIGIT = re.compile(r'\s*"?[-+]?\.?\d')
_FAILED_NUMBER = re.compile(rf"{SHEET_ERROR}|[-+]?(?i:inf|infinity)")
_TOTAL = re.compile(r"\W*(grand )?(total|sum|mean|average)\b", re.I)


def is_number(cell: str) -> bool:
    return re.fullmatch(NUMBER, cell) is not None


def is_numbering(cells: list[str]) -> bool:
    """Whether a row is 0, 1, 2 and so on, which is pandas' header for columns with no names."""
    return bool(cells) and cells == [str(k) for k in range(len(cells))]


def _is_pandas_header(cells: list[str]) -> bool:
    """With an empty cell above the index, a numbering is surely no data."""
    return cells[:1] == [""] and is_numbering(cells[1:])


class Layout:
    """`sample` holds rows that are surely data."""

    def __init__(self, separator: str, sample: list[str], gaps: Collection[str]) -> None:
        self._separator, self._gaps = separator, gaps
        rows = [self.split(line) for line in sample]
        self._cells = statistics.mode(map(len, rows))  # with those after a trailing separator
        rows = [row for row in rows if len(row) == self._cells]
        self.width = max(map(_filled, rows)) or 1
        self._numeric = [
            k
            for k, cells in enumerate(zip(*rows, strict=True))
            if 2 * sum(map(is_number, cells)) >= max(1, sum(not self._is_gap(c) for c in cells))
        ]
        self._first_shapes = {_shape(row[0]) for row in rows if row}

    def split(self, line: str) -> list[str]:
        if self._separator == SPACES:
            return [cell.strip('"').strip() for cell in re.findall(r'"[^"]*"|\S+', line)]
        if '"' not in line:
            return [cell.strip() for cell in line.split(self._separator)]
        cells = next(csv.reader([line], delimiter=self._separator, skipinitialspace=True))
        return [cell.strip() for cell in cells]

    def _is_gap(self, cell: str) -> bool:
        return cell.lower() in self._gaps

    def _fits(self, cells: list[str]) -> bool:
        return len(cells) >= self.width and _filled(cells) <= self._cells

    def misfit(self, line: str, index: int) -> str | None:
        """Why a row cannot be read, since its cells might stand under the wrong columns."""
        separator = self._separator
        count = len(line.split()) if separator == SPACES else line.count(separator) + 1
        if '"' not in line and count == self._cells:
            return None
        cells = self.split(line)
        if re.search(rf'(^|{separator})\s*"[^"]*$', line) and line.count('"') % 2:
            return "a quoted cell is not closed on this line."
        if self._fits(cells) and index < len(cells):
            return None
        count = len(cells) if len(cells) < self._cells else _filled(cells)
        noun = "cell" if count == 1 else "cells"
        return f"{line[:60]!r} has {count} {noun}, but the other rows have {self.width}."

    def first_data_row(self, lines: list[str], rows: list[int], column: str | int | None) -> int:
        def is_header(cells: list[str]) -> bool:
            return isinstance(column, str) and bool(matches(cells, column))

        start = 0  # of the rows that could be data, with no title or header among them
        headed = False
        for position, n in enumerate(rows):
            cells = self.split(lines[n])
            values = [cells[k] for k in self._numeric if k < len(cells)]
            clean = self._fits(cells) and all(is_number(v) or self._is_gap(v) for v in values)
            if clean and not any(map(is_number, values)):  # all gaps, or a padded title
                clean = self._is_gap(cells[0]) or _shape(cells[0]) in self._first_shapes
            # A broken row must stay among the data, where it is reported, and not pass as a title.
            broken = any(map(_FAILED_NUMBER.fullmatch, values)) or (
                _LEADING_DIGIT.match(lines[n])
                and (
                    headed
                    or all(is_number(cell) or self._is_gap(cell) for cell in cells)
                    or (self._fits(cells) and is_number(cells[0]))
                )
            )
            if (is_header(cells) and not (clean and position)) or (
                _is_pandas_header(cells) and not position
            ):
                start, headed = position + 1, True
            elif clean and any(map(is_number, values)):
                return start
            elif not (clean or broken):
                start, headed = position + 1, self._fits(cells) and all(cells[1 : self.width])
        return len(rows)

    def resembles_data(self, line: str) -> bool:
        cells = self.split(line)
        if _is_pandas_header(cells):
            return False
        if _LEADING_DIGIT.match(line) or (self.width == 1 and re.search(r"\d[.,]\d\S*$", line)):
            return True
        return self._fits(cells) and any(is_number(cells[k]) for k in self._numeric)

    def is_total(self, last: str, previous: str) -> bool:
        """Whether the last row starts with a word where the one before it does not."""
        first = self.split(last)[0]
        if self.width == 1 or self._is_gap(first):
            return False
        if _TOTAL.match(first):
            return not _TOTAL.match(previous)
        return first.replace(" ", "").isalpha() and bool(_LEADING_DIGIT.match(previous))

    def names(self, above: list[str], column: str | int | None) -> list[str]:
        """The header among the lines above the data. It may be a comment, or have units below."""
        headers = []
        for line in reversed(above):
            line = re.sub(r"^\s*[#%]+ *", "", line)
            readings = [self.split(line)]
            if self._separator == SPACES:  # names may hold spaces themselves
                readings += [re.split(r"\s{2,}|\t", line.strip()), [line.strip(' "')]]
                readings.append(re.split(r"\s+(?![(\[])", line.strip()))
            else:
                readings += [self.split(line.lstrip()), re.split(r"\s*[,;]\s*|\s+", line.strip())]
            fitting = [cells for cells in readings if any(cells) and self._fits(cells)]
            headers += [cells[: max(self.width, _filled(cells))] for cells in fitting[:1]]
        named = [h for h in headers if isinstance(column, str) and matches(h, column)]
        return (named or headers or [[""] * self.width])[0]


def _filled(cells: list[str]) -> int:
    """The number of cells, less the empty ones at the end."""
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return count


def _shape(cell: str) -> str:
    """What a cell has in common with others of its kind, such as 0:0:0 for a time of day."""
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", cell))
