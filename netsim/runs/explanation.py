"""Why a slot went as it did. All is worked out from the trace, and none of the user's code runs."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, cast

import pandas as pd

from netsim.analysis.report import directions_of, is_informative, mode_title
from netsim.model import columns
from netsim.model.layout import Layout
from netsim.model.links import Powers
from netsim.model.modes import DIRECTIONS, MODES, MULTIPLE_ACCESS, RELAY, UPLINK, Hop, name_at
from netsim.model.packets import channel_at, nearest
from netsim.model.slot import metrics, mode_capacity
from netsim.model.state import State, make_state
from netsim.policies.back_pressure import BackPressure, back_pressure, pressure
from netsim.scenario.network import built_in_of, layout_of
from netsim.scenario.schema import Scenario
from netsim.support.numbers import number
from netsim.support.tables import Heading, Report, TextTable
from netsim.theory.solution import Solution

Explanation = dict[str, float | None]
Values = Mapping[str, Any]

_ACTIVE_MODES = [mode for mode in MODES if MODES[mode].hops]
_METRIC_KEYS = ("mu1", "mu2", "t", *(f"lambda{mode}" for mode in _ACTIVE_MODES))
_POWER_COLUMNS = {"user1": "power1", "user2": "power2", "relay": "power_relay"}
_CAPACITIES = {"c1r": 1, "c2r": 2, "cr": 3, "cr1": 4, "cr2": 5}  # and the mode that each one limits

_BY_METRIC = "The largest metric among the policy's modes wins, and coins decide the rest."
_BY_PRICE = (
    "The policy takes the mode and powers whose bits are worth most above their energy's cost."
)
_BY_SCHEDULE = "The slot's number sets the mode, whatever the channel."
_RULES = {
    "optimal": _BY_METRIC,
    "three-mode": _BY_METRIC,
    "back-pressure": "The direction with the larger sum of weights times bits wins, and bids it.",
    "max-link": "The link with the highest SNR wins, among those that the buffer lets move bits.",
    "max-max": "Even slots receive and odd ones send, on the best link that the buffer allows.",
    "delay-target": "The policy weighs the bits that a move delivers against the queues it leaves.",
} | dict.fromkeys(("two-way", "tdbc", "mabc", "two-hop"), _BY_SCHEDULE)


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
    why |= {f"could_move_m{mode}": _could_move(state, mode, layout) for mode in _ACTIVE_MODES}
    why["granted_t"] = None if math.isnan(row["t"]) else row["t"]
    for j in DIRECTIONS:
        why[f"outage{j}"] = lost = row.get(f"outage{j}", 0.0)
        why[f"sent{j}"] = row[f"in{j}"] + row[f"out{j}"] + lost
    why |= {name: row[name] for name in _POWER_COLUMNS.values() if name in row}
    if layout.relays > 1:
        why |= {"relay": relay} | _all_relays(layout.relays, before, row)

    why |= dict.fromkeys(_METRIC_KEYS)
    policy = built_in_of(scenario) if policy_decided else None
    if isinstance(policy, BackPressure):
        why |= _weights(state, *policy.derive(cast(Any, layout)).params)
    elif policy and theory and not layout.power_control:
        why |= _metrics(state, theory, relay, scenario.policy.weights or [1.0, 1.0], layout.one_way)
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
    scale2 = cap1 / cap2 if cap1 > 0 and cap2 > 0 else 1.0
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
    state: State, theory: Solution, relay: int, weights: list[float], one_way: bool
) -> Explanation:
    """Those of Theorem 2's thresholds and metrics that this policy has."""
    mu1, mu2 = theory.mu_star or theory.mu1, theory.mu_star or theory.mu2
    if theory.thresholds:
        mu1, mu2 = theory.thresholds[relay - 1]
    w1, w2 = weights
    if mu1 is not None and one_way:
        values = metrics(state, mu1, 0.0, 0.0, w1, w2)
        return {"mu1": mu1, "lambda1": values[0], "lambda5": values[4]}
    if mu1 is None or mu2 is None:
        return {}
    t = float(w1 - mu1 > w2 - mu2) if theory.t is None else theory.t
    return dict(zip(_METRIC_KEYS, (mu1, mu2, t, *metrics(state, mu1, mu2, t, w1, w2)), strict=True))


def report(why: Values, row: Values, scenario: Scenario, policy_decided: bool) -> Report:
    """An explanation in tables and sentences. `row` is the slot's row of the trace."""
    layout, mode = layout_of(scenario), why["mode"]
    relay = f", relay {why['relay']}" if "relay" in why else ""
    share = "" if why["granted_t"] is None else f", t = {_short(why['granted_t'])}"
    yield Heading(f"Slot {why['slot']:,}{relay}: {mode_title(mode)}{share}")
    yield _channel_table(why, layout)
    yield _queue_table(why, layout)
    yield _mode_table(why, layout)
    if MODES[mode].hops:
        yield _grant_table(why, layout)
    if layout.relays > 1:
        yield _relay_table(why, layout)
    if others := _other_columns(why, row, layout):
        yield TextTable(("Also in this slot", ""), others)
    yield " ".join(_remarks(why, scenario, policy_decided))


def _short(value: float | None) -> str:
    return "no limit" if value == math.inf else number(value, digits=4)


def _channel_table(why: Values, layout: Layout) -> TextTable:
    header, rows = ["Channel"], [["Gain"], ["SNR"], ["Capacity"]]
    powers = dict(zip(_POWER_COLUMNS, layout.powers, strict=True))
    for key in ("c1r", "cr2") if layout.one_way else _CAPACITIES:
        mode = MODES[_CAPACITIES[key]]
        gains = [why[f"gain{_link(hop)}"] for hop in mode.hops]
        snr = sum(powers[hop.sender] * gain for hop, gain in zip(mode.hops, gains, strict=True))
        header.append(arrow(*mode.hops))
        rows[0].append(_short(gains[0]) if len(gains) == 1 else "")
        rows[1].append(_short(snr))
        rows[2].append(_short(why[key]))
    return TextTable(header, rows)


def _link(hop: Hop) -> str:
    """The number of the hop's link, which is that of its user."""
    return (hop.receiver if hop.sender == RELAY else hop.sender)[-1]


def arrow(*hops: Hop) -> str:
    """Who sends to whom, as in "1→R" or "R→1,2"."""
    users = ",".join(map(_link, hops))
    return f"R→{users}" if hops[0].sender == RELAY else f"{users}→R"


def _queue_table(why: Values, layout: Layout) -> TextTable:
    titles = {
        "q": "Queue",
        "room": "Room",
        "user_q": "Waiting at its user",
        "mu": "Threshold",
        "weight_in": "Weight of a bit that enters",
        "weight_out": "Weight of a bit that leaves",
    }
    rows = []
    for stem, title in titles.items():
        values = [why.get(f"{stem}{j}") for j in directions_of(layout)]
        if any(value not in (None, math.inf) for value in values):
            rows.append([title, *map(_short, values)])
    return TextTable(["As the slot began", *(f"B{j}" for j in directions_of(layout))], rows)


def _mode_table(why: Values, layout: Layout) -> TextTable:
    modes = sorted({1, 5, why["mode"]} - {0}) if layout.one_way else _ACTIVE_MODES
    header = ["Mode", "could move"]
    rows = [[mode_title(mode), _short(why[f"could_move_m{mode}"])] for mode in modes]
    if why["mu1"] is not None:
        header.append("metric")
        for row, mode in zip(rows, modes, strict=True):
            row.append(number(why[f"lambda{mode}"], digits=6))
    return TextTable(header, rows, chosen=modes.index(why["mode"]) if why["mode"] else None)


def _grant_table(why: Values, layout: Layout) -> TextTable:
    hops = [hop for hop in MODES[why["mode"]].hops if hop.direction in directions_of(layout)]
    rows = {"Sent": [why[f"sent{hop.direction}"] for hop in hops]}
    if why["outage1"] or why["outage2"]:
        rows["  in vain"] = [why[f"outage{hop.direction}"] for hop in hops]
    if layout.power_control:
        spent = Powers(*(why[name] for name in _POWER_COLUMNS.values()))
        channel = channel_at(why["gain1"], why["gain2"], spent, layout.packets)
        alone = (channel.c1r, channel.c2r) if why["mode"] in UPLINK else (channel.cr2, channel.cr1)
        rows["Power spent"] = [why[_POWER_COLUMNS[hop.sender]] for hop in hops]
        rows["Capacity at that power"] = [alone[hop.direction - 1] for hop in hops]
    cells = [[title, *map(_short, values)] for title, values in rows.items()]
    return TextTable(["Granted", *map(arrow, hops)], cells)


def _relay_table(why: Values, layout: Layout) -> TextTable:
    stems = {"gain1": "gain 1", "gain2": "gain 2"} | {
        f"q{j}": f"B{j}" for j in directions_of(layout)
    }
    known = {s: t for s, t in (stems | {"bid": "bid"}).items() if why[f"{s}_relay1"] is not None}
    rows = [
        [f"relay {k}", *(number(why[f"{stem}_relay{k}"], digits=4) for stem in known)]
        for k in range(1, layout.relays + 1)
    ]
    return TextTable(["All relays", *known.values()], rows, chosen=why["relay"] - 1)


def _other_columns(why: Values, row: Values, layout: Layout) -> list[tuple[str, str]]:
    """The rest of the row: the user's own columns, and those of the others that are not 0."""
    others = []
    for name, value in row.items():
        found = columns.find(name)
        is_shown = name in why or name in ("t", "in1", "in2", "out1", "out2")
        if found is None:
            others.append((name, _short(value)))
        elif value and not is_shown and not found.k and is_informative(name, layout):
            others.append((found.meaning, _short(value)))
    return others


def _remarks(why: Values, scenario: Scenario, policy_decided: bool) -> Iterator[str]:
    layout, policy = layout_of(scenario), built_in_of(scenario)
    if not policy_decided:
        yield "A custom controller ran this network, and may have seen other gains than these."
    elif policy is None:
        yield "The policy is your own, and is not run again for this."
    elif policy.name in _RULES:
        rule = _RULES[policy.name]
        yield _BY_PRICE if layout.power_control and rule == _BY_METRIC else rule
    if "uplink_sum" in why:
        up, down = _short(why["uplink_sum"]), _short(why["downlink_sum"])
        yield f"The sums are {up} for the uplink and {down} for the downlink."
    if why.get("bid_relay1") is not None:
        yield "The highest bid is carried out."
    if not why["mode"]:
        yield "The policy left this slot idle."
    if layout.power_control:
        yield "The channel and what a mode could move are at each node's power_db."
    if scenario.link1.node or scenario.link2.node:
        yield "The gains are those that your links gave, and they may decode by another rule."
    yield "Amounts are in bits/symbol, and gains and powers are linear."
