"""The key `where`, which picks one link's rows from a long log."""

import re
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from netsim.errors import InputError
from netsim.measurements.cells import is_number, matches
from netsim.measurements.chosen_column import Cells, FileColumn, Indices, OpenFile, listing

# An exponent needs a sign or a fraction here, since 0e12 and 0e34 are different addresses.
_PLAIN_NUMBER = re.compile(r"[-+]?[0-9]+([.,][0-9]*([eE][-+]?[0-9]{1,3})?|[eE][-+][0-9]{1,3})?")


def spelt(where: dict[str, Any]) -> str:
    """The conditions in words, such as "node is 'A' and channel is 11"."""
    return " and ".join(f"{key} is {_shown(str(value))}" for key, value in where.items())


def kept_rows(source: OpenFile, series: FileColumn, where: dict[str, Any]) -> Indices:
    """The indices of the series' rows that meet every condition. There is at least one."""
    rows = np.arange(len(series.cells))
    applied = {}
    for key, value in where.items():
        applied[key] = value
        column = _column(source, key)
        if len(column.cells) != len(series.cells):
            raise InputError(
                f"where: {source.title} has {len(column.cells):,} values in {column.title}, "
                f"but {len(series.cells):,} in {series.title}."
            )
        codes, labels = groups(column.cells[rows])
        rows = rows[np.isin(codes, _equal(labels, str(value)))]
        if not len(rows):
            raise InputError(
                f"{source.title} has no row where {spelt(applied)}. "
                f"The choices for {key} are: {listing(map(_shown, labels), 20)}."
            )
    return rows


def groups(cells: Cells) -> tuple[NDArray[np.intp], list[str]]:
    """Each cell's group, from 0 in the order of first appearance, and each group's text."""
    native = cells.astype(cells.dtype.newbyteorder("="), copy=False)
    codes, distinct = pd.factorize(native, use_na_sentinel=False)
    # Back at the file's precision, where 2.4 in float32 is spelt 2.4.
    labels = [str(label).strip() for label in distinct.astype(cells.dtype)]
    labels = [label.removesuffix(".0") if is_number(label) else label for label in labels]
    merged, alike = pd.factorize(np.array(labels, dtype=object))
    return merged[codes], list(alike)


def _column(source: OpenFile, key: str) -> FileColumn:
    with suppress(InputError):
        return source.column(key)
    try:
        return source.column(int(key) if key.isdecimal() else key)  # a key in TOML is always text
    except InputError as error:
        raise InputError(f"where: {error}") from None


def _equal(labels: list[str], value: str) -> list[int]:
    """The labels that stand for a value. Plain numbers compare as numbers, so 11 finds 11.0."""
    if not _PLAIN_NUMBER.fullmatch(value):
        return matches(labels, value)
    wanted = _exact(value)
    plain = (k for k, label in enumerate(labels) if _PLAIN_NUMBER.fullmatch(label))
    return [k for k in plain if _exact(labels[k]) == wanted]


def _exact(number: str) -> Decimal:
    """The number with all its digits. As floats, long identifiers could compare equal."""
    return Decimal(number.replace(",", "."))


def _shown(label: str) -> str:
    return label if is_number(label) else repr(label[:40])
