"""Scenarios from TOML files and saved results, and in the form in which results save them."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from netsim.errors import InputError
from netsim.scenario import settings, toml
from netsim.scenario.schema import Scenario
from netsim.scenario.settings import IN_MEMORY, Settings
from netsim.support import files

LONGEST_SAVED_ARRAY = 1_000_000


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read a TOML file, or the scenario of the run that is saved in a folder."""
    path = files.user_path(path)
    return build(read_settings(path), path)


def build(keys: Settings, origin: Path | None) -> Scenario:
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
        return dict(files.read_manifest(manifest, "scenario")["scenario"])
    keys = settings.anchor("", toml.read_file(path), path.parent)
    return {key: settings.expand(key, value) for key, value in keys.items()}


def savable(value: Any) -> Any:
    """A copy that JSON can hold. A description stands in for each Python object."""
    if isinstance(value, np.ndarray | np.generic) and value.size <= LONGEST_SAVED_ARRAY:
        value = value.tolist()
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {key: savable(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [savable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {files.FLOAT: str(value)}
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
