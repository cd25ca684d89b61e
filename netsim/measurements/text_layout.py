"""The shape of a text table's data rows, which tells them from titles, headers and totals."""

import bisect
import csv
import re
import statistics

from netsim.measurements.cells import SHEET_ERROR, is_number, matches
from netsim.measurements.chosen_column import ColumnKey
from netsim.measurements.link_keys import MeasuredKeys, gap_words
from netsim.support.numbers import counted

SPACES = " "  # as a separator, any run of spaces and tabs
_SAMPLE = 200  # rows
_LEADING_DIGIT = re.compile(r'\s*"?[-+]?\.?\d')
_HOLDS_NUMBER = re.compile(r"(?<![\w^(\[])\d")  # but not as in m/s2 or [1/s]
_FAILED_NUMBER = re.compile(rf"{SHEET_ERROR}|[-+]?(?i:inf|infinity)")
_WORDS = re.compile(r"[^\W\d]\D*")
_UNIT = re.compile(r"(?<![a-z])(db[a-z]*|lin(ear)?|[mµun]?[ws]|sec|hh:mm|[kmg]?hz)\b|\[", re.I)
_TOTAL = re.compile(r"\W*(grand )?(total|sum|mean|average)\b", re.I)


def is_comment(line: str) -> bool:
    """Whether a line starts with #, other than a spreadsheet's error value."""
    return "#" in line and re.match(rf'\s*"?(?!{SHEET_ERROR})#', line) is not None


def is_numbering(cells: list[str]) -> bool:
    """Whether a row is 0, 1, 2 and so on, which is pandas' header for columns with no names."""
    return bool(cells) and cells == [str(k) for k in range(len(cells))]


def data_sample(lines: list[str], rows: list[int]) -> list[str]:
    """Lines that are surely data. Titles stand at the top, so these come from the lower half."""
    lower = rows[len(rows) // 2 :]
    sample = [lines[n] for n in lower[:: 1 + len(lower) // _SAMPLE]]
    return [line for line in sample if re.search("[0-9]", line)] or sample


class TextLayout:
    """The width and the numeric columns of the table in `rows`, which index `lines`.

    `width` is the number of columns. `grows_at` is the index of the line from which a logger wrote
    more columns, if it did.
    """

    def __init__(
        self, separator: str, lines: list[str], rows: list[int], keys: MeasuredKeys
    ) -> None:
        self._separator = separator
        self._lines = lines
        self._rows = rows
        self._column = keys.column
        self._gaps = gap_words(keys)
        self.grows_at = self._pad_for_added_columns()
        sample = [self.split(line) for line in data_sample(lines, rows)]
        self._row_length = statistics.mode(map(len, sample))  # with any empty cells at the end
        sample = [cells for cells in sample if len(cells) == self._row_length]
        # The `_shape` of the first cell, in any data row and in those that hold a number.
        self._first_shapes = {_shape(cells[0]) for cells in sample if cells}
        self._first_shapes_beside_numbers = {_shape(c[0]) for c in sample if any(map(is_number, c))}
        # A column may be empty further down, so the top rows count too if they start like data.
        if len(rows) > 1 and self._row_length > 1:
            top = (self.split(lines[n]) for n in rows[:_SAMPLE])
            sample += [c for c in top if len(c) == self._row_length and self._starts_like_data(c)]
        self.width = max(map(_filled, sample)) or 1
        # The columns that are richest in numbers tell data from titles. Side notes and ids do not.
        columns = enumerate(zip(*sample, strict=True))
        scores = {k: self._score(cells) for k, cells in columns if any(map(is_number, cells))}
        best = max(scores.values(), default=0)
        self._numeric = [k for k, score in scores.items() if score >= min(best, best / 4)]

    def split(self, line: str) -> list[str]:
        """A line's cells, without their quotes and the spaces around them."""
        if self._separator == SPACES:
            return [cell.strip('"').strip() for cell in re.findall(r'"[^"]*"|\S+', line)]
        if '"' not in line:
            return [cell.strip() for cell in line.split(self._separator)]
        cells = next(csv.reader([line], delimiter=self._separator, skipinitialspace=True))
        return [cell.strip() for cell in cells]

    def row_problem(self, line: str, index: int) -> str | None:
        """Why column `index` cannot be taken from a row with certainty, or None if it can."""
        separator = self._separator
        count = len(line.split()) if separator == SPACES else line.count(separator) + 1
        if '"' not in line and count == self._row_length:
            return None
        cells = self.split(line)
        if line.count('"') % 2 and re.search(rf'(^|{separator})\s*"[^"]*$', line):
            return "a quoted cell is not closed on this line."
        if self._fits(cells) and index < len(cells):
            return None
        count = len(cells) if len(cells) < self._row_length else _filled(cells)
        return f"{line[:60]!r} has {counted(count, 'cell')}, but the other rows have {self.width}."

    def names(self, above: list[str], column: ColumnKey) -> list[str]:
        """The header among the lines above the data. It may be a comment, or have units below."""
        worded = (line for line in reversed(above) if re.search(r"\w", line))
        headers = [cells for line in worded if (cells := self._as_header(line))]
        named = [cells for cells in headers if _has_name(cells, column)]
        return (named or headers or [[""] * self.width])[0]

    def is_total(self, last: str, previous: str) -> bool:
        """Whether the last row starts with a word where the one before it does not."""
        first = self.split(last)[0]
        if self.width == 1 or self._is_gap(first):
            return False
        if _TOTAL.match(first):
            return not _TOTAL.match(previous)
        return bool(_WORDS.fullmatch(first)) and bool(_LEADING_DIGIT.match(previous))

    def without_footer(self, rows: list[int]) -> list[int]:
        """The data rows without a footer: remarks at the end that an empty line sets apart."""
        if self.width == 1:  # a remark cannot be told from a bad cell
            return rows
        end = len(rows)
        for k in range(len(rows) - 1, 0, -1):
            cells = self.split(self._lines[rows[k]])
            if any(cells) and not self._is_remark(cells):
                break
            if not any(cells) or not self._lines[rows[k] - 1].strip():
                end = k
        return rows[:end]

    def first_data_row(self) -> tuple[int, list[tuple[int, str]]]:
        """Where in `rows` the data start, and the lines near there that are unclear, with why.

        The search finds the first row that is surely data, and then looks above it, since a damaged
        row must stay among the data to be reported. Below a header, every row is data but for units
        and remarks. With no header, only those are that look like damaged data.
        """
        lines = self._lines
        rows = self._rows
        sure = next((k for k in range(len(rows)) if self._is_surely_data(k)), len(rows))
        if sure == len(rows):
            return sure, []

        if headers := self._headers(lines[: rows[sure]]):
            below = [k for k in range(sure) if rows[k] > headers[-1]]
            start = next((k for k in below if not self._belongs_to_header(lines[rows[k]])), sure)
            # The lower of two headers may be a row of data in which every cell is a word.
            skipped = [n for n in rows[:start] if n > headers[0] and not _is_units(lines[n])]
        else:
            start = sure
            while start and self._is_damaged(lines[rows[start - 1]], self._column):
                start -= 1
            while start and not any(self.split(lines[rows[start]])):  # empty cells below a title
                start += 1
            skipped = [n for n in rows[:start][-1:] if self._resembles_data(lines[n])]

        unclear = [(n, f"{lines[n][:40]!r} is taken as a title.") for n in skipped[-1:]]
        first = lines[rows[start]]
        if not self._is_clean(self.split(first)):
            why = f"{first[:40]!r} is read as data, but is unlike the rest."
            unclear.append((rows[start], why))
        return start, unclear

    def _pad_for_added_columns(self) -> int | None:
        """If a logger added columns midway, give the rows above empty cells. Returns that line."""
        lines = self._lines
        rows = self._rows

        def numeric(n: int) -> list[bool]:
            """For each cell of line n, whether it is a number or a gap."""
            return [self._is_number_or_gap(cell) for cell in self.split(lines[n])]

        width = len(numeric(rows[-1]))
        first = bisect.bisect(rows, False, key=lambda n: len(numeric(n)) == width)
        near = [numeric(n) for n in rows[max(0, first - 3) : first + 3]]
        old = near[0]
        # Unlike titles, three rows above and three below have their numbers in the same places.
        is_one_table = any(old) and [k[: len(old)] for k in near] == [old] * 6
        if not (is_one_table and len(old) < width):
            return None
        if any(k != old and k[: len(old)] == old for k in map(numeric, rows[:first])):
            return None  # a stray separator, which is an error
        for n in rows[:first]:
            if len(numeric(n)) == len(old):
                lines[n] += f'{self._separator}""' * (width - len(old))
        return rows[first]

    def _headers(self, top: list[str]) -> list[int]:
        """The index of the last line that names the column, or else of the last two headers."""
        named = [n for n, line in enumerate(top) if _has_name(self._as_header(line), self._column)]
        if named:
            return named[-1:]
        likely = {n for n, line in enumerate(top) if self._looks_like_header(line)}
        if self.width == 1:  # a word right below the header is a bad cell
            likely = {n for n in likely if n - 1 not in likely}
        return sorted(likely)[-2:]

    def _is_gap(self, cell: str) -> bool:
        return cell.lower() in self._gaps

    def _is_number_or_gap(self, cell: str) -> bool:
        return is_number(cell) or self._is_gap(cell)

    def _score(self, cells: tuple[str, ...]) -> int:
        """A column's count of numbers, less four for each word. Gaps count for nothing."""
        return sum(1 if is_number(cell) else -4 for cell in cells if not self._is_gap(cell))

    def _fits(self, cells: list[str]) -> bool:
        """Whether a row has the table's width, apart from empty cells at its end."""
        return len(cells) >= self.width and _filled(cells) <= self._row_length

    def _numeric_cells(self, cells: list[str]) -> list[str]:
        """A row's cells in the numeric columns."""
        return [cells[k] for k in self._numeric if k < len(cells)]

    def _has_number(self, cells: list[str]) -> bool:
        """Whether a row has a number in any numeric column."""
        return any(map(is_number, self._numeric_cells(cells)))

    def _starts_like_data(self, cells: list[str]) -> bool:
        """Whether the first cell is a number or a time, shaped as in the data."""
        return bool(cells) and "0" in _shape(cells[0]) and _shape(cells[0]) in self._first_shapes

    def _is_remark(self, cells: list[str]) -> bool:
        """Whether a row neither starts as the data do, nor has a number where they have one."""
        if self._is_gap(cells[0]) or _shape(cells[0]) in self._first_shapes_beside_numbers:
            return False
        return not self._has_number(cells)

    def _is_clean(self, cells: list[str]) -> bool:
        """Whether a row has a number or a gap in each numeric column, and a fitting first cell."""
        if not (self._fits(cells) and all(map(self._is_number_or_gap, self._numeric_cells(cells)))):
            return False
        starts_with_gap = 0 in self._numeric and self._is_gap(cells[0])
        if starts_with_gap or _shape(cells[0]) in self._first_shapes:
            return True
        word_above_times = _WORDS.fullmatch(cells[0]) and all("0" in s for s in self._first_shapes)
        return self._has_number(cells) and not word_above_times

    def _is_surely_data(self, position: int) -> bool:
        """Whether a row is clean and has a number, and is no header whose names are numbers."""
        cells = self.split(self._lines[self._rows[position]])
        if position == 0 and (_has_name(cells, self._column) or _is_pandas_header(cells)):
            return False
        return self._is_clean(cells) and self._has_number(cells)

    def _is_damaged(self, line: str, column: ColumnKey) -> bool:
        """Whether a row with no header above it is data with gaps or faults, and so no title."""
        cells = self.split(line)
        if self._is_clean(cells) or any(map(_FAILED_NUMBER.fullmatch, self._numeric_cells(cells))):
            return True
        if _LEADING_DIGIT.match(line) and all(_is_mistyped(c) or self._is_gap(c) for c in cells):
            return True
        if not self._fits(cells):
            return False
        if self._starts_like_data(cells):
            return True
        # A setting such as "sample rate,100" is no data if its number would pass as a gain.
        chosen = cells[column - 1 : column] if isinstance(column, int) else []
        return self._has_number(cells) and not all(map(is_number, chosen))

    def _resembles_data(self, line: str) -> bool:
        """Whether a line has numbers enough that it should not be skipped without a notice."""
        cells = self.split(line)
        if _LEADING_DIGIT.match(line) or (self.width == 1 and re.search(r" -\d|\d[.,]\d", line)):
            return True
        return self._fits(cells) and self._has_number(cells)

    def _looks_like_header(self, line: str) -> bool:
        """Whether a line has a word above each column of numbers."""
        cells = self.split(line)
        if _is_pandas_header(cells):
            return True
        if is_comment(line) or ": " in line:  # the latter is a setting
            return False
        if self._is_damaged(line, None) or self._resembles_data(line):
            return False
        if self.width == 1:  # a title is usually a phrase
            is_name = len(line.split()) == 1 or bool(_UNIT.search(line))
            return is_name and line.lstrip(' "')[:1].isalpha() and not _HOLDS_NUMBER.search(line)
        return self._fits(cells) and all(self._numeric_cells(cells)[1:]) and _filled(cells) > 1

    def _belongs_to_header(self, line: str) -> bool:
        """Whether a line below the header is units, a rule, or a remark that is no row at all."""
        cells = self.split(line)
        if self._is_clean(cells):
            return False
        return _is_units(line) or not (self._fits(cells) or _HOLDS_NUMBER.search(line))

    def _as_header(self, line: str) -> list[str]:
        """A line's cells as names of the columns, or none if they cannot be made to fit."""
        line = re.sub(r"^\s*[#%]+ *", "", line)
        readings = [self.split(line)]
        if self._separator == SPACES:  # names may hold spaces themselves
            readings += [re.split(r"\s{2,}|\t", line.strip()), [line.strip(' "')]]
            readings.append(re.split(r"\s+(?![(\[])", line.strip()))
        else:
            readings += [self.split(line.lstrip()), re.split(r"\s*[,;]\s*|\s+", line.strip())]
        cells = next((cells for cells in readings if any(cells) and self._fits(cells)), [])
        return cells[: max(self.width, _filled(cells))]


def _has_name(cells: list[str], column: ColumnKey) -> bool:
    return isinstance(column, str) and bool(matches(cells, column))


def _is_pandas_header(cells: list[str]) -> bool:
    """Whether a row is an empty cell and then 0, 1, 2 and so on, as pandas writes by default."""
    return cells[:1] == [""] and is_numbering(cells[1:])


def _is_units(line: str) -> bool:
    """Whether a line gives units and no number, or is only a rule such as ------."""
    if re.fullmatch(r"[-=_+|,;\s]*", line):
        return True
    return bool(_UNIT.search(line)) and not _HOLDS_NUMBER.search(line)


def _is_mistyped(cell: str) -> bool:
    """Whether a cell is a number, but for one character at most."""
    shorter = (cell[:k] + cell[k + 1 :] for k in range(min(len(cell), 40)))
    return is_number(cell) or any(map(is_number, shorter))


def _filled(cells: list[str]) -> int:
    """The number of cells, less the empty ones at the end."""
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return count


def _shape(cell: str) -> str:
    """What a cell has in common with others of its kind, such as 0:0:0 for a time of day."""
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", cell))
