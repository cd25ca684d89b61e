"""A saved sweep, made ready to run again."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from netsim.errors import InputError, notify
from netsim.results.sweep_file import read_sweep_file, sweep_settings
from netsim.scenario import settings
from netsim.scenario.scenario import Scenario
from netsim.studies.grid import Grid, Listed


def saved_sweep(
    folder: Path,
    changes: Mapping[str, Any],
    vary: Mapping[str, Any],
    engine: str,
    theory: bool,
    has_measure: bool = False,
) -> tuple[Grid | Listed, str, bool]:
    """The points of the sweep in `folder`, with `changes` and further keys to `vary`.

    Also returns `engine` and `theory`. Where these have their defaults, the sweep's own apply.
    """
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
    return grid, manifest["engine"] if engine == "auto" else engine, theory or manifest["theory"]
