"""Scenarios and grids from the command line."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from netsim.errors import InputError, notify
from netsim.results.scenario_files import build, read_settings
from netsim.scenario import settings, toml
from netsim.scenario.scenario import Scenario

if TYPE_CHECKING:
    from netsim.studies.grid import Grid


def _pairs(option: str, items: list[str] | None) -> list[tuple[str, str]]:
    pairs = []
    for item in items or ():
        key, equals, value = item.partition("=")
        if not (equals and key.strip() and value.strip()):
            raise InputError(f"{option} takes KEY=VALUE, not {item!r}.")
        pairs.append((key.strip(), value))
    return pairs


def changes(sets: list[str] | None) -> dict[str, Any]:
    """The values of `--set`, by dotted key."""
    return {key: toml.parse_value(key, text) for key, text in _pairs("--set", sets)}


def _settings(file: Path | None, sets: list[str] | None) -> settings.Settings:
    return settings.change(read_settings(file) if file else {}, changes(sets))


def scenario(file: Path | None, sets: list[str] | None) -> Scenario:
    """The scenario of a file, or else the default one, changed by `--set`."""
    chosen = build(_settings(file, sets), None if sets else file)
    if chosen.sweep.vary:
        notify("the scenario's [sweep] table is for `netsim sweep`, and is not used here.")
    return chosen


def grid(file: Path | None, sets: list[str] | None, vary: list[str] | None) -> "Grid":
    """The points of a file's [sweep] table and of `--vary`, changed by `--set`."""
    from netsim.studies.grid import Grid

    return Grid(_settings(file, sets), varied(vary))


def varied(vary: list[str] | None) -> dict[str, str]:
    """The texts of `--vary`, by dotted key."""
    pairs = _pairs("--vary", vary)
    if len(dict(pairs)) < len(pairs):
        keys = [key for key, _ in pairs]
        raise InputError(f"--vary names {max(keys, key=keys.count)} twice.")
    return dict(pairs)
