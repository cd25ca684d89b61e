"""Finds a column that splits a series into interleaved groups with different levels.

That is how a log of several links looks when it is read as one.
"""

import json
import re

import numpy as np
from numpy.typing import NDArray
from scipy import special

from netsim.measurements.cells import is_number
from netsim.measurements.columns import Rows, Source, Wanted, listing
from netsim.measurements.values import Values
from netsim.measurements.where import groups
from netsim.model.links import Array

_REACH = 50_000  # rows from the top of the file in which the sample may lie
_SAMPLE = 1000  # rows
_FEWEST_SPELLS = 3  # of each group, on average
_LONGEST_SPELL = 25  # rows in a mean spell of one group; longer ones are stages of one link
_LEAST_SPREAD_DB = 1.0  # the standard deviation of the groups' mean levels
_MOST_LEFT = 0.8  # of the squared jumps between groups, once each group's mean is taken out
_CHANCE = 1e-5

Codes = NDArray[np.intp]


def interleaving(source: Source, wanted: Wanted, rows: Rows, values: Values) -> str | None:
    """A notice that names the column, if there is one. `values` stand at `rows` of the file."""
    usable = np.isfinite(values.numbers) if values.in_db else values.numbers > 0
    sample = np.flatnonzero(usable & (rows < _REACH))[:_SAMPLE]
    if len(sample) < 6:
        return None
    numbers = values.numbers[sample]
    levels = np.clip(numbers, -1000, 1000) if values.in_db else 10 * np.log10(numbers)

    suspects = []
    for key, cells in source.beside(wanted, rows[sample]):
        if _FEWEST_SPELLS * len(set(cells.tolist())) > len(cells):
            continue  # spelling out so many groups would be slow, and in vain
        codes, labels = groups(cells)
        left = _jumps_left(codes, levels)
        if left < _MOST_LEFT and not _is_a_measurement(codes, labels, levels):
            suspects.append((left, key, codes, labels))
    if not suspects:
        return None
    _, key, codes, labels = min(suspects, key=lambda suspect: suspect[0])
    medians = (
        f"{np.median(numbers[codes == k]):.4g} for {label[:40]!r}" for k, label in enumerate(labels)
    )
    toml_key = key if re.fullmatch("[A-Za-z0-9_-]+", key) else json.dumps(key, ensure_ascii=False)
    return (
        f"{source.title}: column {key!r} seems to interleave {len(labels)} series with different "
        f"levels, around {listing(medians, 4)}. They are read as one. To pick a link's rows, set "
        f"where = {{ {toml_key} = {json.dumps(labels[0], ensure_ascii=False)} }}."
    )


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
    """Whether a column follows the level, as a quality index does, and so names no links.

    Its values are then numbers that rise or fall with the level, and come in no fixed order.
    """
    numeric = [k for k, label in enumerate(labels) if is_number(label)]
    if len(numeric) < max(4, len(labels) - 1):  # one label may mark its gaps
        return False
    spells = codes[np.flatnonzero(np.diff(codes, prepend=-1))]
    successors = np.zeros((len(labels), len(labels)))
    np.add.at(successors, (spells[:-1], spells[1:]), 1)
    if successors.max(axis=1).sum() >= 0.8 * successors.sum():
        return False
    numbers = [float(labels[k].replace(",", ".")) for k in numeric]
    ranks = np.argsort(np.argsort(numbers))
    weights = np.bincount(codes)[numeric]
    covariance = np.cov(ranks, _means(codes, levels)[numeric], fweights=weights)
    return bool(covariance[0, 1] ** 2 >= 0.7 * covariance[0, 0] * covariance[1, 1])
