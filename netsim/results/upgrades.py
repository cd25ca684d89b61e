"""Brings what earlier releases saved to today's form. No other code knows of releases.

Formats 1 and 2 differ only in that a run of format 2 has tracked packets. Format 3 added the
provenance and the premises, and made the paths relative.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netsim.analysis.findings import note_fields
from netsim.analysis.premises import Premises
from netsim.errors import ResultWarning, Unbalanced
from netsim.model.modes import DIRECTIONS, MODES
from netsim.scenario import settings
from netsim.scenario.scenario import Scenario
from netsim.scenario.schema import DEFAULT_POWER_DB
from netsim.support import manifests

Manifest = dict[str, Any]

_NO_PROVENANCE: Manifest = {"files": None, "versions": {}}
_TRAFFIC_TABLES = ("user1.traffic", "user2.traffic")


def upgraded_run(path: Path, manifest: Manifest) -> Manifest:
    """The content of the run.json at `path`, whose scenario and summary have been checked."""
    if manifest["format"] >= 3:
        return manifest
    keys = manifest["scenario"]
    manifest = {"explicit_powers": []} | manifest  # 1.2.0 and earlier did not record them
    manifests.check(path, manifest, {"explicit_powers": list})
    common_power = keys.get("snr_db", DEFAULT_POWER_DB)
    implied = [
        f"{role}.power_db"
        for role in settings.POWERED
        if keys[role]["power_db"] == common_power and role not in manifest["explicit_powers"]
    ]
    return manifest | {
        "implied": implied,
        "premises": _premises_in(manifest["summary"]["note"]).as_json(),
        "provenance": _NO_PROVENANCE,
        "explainable": manifest.get("explainable", settings.get(keys, "controller.node") is None),
    }


def _premises_in(note: object) -> Premises:
    """What a run of format 1 or 2 kept only in the sentences of its note."""
    if not isinstance(note, str):
        return Premises()
    warnings = [
        Unbalanced(text.strip())
        if "the bits do not add up" in text
        else ResultWarning(text.strip())
        for text in note.split("Warning: ")[1:]
    ]
    zero_drift = note.startswith("This policy holds its queues at zero drift")
    return Premises(zero_drift=zero_drift, warnings=tuple(warnings))


def upgraded_sweep(manifest: Manifest) -> Manifest:
    """The content of a sweep.json, whose table has been checked."""
    if manifest["format"] >= 3:
        return manifest
    manifest = manifest | {
        "provenance": _NO_PROVENANCE,
        "engine": "auto",
        "theory": "theory" in manifest["table"].get("engine", ()),
        "measure": None,
    }
    warnings = [_premises_in(note).warnings for note in manifest["table"].get("note", ())]
    if any(warnings):
        findings = [note_fields(each)["findings"] for each in warnings]
        manifest["table"] = manifest["table"] | {"findings": findings}
    base = manifest.get("scenario")
    vary = manifest.get("vary")
    if not (isinstance(base, dict) and isinstance(vary, dict)):
        return manifest  # a list of scenarios spells out all its keys and paths
    # A path from the command line was saved as it was typed.
    base = settings.anchor("", base, Path())
    vary = settings.anchor("sweep.vary", vary, Path())
    manifest |= {"scenario": base, "vary": vary}
    if base.get("packets") is not None or any(key.startswith("packets") for key in vary):
        manifest |= _with_packets_of_one(base, vary)
    return manifest


def _with_packets_of_one(base: settings.Settings, vary: dict[str, list[Any]]) -> Manifest:
    """A grid in which each `traffic.packet` that is left out is 1, whatever `packets.size`."""
    for table in _TRAFFIC_TABLES:
        axes = [values for key, values in vary.items() if key.startswith(f"{table}.")]
        if axes and settings.get(base, table) is None:  # the varied keys make the table
            if all(None in values for values in axes):
                return {"obstacle": f"it leaves {table}.packet to a default that has changed"}
            base = settings.assign(base, table, {})
    vary = {key: [_packet_of_one(key, value) for value in values] for key, values in vary.items()}
    return {"scenario": _packet_of_one("", base), "vary": vary}


def _packet_of_one(key: str, value: Any) -> Any:
    if key in _TRAFFIC_TABLES and value is not None:
        value = settings.expand(key, value)
        value = {"packet": None} | value if isinstance(value, dict) else value
    if isinstance(value, dict):
        return {name: _packet_of_one(f"{key}.{name}".lstrip("."), value[name]) for name in value}
    is_packet = key in (f"{table}.packet" for table in _TRAFFIC_TABLES)
    return 1.0 if is_packet and value is None else value


def upgraded_trace(rows: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """Rows of a trace with the columns that 1.2.0 or earlier lacked, which are NaN where unknown.

    It goes by the columns and not by the format, since such a run may have been saved again.
    """
    added: dict[str, Any] = {}
    relays = scenario.relay.count
    if relays > 1 and "bid_relay1" not in rows:  # only the acting relay's gains were kept
        for k in range(1, relays + 1):
            added[f"bid_relay{k}"] = np.nan
            for j in DIRECTIONS:
                added[f"gain{j}_relay{k}"] = rows[f"gain{j}"].where(rows["relay"] == k)
    if "drop1" in rows and "granted1" not in rows:  # nothing tells what the user's nodes did
        for j in DIRECTIONS:
            in_vain = rows[f"outage{j}"]
            sent = rows[f"in{j}"] + rows[f"out{j}"] + in_vain
            own_sender = rows["mode"].isin(_modes_with_own(scenario, j, "sender"))
            own_receiver = rows["mode"].isin(_modes_with_own(scenario, j, "receiver"))
            added[f"granted{j}"] = sent.mask(own_sender)
            added[f"unheard{j}"] = np.where(own_receiver & (in_vain > 0), np.nan, 0.0)
    return rows.assign(**added) if added else rows


def _modes_with_own(scenario: Scenario, direction: int, end: str) -> list[int]:
    """The modes in which this direction's "sender" or "receiver" is a node of the user's."""
    return [
        number
        for number, mode in MODES.items()
        for hop in mode.hops
        if hop.direction == direction and getattr(scenario, getattr(hop, end)).node is not None
    ]
