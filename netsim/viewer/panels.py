"""Which curves a run's trace holds, and how they are grouped into panels."""

import functools
import itertools
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from netsim.analysis.columns import is_custom
from netsim.model.engine import Log
from netsim.model.layout import Layout
from netsim.runs.run import Run
from netsim.scenario.network import layout_of
from netsim.support.text import printable
from netsim.viewer.style import COLOURS, DIRECTION_COLOURS, MODE_COLOURS, PALE_COLOURS

MOST_NAMED = len(COLOURS)  # more curves than this cannot be told apart by a legend
_MODE_LABELS = ("idle", "M1 1→R", "M2 2→R", "M3 1,2→R", "M4 R→1", "M5 R→2", "M6 R→1,2")
_LOSSES = {"outage": "outage {}", "drop": "dropped by B{}", "user_drop": "refused by user {}"}
_OWNER = re.compile(r"^[a-z]+\d*_(relay\d+_)?")  # as in relay2_battery and buffer1_relay2_age


@dataclass(frozen=True)
class Curve:
    """One value per slot: the trace's column `key`, or else `formula` of the columns `inputs`."""

    key: str
    label: str
    colour: str
    downward: bool = False
    formula: Callable[..., NDArray[Any]] | None = None
    inputs: tuple[str, ...] = ()

    def values(self, log: Log) -> NDArray[Any]:
        """The curve over consecutive slots."""
        if self.formula is None:
            return log[self.key]
        return self.formula(*(log[column] for column in self.inputs))


@dataclass(frozen=True)
class Panel:
    """Curves that share a vertical axis."""

    name: str
    title: str
    curves: list[Curve]
    height: int = 120  # pixels
    stacked: bool = False  # as bars, one on another; otherwise as lines
    shares: bool = False  # the bars say which one thing happened in a slot
    decibels: bool = False


def directions_of(layout: Layout) -> tuple[int, ...]:
    """The buffers, 1 and 2, that can hold any bits."""
    return (1,) if layout.one_way else (1, 2)


def sources_of(layout: Layout) -> list[int]:
    """The users that have a traffic source and a queue."""
    return [j for j in directions_of(layout) if not layout.saturated[j - 1]]


def own_columns(columns: pd.Index) -> list[str]:
    """The columns that custom nodes added."""
    return [column for column in columns if is_custom(column)]


def loss_curves(columns: pd.Index, layout: Layout) -> list[Curve]:
    """The bits sent in vain, dropped and refused, as far as the trace has them."""
    pairs = itertools.product(_LOSSES, directions_of(layout))
    return [
        Curve(f"{stem}{j}", _LOSSES[stem].format(j), colour)
        for (stem, j), colour in zip(pairs, COLOURS, strict=False)
        if f"{stem}{j}" in columns
    ]


def panels_of(run: Run) -> list[Panel]:
    """A run's panels, from top to bottom. Raises `InputError` if it kept no trace."""
    columns, layout = run.window(0, 1).columns, layout_of(run.scenario)
    directions, sources = directions_of(layout), sources_of(layout)
    gains = _twins("gain", "S{}", (1, 2))
    flows = _twins("in", "into B{}", directions) + [
        Curve(f"out{j}", f"out of B{j}", PALE_COLOURS[j], downward=True) for j in directions
    ]
    queues = _twins("q", "B{}", directions)
    arrivals = _twins("arrival", "new at user {}", sources)
    waiting = _twins("user_q", "waiting at user {}", sources)
    panels = [
        Panel("gains", "Gain (dB)", gains, decibels=True),
        Panel("modes", "Mode", _modes(columns, layout), 44, stacked=True, shares=True),
        *_winners(layout.relays),
        Panel("flows", "Flow (bits/symbol)", flows, stacked=True),
        Panel("queues", "Queue (bits/symbol)", queues, 150),
        *_relays_queues(layout),
        Panel("arrivals", "Traffic (bits/symbol)", arrivals, 50, stacked=True),
        Panel("waiting", "Users' queue (bits/symbol)", waiting, 80),
        Panel("losses", "Lost (bits/symbol)", loss_curves(columns, layout), 50, stacked=True),
        Panel("silence", "Outage", _silence(layout), 24, stacked=True, shares=True),
        *_own_panels(columns),
    ]
    return [panel for panel in panels if panel.curves]


def _twins(stem: str, label: str, which: tuple[int, ...] | list[int]) -> list[Curve]:
    return [Curve(f"{stem}{j}", label.format(j), DIRECTION_COLOURS[j]) for j in which]


def _colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def _indicator(column: str, value: int, label: str, colour: str) -> Curve:
    equals = functools.partial(np.equal, value)
    return Curve(f"{column}={value}", label, colour, formula=equals, inputs=(column,))


def _modes(columns: pd.Index, layout: Layout) -> list[Curve]:
    built_in = "outage1" not in columns  # a user's code may choose any mode, even one way
    modes = (0, 1, 5) if layout.one_way and built_in else range(7)
    return [_indicator("mode", k, _MODE_LABELS[k], MODE_COLOURS[k]) for k in modes]


def _winners(relays: int) -> list[Panel]:
    if relays == 1:
        return []
    if relays > MOST_NAMED:
        return [Panel("relays", "Acting relay", [Curve("relay", "relay", COLOURS[0])], 70)]
    curves = [_indicator("relay", k + 1, f"relay {k + 1}", COLOURS[k]) for k in range(relays)]
    return [Panel("relays", "Acting relay", curves, 30, stacked=True, shares=True)]


def _relays_queues(layout: Layout) -> list[Panel]:
    if layout.relays == 1:
        return []
    panels = []
    for j in directions_of(layout):
        columns = tuple(f"q{j}_relay{k + 1}" for k in range(layout.relays))
        if layout.relays > MOST_NAMED:
            curves = [
                Curve(f"fullest{j}", f"fullest B{j}", COLOURS[0], formula=_most, inputs=columns),
                Curve(f"emptiest{j}", f"emptiest B{j}", COLOURS[1], formula=_least, inputs=columns),
            ]
        else:
            curves = [Curve(key, f"relay {k + 1}", COLOURS[k]) for k, key in enumerate(columns)]
        panels.append(Panel(f"queues{j}", f"Each B{j} (bits/symbol)", curves, 80))
    return panels


def _most(*levels: NDArray[Any]) -> NDArray[Any]:
    return functools.reduce(np.maximum, levels)


def _least(*levels: NDArray[Any]) -> NDArray[Any]:
    return functools.reduce(np.minimum, levels)


def _silence(layout: Layout) -> list[Curve]:
    """What the outage probability counts, where it is defined."""
    if not layout.packet or sources_of(layout):
        return []

    def silent(*flows: NDArray[Any]) -> NDArray[Any]:
        return np.equal(sum(flows), 0)

    inputs = ("in1", "in2", "out1", "out2")
    return [Curve("silent", "no packet moves", "#555555", formula=silent, inputs=inputs)]


def _own_panels(columns: pd.Index) -> list[Panel]:
    """One panel per attribute, which the nodes that log it share."""
    groups: dict[str, list[str]] = defaultdict(list)
    for column in own_columns(columns):
        groups[_OWNER.sub("", column)].append(column)
    panels = []
    for index, group in enumerate(groups.values()):
        curves = [Curve(name, printable(name), _colour(k)) for k, name in enumerate(group)]
        panels.append(Panel(f"own{index}", "Your nodes", curves, 70))
    return panels
