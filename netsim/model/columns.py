"""The trace's columns: what each means, when it exists, and how it comes from an engine's log."""

import functools
import re
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from netsim.model.blocks import Log
from netsim.model.layout import Layout
from netsim.model.modes import DIRECTIONS, MULTIPLE_ACCESS, RELAY, USER1, USER2, name_at
from netsim.model.packets import nearest

# What a run must have for a column to exist.
TRAFFIC = "traffic"
RELAYS = "several relays"
POWER_CONTROL = "power control"
OWN_CODE = "your own policy or components"
OWN_PARTS = "your own components"
USER_LOSS = "a user who can lose bits"
TRACKED = "tracked packets"
MARKOV = "a Markov link"
BITS = "bits/symbol"
POWER_COLUMNS = {USER1: "power1", USER2: "power2", RELAY: "power_relay"}
MOST_EXACT_RELAYS = 8  # with more, the trace holds each one's gains and bid in single precision


class Column(NamedTuple):
    """A column, or a family of them: {j} stands for a direction or link, and {k} for a relay."""

    name: str  # in the trace
    unit: str  # empty for a pure number
    meaning: str  # as the manual and the viewer give it
    needs: tuple[str, ...] = ()  # what a run must have for the column to exist
    is_flow: bool = False  # it is among those from which delays and energy are computed
    compute: Callable[[Log], Any] | None = None  # from the others, if no engine logs it

    def names(self, relays: int) -> Iterator[str]:
        """The family's names in a network with so many relays."""
        for k in range(1, relays + 1) if "{k}" in self.name else [1]:
            for j in DIRECTIONS if "{j}" in self.name else [1]:
                yield self.name.format(j=j, k=k)


COLUMNS = (
    Column("slot", "", "The slot's number, from 0"),
    Column("gain{j}", "", "Link {j}'s linear power gain"),
    Column("link_state{j}", "", "Link {j}'s state, from 0", (MARKOV,)),
    Column("mode", "", "The mode that was carried out", is_flow=True),
    Column(
        "t",
        "",
        "Mode 3's time share; empty in other modes",
        compute=lambda log: np.where(log["mode"] == MULTIPLE_ACCESS, log["t"], np.nan),
    ),
    Column("in{j}", BITS, "Bits into B{j}", is_flow=True),
    Column("out{j}", BITS, "Bits delivered from B{j}", is_flow=True),
    Column("q{j}", BITS, "B{j} at the slot's end, summed over the relays"),
    Column("arrival{j}", BITS, "New bits at user {j}", (TRAFFIC,), is_flow=True),
    Column("user_q{j}", BITS, "User {j}'s queue at the slot's end", (TRAFFIC,)),
    Column("outage{j}", BITS, "User {j}'s bits that were sent in vain", (OWN_CODE,), is_flow=True),
    Column("drop{j}", BITS, "Bits dropped by B{j}", (OWN_PARTS,), is_flow=True),
    Column("user_drop{j}", BITS, "Bits refused or dropped by user {j}", (USER_LOSS,), is_flow=True),
    Column(
        "user_end_drop{j}", BITS, "The part of user_drop{j} at the slot's end", (OWN_PARTS, TRACKED)
    ),
    Column(
        "send_drop{j}",
        BITS,
        "The part of user_drop{j} or drop{j} that was about to be sent",
        (OWN_PARTS, TRACKED),
    ),
    Column("granted{j}", BITS, "User {j}'s bits that their sender was asked to send", (OWN_PARTS,)),
    Column("unheard{j}", BITS, "User {j}'s bits sent to a node that did not listen", (OWN_PARTS,)),
    Column("room{j}", BITS, "The room in the acting relay's B{j} as the slot began", (OWN_PARTS,)),
    Column("power{j}", "", "The linear power that user {j} spent", (POWER_CONTROL,), is_flow=True),
    Column(
        "power_relay", "", "The linear power that the relay spent", (POWER_CONTROL,), is_flow=True
    ),
    Column("relay", "", "The relay that acted, from 1", (RELAYS,), is_flow=True),
    Column("q{j}_relay{k}", BITS, "B{j} of relay {k} at the slot's end", (RELAYS,)),
    Column(
        "drop{j}_relay{k}",
        BITS,
        "Bits dropped by relay {k}'s B{j}",
        (RELAYS, OWN_PARTS),
        is_flow=True,
    ),
    Column("gain{j}_relay{k}", "", "The linear power gain of relay {k}'s link {j}", (RELAYS,)),
    Column("bid_relay{k}", "", "Relay {k}'s bid; empty under a Selector", (RELAYS,)),
)


class Found(NamedTuple):
    """What a column's name stands for."""

    column: Column  # its declaration
    j: int | None  # the direction or link in the name, if it has one
    k: int | None  # the relay in the name, likewise

    @property
    def meaning(self) -> str:
        return self.column.meaning.format(j=self.j, k=self.k)


@functools.cache
def find(name: str) -> Found | None:
    """The declaration of a trace's column, or None if it is a custom component's."""
    for column in COLUMNS:
        if match := re.fullmatch(column.name.format(j="(?P<j>[12])", k=r"(?P<k>\d+)"), name):
            numbers = {key: int(text) for key, text in match.groupdict().items()}
            return Found(column, numbers.get("j"), numbers.get("k"))
    return None


def features_of(layout: Layout, own_policy: bool, own_parts: bool) -> set[str]:
    """Which of the columns' `needs` a run meets."""
    has_traffic = not all(layout.saturated)
    met = {
        TRAFFIC: has_traffic,
        TRACKED: layout.tracked,
        USER_LOSS: (own_parts and (has_traffic or layout.tracked)) or layout.has_user_buffer,
        MARKOV: any(layout.link_states),
        RELAYS: layout.relays > 1,
        POWER_CONTROL: layout.power_control,
        OWN_CODE: own_policy or own_parts,
        OWN_PARTS: own_parts,
    }
    return {need for need, is_met in met.items() if is_met}


def trace_of(log: Log, layout: Layout, features: Collection[str]) -> Log:
    """Those columns of an engine's log that belong in the trace of a run with these `features`."""
    trace = {}
    for column in COLUMNS:
        if all(need in features for need in column.needs):
            for name in column.names(layout.relays):
                trace[name] = column.compute(log) if column.compute else log[name]
    for j in DIRECTIONS:
        if TRAFFIC in features and layout.saturated[j - 1]:
            trace[f"arrival{j}"] = trace[f"user_q{j}"] = np.full(len(trace["slot"]), np.nan)
    if layout.relays > MOST_EXACT_RELAYS:
        for name in trace:
            if name.startswith(("gain1_", "gain2_", "bid_")):
                with np.errstate(over="ignore"):
                    trace[name] = trace[name].astype(np.float32)
    return trace


def relays_log(by_relay: Log, acting: Any, layout: Layout) -> Log:
    """Columns such as q1_relay2 and q1, from arrays with a row for each relay.

    The network's gains are those of the `acting` relay, and its queues and drops are sums.
    """
    log: Log = {}
    for name, rows in by_relay.items():
        log |= {name_at(name, k, layout.relays): row for k, row in enumerate(rows, 1)}
        if layout.relays > 1 and name in ("gain1", "gain2"):
            log[name] = rows[acting - 1, np.arange(len(acting))]
        elif layout.relays > 1 and name != "bid":
            log[name] = nearest(rows.sum(axis=0), layout.packet)
    return log
