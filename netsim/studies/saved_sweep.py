"""A saved sweep, made ready to run again."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from netsim.errors import InputError, notify
from netsim.results.sweep_file import read_sweep_file, sweep_settings
from netsim.scenario import settings
from netsim.scenario.scenario import Scenario
from netsim.studies.grid import Grid, Listed


class SavedSweep(NamedTuple):
    """What a sweep was asked for."""

    grid: Grid | Listed  # its points and its number of replications
    engine: str  # as it was given, which may be "auto"
    theory: bool  # whether its points were solved instead of simulated


def saved_sweep(
    folder: Path, changes: Mapping[str, Any], vary: Mapping[str, Any], has_measure: bool
) -> SavedSweep:
    """The sweep in `folder`, with `changes` to its scenarios and further keys to `vary`."""
    manifest = read_sweep_file(folder)
    scenarios = [settings.change(keys, changes) for keys in sweep_settings(folder, manifest)]
    if "scenarios" not in manifest:
        grid: Grid | Listed = Grid(scenarios[0], vary)
    elif vary:
        raise InputError(f"{folder} holds a sweep of a list of scenarios, which varies no keys.")
    else:
        grid = Listed([Scenario(**keys) for keys in scenarios], manifest["replications"])
    if manifest["measure"] and not has_measure:
        notify(
            f"the columns of the function {manifest['measure']} are left out, as a saved sweep "
            f"holds no code. To get them, call netsim.sweep({str(folder)!r}, measure=...)."
        )
    return SavedSweep(grid, manifest["engine"], manifest["theory"])
