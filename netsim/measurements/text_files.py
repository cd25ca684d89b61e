"""A column from a text table. This finds the rows and the separator; pandas does the parsing."""

import io
import itertools
import re
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from netsim.errors import InputError
from netsim.measurements.columns import Column, check_rows, check_upright, choose, matches
from netsim.measurements.text_layout import (
    SHEET_ERROR,
    SPACES,
    Layout,
    has_name,
    is_number,
    is_numbering,
)
from netsim.support.text import decode

_QUOTED = re.compile(r'"[^"]*"')
_TYPOGRAPHY = {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\ufeff": "", "\x1a": ""}


def read_text(
    path: Path, raw: bytes, column: str | int | None, decimal: str | None, gaps: Collection[str]
) -> Column:
    """`gaps` are the words, in lower case, that stand for a missing value."""
    text = plain(decode(raw, path))
    check_rows(path, text.count("\n") - 100)
    lines = text.split("\n")
    if '"' in text:
        _join_quoted(lines)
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
    table = Layout(separator, sample, [lines[n] for n in rows[:200]], gaps)

    start = table.first_data_row(lines, rows, column)
    if start == len(rows):
        hint = " Save complex values as .npy or .mat." * bool(re.search(r"\d[ij]\b", sample[0]))
        raise InputError(f"{path}, line {rows[-1] + 1}: found no row of numbers up to here.{hint}")
    names = table.names(lines[: rows[start]], column)
    title = lines[rows[start - 1]] if start else ""
    named = has_name(table.split(title), column)
    below_header = start > 1 and table.follows_header(title, lines[rows[start - 2]], column)
    if not named and (table.resembles_data(title) or below_header):
        notices.append(f"{path}, line {rows[start - 1] + 1}: {title[:40]!r} is taken as a title.")
    rows = rows[start:]
    if len(rows) == 1 and table.width > 1 and not any(names[1:]):
        choose(f"{path}, a single row and so one series,", [""], column)
        cells = table.split(lines[rows[0]])[: table.width]
        return Column(path, pd.Series(cells, dtype=str), None, rows[0] + 1, tuple(notices))

    if not any(names):
        check_upright(path, len(rows), table.width)
        if is_numbering(table.split(lines[rows[0]])):
            notices.append(
                f"{path}, line {rows[0] + 1}: this is read as data. If it only numbers the "
                "columns, as pandas does, start it with #."
            )
    index = choose(path, names, column)
    if len(rows) > 1 and table.is_total(lines[rows[-1]], lines[rows[-2]]):
        raise InputError(
            f"{path}, line {rows[-1] + 1}: {lines[rows[-1]][:40]!r} looks like a total or a "
            "footer, not data. Delete it, or start it with #."
        )
    for n in rows:
        if problem := table.misfit(lines[n], index):
            raise InputError(f"{path}, line {n + 1}: {problem}")
    frame = pd.read_csv(
        io.StringIO("\n".join(lines[n] for n in rows)),
        sep=r"\s+" if separator == SPACES else separator,
        header=None, usecols=[index], dtype=str, na_filter=False, skip_blank_lines=False,
        skipinitialspace=True,
    )  # fmt: skip
    return Column(path, frame[index], [n + 1 for n in rows], None, tuple(notices))


def plain(text: str) -> str:
    for typographic, ordinary in _TYPOGRAPHY.items():
        text = text.replace(typographic, ordinary)
    return re.sub("[\uff01-\uff5e]", lambda wide: chr(ord(wide[0]) - 0xFEE0), text)  # full width


def _is_comment(line: str) -> bool:
    return "#" in line and re.match(rf'\s*"?(?!{SHEET_ERROR})#', line) is not None


def _join_quoted(lines: list[str]) -> None:
    """Join the lines that a quoted cell spans. Blank ones stay behind, to keep the line numbers."""
    odd = [n for n, line in enumerate(lines) if line.count('"') % 2 and not _is_comment(line)]
    for first, last in itertools.pairwise(odd):
        opens = re.search(r'(^|[,;\t]) *"([^"]|"")*$', lines[first])
        if opens and last - first < 10 and re.match(r'([^"]|"")*" *([,;\t]|$)', lines[last]):
            lines[first : last + 1] = [" ".join(lines[first : last + 1]), *[""] * (last - first)]


def _separator(
    path: Path, lines: list[str], rows: list[int], sample: list[str], column: str | int | None,
    decimal: str | None,
) -> tuple[str, list[str]]:  # fmt: skip
    bare = [_QUOTED.sub("x", line).strip(" ") for line in sample]

    def usual(pattern: str) -> bool:
        return 2 * sum(re.search(pattern, line) is not None for line in bare) > len(bare)

    if usual(";") and not usual("^[^;]*,[^;]*,[^;]*;"):  # the latter is a remark in a last cell
        return ";", []
    words = [word for line in bare for word in line.split() if "," in word]
    decimal_commas = all(re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", word) for word in words)
    if usual(r"[^,\s] *\t+ *[^,\s]") or (usual("\t") and decimal_commas and not usual(r"\S +\S")):
        # Tabs that only line the columns up come in runs of differing length.
        aligned = len({line.strip().count("\t") for line in bare}) > 1
        return SPACES if aligned and len({len(line.split()) for line in bare}) == 1 else "\t", []
    if decimal == "," or not usual(","):
        return "," if usual("x,") else SPACES, []
    if decimal == "." or not decimal_commas:
        return ",", []
    if usual(r"\S\s+\S"):
        return SPACES, []

    # Each row is like 12,5: two whole numbers, or one with a decimal comma.
    first = next(n for n in rows if is_number(lines[n].strip()))
    header = next((line for line in reversed(lines[:first]) if line.strip()), "")
    if column == 2 or (isinstance(column, str) and not matches([header.strip('# "')], column)):
        return ",", []
    if header.count(",") == 1 and not isinstance(column, str) and '"' not in header[:1]:
        return ",", []
    certain = any(re.search(r",0\d|^-0,", line) or is_number(line) > ("," in line) for line in bare)
    if certain or (header and not _is_comment(header)) or isinstance(column, str):
        return SPACES, []
    doubt = (
        f"{path}, line {first + 1}: {lines[first].strip()!r} may be one number or two columns. "
        'Set decimal = "," or decimal = "." to say which.'
    )
    if column:
        raise InputError(doubt)
    return SPACES, [f"{doubt} No column is chosen, so it is read as one number."]
