"""The points of a sweep, and the seeds of its replications."""

import decimal
import itertools
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from netsim.errors import InputError, notify
from netsim.results.saved_scenario import saved_value
from netsim.scenario import settings, toml
from netsim.scenario.saved_values import name_of, savable
from netsim.scenario.scenario import Scenario, given_settings
from netsim.scenario.schema import MOST_RUNS, settings_of
from netsim.scenario.settings import Settings
from netsim.usercode.fingerprint import fingerprint


def replication_seed(seed: int, replication: int) -> int:
    """Replication 0 is the scenario's own run. Hashing keeps the others of seeds 1 and 2 apart."""
    if not replication:
        return seed
    # 48 bits survive a spreadsheet's doubles.
    return int(np.random.SeedSequence([replication, seed]).generate_state(1, np.uint64)[0]) >> 16


def parse_values(key: str, text: str) -> list[Any]:
    """`a,b,c`, in which any item may be the inclusive range `from:to:step`."""
    values: list[Any] = []
    for item in _items(text):
        if re.fullmatch(r"[-+.\deE_ ]*(:[-+.\deE_ ]*)+", item):
            values += _steps(key, item)
        elif not item.strip():
            raise InputError(f"{key}: {text!r} has an empty value.")
        else:
            values.append(toml.parse_value(key, item))
    return values


def _items(text: str) -> Iterator[str]:
    """Split at the commas that stand outside quotes and brackets."""
    depth = 0
    item = ""
    for token in re.findall(r"\"[^\"]*\"|'[^']*'|.", text, re.S):
        if token in ("[", "{"):
            depth += 1
        elif token in ("]", "}"):
            depth -= 1
        if token == "," and depth <= 0:
            yield item
            item = ""
        else:
            item += token
    yield item


def _steps(key: str, text: str) -> list[Any]:
    """The values of the range `from:to:step`."""
    try:  # decimal arithmetic, so that 0:1:0.1 has 0.3 in it and ends at 1
        first, last, step = (decimal.Decimal(part) for part in text.split(":"))
        count = math.floor((last - first) / step) + 1
    except (ValueError, ArithmeticError):
        raise InputError(
            f"{key}: {text!r} must be from:to:step, with a step other than 0."
        ) from None
    if count < 1:
        raise InputError(f"{key}: {text!r} is empty, as its step leads away from its end.")
    check_size(count)
    misses_its_end = (last - first) % step != 0
    fits_if_swapped = abs(step) > abs(last) > 0 and (step - first) % last == 0
    if misses_its_end and fits_if_swapped:
        notify(f"{key}: {text!r} is read as from:to:step. MATLAB's order is from:step:to.")
    kind = int if first % 1 == step % 1 == 0 else float
    return [kind(first + n * step) for n in range(count)]


def check_size(runs: int) -> None:
    """Refuse a sweep of too many runs, before anything of that size is built."""
    if runs > MOST_RUNS:
        raise InputError(f"the sweep has at least {runs:,} runs. The limit is {MOST_RUNS:,}.")


class Grid:
    """Every combination of the varied values. A point's scenario is made only when asked for."""

    def __init__(self, base: Settings, vary: Mapping[str, Any]) -> None:
        table = base.get("sweep") or {}
        self.replications = Scenario(sweep=table).sweep.replications
        self._base = base | {"sweep": None}
        given = dict(settings.flatten(table.get("vary") or {})) | dict(vary)
        self._axes = {
            key: _values(key, values) for key, values in given.items() if values is not None
        }
        self.keys = list(self._axes)
        self._size = math.prod(map(len, self._axes.values()))
        check_size(self._size)
        self._labels = [_labels(values) for values in self._axes.values()]

    def description(self, folder: Path) -> dict[str, Any]:
        """The fields by which a sweep.json in `folder` tells these points."""
        base = {key: value for key, value in self._base.items() if key != "sweep"}
        return {
            "scenario": saved_value("", base, folder),
            "vary": saved_value("sweep.vary", self._axes, folder),
        }

    def __len__(self) -> int:
        return self._size

    def labels(self) -> Iterator[tuple[Any, ...]]:
        """Each point's cells in the table."""
        return itertools.product(*self._labels)

    def scenarios(self) -> Iterator[Scenario]:
        """Each point's scenario, in the order of `labels`."""
        unused: set[str] | None = None  # the keys that no point so far has had a use for
        for values in itertools.product(*self._axes.values()):
            point = settings.anchor("", dict(zip(self.keys, values, strict=True)), Path())
            keys = settings.change(self._base, point)
            # If the policy is varied, policy.size is left out where it has no use, and so on.
            spare = set(settings.left_without_use(keys, point))
            for key in spare:
                keys = settings.assign(keys, key, None)
            unused = spare if unused is None else unused & spare
            yield Scenario(**keys)
        if unused:
            raise InputError(f"{min(unused)} applies to none of the sweep's points.")


class Listed:
    """Given scenarios. The keys in which they differ become the table's first columns."""

    def __init__(self, scenarios: Sequence[Scenario], replications: int = 1) -> None:
        if not scenarios or not all(isinstance(item, Scenario) for item in scenarios):
            raise InputError("a sweep needs a Scenario, or a list of one or more.")
        check_size(len(scenarios))
        self._scenarios = [s.updated({"sweep": None}) if s.sweep.vary else s for s in scenarios]
        self.replications = replications
        no_columns: Settings = {"sweep": {}, "provenance": {}}
        flat = [dict(settings.flatten(settings_of(item) | no_columns)) for item in scenarios]
        every = dict.fromkeys(key for keys in flat for key in keys)
        columns = {key: _labels([keys.get(key) for keys in flat]) for key in every}
        self._columns = {key: cells for key, cells in columns.items() if len(set(cells)) > 1}
        self.keys = list(self._columns)

    def description(self, folder: Path) -> dict[str, Any]:
        """The fields by which a sweep.json in `folder` tells these points."""
        keys = map(given_settings, self._scenarios)
        return {"scenarios": [saved_value("", item, folder) for item in keys]}

    def __len__(self) -> int:
        return len(self._scenarios)

    def labels(self) -> Iterator[tuple[Any, ...]]:
        """Each point's cells in the table."""
        return (tuple(cells[n] for cells in self._columns.values()) for n in range(len(self)))

    def scenarios(self) -> Iterator[Scenario]:
        """Each point's scenario, in the order of `labels`."""
        return iter(self._scenarios)


def _values(key: str, given: Any) -> list[Any]:
    """A varied key's values as a checked list. They may be given as text."""
    if not isinstance(key, str) or key.partition(".")[0] == "sweep":
        raise InputError(f"{key!r} cannot be varied.")
    toml.check_key(key)
    if isinstance(given, str):
        given = parse_values(key, given)
    if not isinstance(given, Iterable) or isinstance(given, Mapping):
        raise InputError(f"{key}: the values must be a list or 'from:to:step', not {given!r}.")
    values = list(itertools.islice(given, MOST_RUNS + 1))
    if not values:
        raise InputError(f"{key}: there are no values to vary it over.")
    # TOML has no null, so the word stands for "left out" there too.
    values = [None if isinstance(value, str) and value == "none" else value for value in values]
    labels = _labels(values)
    if len(set(labels)) < len(labels):
        twice = next(label for label in labels if labels.count(label) > 1)
        raise InputError(f"{key}: the value {twice} is given twice.")
    return values


def _labels(values: list[Any]) -> list[Any]:
    """Each value's cell: numbers and text as they are, and a distinct name for anything else."""
    labels: list[Any] = []
    namesakes: dict[str, list[str]] = {}  # the digests of the values that bear each name
    for given in values:
        value = given.item() if isinstance(given, np.generic) else given
        if isinstance(value, settings.Anchored):
            labels.append(value.typed)
        elif isinstance(value, Path):
            labels.append(str(value))
        elif isinstance(value, float) and math.isinf(value):
            labels.append(None)  # unlimited, like a key that is left out
        elif value is None or isinstance(value, int | float | str):
            labels.append(value)
        else:
            name = _name(value)
            digest = fingerprint(value)
            known = namesakes.setdefault(name, [])
            if digest not in known:
                known.append(digest)
            number = known.index(digest) + 1
            labels.append(name if number == 1 else f"{name} #{number}")
    return labels


def _name(value: Any) -> str:
    """A list or table spelt out, or else the name of an object."""
    is_short_array = isinstance(value, np.ndarray) and value.size <= 8
    if is_short_array or isinstance(value, Mapping | list | tuple):
        return json.dumps(savable(value), ensure_ascii=False)
    return name_of(value)
