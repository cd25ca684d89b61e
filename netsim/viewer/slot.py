"""What happened in one slot, and why, as HTML."""

import math
from collections.abc import Mapping

import pandas as pd

from netsim.model.layout import Layout
from netsim.model.modes import MODE_LINKS, MODE_NAMES, RELAY
from netsim.runs.run import Run, why_no_metrics
from netsim.scenario.network import layout_of, sizes_of
from netsim.viewer import drawing
from netsim.viewer.envelope import Envelope
from netsim.viewer.panels import directions_of, loss_curves, own_columns, sources_of
from netsim.viewer.style import number, paragraph, table

Row = Mapping[str, float]
_CAPACITIES = {"c1r": "1→R", "c2r": "2→R", "cr": "1,2→R", "cr1": "R→1", "cr2": "R→2"}


def describe_slot(envelope: Envelope, slot: int) -> str:
    """The network in `slot`, the rest of its row of the trace, and the policy's metrics."""
    run, layout = envelope.run, layout_of(envelope.run.scenario)
    window = run.window(max(0, slot - 1), slot + 1)
    row = _row(window, -1)
    before = _row(window, 0) if slot else dict.fromkeys(row, 0.0)
    mode = int(row["mode"])
    relay = "relay" if layout.relays == 1 else f"relay {row['relay']:.0f}"
    routes = {j: _route(envelope, j, before, row) for j in directions_of(layout)}
    share = f", t = {number(row['t'])}" if mode == 3 else ""
    parts = [
        f"<h2>Slot {slot:,}: M{mode} {MODE_NAMES[mode]}{share}</h2>",
        drawing.network(relay, routes),
        paragraph(_units(layout), "quiet"),
        _reasons(run, slot, layout),
        _other_values(window.columns, layout, row),
        _relays(layout, row),
    ]
    return "".join(parts)


def _row(window: pd.DataFrame, position: int) -> Row:
    return dict(zip(window.columns, window.iloc[position].tolist(), strict=True))


def _units(layout: Layout) -> str:
    if layout.packet:
        return f"In bits/symbol. A packet holds {number(layout.packet)}."
    return "In bits/symbol."


def _route(envelope: Envelope, j: int, before: Row, row: Row) -> drawing.Route:
    def hop(link: tuple[str, str], column: str) -> drawing.Hop:
        granted = link in MODE_LINKS[int(row["mode"])]
        return drawing.Hop(granted, row[column], row.get(f"outage{j}", 0.0) if granted else 0.0)

    queue = f"q{j}_relay{row['relay']:.0f}" if "relay" in row else f"q{j}"
    size = sizes_of(envelope.run.scenario)[j - 1]
    return drawing.Route(
        uplink=hop((f"user{j}", RELAY), f"in{j}"),
        downlink=hop((RELAY, f"user{3 - j}"), f"out{j}"),
        before=before[queue],
        after=row[queue],
        full=size if size < math.inf else _peak(envelope, j),
        limited=size < math.inf,
    )


def _peak(envelope: Envelope, j: int) -> float:
    """The most that any relay's buffer `j` ever holds, so that all relays' bars compare."""
    keys = [curve.key for curve in envelope.curves(f"queues{j}")] or [f"q{j}"]
    return float(envelope.overview().high[keys].to_numpy().max())


def _reasons(run: Run, slot: int, layout: Layout) -> str:
    found = run.explain(slot)
    links = ["c1r", "cr2"] if layout.one_way else list(_CAPACITIES)
    capacities = table(
        ["Link", *(_CAPACITIES[link] for link in links)],
        [["Capacity", *(number(found[link]) for link in links)]],
    )
    if found["mu1"] is None:
        return capacities + paragraph(why_no_metrics(run), "quiet")
    modes = [1, 5] if layout.one_way else [1, 2, 3, 4, 5, 6]
    metrics = {k: found[f"lambda{k}"] or 0.0 for k in modes}
    chosen = int(found["mode"] or 0)
    rows = [(f"M{k} {MODE_NAMES[k]}", number(metric, 6)) for k, metric in metrics.items()]
    thresholds = ", ".join(f"μ{j} = {number(found[f'mu{j}'])}" for j in directions_of(layout))
    if all(metrics.get(chosen, 0.0) > metric for k, metric in metrics.items() if k != chosen):
        verdict = f"M{chosen} has the largest metric."
    else:
        verdict = "The largest metric among the policy's modes wins, and coins decide the rest."
    if layout.relays > 1:
        verdict += " Each relay bids its winning metric, and the highest bid is carried out."
    marked = modes.index(chosen) if chosen in modes else None
    return (
        capacities + table([f"Why, at {thresholds}", "metric"], rows, marked) + paragraph(verdict)
    )


def _other_values(columns: pd.Index, layout: Layout, row: Row) -> str:
    values = {}
    for j in sources_of(layout):
        values[f"new at user {j}"] = row[f"arrival{j}"]
        values[f"waiting at user {j}"] = row[f"user_q{j}"]
    for curve in loss_curves(columns, layout):
        if row[curve.key]:
            values[curve.label] = row[curve.key]
    values |= {column: row[column] for column in own_columns(columns)}
    if not values:
        return ""
    rows = [(label, number(value)) for label, value in values.items()]
    return f'<div class="long">{table(["Also in this slot", ""], rows)}</div>'


def _relays(layout: Layout, row: Row) -> str:
    if layout.relays == 1:
        return ""
    directions = directions_of(layout)
    rows = [
        [f"relay {k}", *(number(row[f"q{j}_relay{k}"]) for j in directions)]
        for k in range(1, layout.relays + 1)
    ]
    header = ["At the slot's end", *(f"B{j}" for j in directions)]
    return f'<div class="long">{table(header, rows, int(row["relay"]) - 1)}</div>'
