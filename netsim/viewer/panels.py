"""Which curves a run's trace holds, and how they are grouped into panels."""

import functools
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim.analysis.declaration import SLOTS
from netsim.analysis.report import directions_of, is_informative
from netsim.model.columns import BITS, Found, find
from netsim.model.layout import Layout
from netsim.model.modes import MODES
from netsim.results.bins import Quantity
from netsim.results.run import Run
from netsim.results.slot_report import arrow
from netsim.scenario.layouts import layout_of
from netsim.scenario.scenario import Scenario
from netsim.support.colours import COLOURS, MODE_COLOURS
from netsim.support.text import printable
from netsim.viewer.style import DIRECTION_COLOURS, PALE_COLOURS

MOST_NAMED = len(COLOURS)  # more curves than this cannot be told apart by a legend
_COMPONENT = re.compile(r"^[a-z]+\d*_(relay\d+_)?")  # as in relay2_battery and link1_relay2_snr
# Columns that get no panel of their own, since the axis, another panel or a slot's explanation
# already shows them.
_NOT_DRAWN = (
    "slot", "mode", "t", "relay", "granted{j}", "unheard{j}", "room{j}", "user_end_drop{j}",
    "send_drop{j}",
)  # fmt: skip


@dataclass(frozen=True)
class Curve:
    """A line or a bar."""

    key: str  # its column in the Bins that are read
    label: str  # in the legend and the tooltip
    colour: str  # as CSS writes it
    quantity: Quantity  # what to read from the trace
    downward: bool = False  # a bar that is drawn below the axis


@dataclass(frozen=True)
class Panel:
    """Curves that share a vertical axis."""

    name: str  # by which the code finds it
    title: str  # at its axis
    curves: list[Curve]  # in the order of the legend
    height: int = 100  # its share of the window's height
    unit: str = ""  # with "dB", the linear values are converted
    stacked: bool = False  # as bars, one on another; otherwise as lines
    shares: bool = False  # the bars are shares of a bin's slots, such as each mode's


def quantities_of(panels: list[Panel]) -> list[Quantity]:
    """What must be read to draw these panels. Bars show only means."""
    return [replace(c.quantity, extremes=not p.stacked) for p in panels for c in p.curves]


def panels_of(run: Run) -> list[Panel]:
    """A run's panels, from top to bottom. Raises `InputError` if it kept no trace."""
    names = list(run.window(0, 1).columns)
    layout = layout_of(run.scenario)
    # The columns of netsim's own that no panel has taken yet.
    unused = {n: found for n in names if (found := find(n)) and is_informative(n, layout)}

    def take(family: str, label: str, colours: Any = DIRECTION_COLOURS) -> list[Curve]:
        """A curve for each unused column of a family in COLUMNS, such as "in{j}"."""
        taken = {name: found for name, found in unused.items() if found.column.name == family}
        for name in taken:
            del unused[name]
        return [
            _curve(name, label.format(j=found.j), colours[found.j or 0])
            for name, found in taken.items()
        ]

    delivered = [replace(c, downward=True) for c in take("out{j}", "out of B{j}", PALE_COLOURS)]
    powers = take("power{j}", "user {j}") + take("power_relay", "relay", [COLOURS[2]])
    losses = take("outage{j}", "outage {j}") + take("drop{j}", "dropped by B{j}", COLOURS[1:])
    losses += take("user_drop{j}", "lost at user {j}", COLOURS[3:])
    losses += _held_back(names, run.scenario, layout)
    summed = f", summed over the {layout.relays} relays" if layout.relays > 1 else ""
    queues = Panel("queues", "Queue", take("q{j}", "B{j}" + summed), 130, BITS)
    panels = [
        Panel("gains", "Gain", take("gain{j}", "S{j}"), unit="dB"),
        Panel("states", "Link state", take("link_state{j}", "link {j}"), 40),
        Panel("modes", "Mode", _modes(), 36, stacked=True, shares=True),
        *_relays_panels(names, layout),
        Panel("powers", "Power", powers, 70, "linear", stacked=True),
        Panel("flows", "Flow", take("in{j}", "into B{j}") + delivered, 100, BITS, stacked=True),
        Panel("losses", "Lost", losses, 50, BITS, stacked=True),
        Panel("silence", "Outage", _silence(layout), 20, stacked=True, shares=True),
        Panel("arrivals", "Traffic", take("arrival{j}", "new at user {j}"), 50, BITS, stacked=True),
        Panel("waiting", "Users' queue", take("user_q{j}", "waiting at user {j}"), 70, BITS),
        Panel("ages", "Age", _ages(layout), 60, SLOTS),
    ]
    panels += _other_panels(unused) + _own_panels([name for name in names if not find(name)])
    return [panel for panel in [*panels, queues] if panel.curves]


def _curve(column: str, label: str, colour: str) -> Curve:
    return Curve(column, label, colour, Quantity(column))


def _ages(layout: Layout) -> list[Curve]:
    labels = {1: "1 to 2", 2: "2 to 1"}
    return [_curve(f"age{j}", labels[j], DIRECTION_COLOURS[j]) for j in directions_of(layout)]


def _modes() -> list[Curve]:
    quantity = Quantity("mode", categories=len(MODES))
    curves = []
    for mode in MODES:
        label = f"M{mode} {arrow(*MODES[mode].hops)}" if mode else "idle"
        curves.append(Curve(f"mode={mode}", label, MODE_COLOURS[mode], quantity))
    return curves


def _relays_panels(names: list[str], layout: Layout) -> list[Panel]:
    """Which relay acted, and each one's bid and queues. Of many relays, only the extremes."""
    relays = range(1, layout.relays + 1)
    if len(relays) == 1:
        return []
    if len(relays) > MOST_NAMED:
        panels = [Panel("relays", "Acting relay", [_curve("relay", "relay", COLOURS[0])], 60)]
    else:
        acting = Quantity("relay", categories=len(relays) + 1)
        curves = [Curve(f"relay={k}", f"relay {k}", COLOURS[k - 1], acting) for k in relays]
        panels = [Panel("relays", "Acting relay", curves, 26, stacked=True, shares=True)]
        curves = [_curve(f"bid_relay{k}", f"relay {k}", COLOURS[k - 1]) for k in relays]
        panels.append(Panel("bids", "Bid", [curve for curve in curves if curve.key in names], 70))
    for j in directions_of(layout):
        columns = tuple(f"q{j}_relay{k}" for k in relays)
        if len(relays) > MOST_NAMED:
            fullest = Quantity(f"fullest{j}", _most, columns)
            emptiest = Quantity(f"emptiest{j}", _least, columns)
            curves = [
                Curve(fullest.key, f"fullest B{j}", COLOURS[0], fullest),
                Curve(emptiest.key, f"emptiest B{j}", COLOURS[1], emptiest),
            ]
        else:
            curves = [_curve(columns[k - 1], f"relay {k}", COLOURS[k - 1]) for k in relays]
        panels.append(Panel(f"queues{j}", f"Each B{j}", curves, 70, BITS))
    return panels


def _most(*levels: NDArray[Any]) -> NDArray[Any]:
    return functools.reduce(np.maximum, levels)


def _least(*levels: NDArray[Any]) -> NDArray[Any]:
    return functools.reduce(np.minimum, levels)


def _held_back(names: list[str], scenario: Scenario, layout: Layout) -> list[Curve]:
    """The bits that a sender of the user's own was granted and did not send."""
    curves = []
    for j in directions_of(layout):
        inputs = tuple(f"{stem}{j}" for stem in ("granted", "in", "out", "outage"))
        senders = getattr(scenario, f"user{j}"), scenario.relay
        if inputs[0] in names and any(sender.node for sender in senders):
            held = Quantity(f"held{j}", lambda granted, *sent: granted - sum(sent), inputs)
            curves.append(Curve(held.key, f"held back {j}", PALE_COLOURS[j], held, downward=True))
    return curves


def _silence(layout: Layout) -> list[Curve]:
    """The slots in which no packet moves, if the run has an outage probability."""
    if not layout.packet or not all(layout.saturated):
        return []
    silent = Quantity("silent", lambda *flows: _most(*flows) == 0, ("in1", "in2", "out1", "out2"))
    return [Curve(silent.key, "no packet moves", "#555555", silent)]


def _other_panels(unused: dict[str, Found]) -> list[Panel]:
    """A panel for each of netsim's columns that is left, except those of single relays."""
    return [
        Panel(name, name, [_curve(name, found.meaning, COLOURS[0])], 60, found.column.unit)
        for name, found in unused.items()
        if found.column.name not in _NOT_DRAWN and found.k is None
    ]


def _own_panels(names: list[str]) -> list[Panel]:
    """Panels for the components' own columns. Those that log the same attribute share one."""
    groups: dict[str, list[str]] = defaultdict(list)
    for name in names:
        groups[_COMPONENT.sub("", name)].append(name)
    panels = []
    for index, group in enumerate(groups.values()):
        curves = [_curve(n, printable(n), COLOURS[k % MOST_NAMED]) for k, n in enumerate(group)]
        panels.append(Panel(f"own{index}", "Your column", curves, 60))
    return panels
