"""A window's statistics as HTML."""

from collections.abc import Iterator, Mapping
from typing import Any

from netsim.model.layout import Layout
from netsim.model.modes import DIRECTIONS
from netsim.runs.run import Run
from netsim.scenario.network import layout_of
from netsim.support import numbers
from netsim.support.progress import muted
from netsim.viewer.panels import directions_of, own_columns
from netsim.viewer.style import number, paragraph, table

Fields = Mapping[str, Any]

# A row's title, its field for both directions, and its field for direction {d} or buffer {j}.
_ROWS = (
    ("Rate (bits/symbol)", "sum_rate", "rate_{d}"),
    ("  offered", None, "offered_{d}"),
    ("Delay at the relay (slots)", "delay_mean", "delay_mean_{d}"),
    ("  95th percentile", None, "delay_p95_{d}"),
    ("  maximum", None, "delay_max_{d}"),
    ("Total delay (slots)", "total_delay_mean", "total_delay_mean_{d}"),
    ("  maximum", None, "total_delay_max_{d}"),
    ("Age of information (slots)", None, "age_mean_{d}"),
    ("  maximum", None, "age_max_{d}"),
    ("Queue (bits/symbol)", None, "queue_mean_{j}"),
    ("  maximum", None, "queue_max_{j}"),
    ("Users' queue (bits/symbol)", None, "user_queue_mean_{j}"),
    ("  maximum", None, "user_queue_max_{j}"),
    ("Outage probability", "outage_probability", None),
    ("Bits per unit of energy", "bits_per_energy", None),
)
_LOSS_ROWS = (
    ("Outages (slots)", None, "outages_{d}"),
    ("Dropped (bits/symbol)", None, "dropped_{d}"),
)


def heading(start: int, stop: int) -> str:
    """The title of the statistics of the slots from `start` up to `stop`."""
    return f"<h2>Statistics of slots {start:,} to {stop - 1:,}</h2>"


def describe_window(run: Run, start: int, stop: int) -> str:
    """The tables of `run.statistics(start, stop)`."""
    with muted():
        fields = run.statistics(start, stop)
    layout = layout_of(run.scenario)
    header = ["", "1 to 2"] if layout.one_way else ["", "both", "1 to 2", "2 to 1"]
    parts = [table(header, _rows(fields, layout)), _shares(fields, layout)]
    if columns := own_columns(run.window(0, 1).columns):
        rows = [[c, number(fields[f"{c}_mean"]), number(fields[f"{c}_max"])] for c in columns]
        parts.append(f'<div class="long">{table(["Your nodes", "mean", "maximum"], rows)}</div>')
    if not fields["steady"]:
        parts.append(paragraph(f"Not steady. {fields['note']}", "quiet"))
    return "".join(parts)


def _rows(fields: Fields, layout: Layout) -> Iterator[list[str]]:
    for row in (*_ROWS, *_LOSS_ROWS):
        title, both, each = row
        keys = [each and each.format(j=j, d=DIRECTIONS[j]) for j in directions_of(layout)]
        keys = [both or keys[0]] if layout.one_way else [both, *keys]
        values = [fields.get(key) for key in keys if key]
        shown = any(values) if row in _LOSS_ROWS else any(value is not None for value in values)
        if shown:
            yield [title, *(_cell(fields, key) for key in keys)]


def _cell(fields: Fields, key: str | None) -> str:
    """A value, with its 95 % interval if it has one. A probability's may be lopsided."""
    if key is None:
        return ""
    value, width = fields.get(key), fields.get(f"{key}_ci")
    if key == "outage_probability":
        return numbers.probability(value, width)
    return numbers.number(value, width, digits=4)


def _shares(fields: Fields, layout: Layout) -> str:
    shares = {f"M{k}" if k else "idle": fields[f"share_m{k}"] for k in range(7)}
    used = {name: share for name, share in shares.items() if share}
    html = table(["Mode", *used], [["Share (%)", *(f"{100 * x:.1f}" for x in used.values())]])
    if layout.relays > 1:
        relays = range(1, layout.relays + 1)
        rows = [(f"relay {k}", f"{100 * fields[f'share_relay{k}']:.1f}") for k in relays]
        html += f'<div class="long">{table(["Acting relay", "share (%)"], rows)}</div>'
    return html
