"""The checks on a scenario that go beyond types and ranges, and the wording of its errors.

The check of one key returns the value to keep. Its ValueError continues a sentence that starts with
the key's name.
"""

import math
import re
import reprlib
import typing
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from netsim.errors import InputError, suggest
from netsim.model.links import from_db
from netsim.scenario import settings
from netsim.scenario.settings import (
    FADINGS,
    IN_MEMORY,
    MARKOV_NAKAGAMI,
    MARKOV_RICE,
    POLICIES,
    SELECTORS,
    Settings,
    get,
)

LOWEST_SNR_DB = -60  # below it, the thresholds come too close to 1 to be resolved
HIGHEST_SNR_DB = 150
# By kind of fading or traffic: the keys that it cannot do without.
_REQUIRED = {
    "rice": ("k_factor",),
    "nakagami": ("m",),
    "markov": ("gains", "transitions"),
    "measured": ("file",),
    MARKOV_RICE: ("k_factor",),
    MARKOV_NAKAGAMI: ("m",),
    "on-off": ("mean_on", "mean_off"),
    "periodic": ("period",),
}
_REWORDED = {
    "greater than or equal to": "at least",
    "less than or equal to": "at most",
    "valid integer": "whole number",
    "valid ": "",
}
_CODE = "'file.py:name' or 'module:name'"


def _names_code(text: str) -> bool:
    """Whether it is 'file.py:name', 'module:name', or what a saved run has for an object."""
    return text.startswith(IN_MEMORY) or re.fullmatch(r".+:[^\W\d][\w.]*", text, re.S) is not None


def policy(value: Any) -> Any:
    """A built-in policy's name, or the user's function or its name."""
    if callable(value):
        return value
    if not isinstance(value, str):
        raise ValueError(f"must be a policy's name or a function, not {reprlib.repr(value)}.")
    if value not in POLICIES and not _names_code(value):
        hint = f"{suggest(value, POLICIES)} Your own is named as {_CODE}."
        raise ValueError(f"cannot be {value!r}. {hint}")
    return str(value)


def node(value: Any) -> Any:
    """A class or an object, which is checked once it is used, or the name of one."""
    if isinstance(value, str) and not _names_code(value):
        raise ValueError(f"must name a class as {_CODE}, not {value!r}.")
    return str(value) if isinstance(value, str) else value


def fading(value: Any) -> Any:
    """A law's name, a SciPy distribution, or a series. Complex values are h, and become |h|^2."""
    if isinstance(value, str):
        if value not in FADINGS and not value.startswith(IN_MEMORY):
            raise ValueError(f"cannot be {value!r}. {suggest(value, FADINGS)}")
        return value
    if hasattr(value, "rvs") and hasattr(value, "ppf"):
        return value
    try:
        gains = np.asarray(value)
        gains = np.abs(gains) ** 2 if np.iscomplexobj(gains) else gains.astype(float)
    except (TypeError, ValueError):
        gains = np.empty(0)
    if gains.ndim != 1 or not len(gains):
        raise ValueError(
            "must be a name, a frozen scipy.stats distribution or a one-dimensional array of "
            f"gains, not {reprlib.repr(value)}."
        )
    bad = np.flatnonzero(~(np.isfinite(gains) & (gains >= 0)))
    if len(bad):
        raise ValueError(f"holds {gains[bad[0]]} at index {bad[0]}. Gains are linear, from 0 up.")
    gains.flags.writeable = False
    return gains


def packet_size(size: float) -> float:
    largest = math.log2(1 + from_db(HIGHEST_SNR_DB))
    if size > largest:
        raise ValueError(
            f"cannot be {size:g}: no SNR could carry it. It is in bits/symbol, not bits, and the "
            f"highest mean SNR, {HIGHEST_SNR_DB} dB, carries {largest:.1f}."
        )
    return size


def kinds_of_keys(keys: Settings) -> None:
    """Refuse a key that the chosen policy, fading or traffic has no use for, or one it lacks."""
    for selector in SELECTORS:
        table = selector.rpartition(".")[0]
        kinds = settings.kinds_of(keys, selector)
        if misfits := settings.misfits(keys, selector):
            key = next(iter(misfits))
            owners = " or ".join(misfits[key])
            hint = ""
            if key.endswith(".rate"):
                hint = f" Periodic traffic takes {table}.period in its place."
            raise InputError(
                f"{key} applies only where {selector} is {owners}, not {kinds[-1]}.{hint}"
            )
        for kind in kinds:
            for key in _REQUIRED.get(kind, ()):
                if get(keys, f"{table}.{key}") is None:
                    raise InputError(f"{table}.{key} is needed where {selector} is {kind}.")


def explain(error: ValidationError, root: type[BaseModel]) -> str:
    """One of pydantic's findings, as a sentence that names the key. An unknown key comes first."""
    finding = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
    key = ".".join(part for part in finding["loc"] if isinstance(part, str))
    kind = finding["type"]
    given = reprlib.repr(finding["input"])
    if kind == "extra_forbidden":
        return unknown_key(key, root)
    if kind == "value_error":
        return f"{key} {finding['ctx']['error']}"
    if kind in ("model_type", "dict_type"):
        hint = f" A buffer's size is relay.{key}." if key in ("buffer1", "buffer2") else ""
        return f"{key} must be a table of keys, not {given}.{hint}"
    return f"{key} {_broken_rule(finding)}, not {given}."


def _broken_rule(finding: Mapping[str, Any]) -> str:
    """pydantic's message in plainer words, such as "must be at least 1"."""
    rule = re.sub(r"^\w+ should", "must", finding["msg"])
    rule = rule.partition(" after validation")[0]
    for theirs, ours in _REWORDED.items():
        rule = rule.replace(theirs, ours)
    if "ctx" in finding and isinstance(limit := next(iter(finding["ctx"].values())), int):
        rule = re.sub(r"\d{5,}$", str(limit), rule)  # pydantic rounds a long limit
    return rule


def unknown_key(key: str, root: type[BaseModel]) -> str:
    """The message for a key that does not exist, with the ones that may have been meant."""
    known = list(_keys(root))
    table, _, last = key.rpartition(".")
    siblings = [name for name in known if name.rpartition(".")[0] == table]
    namesakes = [name for name in known if name.rpartition(".")[2] == last]
    near = suggest(last, (name.rpartition(".")[2] for name in siblings))
    if key in ("buffer1.size", "buffer2.size"):
        namesakes = [f"relay.{table}"]
    if namesakes:
        near = f"Did you mean {' or '.join(map(repr, namesakes))}?"
    elif table:
        near = near.replace("mean '", f"mean '{table}.")
    return f"there is no key {key!r}. {near}"


def _keys(table: type[BaseModel]) -> Iterator[str]:
    """All the dotted keys of a table and of the tables within it."""
    for name, field in table.model_fields.items():
        yield name
        if inner := table_in(field):
            yield from (f"{name}.{key}" for key in _keys(inner))


def table_in(field: FieldInfo) -> type[BaseModel] | None:
    """The table of further keys that a key holds, if it holds one."""
    for kind in field.annotation, *typing.get_args(field.annotation):
        if isinstance(kind, type) and not typing.get_args(kind) and issubclass(kind, BaseModel):
            return kind
    return None
