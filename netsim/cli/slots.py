"""The tables of single slots: a window of the trace, and one slot's explanation."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from netsim.cli.terminal import mode_name, print_table, print_text
from netsim.model.layout import Layout
from netsim.support.numbers import number

MOST_RELAYS_ACROSS = 4  # more relays' columns would not fit beside each other
QUEUES_ACROSS = 8
_DIRECTION_2 = re.compile(r"t|(in|out|q|arrival|user_q|outage|drop|user_drop)2(_relay\d+)?")
_RELAYS_OWN = re.compile(r"((?:q[12]_|drop[12]_|buffer[12]_)?relay)(\d+)(_.+)?")


def print_trace(window: pd.DataFrame, layout: Layout) -> None:
    """Print a row for each slot. Of many relays, it shows only the one that acted."""
    if layout.one_way:
        window = window[[name for name in window.columns if not _DIRECTION_2.fullmatch(name)]]
    crowded = layout.relays > MOST_RELAYS_ACROSS
    shown = _for_acting_relay(window) if crowded else window
    if layout.relays > 1:  # the row is this relay's, so it comes first
        shown = shown[["slot", "relay", *shown.columns.drop(["slot", "relay"])]]
    columns = list(shown.columns)
    rows = (list(map(_cell, columns, row)) for row in shown.itertuples(index=False))
    print_table(columns, rows, left=(columns.index("mode"),))
    if crowded:
        _print_last_queues(window, layout)
        print_text("relayK is the relay that acted. --csv FILE exports every relay's columns.")


def _cell(column: str, value: Any) -> str:
    if column == "mode":
        return mode_name(value)
    if column in ("slot", "relay"):
        return str(value)
    if math.isnan(value):
        return ""
    return f"{value:.3f}" if abs(value) >= 0.001 else f"{value:.2g}"


def _for_acting_relay(window: pd.DataFrame) -> pd.DataFrame:
    """The window with the columns q1_relay1, q1_relay2... as one, q1_relayK, and so on."""
    columns: dict[str, Any] = {}
    for name in window.columns:
        if own := _RELAYS_OWN.fullmatch(name):
            merged = f"{own[1]}K{own[3] or ''}"
            acted = window["relay"] == int(own[2])
            columns[merged] = np.where(acted, window[name], columns.get(merged, np.nan))
        else:
            columns[name] = window[name].to_numpy()
    return pd.DataFrame(columns)


def _print_last_queues(window: pd.DataFrame, layout: Layout) -> None:
    last, relays = window.iloc[-1], range(1, layout.relays + 1)
    rows = []
    for j in (1,) if layout.one_way else (1, 2):
        for first in relays[::QUEUES_ACROSS]:
            group = relays[first - 1 : first - 1 + QUEUES_ACROSS]
            which = f"relays {first} to {group[-1]}" if len(group) > 1 else f"relay {first}"
            rows.append([f"B{j}, {which}", *(_cell("q", last[f"q{j}_relay{k}"]) for k in group)])
    blanks = [""] * min(layout.relays, QUEUES_ACROSS)
    print_table([f"After slot {last['slot']:.0f}", *blanks], rows)


def print_explanation(e: Mapping[str, Any], why_no_metrics: str, one_way: bool) -> None:
    """Print what `Run.explain` gives."""
    relay = f", relay {e['relay']}" if "relay" in e else ""
    print_text(f"Slot {e['slot']:,}{relay}: {mode_name(e['mode'])}\n")
    names = ["gain1", "gain2", "c1r", "c2r", "cr", "cr1", "cr2", "q1", "q2", "mu1", "mu2", "t"]
    if one_way:
        names = ["gain1", "gain2", "c1r", "cr2", "q1", "mu1"]
    names = [name for name in names if e.get(name) is not None]
    print_table(names, [[number(e[name]) for name in names]], left=())
    if relay:
        print_text(f"All this is relay {e['relay']}'s, with its queues as the slot began.")
    if e["mu1"] is None:
        print_text(why_no_metrics)
        return

    metrics = {k: e[f"lambda{k}"] for k in range(1, 7) if e[f"lambda{k}"] is not None}
    rows = [
        (mode_name(k), f"{metric:.6g}", "chosen" if k == e["mode"] else "")
        for k, metric in metrics.items()
    ]
    print_table(("Mode", "metric", ""), rows)
    chosen = metrics.pop(e["mode"], 0.0)
    if e["mode"] == 0:
        print_text("The policy left this slot idle.")
    elif chosen <= max(metrics.values()):
        print_text("The largest metric among the policy's modes wins, and coins decide the rest.")
    if relay:
        print_text("Each relay bids its winning metric, and the highest bid is carried out.")
