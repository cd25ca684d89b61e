"""What happened in one slot, and why, as HTML."""

import math

from netsim.analysis.report import directions_of
from netsim.model.modes import MODES, RELAY, name_at
from netsim.results.run import explanation_of, explanation_report
from netsim.scenario.layouts import layout_of
from netsim.support.tables import as_html
from netsim.viewer import drawing
from netsim.viewer.envelope import Envelope


def describe_slot(envelope: Envelope, slot: int) -> str:
    """The explanation of `slot`, with a drawing of the network below its heading."""
    run = envelope.run
    layout = layout_of(run.scenario)
    why, row, *_ = explanation_of(run, slot)
    relay = why.get("relay", 1)
    routes = {}
    for j in directions_of(layout):
        arrows = {False: drawing.UNUSED, True: drawing.UNUSED}  # by whether the relay sends
        for hop in MODES[why["mode"]].hops:
            if hop.direction == j:
                arrived = row[f"in{j}"] + row[f"out{j}"]
                arrows[hop.sender == RELAY] = drawing.Arrow(True, arrived, why[f"outage{j}"])
        size = why[f"q{j}"] + why[f"room{j}"]  # a Buffer may change it
        routes[j] = drawing.Route(
            uplink=arrows[False],
            downlink=arrows[True],
            before=why[f"q{j}"],
            after=row[name_at(f"q{j}", relay, layout.relays)],
            full=size if size < math.inf else _peak(envelope, j),
            limited=size < math.inf,
        )
    heading, *reasons = explanation_report(run, slot)
    picture = drawing.network("relay" if layout.relays == 1 else f"relay {relay}", routes)
    return as_html([heading]) + picture + as_html(reasons)


def of_run(run: int, html: str) -> str:
    """Mark the packets in `html` as those of the run with this number, from 1."""
    return f'<div data-run="{run}">{html}</div>'


def _peak(envelope: Envelope, j: int) -> float:
    """The most that any relay's buffer `j` ever holds, so that all relays' bars compare."""
    keys = [curve.key for curve in envelope.curves(f"queues{j}")] or [f"q{j}"]
    return float(envelope.overview().high[keys].to_numpy().max())
