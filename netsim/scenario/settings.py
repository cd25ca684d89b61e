"""A scenario as plain nested dictionaries: dotted keys, paths, and which keys go together."""

import os
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from netsim.errors import InputError
from netsim.measurements.link_keys import MeasuredKeys
from netsim.policies.catalogue import BUILT_IN, PolicyKeys
from netsim.scenario import toml

Settings = dict[str, Any]

POLICIES = tuple(BUILT_IN)
FADINGS = ("rayleigh", "rice", "nakagami", "constant", "markov", "measured")
OWN = "your own"  # the kind of a policy or a fading that is not built in
MARKOV_RICE = "markov with state_fading = rice"  # narrower kinds of link, as `kinds_of` names them
MARKOV_NAKAGAMI = "markov with state_fading = nakagami"
IN_MEMORY = "<in memory: "  # how a saved scenario stands in for a Python object


class Choice(NamedTuple):
    """What a key such as `link1.fading` chooses among."""

    kinds: tuple[str, ...]  # the built-in ones, with the default first
    owners: Mapping[str, tuple[str, ...]]  # by other key of its table: the kinds that may have it
    narrowed_by: str | None = None  # a dotted key that chooses further within one kind


_LINK = {
    "state_fading": ("markov",),
    "k_factor": ("rice", MARKOV_RICE),
    "m": ("nakagami", MARKOV_NAKAGAMI),
    "doppler": ("rayleigh", "rice"),
    "gains": ("markov",),
    "transitions": ("markov",),
    **dict.fromkeys(MeasuredKeys.model_fields, ("measured",)),
}
_TRAFFICS = ("poisson", "bernoulli", "on-off", "periodic")
_TRAFFIC = {
    "rate": ("poisson", "bernoulli", "on-off"),
    "period": ("periodic",),
    "mean_on": ("on-off",),
    "mean_off": ("on-off",),
}
_POLICY = {
    key: tuple(name for name, kind in BUILT_IN.items() if key in kind.model_fields)
    for key in PolicyKeys.model_fields
} | {"params": (OWN,)}
# The keys that select a kind, and so decide which other keys their table may have.
SELECTORS = {
    "policy.name": Choice(POLICIES, _POLICY),
    "link1.fading": Choice(FADINGS, _LINK, "link1.state_fading"),
    "link2.fading": Choice(FADINGS, _LINK, "link2.state_fading"),
    "user1.traffic.kind": Choice(_TRAFFICS, _TRAFFIC),
    "user2.traffic.kind": Choice(_TRAFFICS, _TRAFFIC),
}
_OPTIONAL_TABLES = ("traffic", "packets", "discipline", "until")  # even an empty one is turned on
POWERED = ("user1", "user2", "relay")
# Left out, a power follows snr_db, and what arrives at a time follows packets.size.
FOLLOWERS = (
    *(f"{role}.power_db" for role in POWERED),
    "user1.traffic.packet",
    "user2.traffic.packet",
)
# The tables that can hold a class of the user's, by the role that the class then plays.
PARTS = {role: role for role in (*POWERED, "buffer1", "buffer2", "link1", "link2", "controller")}
PARTS |= {"source1": "user1.traffic", "source2": "user2.traffic"}
_QUEUES = "user1", "user2", "buffer1", "buffer2"
DISCIPLINES = {f"{queue}_discipline": f"{queue}.discipline" for queue in _QUEUES}
PARTS |= DISCIPLINES
NODES = tuple(PARTS.values())
# The keys whose value may name a file of code.
CODE_KEYS = ("policy", "policy.name", *NODES, *(f"{node}.node" for node in NODES))


class Anchored(str):
    """An absolute path that remembers how the scenario file spelt it."""

    typed: str  # as it was written, for messages and labels


class Inherited(float):
    """The power of another scenario's node, which that scenario left to `snr_db` or the default."""


def get(settings: Mapping[str, Any], key: str) -> Any:
    """The value of a dotted key, or None if it is left out."""
    value: Any = settings
    for part in key.split("."):
        value = value.get(part) if isinstance(value, Mapping) else None
    return value


def assign(settings: Settings, key: str, value: Any) -> Settings:
    """A copy with a dotted key set. None means left out."""
    head, dot, rest = key.partition(".")
    if dot:
        inner = settings.get(head)
        if inner is None and value is None and head in _OPTIONAL_TABLES:
            return settings
        if inner is not None and not isinstance(inner, Mapping):
            raise InputError(f"cannot set {key}: {head} is not a table.")
        value = assign(dict(inner or {}), rest, value)
    return settings | {head: value}


def without(settings: Settings, keys: Iterable[str]) -> Settings:
    """A copy that lacks these dotted keys, each of which must lie in a table that it has."""
    for key in keys:
        table, _, name = key.rpartition(".")
        rest = {other: value for other, value in get(settings, table).items() if other != name}
        settings = assign(settings, table, rest)
    return settings


def flatten(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value that is no table, with its dotted key."""
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def kinds_of(settings: Settings, selector: str) -> list[str]:
    """The built-in kind that this key of SELECTORS has chosen, or OWN, then any narrower one."""
    kinds, owners, narrowed_by = SELECTORS[selector]
    kind = get(settings, selector)
    if kind is None:
        kind = kinds[0]
    elif not (isinstance(kind, str) and kind in kinds):
        kind = OWN
    if narrowed_by and (value := get(settings, narrowed_by)) is not None:
        key = narrowed_by.rpartition(".")[2]
        if kind in owners[key]:
            return [kind, f"{kind} with {key} = {value}"]
    return [kind]


def misfits(settings: Settings, selector: str) -> dict[str, tuple[str, ...]]:
    """The keys that are set but belong to other kinds, with those kinds."""
    table = selector.rpartition(".")[0]
    kinds = set(kinds_of(settings, selector))
    return {
        f"{table}.{key}": owners
        for key, owners in SELECTORS[selector].owners.items()
        if kinds.isdisjoint(owners) and get(settings, f"{table}.{key}") is not None
    }


def left_without_use(settings: Settings, changed: Container[str]) -> list[str]:
    """The `misfits` in each table whose kind is among the `changed` keys."""
    return [
        key
        for selector, choice in SELECTORS.items()
        if selector in changed or choice.narrowed_by in changed
        for key in misfits(settings, selector)
    ]


def change(settings: Settings, changes: Mapping[str, Any]) -> Settings:
    """A copy with dotted keys set. Older keys that the changes leave without a use are dropped."""
    for key, value in changes.items():
        if not isinstance(key, str):
            raise InputError(f"a key must be text such as 'relay.power_db', not {key!r}.")
        toml.check_key(key)
        settings = assign(settings, key, expand(key, value))
    stale = left_without_use(settings, changes)
    stale += [f"link{j}.sha256" for j in "12" if f"link{j}.file" in changes]
    stale += [f"{n}.params" for n in NODES if changes.get(f"{n}.node", True) is None]
    for key in stale:
        is_changed_too = any(f"{given}.".startswith(f"{key}.") for given in changes)
        if not is_changed_too:
            settings = assign(settings, key, None)
    return settings


def expand(key: str, value: Any) -> Any:
    """Spell out `policy = x` as `policy.name = x`, and `relay = x` as `relay.node = x`."""
    if hasattr(value, "model_fields_set"):  # a part of another scenario
        keys = {name: expand(name, item) for name, item in value if item is not None}
        if "power_db" in keys and "power_db" not in value.model_fields_set:
            keys["power_db"] = Inherited(keys["power_db"])
        if "packet" not in value.model_fields_set:
            keys.pop("packet", None)  # it follows the packets of its new scenario
        return keys
    if key in NODES and isinstance(value, Mapping):
        inner = (name for name in value if f"{key}.{name}" in NODES)
        return {**value, **{name: expand(f"{key}.{name}", value[name]) for name in inner}}
    if value is None or isinstance(value, Mapping | int | float | list):
        return value
    if isinstance(value, str) and key.startswith(("link", "user1.", "user2.")) and ":" not in value:
        return value  # such as link1 = "rice", which is then refused as no table
    if key == "policy":
        return {"name": value}
    return {"node": value} if key in NODES else value


def anchor(key: str, value: Any, folder: Path) -> Any:
    """The value of a key, with the files that it names taken as relative to `folder`."""
    return map_paths(key, value, lambda file: str((folder / os.path.expanduser(file)).absolute()))


def map_paths(key: str, value: Any, change: Callable[[str], str]) -> Any:
    """The value of a key, with `change` applied to the path of each file that it names."""
    if key.startswith("sweep.vary.") and isinstance(value, list):
        return [map_paths(key.removeprefix("sweep.vary."), item, change) for item in value]
    if isinstance(value, Mapping):
        return {k: map_paths(f"{key}.{k}".lstrip("."), item, change) for k, item in value.items()}
    if not isinstance(value, str | Path):
        return value
    if key in ("link1.file", "link2.file"):
        path = Anchored(change(str(value)))
    elif key in CODE_KEYS and ".py:" in str(value).lower() and not str(value).startswith(IN_MEMORY):
        file, _, name = str(value).rpartition(":")
        path = Anchored(f"{change(file)}:{name}")
    else:
        return value
    path.typed = getattr(value, "typed", str(value))
    return path
