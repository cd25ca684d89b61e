"""Why a slot went as it did. All is worked out from the trace, and none of the user's code runs."""

import math
from typing import NamedTuple

import pandas as pd

from netsim.analysis.report import Values
from netsim.model.columns import POWER_COLUMNS, find
from netsim.model.layout import Layout
from netsim.model.links import Powers
from netsim.model.modes import DIRECTIONS, MODES, MULTIPLE_ACCESS, UPLINK, name_at
from netsim.model.packets import channel_at, nearest
from netsim.model.slot import mode_capacity
from netsim.model.state import State, make_state
from netsim.policies.built_in import PastSlot, Reasons, movable
from netsim.results.policy_record import PolicyRecord
from netsim.scenario.layouts import built_in_of, layout_of
from netsim.scenario.scenario import Scenario
from netsim.theory.solution import Solution

Numbers = dict[str, float | None]

ACTIVE_MODES = [mode for mode in MODES if MODES[mode].hops]
# Every explanation has these keys, whatever its policy.
_METRIC_KEYS = ("mu1", "mu2", "t", *(f"lambda{mode}" for mode in ACTIVE_MODES))


class Explanation(NamedTuple):
    """All that a run can say of one slot."""

    why: Values  # what `Run.explain` returns
    row: Values  # the slot's row of the trace
    scenario: Scenario  # the run's
    layout: Layout  # that scenario's sizes and powers
    reasons: Reasons  # the policy's account of its choice

    @property
    def spent(self) -> Powers:
        """The senders' linear powers."""
        return _spent(self.row) or self.layout.powers


def explain(
    scenario: Scenario, solution: Solution | None, kept: PolicyRecord, rows: pd.DataFrame
) -> Explanation:
    """Explain the last of the trace's `rows`. The first is the slot before it, if there is one.

    `solution` is the run's, and `kept` is what else the run knows of its policy.
    """
    layout = layout_of(scenario)
    row = _row(rows, -1)
    before = _row(rows, 0) if len(rows) > 1 else dict.fromkeys(row, 0.0)
    relay = int(row.get("relay", 1))
    chosen = int(row["mode"])
    state = _state(layout, relay, before, row)

    if not kept.explainable:
        sentence = "A custom controller ran this network, and may have seen other gains than these."
        reasons = Reasons([sentence], sets_powers=layout.power_control)
    elif policy := built_in_of(scenario):
        amounts = _amounts(row)
        granted = amounts["granted1"] or 0.0, amounts["granted2"] or 0.0
        derived = solution or kept.derivation, kept.prices, kept.move_values
        slot = PastSlot(state, relay, chosen, granted, _spent(row), *derived)
        reasons = policy.reasons(slot, layout)
    else:
        sentence = "The policy is your own, so the trace cannot tell why it chose this."
        reasons = Reasons([sentence], sets_powers=layout.power_control)

    why: Numbers = state._asdict() | {"mode": chosen}
    del why["coin"]
    for j in DIRECTIONS:
        if layout.link_states[j - 1] and f"link_state{j}" not in row:  # a trace may lack it
            why[f"link_state{j}"] = None
    why |= {f"could_move_m{mode}": _could_move(state, mode, layout) for mode in ACTIVE_MODES}
    why |= {f"allowed_m{mode}": int(mode in reasons.modes) for mode in ACTIVE_MODES}
    why |= {"granted_t": _known(row["t"])} | _amounts(row)
    why |= {name: row[name] for name in POWER_COLUMNS.values() if name in row}
    if layout.relays > 1:
        why |= {"relay": relay} | _all_relays(layout.relays, before, row)
    why |= dict.fromkeys(_METRIC_KEYS) | dict(reasons.values)
    why |= {name: _known(row[name]) for name in row if find(name) is None and name not in why}
    return Explanation(why, row, scenario, layout, reasons)


def _row(rows: pd.DataFrame, position: int) -> dict[str, float]:
    return dict(zip(rows.columns, map(float, rows.iloc[position]), strict=True))


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value


def _spent(row: Values) -> Powers | None:
    """The powers in a row, which only a run with power control has."""
    if "power1" not in row:
        return None
    return Powers(*(row[name] for name in POWER_COLUMNS.values()))


def _state(layout: Layout, relay: int, before: Values, row: Values) -> State:
    """The relay's state as the slot began. The trace does not hold its coin."""
    channel = channel_at(row["gain1"], row["gain2"], layout.powers, layout.packets)
    q1, q2 = (before[name_at(f"q{j}", relay, layout.relays)] for j in DIRECTIONS)
    waiting = list(layout.user_queues)
    for j in DIRECTIONS:
        if not layout.saturated[j - 1]:
            admitted = row[f"arrival{j}"] - lost_on_arrival(row, j)
            waiting[j - 1] = nearest(before[f"user_q{j}"] + admitted, layout.packet)
    slot = int(row["slot"])
    sizes = layout.sizes
    link_states = int(row.get("link_state1", 0)), int(row.get("link_state2", 0))
    state = make_state(
        slot, channel, math.nan, q1, q2, waiting[0], waiting[1], sizes, layout.packet, link_states
    )
    # A Buffer may change its size, so a run with one logs the room.
    return state._replace(room1=row.get("room1", state.room1), room2=row.get("room2", state.room2))


def lost_on_arrival(row: Values, j: int) -> float:
    """The bits that user j refused or dropped as new ones came, and so before the policy looked."""
    later = row.get(f"user_end_drop{j}", 0.0)
    if row["mode"] in UPLINK:
        later += row.get(f"send_drop{j}", 0.0)
    return float(row.get(f"user_drop{j}", 0.0) - later)


def _could_move(state: State, mode: int, layout: Layout) -> float:
    """The most bits that the channel, the queues and the room let a mode move, in all."""
    limits = movable(state, mode)
    if mode == MULTIPLE_ACCESS:  # at the time share that suits the limits best
        most = min(state.cr, min(state.c1r, limits[0]) + min(state.c2r, limits[1]))
    else:
        most = sum(map(min, mode_capacity(state, mode, 0.0), limits))
    return nearest(most, layout.packet)


def _amounts(row: Values) -> Numbers:
    """What each direction was granted, sent, sent in vain, and sent to a node that did not listen.

    Without components of the user's, the trace needs no `granted1` or `unheard1`: the built-in
    nodes send all that they are granted, and always listen.
    """
    found: Numbers = {}
    for j in DIRECTIONS:
        in_vain = row.get(f"outage{j}", 0.0)
        sent = row[f"in{j}"] + row[f"out{j}"] + in_vain
        found |= {
            f"granted{j}": _known(row.get(f"granted{j}", sent)),
            f"sent{j}": sent,
            f"outage{j}": in_vain,
            f"unheard{j}": _known(row.get(f"unheard{j}", 0.0)),
        }
    return found


def _all_relays(relays: int, before: Values, row: Values) -> Numbers:
    """Each relay's gains, queues and bid."""
    found: Numbers = {}
    for k in range(1, relays + 1):
        for name in f"gain1_relay{k}", f"gain2_relay{k}", f"bid_relay{k}":
            found[name] = _known(row[name])
        found |= {f"q{j}_relay{k}": before[f"q{j}_relay{k}"] for j in DIRECTIONS}
    found["tied_relays"] = len(highest_bidders(found | {"relay": row["relay"]}, relays)) or None
    return found


def highest_bidders(why: Values, relays: int) -> list[int]:
    """The relays that bid as much as the one that acted. Empty if the trace has no bids."""
    highest = why[f"bid_relay{why['relay']:.0f}"]
    return [
        k for k in range(1, relays + 1) if highest is not None and why[f"bid_relay{k}"] == highest
    ]
