"""A column from a text table. This finds the separator and the header; pandas does the parsing."""

import csv
import io
import re
import statistics
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from netsim.channels.columns import Column, check_rows, choose, matches
from netsim.errors import InputError
from netsim.text import decode

NUMBER = r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?"
_SPACES = " "  # as a separator, any run of spaces and tabs
_QUOTED = re.compile(r'"[^"]*"')
_LEADING_DIGIT = re.compile(r'\s*"?[-+]?\.?[0-9]')
_TYPOGRAPHY = {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\ufeff": "", "\x1a": ""}


def read_text(
    path: Path, raw: bytes, column: str | int | None, decimal: str | None, gaps: Collection[str]
) -> Column:
    """`gaps` are the words, in lower case, that stand for a missing value."""
    text = plain(decode(raw, path))
    check_rows(path, text.count("\n") - 100)
    lines = text.split("\n")
    rows = [n for n, line in enumerate(lines) if line.strip(" ") and not _is_comment(line)]
    while rows and not lines[rows[-1]].strip(' \t,;"'):  # a spreadsheet's unused rows
        rows.pop()
    # Titles and headers stand at the top, so the lower half shows what the data look like.
    lower = rows[len(rows) // 2 :]
    sample = [lines[n] for n in lower[:: 1 + len(lower) // 200]]
    sample = [line for line in sample if re.search("[0-9]", line)] or sample
    if not sample:
        raise InputError(f"{path} holds no values.")
    separator, notices = _separator(path, lines, rows, sample, column, decimal)
    if separator != "\t":
        rows = [n for n in rows if not lines[n].isspace()]
    table = _Layout(separator, sample, gaps)

    start = table.first_data_row(lines, rows, column)
    if start == len(rows):
        raise InputError(f"{path}, line {rows[-1] + 1}: found no row of numbers up to here.")
    names = table.names(lines[: rows[start]], column)
    title = lines[rows[start - 1]] if start else ""
    named = isinstance(column, str) and matches(table.split(title), column)
    if not named and table.resembles_data(title):
        notices.append(f"{path}, line {rows[start - 1] + 1}: {title[:40]!r} is taken as a title.")
    rows = rows[start:]
    if len(rows) == 1 and table.width > 1 and not any(names):
        choose(f"{path}, a single row and so one series,", [""], column)
        cells = table.split(lines[rows[0]])[: table.width]
        return Column(path, pd.Series(cells, dtype=str), None, rows[0] + 1, tuple(notices))

    index = choose(path, names, column)
    for n in rows:
        if problem := table.misfit(lines[n], index):
            raise InputError(f"{path}, line {n + 1}: {problem}")
    frame = pd.read_csv(
        io.StringIO("\n".join(lines[n] for n in rows)),
        sep=r"\s+" if separator == _SPACES else separator,
        header=None, usecols=[index], dtype=str, na_filter=False, skip_blank_lines=False,
        skipinitialspace=True,
    )  # fmt: skip
    return Column(path, frame[index], [n + 1 for n in rows], None, tuple(notices))


def plain(text: str) -> str:
    for typographic, ordinary in _TYPOGRAPHY.items():
        text = text.replace(typographic, ordinary)
    return text


def _is_comment(line: str) -> bool:
    return "#" in line and re.match(r'\s*"?#(?!N/A)', line) is not None


def _is_number(cell: str) -> bool:
    return re.fullmatch(NUMBER, cell) is not None


def _separator(
    path: Path, lines: list[str], rows: list[int], sample: list[str], column: str | int | None,
    decimal: str | None,
) -> tuple[str, list[str]]:  # fmt: skip
    bare = [_QUOTED.sub("x", line).strip(" ") for line in sample]

    def usual(pattern: str) -> bool:
        return 2 * sum(re.search(pattern, line) is not None for line in bare) > len(bare)

    if usual(";"):
        return ";", []
    words = [word for line in bare for word in line.split() if "," in word]
    decimal_commas = all(re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", word) for word in words)
    if usual(r"[^,\s] *\t+ *[^,\s]") or (usual("\t") and decimal_commas and not usual(r"\S +\S")):
        # Tabs that only line the columns up come in runs of differing length.
        aligned = len({line.strip().count("\t") for line in bare}) > 1
        return _SPACES if aligned and len({len(line.split()) for line in bare}) == 1 else "\t", []
    if decimal == "," or not usual(","):
        return "," if usual("x,") else _SPACES, []
    if decimal == "." or not decimal_commas:
        return ",", []
    if usual(r"\S\s+\S"):
        return _SPACES, []

    # Each row is like 12,5: two whole numbers, or one with a decimal comma.
    first = next(n for n in rows if _is_number(lines[n].strip()))
    header = next((line for line in reversed(lines[:first]) if line.strip()), "")
    if column == 2 or (isinstance(column, str) and not matches([header.strip('# "')], column)):
        return ",", []
    if header.count(",") == 1 and not isinstance(column, str) and '"' not in header[:1]:
        return ",", []
    certain = any(
        re.search(r",0\d|^-0,", line) or _is_number(line) > ("," in line) for line in bare
    )
    if certain or (header and not _is_comment(header)) or isinstance(column, str):
        return _SPACES, []
    doubt = (
        f"{path}, line {first + 1}: {lines[first].strip()!r} may be one number or two columns. "
        'Set decimal = "," or decimal = "." to say which.'
    )
    if column:
        raise InputError(doubt)
    return _SPACES, [f"{doubt} No column is chosen, so it is read as one number."]


class _Layout:
    """The shape of the data rows."""

    def __init__(self, separator: str, sample: list[str], gaps: Collection[str]) -> None:
        self._separator, self._gaps = separator, gaps
        rows = [self.split(line) for line in sample]
        self._cells = statistics.mode(map(len, rows))  # with those after a trailing separator
        rows = [row for row in rows if len(row) == self._cells]
        self.width = max(map(_filled, rows)) or 1
        self._numeric = [
            k
            for k, cells in enumerate(zip(*rows, strict=True))
            if 2 * sum(map(_is_number, cells)) >= max(1, sum(not self._is_gap(c) for c in cells))
        ]

    def split(self, line: str) -> list[str]:
        if self._separator == _SPACES:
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
        count = len(line.split()) if separator == _SPACES else line.count(separator) + 1
        if '"' not in line and count == self._cells:
            return None
        cells = self.split(line)
        if re.search(rf'(^|{separator})\s*"[^"]*$', line) and line.count('"') % 2:
            return "a quoted cell is not closed on this line."
        if self._fits(cells) and index < len(cells):
            return None
        count = len(cells) if len(cells) < self._cells else _filled(cells)
        return f"{line[:60]!r} has {count} cells, but the other rows have {self.width}."

    def first_data_row(self, lines: list[str], rows: list[int], column: str | int | None) -> int:
        def is_header(cells: list[str]) -> bool:
            return isinstance(column, str) and bool(matches(cells, column))

        start = 0  # of the rows that could be data, with no title or header among them
        headed = False
        for position, n in enumerate(rows):
            cells = self.split(lines[n])
            values = [cells[k] for k in self._numeric if k < len(cells)]
            clean = self._fits(cells) and all(_is_number(v) or self._is_gap(v) for v in values)
            # A broken row must stay among the data, where it is reported, and not pass as a title.
            broken = _LEADING_DIGIT.match(lines[n]) and (
                headed
                or all(_is_number(cell) or self._is_gap(cell) for cell in cells)
                or (self._fits(cells) and _is_number(cells[0]))
            )
            if is_header(cells) and not (clean and position):
                start, headed = position + 1, True
            elif clean and any(map(_is_number, values)):
                return start
            elif not (clean or broken):
                start, headed = position + 1, self._fits(cells) and all(cells[1 : self.width])
        return len(rows)

    def resembles_data(self, line: str) -> bool:
        cells = self.split(line)
        return bool(_LEADING_DIGIT.match(line)) or (
            self._fits(cells) and any(_is_number(cells[k]) for k in self._numeric)
        )

    def names(self, above: list[str], column: str | int | None) -> list[str]:
        """The header among the lines above the data. It may be a comment, or have units below."""
        headers = []
        for line in reversed(above):
            line = re.sub(r"^\s*[#%]+ *", "", line)
            readings = [self.split(line)]
            if self._separator == _SPACES:  # names may hold spaces themselves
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
