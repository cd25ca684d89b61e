"""Reads a sweep.json: the table of a finished sweep, and what was asked for."""

from pathlib import Path
from typing import Any

from netsim.errors import InputError
from netsim.results.saved_scenario import loaded_provenance, loaded_value
from netsim.results.upgrades import upgraded_sweep
from netsim.scenario import settings, toml
from netsim.support import manifests
from netsim.support.files import SWEEP_FILE, is_sweep

PATH = "$path"  # a cell that was an absolute path is saved as {"$path": its relative path}


def read_sweep_file(folder: Path) -> dict[str, Any]:
    """The content of the folder's sweep.json in today's form. Its table is checked."""
    path = folder / SWEEP_FILE
    if not is_sweep(folder):
        raise InputError(f"{folder} holds no sweep.")
    if not path.exists():
        raise InputError(
            f"the sweep in {folder} has not finished. Resume it with the command that began it."
        )
    manifest = manifests.read(path, {"table.replication": list, "failures": list})
    toml.check_depth(str(path), {"scenarios": manifest.get("scenario", manifest.get("scenarios"))})
    columns = manifest["table"]
    varied = manifest.get("vary")
    varied = varied if isinstance(varied, dict) else {}
    for name in *columns, *varied:
        cells = columns.get(name)
        is_whole = isinstance(cells, list) and len(cells) == len(columns["replication"])
        if not (is_whole and isinstance(varied.get(name, []), list)):
            raise manifests.damaged(path, f"Its column {name} is not whole.")
        columns[name] = [_loaded_cell(name, cell, folder) for cell in cells]
    return upgraded_sweep(manifest)


def _loaded_cell(key: str, cell: Any, folder: Path) -> Any:
    if isinstance(cell, dict) and PATH in cell:
        return str(loaded_value(key, cell[PATH], folder))
    return cell


def sweep_settings(folder: Path, manifest: dict[str, Any]) -> list[settings.Settings]:
    """The keys of each scenario that the sweep was given. A grid is one, with its table `sweep`."""
    path = folder / SWEEP_FILE
    if "obstacle" in manifest:
        raise InputError(f"the sweep in {folder} cannot be repeated: {manifest['obstacle']}.")
    manifests.check(
        path, manifest, {"replications": int, "engine": str, "theory": bool, "measure": str | None}
    )
    shared = {"provenance": loaded_provenance(path, manifest, folder)}
    if "scenarios" in manifest:
        listed = manifest["scenarios"]
        if not (isinstance(listed, list) and all(isinstance(keys, dict) for keys in listed)):
            raise manifests.damaged(path, "Its scenarios have the wrong type.")
        return [loaded_value("", keys, folder) | shared for keys in listed]
    manifests.check(path, manifest, {"scenario": dict, "vary": dict})
    vary = {key: _axis(key, manifest, folder) for key in manifest["vary"]}
    shared_sweep = {"sweep": {"vary": vary, "replications": manifest["replications"]}}
    return [loaded_value("", manifest["scenario"], folder) | shared | shared_sweep]


def _axis(key: str, manifest: dict[str, Any], folder: Path) -> list[Any]:
    """A varied key's values. The paths among them keep the spelling that they have in the table."""
    values = [loaded_value(key, value, folder) for value in manifest["vary"][key]]
    if not manifest["failures"]:  # then each value has its cells, in order
        cells = manifest["table"][key]
        labels = dict.fromkeys(cell for cell in cells if not isinstance(cell, dict | list))
        for value, label in zip(values, labels, strict=False):
            if isinstance(value, settings.Anchored) and isinstance(label, str):
                value.typed = label
    return values
