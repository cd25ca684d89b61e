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
    TITLE_ADVICE,
    Cells,
    FileColumn,
    Rows,
    Wanted,
    choose,
    others,
    runs_the_other_way,
    title_of,
)
from netsim.measurements.limits import MOST_ROWS, check_rows
from netsim.measurements.link_keys import Options
from netsim.measurements.separators import separator_of
from netsim.measurements.text_layout import SPACES, TextLayout, is_comment, is_numbering
from netsim.support.text import decode

_TITLE_LINES = 100  # allowed beyond the limit on rows
_JSON_START = re.compile(r'\s*(\{\s*"|\[\s*([\[{"]|[-+.\deE]+\s*,))')


def open_file(path: Path, raw: bytes, options: Options) -> "TextTable":
    """The table in a text file, whatever its encoding and separator."""
    text = plain(decode(raw, path))
    _refuse_json(path, text)
    check_rows(path, text.count("\n") - _TITLE_LINES)
    lines = text.split("\n")
    if len(longest := max(lines, key=len)) > MOST_ROWS:  # a single row is one series
        check_rows(path, max(map(longest.count, ",;\t ")))
    if '"' in text:
        _join_quoted(lines)
    rows = table_rows(str(path), lines)
    separator, notices = separator_of(path, lines, rows, options)
    if separator != "\t":
        rows = [n for n in rows if not lines[n].isspace()]
    return TextTable(str(path), "line", lines, rows, separator, options, notices)


def table_rows(title: str, lines: list[str]) -> list[int]:
    """The indices of the lines that are neither blank nor comments. There is at least one."""
    rows = [n for n, line in enumerate(lines) if line.strip(" ") and not is_comment(line)]
    while rows and not lines[rows[-1]].strip(' \t,;"'):  # a spreadsheet's unused rows
        rows.pop()
    if not rows:
        raise InputError(f"{title} holds no values.")
    return rows


class TextTable:
    """An `OpenFile` for lines of text, of which `rows` may hold titles or data.

    `noun` is what messages call a line.
    """

    def __init__(
        self,
        title: str,
        noun: str,
        lines: list[str],
        rows: list[int],
        separator: str,
        options: Options,
        notices: tuple[str, ...] = (),
    ) -> None:
        self.title, self._place = title, f"{title}, {noun}"
        self._lines, self._separator = lines, separator
        self._layout = TextLayout(separator, lines, rows, options)
        start, unclear = self._layout.first_data_row()
        if wider := self._layout.grows_at:
            unclear.append((wider, "rows grow here. The new cells are taken to stand last."))
        if start == len(rows):
            last = lines[rows[-1]][:60]
            problem = f"{self._at(rows[-1])}: found no row of numbers up to here, {last!r}."
            if re.search(r"\d[ij]\b", last):
                problem += " Save complex values as .npy or .mat."
            raise InputError(problem)
        self._rows, self._above = rows[start:], lines[: rows[start]]
        self._notices = (*notices, *(f"{self._at(n)}: {why}" for n, why in unclear))

    def column(self, wanted: Wanted) -> FileColumn:
        """The wanted column as text. A row of the wrong width is an error that names its line."""
        lines, rows, layout = self._lines, self._rows, self._layout
        names = layout.names(self._above, wanted)
        if self._is_one_series(names):
            choose(f"{self.title}, a single row and so one series,", [""], wanted)
            cells = np.array(layout.split(lines[rows[0]])[: layout.width], dtype=object)
            check_rows(self.title, len(cells))
            place, numbers = f"{self._at(rows[0])}, value", np.arange(1, len(cells) + 1)
            return FileColumn("its only row", cells, place, numbers, self._notices)

        notices = self._notices if any(names) else (*self._notices, *self._headerless_notices())
        index = choose(self.title, names, wanted)
        if len(rows) > 1 and layout.is_total(lines[rows[-1]], lines[rows[-2]]):
            raise InputError(
                f"{self._at(rows[-1])}: {lines[rows[-1]][:40]!r} looks like a total or a "
                "footer, not data. Delete it, or start it with #."
            )
        for n in rows:
            if problem := layout.misfit(lines[n], index):
                advice = f" {TITLE_ADVICE}" if n == rows[0] else ""
                raise InputError(f"{self._at(n)}: {problem}{advice}")
        frame = pd.read_csv(
            io.BytesIO("\n".join([lines[n] for n in rows]).encode()),
            sep=r"\s+" if self._separator == SPACES else self._separator,
            header=None,
            usecols=[index],
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
        if len(frame) != len(rows):
            raise InputError(f"{self.title}: a stray quote runs several rows into one cell.")
        cells, numbers = frame[index].to_numpy(), np.array(rows) + 1
        return FileColumn(title_of(names, index), cells, self._place, numbers, notices, numbers[0])

    def beside(self, wanted: Wanted, rows: Rows) -> Iterator[tuple[str, Cells]]:
        """The other columns, as text."""
        names = self._layout.names(self._above, wanted)
        if not self._is_one_series(names):
            table = [self._layout.split(self._lines[self._rows[row]]) for row in rows]
            columns = list(zip(*table, strict=False))
            for index, key in others(names[: len(columns)], wanted):
                yield key, np.array(columns[index], dtype=object)

    def _at(self, n: int) -> str:
        return f"{self._place} {n + 1}"

    def _is_one_series(self, names: list[str]) -> bool:
        return len(self._rows) == 1 and self._layout.width > 1 and not any(names[1:])

    def _headerless_notices(self) -> Iterator[str]:
        rows, width = len(self._rows), self._layout.width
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


def _refuse_json(path: Path, text: str) -> None:
    last = text[-10_000:].rstrip().rpartition("\n")[2]  # a log may be cut off in its last record
    if _JSON_START.match(text) and (last.endswith(("}", "]")) or _JSON_START.match(last)):
        raise InputError(
            f"{path} is JSON, and is not read. Convert it to CSV, for example with "
            "`pandas.json_normalize(records).to_csv('log.csv')`, where `records` is "
            "`json.load(file)`, or `[json.loads(line) for line in file]` if each line is a record."
        )


def _join_quoted(lines: list[str]) -> None:
    """Join the lines that a quoted cell spans. Blank ones stay behind, to keep the line numbers."""
    odd = [n for n, line in enumerate(lines) if line.count('"') % 2 and not is_comment(line)]
    for first, last in itertools.pairwise(odd):
        opens = re.search(r'(^|[,;\t]) *"([^"]|"")*$', lines[first])
        if opens and last - first < 10 and re.match(r'([^"]|"")*" *([,;\t]|$)', lines[last]):
            lines[first] = " ".join(lines[first : last + 1])
            for n in range(first + 1, last + 1):
                lines[n] = ""
