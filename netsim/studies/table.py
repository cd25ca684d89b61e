"""A sweep's table. On disk, sweep.json holds it exactly; results.csv is a copy for other tools."""

import csv
import itertools
import math
import os
from pathlib import Path
from typing import Any

import pandas as pd

from netsim.errors import InputError, notify
from netsim.results.saved_scenario import saved_provenance, saved_value
from netsim.results.sweep_file import PATH, read_sweep_file
from netsim.scenario.provenance import Provenance
from netsim.support import files, manifests
from netsim.support.files import RUN_FILE, SWEEP_FILE, is_sweep
from netsim.support.relative_paths import with_relative_paths
from netsim.support.text import csv_cell

CSV_FILE = "results.csv"
Columns = dict[str, list[Any]]


class Builder:
    """Gathers rows into columns. A row may lack some, as two relays lack `share_relay3`."""

    def __init__(self, keys: list[str]) -> None:
        self._keys: Columns = {key: [] for key in keys}
        self._results: Columns = {}
        self._order: list[str] = []  # of the results
        self._rows = 0

    def add(self, values: list[Any], results: dict[str, Any]) -> None:
        """Add a row: a value for each key, and the results by name."""
        for cells, value in zip(self._keys.values(), values, strict=True):
            cells.append(value)
        previous = None
        for name in results:
            if name not in self._results:  # it goes beside its neighbour in this row
                self._results[name] = [None] * self._rows
                self._order.insert(self._order.index(previous) + 1 if previous else 0, name)
            previous = name
        for name, cells in self._results.items():
            cells.append(results.get(name))
        self._rows += 1

    def columns(self) -> Columns:
        """The keys, then the results. A result with a key's name, such as `seed`, is left out."""
        results = {name: self._results[name] for name in self._order if name not in self._keys}
        return self._keys | results


def check_target(folder: Path) -> None:
    """Refuse a folder in which a sweep would replace something that is not its own."""
    files.check_writable(folder)
    if files.current(folder, RUN_FILE).exists():
        raise InputError(f"{folder} holds a run. Save the sweep in another folder.")
    if (folder / CSV_FILE).exists() and not is_sweep(folder):
        raise InputError(f"{folder} holds a {CSV_FILE} of something else. Choose another folder.")
    if (folder / SWEEP_FILE).exists():
        manifests.refuse_newer(folder / SWEEP_FILE)


def save(
    folder: Path,
    description: dict[str, Any],
    provenance: Provenance,
    columns: Columns,
    failures: list[str],
) -> None:
    """Write sweep.json and results.csv. `description` says what was asked for."""
    paths = [file.path for file in provenance.files or () if file.path]
    exact = {name: list(map(_keep_infinity, cells)) for name, cells in columns.items()}
    for key in itertools.takewhile(lambda name: name != "replication", columns):  # the varied keys
        saved = {cell: _saved_label(key, cell, paths, folder) for cell in set(columns[key])}
        exact[key] = [saved[cell] if isinstance(cell, str) else cell for cell in exact[key]]
    content = {
        "provenance": saved_provenance(provenance, folder),
        "failures": [with_relative_paths(line, paths, folder) for line in failures],
        "table": exact,
    }
    manifests.write(folder / SWEEP_FILE, description | content)
    _write_csv(folder, {name: list(map(_plain, cells)) for name, cells in exact.items()})


def _saved_label(key: str, label: Any, paths: list[str], folder: Path) -> Any:
    """A varied key's cell, without absolute paths. One that is a path is marked, to be restored."""
    if not isinstance(label, str):
        return label
    if os.path.isabs(label) and (relative := saved_value(key, label, folder)) != label:
        return {PATH: relative}
    is_table = label.startswith("{")  # a table of keys, spelt out
    return with_relative_paths(label, paths, folder) if is_table else label


def _plain(cell: Any) -> Any:
    """A cell of sweep.json without its mark."""
    if not isinstance(cell, dict):
        return cell
    return cell[PATH] if PATH in cell else float(cell[manifests.FLOAT])


def _write_csv(folder: Path, columns: Columns) -> None:
    try:
        with (
            files.replacing(folder / CSV_FILE) as draft,
            open(draft, "w", newline="", encoding="utf-8", errors="backslashreplace") as file,
        ):
            writer = csv.writer(file)
            writer.writerow(map(csv_cell, columns))
            writer.writerows(map(csv_cell, row) for row in zip(*columns.values(), strict=True))
    except PermissionError:
        notify(
            f"{folder / CSV_FILE} is out of date: it could not be replaced, perhaps as another "
            "program has it open. The sweep itself is saved. Close the file and repeat the sweep, "
            "which will make no run again."
        )


def _keep_infinity(cell: Any) -> Any:
    return {manifests.FLOAT: str(cell)} if cell in (math.inf, -math.inf) else cell


def frame(columns: Columns) -> pd.DataFrame:
    """The columns as a DataFrame, in which a column with no values is one of numbers."""
    table = pd.DataFrame(columns)
    empty = [name for name, cells in columns.items() if all(cell is None for cell in cells)]
    return table.astype(dict.fromkeys(empty, float))


def load_sweep(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """Open the sweep that last finished in a folder. This runs no code of the user's.

    Args:
        folder: What was given to `sweep` as `out`, or to `netsim sweep` as `--out`.

    Returns:
        The table exactly as `sweep` returned it. If some runs failed, a Notice says so.

    >>> table = netsim.sweep(netsim.Scenario(slots=1000), {"seed": [1, 2]}, out="seeds", jobs=1)
    >>> netsim.load_sweep("seeds").equals(table)
    True
    """
    manifest = read_sweep_file(files.user_path(folder))
    if manifest["failures"]:
        notify(f"the table lacks runs that failed, first at {manifest['failures'][0]}")
    return frame(manifest["table"])
