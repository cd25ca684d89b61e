"""A scenario and its provenance as a result's folder holds them: as JSON, with relative paths."""

import functools
from pathlib import Path
from typing import Any

from netsim.scenario import settings
from netsim.scenario.provenance import FileDigest, Provenance
from netsim.scenario.saved_values import savable
from netsim.support import manifests
from netsim.support.relative_paths import absolute_path, relative_path


def saved_value(key: str, value: Any, folder: Path) -> Any:
    """The value of a dotted key, to be saved in `folder`. The key "" holds the whole scenario."""
    if not key:
        value = {name: item for name, item in value.items() if name != "provenance"}
    return savable(settings.map_paths(key, value, functools.partial(relative_path, folder=folder)))


def loaded_value(key: str, saved: Any, folder: Path) -> Any:
    """The reverse of `saved_value`. A Python object stays a description."""
    return settings.map_paths(key, saved, functools.partial(absolute_path, folder=folder))


def saved_provenance(provenance: Provenance, folder: Path) -> dict[str, Any]:
    """The field `provenance` of a manifest in `folder`."""
    files = None
    if provenance.files is not None:
        files = [
            {
                "path": file.path and relative_path(file.path, folder),
                "module": file.module,
                "sha256": file.sha256,
            }
            for file in provenance.files
        ]
    return {"files": files, "versions": provenance.versions}


def loaded_provenance(path: Path, manifest: dict[str, Any], folder: Path) -> Provenance:
    """The reverse of `saved_provenance`, from the manifest that was read at `path`."""
    manifests.check(path, manifest, {"provenance.files": list | None, "provenance.versions": dict})
    saved = manifest["provenance"]
    if saved["files"] is None:
        return Provenance(None, saved["versions"])
    files = []
    for file in saved["files"]:
        manifests.check(path, file, {"path": str | None, "module": str | None, "sha256": str})
        place = file["path"] and absolute_path(file["path"], folder)
        files.append(FileDigest(place, file["sha256"], file["module"]))
    return Provenance(tuple(files), saved["versions"])
