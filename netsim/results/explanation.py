"""Why a slot went as it did. All is worked out from the trace, and none of the user's code runs."""

import math

import pandas as pd

from netsim.analysis.report import Values
from netsim.analysis.statistics import POWER_COLUMNS
from netsim.model.layout import Layout
from netsim.model.modes import DIRECTIONS, MODES, MULTIPLE_ACCESS, UPLINK, name_at
from netsim.model.packets import channel_at, nearest
from netsim.model.slot import metrics, mode_capacity
from netsim.model.state import State, make_state
from netsim.policies.back_pressure import BackPressure, back_pressure, pressure, relative_weight
from netsim.scenario.layouts import built_in_of, layout_of
from netsim.scenario.scenario import Scenario
from netsim.theory.solution import Solution

Explanation = dict[str, float | None]

ACTIVE_MODES = [mode for mode in MODES if MODES[mode].hops]
_METRIC_KEYS = ("mu1", "mu2", "t", *(f"lambda{mode}" for mode in ACTIVE_MODES))


def explain(
    scenario: Scenario, theory: Solution | None, rows: pd.DataFrame, policy_decided: bool
) -> Explanation:
    """Explain the last of `rows`, which also holds the slot before it if there is one."""
    layout, row = layout_of(scenario), _row(rows, -1)
    before = _row(rows, 0) if len(rows) > 1 else dict.fromkeys(row, 0.0)
    relay = int(row.get("relay", 1))
    state = _state(layout, relay, before, row)

    why: Explanation = state._asdict() | {"mode": int(row["mode"])}
    del why["coin"]
    why |= {f"could_move_m{mode}": _could_move(state, mode, layout) for mode in ACTIVE_MODES}
    why["granted_t"] = None if math.isnan(row["t"]) else row["t"]
    for j in DIRECTIONS:
        why[f"outage{j}"] = lost = row.get(f"outage{j}", 0.0)
        why[f"sent{j}"] = row[f"in{j}"] + row[f"out{j}"] + lost
    why |= {name: row[name] for name in POWER_COLUMNS.values() if name in row}
    if layout.relays > 1:
        why |= {"relay": relay} | _all_relays(layout.relays, before, row)

    why |= dict.fromkeys(_METRIC_KEYS)
    policy = built_in_of(scenario) if policy_decided else None
    if isinstance(policy, BackPressure):
        why |= _weights(state, *policy.caps(layout), layout.packet)
    elif policy and theory:
        why |= _metrics(state, theory, relay, scenario.policy.weights or [1.0, 1.0], layout)
    return why


def _row(rows: pd.DataFrame, position: int) -> dict[str, float]:
    return dict(zip(rows.columns, map(float, rows.iloc[position]), strict=True))


def _state(layout: Layout, relay: int, before: Values, row: Values) -> State:
    """The relay's state as the slot began. The trace does not hold its coin."""
    channel = channel_at(row["gain1"], row["gain2"], layout.powers, layout.packets)
    q1, q2 = (before[name_at(f"q{j}", relay, layout.relays)] for j in DIRECTIONS)
    waiting = list(layout.user_queues)
    for j in DIRECTIONS:
        if not layout.saturated[j - 1]:
            admitted = row[f"arrival{j}"] - row.get(f"user_drop{j}", 0.0)
            waiting[j - 1] = nearest(before[f"user_q{j}"] + admitted, layout.packet)
    slot, sizes = int(row["slot"]), layout.sizes
    return make_state(slot, channel, math.nan, q1, q2, waiting[0], waiting[1], sizes, layout.packet)


def _could_move(state: State, mode: int, layout: Layout) -> float:
    """The most bits that the channel, the queues and the room let a mode move, in all."""
    if mode in UPLINK:
        limits = min(state.user_q1, state.room1), min(state.user_q2, state.room2)
    else:
        limits = state.q1, state.q2
    if mode == MULTIPLE_ACCESS:  # at the time share that suits the limits best
        most = min(state.cr, min(state.c1r, limits[0]) + min(state.c2r, limits[1]))
    else:
        most = sum(map(min, mode_capacity(state, mode, 0.0), limits))
    return nearest(most, layout.packet)


def _all_relays(relays: int, before: Values, row: Values) -> Explanation:
    """Each relay's gains, queues and bid. An older trace has only the queues."""
    found: Explanation = {}
    for k in range(1, relays + 1):
        for name in f"gain1_relay{k}", f"gain2_relay{k}", f"bid_relay{k}":
            found[name] = None if math.isnan(row.get(name, math.nan)) else row[name]
        found |= {f"q{j}_relay{k}": before[f"q{j}_relay{k}"] for j in DIRECTIONS}
    return found


def _weights(state: State, cap1: float, cap2: float, packet: float) -> Explanation:
    """Back-pressure's weights, and what it would bid with only the uplink or only the downlink."""
    scale2 = relative_weight(cap1, cap2)
    only_up, only_down = state._replace(cr1=0, cr2=0), state._replace(c1r=0, c2r=0, cr=0)
    return {
        "weight_in1": pressure(state.user_q1, state.q1, cap1)[0],
        "weight_in2": scale2 * pressure(state.user_q2, state.q2, cap2)[0],
        "weight_out1": state.q1,
        "weight_out2": scale2 * state.q2,
        "uplink_sum": back_pressure(only_up, cap1, cap2, packet).bid,
        "downlink_sum": back_pressure(only_down, cap1, cap2, packet).bid,
    }


def _metrics(
    state: State, theory: Solution, relay: int, weights: list[float], layout: Layout
) -> Explanation:
    """Those of Theorem 2's thresholds and metrics that this policy has."""
    mu1, mu2 = theory.mu_star or theory.mu1, theory.mu_star or theory.mu2
    if theory.thresholds:
        mu1, mu2 = theory.thresholds[relay - 1]
    w1, w2 = weights
    if layout.power_control:  # the metrics also count the energy's price, which no run keeps
        return {"mu1": mu1, "mu2": None if layout.one_way else mu2}
    if mu1 is not None and layout.one_way:
        values = metrics(state, mu1, 0.0, 0.0, w1, w2)
        return {"mu1": mu1, "lambda1": values[0], "lambda5": values[4]}
    if mu1 is None or mu2 is None:
        return {}
    t = float(w1 - mu1 > w2 - mu2) if theory.t is None else theory.t
    return dict(zip(_METRIC_KEYS, (mu1, mu2, t, *metrics(state, mu1, mu2, t, w1, w2)), strict=True))
