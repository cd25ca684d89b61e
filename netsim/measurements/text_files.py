"""Text tables. This finds the rows and the header; pandas does the parsing."""

import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from netsim.errors import InputError
from netsim.measurements.cells import plain
from netsim.measurements.chosen_column import (
    FOOTER_ADVICE,
    TITLE_ADVICE,
    WHAT_IS_READ,
    Cells,
    ColumnKey,
    FileColumn,
    Indices,
    choose,
    other_columns,
    runs_the_other_way,
    title_of,
)
from netsim.measurements.limits import MOST_ROWS, check_rows
from netsim.measurements.link_keys import MeasuredKeys
from netsim.measurements.separators import separator_of
from netsim.measurements.text_layout import SPACES, TextLayout, is_comment, is_numbering
from netsim.support.text import decode

_TITLE_LINES = 100  # allowed beyond the limit on rows
_FOOTER_LINES = 10  # a bad row this near the end may be a footer
# Octave's own text format, and a Git LFS pointer. Either could pass for a table of numbers.
_NO_TABLE_START = re.compile(r"(#.*\n)?# name: .*\n# type: |version https://git-lfs")
_JSON_START = re.compile(r'\s*(\{\s*"|\[\s*([\[{"]|[-+.\deE]+\s*,))')


def open_file(path: Path, raw: bytes, keys: MeasuredKeys) -> "TextTable":
    """The table in a text file, whatever its encoding and separator."""
    try:
        text = plain(decode(raw, path))
    except InputError as error:
        raise InputError(f"{error} {WHAT_IS_READ}") from None
    if _NO_TABLE_START.match(text) or _is_json(text):
        raise InputError(f"{path} starts with {text[:40]!r}, and is no table. {WHAT_IS_READ}")
    check_rows(path, text.count("\n") - _TITLE_LINES)
    lines = text.split("\n")
    if re.fullmatch('"?sep=.+', lines[0]):  # a hint for Excel
        lines[0] = ""
    longest = max(lines, key=len)
    if len(longest) > MOST_ROWS:  # a single row is one series
        check_rows(path, max(map(longest.count, ",;\t ")))
    if '"' in text:
        _join_quoted(lines)
    rows = table_rows(str(path), lines)
    separator, notices = separator_of(path, lines, rows, keys)
    if separator != "\t":
        rows = [n for n in rows if not lines[n].isspace()]
    return TextTable(str(path), "line", lines, rows, separator, keys, notices)


def table_rows(title: str, lines: list[str]) -> list[int]:
    """The indices of the lines that are neither blank nor comments. There is at least one."""
    rows = [n for n, line in enumerate(lines) if line.strip(" ") and not is_comment(line)]
    while rows and not lines[rows[-1]].strip(' \t,;"'):  # a spreadsheet's unused rows
        rows.pop()
    if not rows:
        raise InputError(f"{title} holds no values.")
    return rows


class TextTable:
    """An `OpenFile` for lines of text.

    `rows` are the indices of the lines that may hold titles or data. `noun` is what messages call
    a line.
    """

    def __init__(
        self,
        title: str,
        noun: str,
        lines: list[str],
        rows: list[int],
        separator: str,
        keys: MeasuredKeys,
        notices: tuple[str, ...] = (),
    ) -> None:
        self.title = title
        self._place = f"{title}, {noun}"
        self._lines = lines
        self._separator = separator
        self._layout = TextLayout(separator, lines, rows, keys)
        start, unclear = self._layout.first_data_row()
        if wider := self._layout.grows_at:
            unclear.append((wider, "rows grow here. The new cells are taken to stand last."))
        if start == len(rows):
            last = lines[rows[-1]][:60]
            problem = f"{self._at(rows[-1])}: found no row of numbers up to here, {last!r}."
            if re.search(r"\d[ij]\b", last):
                raise InputError(f"{problem} Save complex values as .npy or .mat.")
            raise InputError(f"{problem} {WHAT_IS_READ}")
        self._rows = self._layout.without_footer(rows[start:])
        self._above = lines[: rows[start]]
        self._notices = (*notices, *(f"{self._at(n)}: {why}" for n, why in unclear))

    def column(self, wanted: ColumnKey) -> FileColumn:
        """The wanted column as text. A row of the wrong width is an error that names its line."""
        names = self._layout.names(self._above, wanted)
        if self._is_one_series(names):
            return self._only_row(wanted)

        notices = self._notices if any(names) else (*self._notices, *self._headerless_notices())
        index = choose(self.title, names, wanted)
        self._check_rows(index)
        frame = pd.read_csv(
            io.BytesIO("\n".join([self._lines[n] for n in self._rows]).encode()),
            sep=r"\s+" if self._separator == SPACES else self._separator,
            header=None,
            usecols=[index],
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
        if len(frame) != len(self._rows):
            raise InputError(f"{self.title}: a stray quote runs several rows into one cell.")
        cells = frame[index].to_numpy()
        numbers = np.array(self._rows) + 1
        title = title_of(names, index)
        return FileColumn(self.title, title, cells, self._place, numbers, notices, numbers[0])

    def beside(self, wanted: ColumnKey, rows: Indices) -> Iterator[tuple[str, Cells]]:
        """The other columns, as text."""
        names = self._layout.names(self._above, wanted)
        if not self._is_one_series(names):
            table = [self._layout.split(self._lines[self._rows[row]]) for row in rows]
            columns = list(zip(*table, strict=False))
            for index, key in other_columns(names[: len(columns)], wanted):
                yield key, np.array(columns[index], dtype=object)

    def _only_row(self, wanted: ColumnKey) -> FileColumn:
        choose(f"{self.title}, a single row and so one series,", [""], wanted)
        n = self._rows[0]
        cells = np.array(self._layout.split(self._lines[n])[: self._layout.width], dtype=object)
        check_rows(self.title, len(cells))
        numbers = np.arange(1, len(cells) + 1)
        place = f"{self._at(n)}, value"
        return FileColumn(self.title, "its only row", cells, place, numbers, self._notices)

    def _check_rows(self, index: int) -> None:
        """Refuse a closing row of totals, and any row in which column `index` is uncertain."""
        lines = self._lines
        rows = self._rows
        if len(rows) > 1 and self._layout.is_total(lines[rows[-1]], lines[rows[-2]]):
            raise InputError(
                f"{self._at(rows[-1])}: {lines[rows[-1]][:40]!r} looks like a total or a "
                "footer, not data. Delete it, or start it with #."
            )
        for n in rows:
            if problem := self._layout.row_problem(lines[n], index):
                if n == rows[0]:
                    problem += f" {TITLE_ADVICE}"
                elif n in rows[-_FOOTER_LINES:]:
                    problem += f" {FOOTER_ADVICE}"
                raise InputError(f"{self._at(n)}: {problem}")

    def _at(self, n: int) -> str:
        return f"{self._place} {n + 1}"

    def _is_one_series(self, names: list[str]) -> bool:
        return len(self._rows) == 1 and self._layout.width > 1 and not any(names[1:])

    def _headerless_notices(self) -> Iterator[str]:
        rows = len(self._rows)
        width = self._layout.width
        if runs_the_other_way(rows, width):
            problem = (
                f"{self.title} has {rows:,} rows of {width:,} values. A series is read down a "
                "column, so if they run along the rows, save it transposed."
            )
            if rows <= 8 and width >= 50:  # then no column can be what was meant
                raise InputError(problem)
            yield problem
        if is_numbering(self._layout.split(self._lines[self._rows[0]])):
            yield (
                f"{self._at(self._rows[0])}: this is read as data. If it only numbers the "
                "columns, as pandas does, start it with #."
            )


def _is_json(text: str) -> bool:
    """Whether the text starts and ends as JSON does. A table may have JSON as its title."""
    last = text[-10_000:].rstrip().rpartition("\n")[2]
    is_cut_off_record = _JSON_START.match(last)
    return bool(_JSON_START.match(text) and (last.endswith(("}", "]")) or is_cut_off_record))


def _join_quoted(lines: list[str]) -> None:
    """Join the lines that a quoted cell spans, and leave blank ones to keep the line numbers."""
    odd = [n for n, line in enumerate(lines) if line.count('"') % 2 and not is_comment(line)]
    for first, last in itertools.pairwise(odd):
        opens = re.search(r'(^|[,;\t]) *"([^"]|"")*$', lines[first])
        if opens and last - first < 10 and re.match(r'([^"]|"")*" *([,;\t]|$)', lines[last]):
            lines[first] = " ".join(lines[first : last + 1])
            for n in range(first + 1, last + 1):
                lines[n] = ""
