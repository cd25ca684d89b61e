"""The JSON file that heads a saved run or sweep."""

import json
from collections.abc import Mapping
from pathlib import Path
from types import UnionType
from typing import Any

from netsim._version import VERSION
from netsim.errors import InputError
from netsim.support.files import replacing
from netsim.support.text import strict_json

FORMAT = 3  # of runs and sweeps. results/upgrades.py reads the earlier ones
FLOAT = "$float"  # JSON lacks infinity, so it is saved as {"$float": "inf"}
Fields = Mapping[str, type | UnionType]  # the type of each field, by its dotted name


def write(path: Path, content: dict[str, Any]) -> None:
    """Replace a manifest in one step, stamped with its format and netsim's version."""
    with replacing(path) as draft, open(draft, "w", encoding="utf-8") as file:
        json.dump(strict_json({"format": FORMAT, "netsim": VERSION} | content), file, indent=1)


def read(path: Path, fields: Fields) -> dict[str, Any]:
    """A manifest's content. InputError says which of the given fields is missing or wrong."""
    content = refuse_newer(path)
    if not content:
        raise damaged(path)
    check(path, content, fields)
    return content


def check(path: Path, content: dict[str, Any], fields: Fields) -> None:
    """Raise InputError unless the content that was read from `path` has these fields."""
    for name, kind in fields.items():
        value: Any = content
        for part in name.split("."):
            if not isinstance(value, dict) or part not in value:
                raise damaged(path, f"It lacks {name}.")
            value = value[part]
        if not isinstance(value, kind):
            raise damaged(path, f"Its {name} has the wrong type.")


def refuse_newer(path: Path) -> dict[str, Any]:
    """Raise InputError for a newer format. Returns the content, which is empty if damaged."""
    try:
        content: dict[str, Any] = json.loads(path.read_bytes(), object_hook=_revive)
        newer = content["format"] > FORMAT
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        return {}
    if newer:
        raise InputError(
            f"{path} has format {content['format']}, which is newer than the format "
            f"{FORMAT} of netsim {VERSION}. Upgrade netsim to open it."
        )
    return content


def damaged(path: Path, detail: str = "") -> InputError:
    """The error for any file of a saved result that cannot be used."""
    return InputError(f"{path} is missing, truncated or damaged. {detail}".rstrip())


def _revive(table: dict[str, Any]) -> Any:
    """The number for which a JSON object stands, if it is one of those with the key FLOAT."""
    return float(table[FLOAT]) if table.get(FLOAT) in ("inf", "-inf", "nan") else table
