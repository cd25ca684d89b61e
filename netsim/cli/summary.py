"""The tables of a run's summary, or of a window's statistics."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from netsim.analysis.columns import is_custom
from netsim.cli.terminal import mode_name, print_table, print_text
from netsim.model.modes import DIRECTIONS, MODE_NAMES
from netsim.support.numbers import number, probability

Fields = Mapping[str, Any]
RELAYS_ACROSS = 8  # shares in one line
_SPREAD = {"p50": "median", "p95": "95th percentile", "p99": "99th percentile", "max": "maximum"}


class _Row(NamedTuple):
    title: str
    both: str = ""  # for the two directions together
    forward: str = ""  # from user 1 to user 2
    back: str = ""


def print_summary(s: Fields, slots: str, one_way: bool) -> None:
    """Print all that the fields `s` hold. `slots` says which slots they describe."""
    print_text(f"Policy {s['policy']}, {slots}, seed {s['seed']}, engine {s['engine']}\n")
    rows = [*_rates(s), *_outage(s), *_delays(s), *_ages(s), *_queues(s), *_losses(s)]
    title = "Means ± 95 % intervals"
    if one_way:
        print_table((title, "1 to 2"), [(row.title, row.both or row.forward) for row in rows])
    else:
        print_table((title, "both", "1 to 2", "2 to 1"), rows)

    shares = {mode: s[f"share_m{mode}"] for mode in MODE_NAMES}
    used = [(mode_name(mode), _percent(share)) for mode, share in shares.items() if share]
    print_table(("Mode", "share of slots"), used)
    if "share_relay1" in s:
        _print_relays(s)
    if "bits_per_energy" in s:
        _print_energy(s, one_way)
    own = [(key, number(value)) for key, value in s.items() if is_custom(key)]
    if own:
        print_table(("Your nodes' figures", ""), own)
    print_text("Steady: the queues have settled." if s["steady"] else f"Not steady. {s['note']}")


def _by_direction(s: Fields, field: str) -> list[str]:
    return [number(s[f"{field}_{d}"], s.get(f"{field}_ci_{d}")) for d in DIRECTIONS.values()]


def _by_queue(s: Fields, field: str) -> list[str]:
    return [number(s[f"{field}_{j}"]) for j in DIRECTIONS]


def _theory(s: Fields, field: str, remark: str = "") -> Iterator[_Row]:
    """A row with the theory's value of a field, if it has one."""
    value = s.get(f"theory_{field}")
    if value is None:
        return
    if s.get("theory_approximate"):
        yield _Row(f"  theory{remark}, approximate", number(value, digits=4))
    else:
        yield _Row(f"  theory{remark}", number(value, digits=7))


def _rates(s: Fields) -> Iterator[_Row]:
    total = number(s["sum_rate"], s["sum_rate_ci"])
    yield _Row("Rate (bits/symbol)", total, *_by_direction(s, "rate"))
    yield from _theory(s, "sum_rate", f", region {s['region']}" if s["region"] else "")
    if "offered_12" in s:
        yield _Row("  offered", "", *_by_direction(s, "offered"))


def _outage(s: Fields) -> Iterator[_Row]:
    if s.get("outage_probability") is not None:
        measured = probability(s["outage_probability"], s["outage_probability_ci"])
        yield _Row("Outage probability", measured)
        yield from _theory(s, "outage_probability")


def _delays(s: Fields) -> Iterator[_Row]:
    for kind, title in ("delay", "Delay at the relay"), ("total_delay", "Total delay"):
        if f"{kind}_mean" in s:
            mean = number(s[f"{kind}_mean"], s[f"{kind}_mean_ci"])
            yield _Row(f"{title} (slots)", mean, *_by_direction(s, f"{kind}_mean"))
            yield from _theory(s, f"{kind}_mean")
            for field, name in _SPREAD.items():
                yield _Row(f"  {name}", "", *_by_direction(s, f"{kind}_{field}"))


def _ages(s: Fields) -> Iterator[_Row]:
    if "age_mean_12" in s:
        yield _Row("Age of information (slots)", "", *_by_direction(s, "age_mean"))
        yield _Row("  maximum", "", *_by_direction(s, "age_max"))


def _queues(s: Fields) -> Iterator[_Row]:
    at_relay = "All relays' queues" if "share_relay1" in s else "Relay's queue"
    for prefix, title in ("", at_relay), ("user_", "User's queue"):
        if f"{prefix}backlog_1" in s:
            yield _Row(f"{title} (bits/symbol)", "", *_by_queue(s, f"{prefix}queue_mean"))
            yield _Row("  maximum", "", *_by_queue(s, f"{prefix}queue_max"))
            if f"{prefix}queue_max_slot_1" in s:
                yield _Row("  first reached in slot", "", *_by_queue(s, f"{prefix}queue_max_slot"))
            yield _Row("  backlog at the end", "", *_by_queue(s, f"{prefix}backlog"))


def _losses(s: Fields) -> Iterator[_Row]:
    # Beside an outage probability, the word "outages" would be taken for its count.
    in_vain = "Sent in vain (slots)" if "outage_probability" in s else "Outages (slots)"
    for field, title in ("outages", in_vain), ("dropped", "Dropped (bits/symbol)"):
        if s[f"{field}_12"] or s[f"{field}_21"]:
            yield _Row(title, "", *_by_direction(s, field))


def _print_relays(s: Fields) -> None:
    shares = [_percent(value) for key, value in s.items() if key.startswith("share_relay")]
    if len(shares) <= RELAYS_ACROSS:
        rows = [(f"relay {k}", share) for k, share in enumerate(shares, 1)]
        print_table(("Relay", "share of slots"), rows)
        return
    lines = []
    for first in range(0, len(shares), RELAYS_ACROSS):
        line = shares[first : first + RELAYS_ACROSS]
        last = f" to {first + len(line)}" if len(line) > 1 else ""
        lines.append([f"{first + 1}{last}", *line])
    print_table(["Relays' shares", *[""] * RELAYS_ACROSS], lines)


def _print_energy(s: Fields, one_way: bool) -> None:
    nodes = {"user1": "user 1", "user2": "user 2"}
    nodes["relay"] = "all relays" if "share_relay1" in s else "relay"
    if one_way:
        del nodes["user2"]
    rows = [(name, number(s[f"energy_{node}"])) for node, name in nodes.items()]
    rows.append(("bits/symbol per unit of energy", number(s["bits_per_energy"])))
    print_table(("Energy per slot", ""), rows)


def _percent(share: float) -> str:
    """A share that is not 0 is never printed as 0."""
    return "<0.01%" if 0 < share < 5e-5 else f"{share:.2%}"
