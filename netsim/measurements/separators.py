"""What stands between the cells of a text table, which a decimal comma makes hard to tell."""

import re
from pathlib import Path

from netsim.errors import InputError
from netsim.measurements.cells import is_number, matches
from netsim.measurements.link_keys import MeasuredKeys
from netsim.measurements.text_layout import SPACES, data_sample, is_comment

_QUOTED = re.compile(r'"[^"]*"')


def separator_of(
    path: Path, lines: list[str], rows: list[int], keys: MeasuredKeys
) -> tuple[str, tuple[str, ...]]:
    """The separator that most of the data rows have, and a notice if it is unclear."""
    # Each quoted cell becomes an x, so that the separators within it do not count.
    sample = [_QUOTED.sub("x", line).strip(" ") for line in data_sample(lines, rows)]

    def usual(pattern: str) -> bool:
        return 2 * sum(re.search(pattern, line) is not None for line in sample) > len(sample)

    # After two commas, a semicolon is part of a remark in a table with commas.
    if usual(";") and not usual("^[^;]*,[^;]*,[^;]*;"):
        return ";", ()
    words = (word for line in sample for word in line.split() if "," in word)
    decimal_commas = all(re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", word) for word in words)
    tabs_between_cells = usual(r"[^,\s] *\t+ *[^,\s]")
    tabs_alone = usual("\t") and decimal_commas and not usual(r"\S +\S")
    if tabs_between_cells or tabs_alone:
        # Tabs that only line the columns up come in runs of differing length.
        tab_counts = {line.strip().count("\t") for line in sample}
        word_counts = {len(line.split()) for line in sample}
        only_line_up = len(tab_counts) > 1 and len(word_counts) == 1
        return (SPACES if only_line_up else "\t"), ()
    if keys.decimal == "," or not usual(","):
        commas_after_quotes = usual("x,")
        return ("," if commas_after_quotes else SPACES), ()
    if keys.decimal == "." or not decimal_commas:
        return ",", ()
    if usual(r"\S\s+\S"):
        return SPACES, ()
    return _one_number_or_two(path, lines, rows, sample, keys)


def _one_number_or_two(
    path: Path, lines: list[str], rows: list[int], sample: list[str], keys: MeasuredKeys
) -> tuple[str, tuple[str, ...]]:
    """The separator of rows like 12,5, which is two whole numbers or one with a decimal comma."""
    column = keys.column
    first = next(n for n in rows if is_number(lines[n].strip()))
    header = next((line for line in reversed(lines[:first]) if line.strip()), "")
    if isinstance(column, str):
        is_one_name = matches([header.strip('# "')], column)
        return (SPACES if is_one_name else ","), ()
    if column == 2 or keys.where or (header.count(",") == 1 and not header.startswith('"')):
        return ",", ()
    # Two whole numbers would have no leading zero, no -0, and a comma in every row.
    certain = any(
        re.search(r",0\d|^-0,", line) or (is_number(line) and "," not in line) for line in sample
    )
    if certain or (header and not is_comment(header)):
        return SPACES, ()
    problem = (
        f"{path}, line {first + 1}: {lines[first].strip()!r} may be one number or two columns. "
        'Set decimal = "," or decimal = "." to say which.'
    )
    if column:
        raise InputError(problem)
    return SPACES, (f"{problem} No column is chosen, so it is read as one number.",)
