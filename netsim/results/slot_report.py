"""A slot's explanation in tables and sentences, for the terminal and the viewer."""

import math
from collections.abc import Iterator

from netsim.analysis.report import ONE_WAY_MODES, Values, directions_of, is_informative, mode_title
from netsim.analysis.statistics import POWER_COLUMNS
from netsim.model import columns
from netsim.model.layout import Layout
from netsim.model.links import Powers
from netsim.model.modes import MODES, RELAY, UPLINK, Hop
from netsim.model.packets import channel_at
from netsim.results.explanation import ACTIVE_MODES
from netsim.scenario.layouts import built_in_of, layout_of
from netsim.scenario.scenario import Scenario
from netsim.support.numbers import number
from netsim.support.tables import Heading, Report, ReportTable

_CAPACITIES = {"c1r": 1, "c2r": 2, "cr": 3, "cr1": 4, "cr2": 5}  # and the mode that each one limits

_BY_METRIC = "The largest metric among the policy's modes wins, and coins decide the rest."
_BY_PRICE = (
    "The policy takes the mode and powers whose bits are worth most above their energy's cost."
)
_BY_SCHEDULE = "The slot's number sets the mode, whatever the channel."
_RULES = {
    "optimal": _BY_METRIC,
    "three-mode": _BY_METRIC,
    "back-pressure": "Uplink or downlink wins by its sum of weights times bits, which is the bid.",
    "max-link": "The link with the highest SNR wins, among those that the buffer lets move bits.",
    "max-max": "Even slots receive and odd ones send, on the best link that the buffer allows.",
    "delay-target": "The policy weighs the bits that a move delivers against the queues it leaves.",
} | dict.fromkeys(("two-way", "tdbc", "mabc", "two-hop"), _BY_SCHEDULE)


def slot_report(why: Values, row: Values, scenario: Scenario, policy_decided: bool) -> Report:
    """`why` is what `explain` gives, and `row` the slot's row of the trace."""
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
        yield ReportTable(("Also in this slot", ""), others)
    yield " ".join(_remarks(why, scenario, policy_decided))


def _short(value: float | None) -> str:
    return "no limit" if value == math.inf else number(value, digits=4)


def _channel_table(why: Values, layout: Layout) -> ReportTable:
    header, rows = ["Channel"], [["Gain"], ["SNR"], ["Capacity"]]
    powers = dict(zip(POWER_COLUMNS, layout.powers, strict=True))
    for key in ("c1r", "cr2") if layout.one_way else _CAPACITIES:
        mode = MODES[_CAPACITIES[key]]
        gains = [why[f"gain{_link(hop)}"] for hop in mode.hops]
        snr = sum(powers[hop.sender] * gain for hop, gain in zip(mode.hops, gains, strict=True))
        header.append(arrow(*mode.hops))
        rows[0].append(_short(gains[0]) if len(gains) == 1 else "")
        rows[1].append(_short(snr))
        rows[2].append(_short(why[key]))
    return ReportTable(header, rows)


def _link(hop: Hop) -> str:
    """The number of the hop's link, which is that of its user."""
    return (hop.receiver if hop.sender == RELAY else hop.sender)[-1]


def arrow(*hops: Hop) -> str:
    """Who sends to whom, as in "1→R" or "R→1,2"."""
    users = ",".join(map(_link, hops))
    return f"R→{users}" if hops[0].sender == RELAY else f"{users}→R"


def _queue_table(why: Values, layout: Layout) -> ReportTable:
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
    return ReportTable(["As the slot began", *(f"B{j}" for j in directions_of(layout))], rows)


def _mode_table(why: Values, layout: Layout) -> ReportTable:
    modes = sorted({*ONE_WAY_MODES, why["mode"]} - {0}) if layout.one_way else ACTIVE_MODES
    header = ["Mode", "could move at power_db" if layout.power_control else "could move"]
    rows = [[mode_title(mode), _short(why[f"could_move_m{mode}"])] for mode in modes]
    if why["lambda1"] is not None:
        header.append("metric")
        for row, mode in zip(rows, modes, strict=True):
            row.append(number(why[f"lambda{mode}"], digits=6))
    return ReportTable(header, rows, chosen=modes.index(why["mode"]) if why["mode"] else None)


def _grant_table(why: Values, layout: Layout) -> ReportTable:
    hops = [hop for hop in MODES[why["mode"]].hops if hop.direction in directions_of(layout)]
    rows = {"Sent": [why[f"sent{hop.direction}"] for hop in hops]}
    if why["outage1"] or why["outage2"]:
        rows["  in vain"] = [why[f"outage{hop.direction}"] for hop in hops]
    if layout.power_control:
        spent = Powers(*(why[name] for name in POWER_COLUMNS.values()))
        channel = channel_at(why["gain1"], why["gain2"], spent, layout.packets)
        alone = (channel.c1r, channel.c2r) if why["mode"] in UPLINK else (channel.cr2, channel.cr1)
        rows["Power spent"] = [why[POWER_COLUMNS[hop.sender]] for hop in hops]
        rows["Capacity at that power"] = [alone[hop.direction - 1] for hop in hops]
    cells = [[title, *map(_short, values)] for title, values in rows.items()]
    return ReportTable(["Granted", *map(arrow, hops)], cells)


def _relay_table(why: Values, layout: Layout) -> ReportTable:
    stems = {"gain1": "gain 1", "gain2": "gain 2"} | {
        f"q{j}": f"B{j}" for j in directions_of(layout)
    }
    known = {s: t for s, t in (stems | {"bid": "bid"}).items() if why[f"{s}_relay1"] is not None}
    rows = [
        [f"relay {k}", *(number(why[f"{stem}_relay{k}"], digits=4) for stem in known)]
        for k in range(1, layout.relays + 1)
    ]
    return ReportTable(["All relays", *known.values()], rows, chosen=why["relay"] - 1)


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
        yield "The policy is your own, so the trace cannot tell its reasons."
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
        yield "The channel's SNRs and capacities are at each node's power_db."
    if scenario.link1.node or scenario.link2.node:
        yield "The gains are those that your Link gave. It may decode more or less than a capacity."
    yield "Amounts are in bits/symbol, and gains and powers are linear."
