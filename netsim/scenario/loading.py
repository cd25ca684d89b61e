"""Scenarios from TOML files and saved results, and in the form in which results save them."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from netsim.errors import InputError
from netsim.scenario import settings, toml
from netsim.scenario.scenario import Scenario, explicit_powers
from netsim.scenario.schema import DEFAULT_POWER_DB, settings_of
from netsim.scenario.settings import IN_MEMORY, Settings
from netsim.support import files, manifests

LONGEST_SAVED_ARRAY = 1_000_000
# Every saved scenario spells these out. Were one lost, its default must not pass for it.
_ALWAYS_SAVED = (
    "slots",
    "seed",
    "warmup",
    "user1.power_db",
    "user2.power_db",
    "relay.power_db",
    "link1.fading",
    "link2.fading",
    "policy.name",
)


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read a scenario, and check it.

    Args:
        path: A TOML file, or the folder of a saved run. The files that a TOML file names are
            taken as relative to it.

    Returns:
        The Scenario, with defaults for the keys that the file leaves out.

    >>> with open("weak.toml", "w") as file:
    ...     print("relay.power_db = 5", file=file)
    >>> netsim.load_scenario("weak.toml").relay.power_db
    5.0
    """
    path = files.user_path(path)
    return build(read_settings(path), path)


def build(keys: Settings, origin: Path | None) -> Scenario:
    """The checked scenario. An error names `origin`, the file that the keys came from."""
    try:
        return Scenario(**keys)
    except InputError as error:
        raise InputError(f"{origin}: {error}" if origin else str(error)) from None


def read_settings(path: Path) -> Settings:
    """The keys in a file, not yet checked."""
    path = files.user_path(path)
    if os.path.isdir(path):
        manifest = files.current(path, files.RUN_FILE)
        if not manifest.exists():
            raise InputError(f"{path} is a folder with no saved run, not a scenario file.")
        return saved_settings(manifest, manifests.read(manifest, {}))
    keys = settings.anchor("", toml.read_file(path), path.parent)
    return {key: settings.expand(key, value) for key, value in keys.items()}


def saved_form(scenario: Scenario) -> dict[str, Any]:
    """The fields of a run.json from which `saved_settings` makes the same keys again."""
    keys = savable(settings_of(scenario))
    if scenario.packets and not scenario.packets.track:
        del keys["packets"]["track"]  # releases from before that key would refuse the run
    return {"scenario": keys, "explicit_powers": explicit_powers(scenario)}


def saved_settings(path: Path, manifest: dict[str, Any]) -> Settings:
    """The keys in the content of the run.json at `path`, once they are known to be whole."""
    manifests.check(path, manifest, {f"scenario.{key}": object for key in _ALWAYS_SAVED})
    toml.check_depth(str(path), manifest["scenario"])
    keys = dict(manifest["scenario"])
    manifest = {"explicit_powers": []} | manifest  # older runs do not say
    manifests.check(path, manifest, {"explicit_powers": list})
    for role in settings.POWERED:  # all are spelt out, but those that followed snr_db still should
        is_common = keys[role]["power_db"] == keys.get("snr_db", DEFAULT_POWER_DB)
        if is_common and role not in manifest["explicit_powers"]:
            keys[role] = {key: value for key, value in keys[role].items() if key != "power_db"}
    return keys


def savable(value: Any) -> Any:
    """A copy that JSON can hold. A description stands in for each Python object."""
    if isinstance(value, np.ndarray | np.generic) and value.size <= LONGEST_SAVED_ARRAY:
        value = value if value.dtype.names else value.tolist()  # a list would lose the names
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {key: savable(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [savable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {manifests.FLOAT: str(value)}
    if value is None or isinstance(value, int | float | str):
        return value
    return f"{IN_MEMORY}{name_of(value)}>"


def name_of(value: Any) -> str:
    """A short name for a user's function, class or object."""
    if hasattr(value, "dist") and hasattr(value, "kwds"):
        arguments = [*map(str, value.args), *(f"{k}={v}" for k, v in value.kwds.items())]
        return f"{value.dist.name}({', '.join(arguments)})"
    value = getattr(value, "func", value)  # functools.partial
    return str(getattr(value, "__name__", type(value).__name__))
