"""Finds a column or two that split a series into interleaved groups with different levels.

That is how a log of several links looks when it is read as one.
"""

import itertools
import json
from contextlib import suppress

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from netsim.errors import InputError
from netsim.measurements.cells import is_number
from netsim.measurements.chosen_column import OpenFile, Rows, Wanted
from netsim.measurements.values import Values
from netsim.measurements.where import groups
from netsim.model.links import Array

_REACH = 50_000  # rows from the top of the file in which the sample may lie
_SAMPLE = 5000  # rows
_MOST_PAIRED = 16  # columns, since the pairs grow with their square
_FEWEST_SPELLS = 3  # of each group, on average
_LONGEST_SPELL = 25  # rows in a mean spell of one group; longer ones are stages of one link
_LEAST_SPREAD_DB = 1.0  # the standard deviation of the groups' mean levels
_MOST_LEFT = 0.8  # of the squared jumps between groups, once each group's mean is taken out
_CHANCE = 1e-5

Codes = NDArray[np.intp]
_quoted = json.JSONEncoder(ensure_ascii=False).encode


def interleaving(source: OpenFile, wanted: Wanted, rows: Rows, values: Values) -> str | None:
    """A notice that names the columns, if there are any. `values` stand at `rows` of the file."""
    usable = np.isfinite(values.numbers) if values.in_db else values.numbers > 0
    sample = np.flatnonzero(usable & (rows < _REACH))[:_SAMPLE]
    if len(sample) < 6:
        return None
    numbers = values.numbers[sample]
    levels = np.clip(numbers, -1000, 1000) if values.in_db else 10 * np.log10(numbers)

    names, firsts = {}, {}  # of each column that could name links: its groups, and its first text
    # A column that the user did not ask for must not cost them the file.
    with suppress(InputError, OSError, ValueError, NotImplementedError):
        for key, cells in source.beside(wanted, rows[sample]):
            if 1 < len(set(cells.tolist())) <= len(cells) / _FEWEST_SPELLS:
                codes, labels = groups(cells)
                recurs = np.count_nonzero(np.diff(codes)) + 1 >= _FEWEST_SPELLS * len(labels)
                if recurs and not _is_a_measurement(codes, labels, levels):
                    names[key], firsts[key] = codes, labels[0]

    def links(keys: list[str]) -> Codes:
        """Each row's group by one column, or by two."""
        return pd.factorize(names[keys[0]] * _SAMPLE + names[keys[-1]])[0]

    # A sender and a receiver may name a link only together.
    pairs = itertools.combinations(list(names)[:_MOST_PAIRED], 2)
    for choices in [[key] for key in names], map(list, pairs):
        left, keys = min(((_jumps_left(links(c), levels), c) for c in choices), default=(1, []))
        if left < _MOST_LEFT:
            medians = pd.Series(numbers).groupby(links(keys)).median()
            where = ", ".join(f"{_quoted(key)} = {_quoted(firsts[key])}" for key in keys)
            return (
                f"{source.title}: column {' with '.join(map(repr, keys))} seems to interleave "
                f"{len(medians)} series, with medians from {medians.min():.4g} to "
                f"{medians.max():.4g}. They are read as one. To pick a link's rows, set "
                f"where = {{ {where} }}."
            )
    return None


def _means(codes: Codes, levels: Array) -> Array:
    means: Array = np.bincount(codes, levels) / np.bincount(codes)
    return means


def _jumps_left(codes: Codes, levels: Array) -> float:
    """The share of the squared jumps at a change of group that the groups' means do not explain.

    It is 1 unless the groups alternate often, and their means differ by more than chance.
    """
    rows, count = len(codes), int(codes.max()) + 1
    changes = np.diff(codes) != 0
    if count < 2 or changes.sum() + 1 < max(_FEWEST_SPELLS * count, rows / _LONGEST_SPELL):
        return 1.0
    rest = levels - _means(codes, levels)[codes]
    within, between = rest.var(), (levels - rest).var()
    if between < _LEAST_SPREAD_DB**2:
        return 1.0
    fisher = (between / (count - 1)) / (max(within, 1e-12) / (rows - count))
    if special.fdtrc(count - 1, rows - count, fisher) > _CHANCE:
        return 1.0
    return float((np.diff(rest)[changes] ** 2).sum() / (np.diff(levels)[changes] ** 2).sum())


def _is_a_measurement(codes: Codes, labels: list[str], levels: Array) -> bool:
    """Whether a column holds a setting or a quality index, and so names no links.

    A setting has fractions, and stays for several rows. An index rises or falls with the level,
    and its values come in no fixed order.
    """
    numeric = [k for k, label in enumerate(labels) if is_number(label)]
    numbers = np.array([float(labels[k].replace(",", ".")) for k in numeric])
    spells = codes[np.flatnonzero(np.diff(codes, prepend=-1))]
    if (numbers != numbers.round()).any() and len(codes) > 3 * len(spells):
        return True
    if len(numeric) < max(4, len(labels) - 1):  # one label may mark its gaps
        return False
    successors = np.zeros((len(labels), len(labels)))
    np.add.at(successors, (spells[:-1], spells[1:]), 1)
    if successors.max(axis=1).sum() >= 0.8 * successors.sum():
        return False
    ranks = np.argsort(np.argsort(numbers))
    weights = np.bincount(codes)[numeric]
    covariance = np.cov(ranks, _means(codes, levels)[numeric], fweights=weights)
    return bool(covariance[0, 1] ** 2 >= 0.7 * covariance[0, 0] * covariance[1, 1])
