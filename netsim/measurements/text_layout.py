"""The shape of a text table's data rows, which tells them from titles, headers and totals."""

import csv
import re
import statistics
from collections.abc import Collection

from netsim.measurements.columns import matches

NUMBER = r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?"
SPACES = " "  # as a separator, any run of spaces and tabs
SHEET_ERROR = r"#(?:N/A|NAME\?|[A-Z/0]+!)"  # such as #DIV/0!
_LEADING_DIGIT = re.compile(r'\s*"?[-+]?\.?\d')
_FAILED_NUMBER = re.compile(rf"{SHEET_ERROR}|[-+]?(?i:inf|infinity)")
_WORDS = re.compile(r"[^\W\d]\D*")
_UNIT = re.compile(r"db|lin|hh:mm|[(\[]", re.I)
_TOTAL = re.compile(r"\W*(grand )?(total|sum|mean|average)\b", re.I)


def is_number(cell: str) -> bool:
    return re.fullmatch(NUMBER, cell) is not None


def is_numbering(cells: list[str]) -> bool:
    """Whether a row is 0, 1, 2 and so on, which is pandas' header for columns with no names."""
    return bool(cells) and cells == [str(k) for k in range(len(cells))]


def has_name(cells: list[str], column: str | int | None) -> bool:
    return isinstance(column, str) and bool(matches(cells, column))


def _is_pandas_header(cells: list[str]) -> bool:
    """With an empty cell above the index, a numbering is surely no data."""
    return cells[:1] == [""] and is_numbering(cells[1:])


class Layout:
    """`sample` holds rows that are surely data, and `top` the file's first rows."""

    def __init__(
        self, separator: str, sample: list[str], top: list[str], gaps: Collection[str]
    ) -> None:
        self._separator, self._gaps = separator, gaps
        rows = [self.split(line) for line in sample]
        self._cells = statistics.mode(map(len, rows))  # with those after a trailing separator
        rows = [row for row in rows if len(row) == self._cells]
        self._first_shapes = {_shape(row[0]) for row in rows if row}
        # A column may fall silent early, so rows at the top count too if they start like data.
        alike = (row for row in map(self.split, top) if row and self._starts_like_data(row))
        rows += [row for row in alike if len(row) == self._cells > 1]
        self.width = max(map(_filled, rows)) or 1
        self._numeric = [
            k
            for k, cells in enumerate(zip(*rows, strict=True))
            if 2 * sum(map(is_number, cells)) >= max(1, sum(not self._is_gap(c) for c in cells))
        ]

    def split(self, line: str) -> list[str]:
        if self._separator == SPACES:
            return [cell.strip('"').strip() for cell in re.findall(r'"[^"]*"|\S+', line)]
        if '"' not in line:
            return [cell.strip() for cell in line.split(self._separator)]
        cells = next(csv.reader([line], delimiter=self._separator, skipinitialspace=True))
        return [cell.strip() for cell in cells]

    def _is_gap(self, cell: str) -> bool:
        return cell.lower() in self._gaps

    def _starts_like_data(self, cells: list[str]) -> bool:
        """Whether the first cell is a number or a time, shaped as in the data."""
        return "0" in _shape(cells[0]) and _shape(cells[0]) in self._first_shapes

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
        start = 0  # of the rows that could be data, with no title or header among them
        headed = False
        for position, n in enumerate(rows):
            cells = self.split(lines[n])
            spacer = start > 0 and not headed and not any(cells)  # empty cells below a title
            clean = self._is_clean(cells) and not spacer
            if position:
                is_header = not clean and has_name(cells, column)
            else:
                is_header = has_name(cells, column) or _is_pandas_header(cells)
            if is_header:
                start, headed = position + 1, True
            elif clean and any(map(is_number, self._values(cells))):
                return start
            elif not (clean or self._is_broken(lines[n], headed)):
                start, headed = position + 1, self._fits(cells) and all(cells[1 : self.width])
        return len(rows)

    def _values(self, cells: list[str]) -> list[str]:
        return [cells[k] for k in self._numeric if k < len(cells)]

    def _is_clean(self, cells: list[str]) -> bool:
        """Whether a row has numbers or gaps where the data have them, and starts as they might."""
        values = self._values(cells)
        if not (self._fits(cells) and all(is_number(v) or self._is_gap(v) for v in values)):
            return False
        if self._is_gap(cells[0]) or _shape(cells[0]) in self._first_shapes:
            return True
        word_above_times = _WORDS.fullmatch(cells[0]) and all("0" in s for s in self._first_shapes)
        return any(map(is_number, values)) and not word_above_times

    def _is_broken(self, line: str, headed: bool) -> bool:
        """Such a row must stay among the data, where it is reported, and not pass as a title."""
        cells = self.split(line)
        if any(map(_FAILED_NUMBER.fullmatch, self._values(cells))):
            return True
        if not _LEADING_DIGIT.match(line):
            return headed and bool(cells) and self._starts_like_data(cells)
        numbers = all(is_number(cell) or self._is_gap(cell) for cell in cells)
        return headed or numbers or (self._fits(cells) and is_number(cells[0]))

    def follows_header(self, line: str, above: str, column: str | int | None) -> bool:
        """Whether a line that holds no units stands between the header and the data."""
        cells = self.split(above)
        if isinstance(column, str):
            headed = has_name(cells, column)
        else:
            headed = self.width > 1 and self._fits(cells) and all(cells[: self.width])
            headed = headed and not any(map(is_number, cells))
        return headed and any(self.split(line)) and not _UNIT.search(line)

    def resembles_data(self, line: str) -> bool:
        cells = self.split(line)
        if _is_pandas_header(cells):
            return False
        if _LEADING_DIGIT.match(line) or (self.width == 1 and re.search(r"\d[.,]\d\S*$", line)):
            return True
        return self._fits(cells) and any(map(is_number, self._values(cells)))

    def is_total(self, last: str, previous: str) -> bool:
        """Whether the last row starts with a word where the one before it does not."""
        first = self.split(last)[0]
        if self.width == 1 or self._is_gap(first):
            return False
        if _TOTAL.match(first):
            return not _TOTAL.match(previous)
        return bool(_WORDS.fullmatch(first)) and bool(_LEADING_DIGIT.match(previous))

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
        named = [h for h in headers if has_name(h, column)]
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
