"""A series of linear gains from a measurement file, and what its user should know about it."""

import hashlib
import threading
from pathlib import Path
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached

from netsim.measurements import plausibility, where
from netsim.measurements.formats import opened
from netsim.measurements.interleaving import interleaving
from netsim.measurements.limits import LIMIT_MB, MOST_ROWS
from netsim.measurements.link_keys import MeasuredKeys
from netsim.measurements.values import Values, values_of
from netsim.model.links import Array
from netsim.support.numbers import counted
from netsim.support.text import read_bytes


class Measurement(NamedTuple):
    """What one link read from its file."""

    gains: Array  # linear, one a row, with the gaps filled
    sha256: str  # of the file as it is stored
    notices: tuple[str, ...]  # signs of a misreading, each a sentence for the user
    looks_like_dbm: bool  # levels, rather than gains over the noise
    description: str  # one line: the file, the column, and the count and range of its values


def read(path: Path, keys: MeasuredKeys) -> Measurement:
    """Read one series from a file in any supported format.

    The `keys` choose the column and the rows, and give their unit. Whatever is wrong with the file
    or the keys raises an InputError that names the place. What is only doubtful is a notice.
    """
    raw = read_bytes(path, LIMIT_MB)
    sha256 = hashlib.sha256(raw).hexdigest()
    return _measurement(path, raw, sha256, keys)


def _cache_key(path: Path, raw: bytes, sha256: str, keys: MeasuredKeys) -> tuple[Path, str, str]:
    """It leaves out the keys that play no part in the reading, such as a link's `mean_gain_db`."""
    names = MeasuredKeys.model_fields.keys() - {"file", "sha256"}
    return path, sha256, repr([getattr(keys, name) for name in sorted(names)])


# A sweep asks again at every point. A short series counts as longer, so at most 256 are kept.
@cached(
    LRUCache(4 * MOST_ROWS, getsizeof=lambda kept: max(len(kept.gains), MOST_ROWS // 64)),
    key=_cache_key,
    lock=threading.Lock(),
)
def _measurement(path: Path, raw: bytes, sha256: str, keys: MeasuredKeys) -> Measurement:
    with opened(path, raw, keys) as source:
        column = source.column(keys.column)
        rows = where.kept_rows(source, column, keys.where or {})
        if keys.where:
            column = column.only(rows)
        values = values_of(column, keys)
        notices = [*column.notices, *plausibility.check(values)]
        if mixed := interleaving(source, rows, values):
            notices.append(mixed)
    looks_like_dbm = bool(values.unit == "dB" and np.median(values.without_gaps) < -30)
    return Measurement(values.gains(), sha256, tuple(notices), looks_like_dbm, _description(values))


def _description(values: Values) -> str:
    valid = values.without_gaps
    rows = f" where {where.spelt(values.keys.where)}" if values.keys.where else ""
    count = counted(len(valid), "value")
    if gaps := len(values.numbers) - len(valid):
        count += f" and {counted(gaps, 'gap')}"
    return (
        f"{values.column.file}, {values.column.title}{rows}: {count}, least {valid.min():g}, "
        f"median {np.median(valid):g}, greatest {valid.max():g} ({values.unit})"
    )
