"""`Scenario`: the keys of schema.py, as users make, change and compare them."""

import operator
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from netsim.errors import InputError
from netsim.scenario import checks, settings
from netsim.scenario.cross_checks import check_together
from netsim.scenario.schema import DEFAULT_POWER_DB, ScenarioKeys, settings_of
from netsim.scenario.settings import Settings
from netsim.support.keys import Table
from netsim.usercode.fingerprint import fingerprint


class Scenario(ScenarioKeys):
    """What to simulate. It never changes; `updated` makes a copy.

    Each key and table of the TOML file is a keyword, and a table takes a dictionary. All are
    optional, and the defaults are the paper's network at 10 dB everywhere. A wrong key or value
    raises InputError.

    slots, warmup, seed: the run's length, the slots left out of its statistics, and its randomness.
    until: field and precision. The run then ends once that result is precise enough, or at slots.
    user1, user2: power_db, traffic with kind, rate, period, packet, mean_on and mean_off, and
        buffer.
    relay: power_db, count, and buffer1 and buffer2 in bits/symbol.
    snr_db: the power_db of every node that has none of its own.
    one_way: True if user 2 has no data.
    power_control, total_power_db: whether the policy sets the powers, and one budget for all.
    delay_bound: in slots. It adds the violation probability to the results.
    packets: size in bits/symbol, most per link and slot, buffer in packets, and track.
    link1, link2: fading, mean_gain_db, k_factor, m, doppler, a Markov link's gains,
        transitions and state_fading, and the keys of a measured file.
    policy: a name or your own function, or a table of `name` and that policy's keys.
    controller, buffer1, buffer2: your own class as `node`, and its `params`. The users, their
        traffic, the relay and the links have these two keys too, and so has the `discipline` of
        a user or a buffer.
    sweep: vary and replications.
    provenance: set by a run, so that running it again notices an edit. Comparisons ignore it.

    >>> scenario = netsim.Scenario(slots=10_000, relay={"power_db": 5}, policy="tdbc")
    >>> scenario.relay.power_db
    5.0
    """

    def __init__(self, /, **keys: Any) -> None:
        given = {key: settings.expand(key, value) for key, value in keys.items()}
        # A node taken from another scenario keeps its power, unless this one's snr_db sets it.
        for role in settings.POWERED:
            power = settings.get(given, f"{role}.power_db")
            if not isinstance(power, settings.Inherited):
                continue
            if given.get("snr_db") is not None or power == DEFAULT_POWER_DB:
                given = settings.assign(given, f"{role}.power_db", None)
        sweep = {"sweep": given.pop("sweep", None)}  # its paths are anchored point by point
        try:
            super().__init__(**settings.anchor("", given, Path()), **sweep)
        except ValidationError as error:
            raise InputError(checks.explain(error, Scenario)) from None
        packet = self.packets.size if self.packets else None
        for key in implied_keys(self):
            value = self.snr_db if key.endswith("power_db") else packet
            if value is not None:
                _imply(self, key, value)
        if not self.sweep.vary:  # a sweep may supply what is missing, and checks each point
            check_together(self, settings_of(self))

    def updated(self, changes: Mapping[str, Any]) -> "Scenario":
        """Return a copy with the `changes`, which are values by dotted key. None unsets a key.

        >>> netsim.Scenario().updated({"link1.mean_gain_db": 3}).link1.mean_gain_db
        3.0
        """
        return Scenario(**settings.change(given_settings(self), changes))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Scenario):
            return False
        mine, theirs = (settings_of(item) | {"provenance": None} for item in (self, other))
        return fingerprint(mine) == fingerprint(theirs)

    def __repr__(self) -> str:
        keys = given_settings(self) | {"provenance": None}
        defaults = given_settings(Scenario())
        differing = [
            key for key in keys if fingerprint(keys[key]) != fingerprint(defaults.get(key))
        ]
        return f"Scenario({', '.join(f'{key}={keys[key]!r}' for key in differing)})"


def given_settings(scenario: Scenario) -> Settings:
    """As `settings_of`, without the `implied_keys`."""
    return settings.without(settings_of(scenario), implied_keys(scenario))


def implied_keys(scenario: Scenario) -> list[str]:
    """The keys that were left out and so follow another: `snr_db` or `packets.size`."""
    implied = []
    for key in settings.FOLLOWERS:
        path, _, name = key.rpartition(".")
        table = operator.attrgetter(path)(scenario)
        if table is not None and name not in table.model_fields_set:
            implied.append(key)
    return implied


def _imply(table: Table, key: str, value: float) -> None:
    """Set a dotted key without marking it as given, so that it still follows after `updated`."""
    *path, name = key.split(".")
    for part in path:
        vars(table)[part] = getattr(table, part).model_copy()  # a default table is shared
        table = getattr(table, part)
    vars(table)[name] = value
