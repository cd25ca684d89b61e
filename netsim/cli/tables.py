"""Results as terminal tables, or as JSON."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from netsim.analysis.replications import cell_text, check_varied, estimates, varied_keys
from netsim.model.modes import DIRECTIONS, MODE_NAMES
from netsim.scenario.settings import NODES
from netsim.support.text import printable, strict_json
from netsim.theory.solution import Solution, readable

_SOLUTION = {
    "sum_rate": "bits/symbol",
    "rate_12": "user 1 to user 2",
    "rate_21": "user 2 to user 1",
    "weighted_rate": "with the policy's weights",
    "upper_bound": "on the weighted rate",
    "mu1": "threshold of B1",
    "mu2": "threshold of B2",
    "region": "SNR region of Theorem 2",
    "case": "case of the region",
    "t": "time share in mode 3",
    "coins": "probabilities of the coin flips",
    "mu_star": "decides between uplink and downlink",
    "delay_mean": "slots at the relay",
    "outage_probability": "share of slots in which nothing moves",
    "approximate": "the values rest on a sample",
    "thresholds": "mu1 and mu2 of each relay",
}


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(strict_json(content), allow_nan=False))


def _say(text: str) -> None:
    Console(highlight=False).print(Text(printable(text)))


def _table(
    header: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[int] = (0,)
) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for n, name in enumerate(header):
        table.add_column(Text(printable(name)), justify="left" if n in left else "right")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    # A table that is wider than the terminal stays whole: a clipped number would mislead.
    Console(width=10_000).print(table, "")


def _number(value: Any, width: Any = None, digits: int = 5) -> str:
    if value is None or pd.isna(value):
        return "-"
    text = f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"
    if width is None or not width > 1e-12:
        return text
    places = max(0, 1 - math.floor(math.log10(width)))
    return f"{value:,.{places}f} ± {width:,.{places}f}"


def solution(found: Solution, as_json: bool) -> None:
    fields = asdict(found)
    if as_json:
        return print_json(fields)
    if found.weighted_rate == found.sum_rate:
        del fields["weighted_rate"]
    rows = [(k, readable(v), _SOLUTION[k]) for k, v in fields.items() if v is not None]
    _table(("Theory", "", ""), rows, left=(0, 1, 2))


def summary(s: dict[str, Any], as_json: bool) -> None:
    if as_json:
        return print_json(s)
    warmup = f" with a warm-up of {s['warmup']:,}" * bool(s["warmup"])
    _say(
        f"Policy {s['policy']}, {s['slots']:,} slots{warmup}, seed {s['seed']}, "
        f"engine {s['engine']}\n"
    )

    def both(field: str, suffixes: Iterable[int] = DIRECTIONS.values()) -> list[str]:
        return [_number(s[f"{field}_{x}"], s.get(f"{field}_ci_{x}")) for x in suffixes]

    rows = [["Rate (bits/symbol)", _number(s["sum_rate"], s["sum_rate_ci"]), *both("rate")]]
    if s["theory_sum_rate"] is not None:
        region = f", region {s['region']}" if s["region"] else ""
        rows.append([f"  theory{region}", _number(s["theory_sum_rate"], digits=7), "", ""])
    if "offered_12" in s:
        rows.append(["  offered", "", *both("offered")])
    for kind, title in ("delay", "Delay at the relay"), ("total_delay", "Total delay"):
        if f"{kind}_mean" in s:
            mean = _number(s[f"{kind}_mean"], s[f"{kind}_mean_ci"])
            rows.append([f"{title} (slots)", mean, *both(f"{kind}_mean")])
            names = {"p50": "median", "p95": "95th percentile", "p99": "99th percentile"}
            for field, name in (names | {"max": "maximum"}).items():
                rows.append([f"  {name}", "", *both(f"{kind}_{field}")])
    for prefix, title in ("", "Relay's queue"), ("user_", "User's queue"):
        if f"{prefix}backlog_1" in s:
            names = {"queue_mean": f"{title} (bits/symbol)", "queue_max": "  maximum"}
            for field, name in (names | {"backlog": "  backlog at the end"}).items():
                rows.append([name, "", *both(prefix + field, DIRECTIONS)])
    for field, name in ("outages", "Outages (slots)"), ("dropped", "Dropped (bits/symbol)"):
        if s[f"{field}_12"] or s[f"{field}_21"]:
            rows.append([name, "", *both(field)])
    _table(("Means ± 95 % intervals", "both", "1 to 2", "2 to 1"), rows)

    shares = [(_mode(k), f"{s[f'share_m{k}']:.2%}") for k in MODE_NAMES if s[f"share_m{k}"]]
    _table(("Mode", "share of slots"), shares)
    own = [(k, _number(v)) for k, v in s.items() if k.partition("_")[0] in NODES]
    if own:
        _table(("Your nodes' figures", ""), own)
    _say("Steady: the queues have settled." if s["steady"] else f"Not steady. {s['note']}")


def _mode(mode: Any) -> str:
    return f"M{mode} {MODE_NAMES[mode]}"


def trace(window: pd.DataFrame) -> None:
    def cell(column: str, value: Any) -> str:
        if column in ("slot", "mode"):
            return _mode(value) if column == "mode" else str(value)
        if math.isnan(value):
            return ""
        return f"{value:.3f}" if abs(value) >= 0.001 else f"{value:.2g}"

    rows = (list(map(cell, window.columns, row)) for row in window.itertuples(index=False))
    _table(list(window.columns), rows, left=(3,))


def explanation(e: dict[str, Any], why_no_metrics: str, as_json: bool) -> None:
    if as_json:
        return print_json(e)
    _say(f"Slot {e['slot']:,}: {_mode(e['mode'])}\n")
    names = ["gain1", "gain2", "c1r", "c2r", "cr", "cr1", "cr2"]
    names += ["mu1", "mu2", "t"] * (e["mu1"] is not None)
    _table(names, [[_number(e[name]) for name in names]], left=())
    if e["mu1"] is None:
        return _say(why_no_metrics)
    rows = [(_mode(k), f"{e[f'lambda{k}']:.6g}", "chosen" * (k == e["mode"])) for k in range(1, 7)]
    _table(("Mode", "metric", ""), rows)
    if e[f"lambda{e['mode']}"] <= max(e[f"lambda{k}"] for k in range(1, 7) if k != e["mode"]):
        _say("The largest metric among the policy's modes wins, and coins decide the rest.")


def points(table: pd.DataFrame, field: str, x: str | None = None, most: int = 100) -> None:
    keys, found = varied_keys(table), estimates(table, field)
    if x is not None:
        check_varied(x, keys)
    rows = [
        [
            *(cell_text(row[key]) for key in keys),
            _number(row["mean"], row["ci"]),
            str(row["replications"]),
        ]
        for row in found.head(most).to_dict("records")
    ]
    _table([*keys, f"{field} ± 95 %", "runs"], rows, left=range(len(keys)))
    if len(found) > most:
        _say(f"These are the first {most:,} of {len(found):,} points. results.csv has all runs.")
    if "delay" in field and not table["steady"].all():
        count = f"{(~table['steady']).sum():,} of {len(table):,}"
        _say(f"{count} runs are not steady, so their delays describe the runs' length.")


def comparison(table: pd.DataFrame) -> None:
    from netsim.studies.paper import FORM, GAIN, NAME, POWER, tuned_mabc_shortfall

    shown = table[table[GAIN].isin((-10, 0, 10))].fillna({FORM: ""})
    rows = []
    for (name, form, power), curve in shown.groupby([NAME, FORM, POWER], sort=False):
        rates = curve[["sum_rate", "theory_sum_rate"]].to_numpy(float)
        cells = [
            f"{rate:.4f}" + f" ({theory:.4f})" * (not math.isnan(theory)) for rate, theory in rates
        ]
        rows.append([f"{name} {form}", f"{power:g}", *cells])
    _say("Sum rate in bits/symbol: simulation (theory)\n")
    _table(["Policy", "Pr (dB)", *(f"Omega1 = {g} dB" for g in (-10, 0, 10))], rows)
    if not math.isnan(shortfall := tuned_mabc_shortfall(table)):
        _say(f"Tuned MABC ignores the channel, yet is within {shortfall:.1%} of the optimum.")
