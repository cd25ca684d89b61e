"""Scenarios from TOML files, and from the folders of saved runs and sweeps."""

import os
from pathlib import Path

from netsim.errors import InputError
from netsim.results.run_file import read_run_file, run_settings
from netsim.results.sweep_file import read_sweep_file, sweep_settings
from netsim.scenario import settings, toml
from netsim.scenario.scenario import Scenario
from netsim.scenario.settings import Settings
from netsim.support import files


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read a scenario, and check it.

    Args:
        path: A TOML file, or the folder of a saved run or sweep. The files that it names are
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
    """The keys in a file or in a result's folder, not yet checked."""
    path = files.user_path(path)
    if not os.path.isdir(path):
        keys = settings.anchor("", toml.read_file(path), path.parent)
        return {key: settings.expand(key, value) for key, value in keys.items()}
    if files.is_sweep(path):
        manifest = read_sweep_file(path)
        if "scenarios" in manifest:
            raise InputError(f"{path} holds a sweep of a list of scenarios, not one scenario.")
        return sweep_settings(path, manifest)[0]
    if not files.current(path, files.RUN_FILE).exists():
        raise InputError(f"{path} is a folder with no saved run, not a scenario file.")
    return run_settings(path, read_run_file(path))
