"""Reads and checks a run.json."""

import dataclasses
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from netsim.model.links import Array
from netsim.model.modes import DIRECTIONS
from netsim.policies.built_in import MoveValues
from netsim.results.saved_scenario import loaded_provenance, loaded_value
from netsim.results.upgrades import upgraded_run
from netsim.scenario import settings, toml
from netsim.support import files, manifests
from netsim.theory.optimum.power_control import Prices
from netsim.theory.solution import Solution

_NUMBER = int | float
_FIGURE = int | float | None
# Every saved scenario spells these out. Were one lost, its default must not pass for it.
_ALWAYS_SAVED = (
    "slots",
    "seed",
    "warmup",
    "user1.power_db",
    "user2.power_db",
    "relay.power_db",
    "link1.fading",
    "link2.fading",
    "policy.name",
)
_SOLUTION_FIELDS: manifests.Fields = {
    **dict.fromkeys(("sum_rate", "rate_12", "rate_21"), _NUMBER),
    **dict.fromkeys(("weighted_rate", "upper_bound", "mu1", "mu2", "t", "mu_star"), _FIGURE),
    **dict.fromkeys(("region", "case"), str | None),
    "coins": dict | None,
}


def read_run_file(folder: Path) -> dict[str, Any]:
    """The content of the folder's run.json in today's form. InputError names a damaged field.

    Its solutions, prices and move values are made into the objects that were saved.
    """
    path = files.current(folder, files.RUN_FILE)
    manifest = manifests.read(path, {"id": str, "files": dict, "solution": dict | None})
    manifests.check(path, manifest, {f"scenario.{key}": object for key in _ALWAYS_SAVED})
    keys = manifest["scenario"]
    toml.check_depth(str(path), keys)
    has_traffic = any(keys[user].get("traffic") for user in ("user1", "user2"))
    fields = _summary_fields(has_traffic)
    manifests.check(path, manifest, {f"summary.{k}": v for k, v in fields.items()})
    known = {field.name for field in dataclasses.fields(Solution)}  # a later netsim has more
    for name in "solution", "derivation":
        if manifest.get(name) is not None:
            manifests.check(path, manifest, {f"{name}.{k}": v for k, v in _SOLUTION_FIELDS.items()})
            manifest[name] = Solution(**{k: v for k, v in manifest[name].items() if k in known})
    if "prices" in manifest:
        manifest["prices"] = _prices(path, manifest["prices"], keys["relay"].get("count", 1))
    if "move_values" in manifest:
        manifest["move_values"] = _move_values(path, manifest["move_values"])
    manifest = upgraded_run(path, manifest)
    manifests.check(path, manifest, {"implied": list, "explainable": bool})
    return manifest


def run_settings(folder: Path, manifest: dict[str, Any]) -> settings.Settings:
    """The keys of a saved run's scenario. Those that followed another key follow it again."""
    keys = loaded_value("", manifest["scenario"], folder)
    implied = [key for key in settings.FOLLOWERS if key in manifest["implied"]]
    keys = settings.without(keys, [key for key in implied if settings.get(keys, key) is not None])
    return keys | {"provenance": loaded_provenance(folder / files.RUN_FILE, manifest, folder)}


def _prices(path: Path, saved: Any, relays: int) -> Array:
    """With power control, the optimum's `Prices` by greedy policy and relay."""
    with suppress(TypeError, ValueError):
        prices = np.array(saved, float)
        if prices.shape[1:] == (relays, len(Prices._fields)) and np.isfinite(prices).all():
            return prices
    raise manifests.damaged(path, "Its prices are not those of its relays.")


def _move_values(path: Path, saved: Any) -> MoveValues:
    with suppress(TypeError, ValueError, KeyError, OverflowError):
        moves = np.array(saved["moves"], int)
        of_moves = np.array(saved["of_moves"], float)
        of_targets = np.array(saved["of_targets"], float)
        is_whole = moves.shape == (*of_moves.shape, 3) and of_targets.ndim == 7 and of_targets.size
        is_finite = np.isfinite(of_moves).all() and np.isfinite(of_targets).all()
        if is_whole and is_finite and moves.ndim == 2 and not moves[-1, 1:].any():
            return MoveValues(moves, of_moves, of_targets)
    raise manifests.damaged(path, "Its move_values are not those of a policy.")


def _summary_fields(has_traffic: bool) -> manifests.Fields:
    """The fields that every saved summary has, with their types."""
    figures = ["sum_rate_ci", "theory_sum_rate", *_waiting("delay", "")]
    for direction in DIRECTIONS.values():
        figures += [f"{name}_{direction}" for name in ("rate_ci", "outages", "dropped")]
    if has_traffic:
        figures += ["offered_12", "offered_21", *_waiting("total_delay", "user_")]
    numbers = ["sum_rate", "rate_12", "rate_21", *(f"share_m{mode}" for mode in range(7))]
    return {
        **dict.fromkeys(("slots", "seed", "warmup"), int),
        **dict.fromkeys(("engine", "policy"), str),
        **dict.fromkeys(("region", "note"), str | None),
        **dict.fromkeys(numbers, _NUMBER),
        **dict.fromkeys(figures, _FIGURE),
        "steady": bool,
    }


def _waiting(delay: str, owner: str) -> list[str]:
    """The figures of one kind of delay, and of the queues in which it is spent."""
    names = [f"{delay}_mean", f"{delay}_mean_ci"]
    for j, direction in DIRECTIONS.items():
        names += [f"{delay}_{name}_{direction}" for name in ("mean", "p50", "p95", "p99", "max")]
        names += [f"{owner}{name}_{j}" for name in ("queue_mean", "queue_max", "backlog")]
    return names
