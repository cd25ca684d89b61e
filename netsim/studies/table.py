"""A sweep's table on disk. sweep.json holds it exactly; results.csv is a copy for other tools."""

import csv
import os
from pathlib import Path
from typing import Any

import pandas as pd

from netsim.errors import InputError, notify
from netsim.support import files
from netsim.support.files import RUN_FILE, SWEEP_FILE, is_sweep
from netsim.support.text import csv_cell

CSV_FILE = "results.csv"
Columns = dict[str, list[Any]]


def check_target(folder: Path) -> None:
    files.check_writable(folder)
    if files.current(folder, RUN_FILE).exists():
        raise InputError(f"{folder} holds a run. Save the sweep in another folder.")
    if (folder / CSV_FILE).exists() and not is_sweep(folder):
        raise InputError(f"{folder} holds a {CSV_FILE} of something else. Choose another folder.")
    if (folder / SWEEP_FILE).exists():
        files.refuse_newer(folder / SWEEP_FILE)


def save(folder: Path, description: dict[str, Any], columns: Columns, failures: list[str]) -> None:
    with files.replacing(folder / CSV_FILE) as draft:
        with open(draft, "w", newline="", encoding="utf-8", errors="backslashreplace") as file:
            writer = csv.writer(file)
            writer.writerow(map(csv_cell, columns))
            writer.writerows(map(csv_cell, row) for row in zip(*columns.values(), strict=True))
        manifest = description | {"failures": failures, "table": columns}
        files.write_manifest(folder / SWEEP_FILE, manifest)


def frame(columns: Columns) -> pd.DataFrame:
    table = pd.DataFrame(columns)
    empty = [name for name, cells in columns.items() if all(cell is None for cell in cells)]
    return table.astype(dict.fromkeys(empty, float))


def load_sweep(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """The table of the sweep that last finished in a folder. This runs no code of the user's."""
    path = files.user_path(folder) / SWEEP_FILE
    if not is_sweep(path.parent):
        raise InputError(f"{folder} holds no sweep.")
    if not path.exists():
        raise InputError(f"the sweep in {folder} has not finished. Run it again to resume it.")
    manifest = files.read_manifest(path, "table", "failures")
    if manifest["failures"]:
        notify(f"the table lacks runs that failed, first at {manifest['failures'][0]}")
    return frame(manifest["table"])
