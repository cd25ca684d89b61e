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
from netsim.measurements.chosen_column import Indices, OpenFile
from netsim.measurements.values import Values
from netsim.measurements.where import groups
from netsim.model.links import Array

_TOP_ROWS = 50_000  # the sample is taken from these
_SAMPLE = 5000  # rows
_MOST_PAIRED = 16  # columns, since the pairs grow with their square
# A spell is a stretch of consecutive rows of one group.
_FEWEST_SPELLS = 3  # of each group, on average
_LONGEST_SPELL = 25  # rows, on average. Longer spells are stages of one link
_LEAST_SPREAD_DB = 1.0  # the standard deviation of the groups' mean levels
_MOST_UNEXPLAINED = 0.8  # see `_unexplained_jumps`
_SIGNIFICANCE = 1e-5  # of the F-test that the groups' mean levels differ

Codes = NDArray[np.intp]  # each row's group, from 0
_quoted = json.JSONEncoder(ensure_ascii=False).encode


def interleaving(source: OpenFile, rows: Indices, values: Values) -> str | None:
    """A notice that names the columns, if there are any. `values` stand at `rows` of the file."""
    usable = np.isfinite(values.numbers) if values.in_db else values.numbers > 0
    sample = np.flatnonzero(usable & (rows < _TOP_ROWS))[:_SAMPLE]
    if len(sample) < 6:
        return None
    numbers = values.numbers[sample]
    levels = np.clip(numbers, -1000, 1000) if values.in_db else 10 * np.log10(numbers)

    # These two hold the columns that could name links, by their keys.
    codes_of = {}
    first_label_of = {}
    # A fault in a column that the user did not ask for is no reason to refuse the file.
    with suppress(InputError, OSError, ValueError, NotImplementedError):
        for key, cells in source.beside(values.keys.column, rows[sample]):
            if 1 < len(set(cells.tolist())) <= len(cells) / _FEWEST_SPELLS:
                codes, labels = groups(cells)
                recurs = len(_spells(codes)) >= _FEWEST_SPELLS * len(labels)
                if recurs and not _is_a_measurement(codes, labels, levels):
                    codes_of[key] = codes
                    first_label_of[key] = labels[0]

    def links(keys: list[str]) -> Codes:
        """Each row's group by one column, or by two."""
        return pd.factorize(codes_of[keys[0]] * _SAMPLE + codes_of[keys[-1]])[0]

    singles = [[key] for key in codes_of]
    # A sender and a receiver may name a link only together.
    pairs = [list(pair) for pair in itertools.combinations(list(codes_of)[:_MOST_PAIRED], 2)]
    for choices in singles, pairs:
        scores = ((_unexplained_jumps(links(keys), levels), keys) for keys in choices)
        unexplained, keys = min(scores, default=(1, []))
        if unexplained < _MOST_UNEXPLAINED:
            medians = pd.Series(numbers).groupby(links(keys)).median()
            where = ", ".join(f"{_quoted(key)} = {_quoted(first_label_of[key])}" for key in keys)
            return (
                f"{source.title}: column {' with '.join(map(repr, keys))} seems to interleave "
                f"{len(medians)} series, with medians from {medians.min():.4g} to "
                f"{medians.max():.4g}. They are read as one. To pick a link's rows, set "
                f"where = {{ {where} }}."
            )
    return None


def _spells(codes: Codes) -> Codes:
    """The group of each spell."""
    return codes[np.flatnonzero(np.diff(codes, prepend=-1))]


def _means(codes: Codes, levels: Array) -> Array:
    means: Array = np.bincount(codes, levels) / np.bincount(codes)
    return means


def _unexplained_jumps(codes: Codes, levels: Array) -> float:
    """The share of the squared jumps at a change of group that the groups' means do not explain.

    It is 1 unless the groups alternate often, and their means differ by more than chance.
    """
    rows = len(codes)
    count = int(codes.max()) + 1
    if count < 2 or len(_spells(codes)) < max(_FEWEST_SPELLS * count, rows / _LONGEST_SPELL):
        return 1.0
    means = _means(codes, levels)[codes]
    residuals = levels - means
    if means.var() < _LEAST_SPREAD_DB**2:
        return 1.0
    between = means.var() / (count - 1)
    within = max(residuals.var(), 1e-12) / (rows - count)
    if special.fdtrc(count - 1, rows - count, between / within) > _SIGNIFICANCE:
        return 1.0
    changes = np.diff(codes) != 0
    return float((np.diff(residuals)[changes] ** 2).sum() / (np.diff(levels)[changes] ** 2).sum())


def _is_a_measurement(codes: Codes, labels: list[str], levels: Array) -> bool:
    """Whether a column holds a setting, other levels or a quality index, and so names no links."""
    numeric = [k for k, label in enumerate(labels) if is_number(label)]
    numbers = np.array([float(labels[k].replace(",", ".")) for k in numeric])
    spells = _spells(codes)

    # A setting has fractions, and stays for several rows.
    if (numbers != numbers.round()).any() and len(codes) > 3 * len(spells):
        return True

    # Levels and indices are numbers, but for one label that may mark a gap.
    if len(numeric) < max(4, len(labels) - 1):
        return False
    # They come in no fixed order, whereas links often take turns.
    successors = np.zeros((len(labels), len(labels)))
    np.add.at(successors, (spells[:-1], spells[1:]), 1)
    if successors.max(axis=1).sum() >= 0.8 * successors.sum():
        return False

    # No link's name is negative. Levels without their sign are large, and near the series' own.
    middle = np.median(numbers)
    if middle < 0 or (middle > 40 and abs(middle - np.median(levels)) < 20):
        return True

    # A quality index rises or falls with the level.
    ranks = np.argsort(np.argsort(numbers))
    weights = np.bincount(codes)[numeric]
    covariance = np.cov(ranks, _means(codes, levels)[numeric], fweights=weights)
    return bool(covariance[0, 1] ** 2 >= 0.7 * covariance[0, 0] * covariance[1, 1])
