"""The table of all fields: those of a summary, of a window's statistics and of a Solution.

The terminal, the notebook, the viewer and the plots' labels all follow it, in its order. A field's
95 % half-width and its theory need no entry: `interval_key` and the prefix `theory_` find them.
"""

import functools
import re

from netsim.analysis.declaration import SLOTS, Family, Field, Scope
from netsim.analysis.families.age_fields import Ages
from netsim.analysis.families.delay_fields import Delays
from netsim.analysis.families.energy_fields import Energies
from netsim.analysis.families.loss_fields import Losses
from netsim.analysis.families.own_fields import OwnColumns
from netsim.analysis.families.queue_fields import Queues
from netsim.analysis.families.rate_fields import Rates
from netsim.analysis.families.share_fields import Shares
from netsim.model.columns import BITS

FAMILIES: list[type[Family]] = [Rates, Delays, Losses, Ages, Queues, Energies, Shares, OwnColumns]

FIELDS = (
    *(field for family in FAMILIES for field in family.fields),
    Field("Steady", key="steady", has_row=False),
    Field("Replications needed", key="replications_needed", has_row=False),
    # What only a Solution has
    Field("Weighted rate", BITS, "weighted_rate"),
    Field("Upper bound on the weighted rate", BITS, "upper_bound"),
    Field("Bound on the goal", key="goal_bound"),
    Field("Prices of the limits", key="limit_prices"),
    Field("Threshold of B1", key="mu1"),
    Field("Threshold of B2", key="mu2", two_way=True),
    Field("Threshold between uplink and downlink", key="mu_star"),
    Field("SNR region of Theorem 2", key="region", has_row=False),
    Field("Case of the region", key="case"),
    Field("Time share in mode 3", key="t", two_way=True),
    Field("Probabilities of the coins", key="coins"),
    Field("Thresholds", key="thresholds", has_row=False),
    Field("Approximate", key="approximate", has_row=False),
    # What ran
    Field("Length of the run", SLOTS, "slots", has_row=False),
    Field("Warm-up", SLOTS, "warmup", has_row=False),
    Field("Seed", key="seed", has_row=False),
    Field("Engine", key="engine", has_row=False),
    Field("Policy", key="policy", has_row=False),
    Field("Note", key="note", has_row=False),
    Field("Findings", key="findings", has_row=False),
)


def interval_key(key: str) -> str:
    """The key of a value's 95 % half-width: it ends in `_ci`, or `_ci_12` as in `rate_ci_12`."""
    return re.sub(r"(_12|_21)?$", r"_ci\1", key, count=1)


@functools.lru_cache(maxsize=1024)
def field_of(key: str) -> Field:
    """The field that a key or its theory belongs to. For a user's key, it is one with no title."""
    key = str(key).removeprefix("theory_")
    for field in FIELDS:
        if any(own and re.fullmatch(own.replace("{k}", r"\d+"), key) for own in field.names):
            return field
    return Field("")


def family_of(key: str) -> type[Family]:
    """The family that computes a measured key. One that no family declares is a user's."""
    return next((family for family in FAMILIES if field_of(key) in family.fields), OwnColumns)


def keys_with_interval(scope: Scope) -> list[str]:
    """The keys of the values that can have an interval in this network."""
    keys = []
    for field in FIELDS:
        if field.interval and field.exists(scope):
            keys += field.names if field.each_interval else field.main_keys
            if scope.layout.one_way and field.key_of(2) in keys:
                keys.remove(field.key_of(2))
    return keys + [f"{column}_mean" for column in scope.own_columns]


def keys_with_theory(scope: Scope) -> list[str]:
    """The keys of the values whose theory a summary shows in this network."""
    keys = []
    for field in FIELDS:
        if field.theory is not None and all(need.is_met(scope) for need in field.theory):
            keys += field.main_keys
    return keys


def with_unit(words: str, unit: str) -> str:
    return f"{words} ({unit})" if unit else words


def label_of(key: str) -> str:
    """A key in words and with its unit, as in "Rate, 1 to 2 (bits/symbol)", or else as it is."""
    field = field_of(key)
    plain = str(key).removeprefix("theory_")
    if not field.title:
        return str(key)
    words = "Sum rate" if plain == "sum_rate" else field.label or field.title
    for own, direction in zip(field.names[1:], ("1 to 2", "2 to 1"), strict=True):
        if plain == own:
            words += f", {direction}"
    return with_unit(words.format(k=re.sub(r"\D", "", plain)), field.unit)
