"""The one table of the fields of a summary, of a window's statistics and of a Solution.

The terminal, the notebook, the viewer and the plots' labels all follow it, in its order. A field's
95 % half-width and its theory need no entry: `interval_key` and the prefix `theory_` find them.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from netsim.model.columns import BITS
from netsim.model.modes import DIRECTIONS

SLOTS = "slots"


class Field(NamedTuple):
    """One quantity, which is one row of a summary's table."""

    title: str  # of its row. An indented title continues the row above
    unit: str = ""
    key: str = ""  # of its value for the whole network. {k} is a mode's or a relay's number
    each: str = ""  # of its value for one direction. {d} is 12 or 21, and {j} is 1 or 2
    label: str = ""  # what it is called on its own, as on an axis, if the title will not do
    has_row: bool = True  # False if a summary shows it in a heading, a sentence or its own table
    probability: bool = False  # it may be tiny, and its interval lopsided
    needs_steady: bool = False  # unless the queues settle, it depends on the run's length
    hide_zero: bool = False
    two_way: bool = False  # it says nothing if user 2 has no data

    @property
    def names(self) -> list[str]:
        """The keys for both directions, for direction 1 and for direction 2. "" if it has none."""
        return [self.key, *(self.each.format(j=j, d=d) for j, d in DIRECTIONS.items())]


def _delay(prefix: str, title: str) -> Iterator[Field]:
    name, mean = title.lower(), f"{prefix}_mean"
    yield Field(title, SLOTS, mean, f"{mean}_{{d}}", f"Mean {name}", needs_steady=True)
    spread = {"p50": "median", "p95": "95th percentile", "p99": "99th percentile", "max": "maximum"}
    for suffix, words in spread.items():
        each = f"{prefix}_{suffix}_{{d}}"
        yield Field(f"  {words}", SLOTS, "", each, f"{title}, {words}", needs_steady=True)


def _violation(key: str, title: str) -> Field:
    return Field(title, key=key, probability=True, needs_steady=True)


def _queue(prefix: str, title: str) -> Iterator[Field]:
    yield Field(title, BITS, "", f"{prefix}queue_mean_{{j}}", f"Mean {title.lower()}")
    for stem, unit, words in (
        ("queue_max", BITS, "maximum"),
        ("queue_max_slot", "", "first reached in slot"),
        ("backlog", BITS, "backlog at the end"),
    ):
        yield Field(f"  {words}", unit, "", f"{prefix}{stem}_{{j}}", f"{title}, {words}")


FIELDS = (
    # What was measured, and what theory says of it
    Field("Rate", BITS, "sum_rate", "rate_{d}"),
    Field("  offered", BITS, each="offered_{d}", label="Offered rate"),
    Field("Outage probability", key="outage_probability", probability=True),
    *_delay("delay", "Delay at the relay"),
    _violation("violation_probability", "Violation probability"),
    *_delay("total_delay", "Total delay"),
    _violation("total_violation_probability", "Total violation probability"),
    Field("Loss probability", key="loss_probability", probability=True, needs_steady=True),
    Field("Age of information", SLOTS, "", "age_mean_{d}", "Mean age", needs_steady=True),
    Field("  maximum", SLOTS, each="age_max_{d}", label="Maximum age", needs_steady=True),
    *_queue("", "Relay queue"),
    *_queue("user_", "User queue"),
    Field("Sent in vain", SLOTS, each="outages_{d}", hide_zero=True),
    Field("Dropped", BITS, each="dropped_{d}", hide_zero=True),
    Field("Energy per slot, user 1", key="energy_user1"),
    Field("Energy per slot, user 2", key="energy_user2", two_way=True),
    Field("Energy per slot, relay", key="energy_relay"),
    Field("Bits/symbol per unit energy", key="bits_per_energy"),
    Field("Share of slots in mode {k}", key="share_m{k}", has_row=False),
    Field("Share of slots of relay {k}", key="share_relay{k}", has_row=False),
    Field("Steady", key="steady", has_row=False),
    # What only a Solution has
    Field("Weighted rate", BITS, "weighted_rate"),
    Field("Upper bound on the weighted rate", BITS, "upper_bound"),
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
)


def interval_key(key: str) -> str:
    """The key of a value's 95 % half-width: `sum_rate_ci`, but `rate_ci_12`."""
    return re.sub(r"(_12|_21)?$", r"_ci\1", key, count=1)


def field_of(key: str) -> Field:
    """The field that a key or its theory belongs to. For a user's key, it is one with no title."""
    key = str(key).removeprefix("theory_")
    for field in FIELDS:
        if any(own and re.fullmatch(own.replace("{k}", r"\d+"), key) for own in field.names):
            return field
    return Field("")


def with_unit(words: str, unit: str) -> str:
    return f"{words} ({unit})" if unit else words


def label_of(key: str) -> str:
    """A key in words and with its unit, as in "Rate, 1 to 2 (bits/symbol)", or else as it is."""
    field, plain = field_of(key), str(key).removeprefix("theory_")
    if not field.title:
        return str(key)
    words = "Sum rate" if plain == "sum_rate" else field.label or field.title
    for own, direction in zip(field.names[1:], ("1 to 2", "2 to 1"), strict=True):
        if plain == own:
            words += f", {direction}"
    return with_unit(words.format(k=re.sub(r"\D", "", plain)), field.unit)
