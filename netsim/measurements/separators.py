"""What stands between the cells of a text table, which a decimal comma makes hard to tell."""

import re
from pathlib import Path

from netsim.errors import InputError
from netsim.measurements.cells import is_number, matches
from netsim.measurements.link_keys import Options
from netsim.measurements.text_layout import SPACES, data_sample, is_comment

_QUOTED = re.compile(r'"[^"]*"')


def separator_of(
    path: Path, lines: list[str], rows: list[int], options: Options
) -> tuple[str, tuple[str, ...]]:
    """The separator that most of the data rows have, and a notice if it is unclear."""
    bare = [_QUOTED.sub("x", line).strip(" ") for line in data_sample(lines, rows)]

    def usual(pattern: str) -> bool:
        return 2 * sum(re.search(pattern, line) is not None for line in bare) > len(bare)

    if usual(";") and not usual("^[^;]*,[^;]*,[^;]*;"):  # the latter is a remark in a last cell
        return ";", ()
    words = (word for line in bare for word in line.split() if "," in word)
    decimal_commas = all(re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", word) for word in words)
    if usual(r"[^,\s] *\t+ *[^,\s]") or (usual("\t") and decimal_commas and not usual(r"\S +\S")):
        # Tabs that only line the columns up come in runs of differing length.
        aligned = len({line.strip().count("\t") for line in bare}) > 1
        return SPACES if aligned and len({len(line.split()) for line in bare}) == 1 else "\t", ()
    if options.decimal == "," or not usual(","):
        return "," if usual("x,") else SPACES, ()
    if options.decimal == "." or not decimal_commas:
        return ",", ()
    if usual(r"\S\s+\S"):
        return SPACES, ()
    return _one_number_or_two(path, lines, rows, bare, options)


def _one_number_or_two(
    path: Path, lines: list[str], rows: list[int], sample: list[str], options: Options
) -> tuple[str, tuple[str, ...]]:
    """Each row is like 12,5: two whole numbers, or one with a decimal comma."""
    column = options.column
    first = next(n for n in rows if is_number(lines[n].strip()))
    header = next((line for line in reversed(lines[:first]) if line.strip()), "")
    if isinstance(column, str):
        return SPACES if matches([header.strip('# "')], column) else ",", ()
    if column == 2 or options.where or (header.count(",") == 1 and not header.startswith('"')):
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
