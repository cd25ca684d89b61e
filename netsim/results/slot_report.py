"""A slot's explanation in tables and sentences, for the terminal and the viewer."""

import math
from collections.abc import Iterator

from netsim.analysis.report import ONE_WAY_MODES, Values, directions_of, is_informative, mode_title
from netsim.model import columns
from netsim.model.columns import POWER_COLUMNS
from netsim.model.layout import Layout
from netsim.model.modes import MODES, RELAY, Hop
from netsim.results.causes import capacity_of, causes, link_of, snr_of
from netsim.results.explanation import ACTIVE_MODES, Explanation, highest_bidders
from netsim.support.numbers import number
from netsim.support.tables import Heading, Report, ReportTable

_CAPACITIES = {"c1r": 1, "c2r": 2, "cr": 3, "cr1": 4, "cr2": 5}  # the mode that each one limits
_SHOWN_ELSEWHERE = "t", "in", "out", "user_end_drop", "send_drop"  # stems of columns
_MOST_NAMED = 8  # of the relays that tie


def slot_report(slot: Explanation, packets: Report) -> Report:
    """The heading, why bits did not move, the tables, and the policy's reasons.

    `packets` tells of those that were on the air, or left the network, in the slot.
    """
    why = slot.why
    layout = slot.layout
    relay = f", relay {why['relay']}" if "relay" in why else ""
    share = "" if why["granted_t"] is None else f", t = {_short(why['granted_t'])}"
    yield Heading(f"Slot {why['slot']:,}{relay}: {mode_title(why['mode'])}{share}")
    if sentences := " ".join(causes(slot)):
        yield sentences
    yield _channel_table(slot)
    if states := " ".join(_link_states(slot)):
        yield states
    yield _queue_table(slot)
    if slot.reasons.table:
        yield slot.reasons.table
    elif _has_best_powers(why) or _shows_usual_powers(slot):
        yield _mode_table(slot)
    if MODES[why["mode"]].hops:
        yield _grant_table(slot)
    yield from packets
    if layout.relays > 1:
        yield _relay_table(why, layout)
    if others := _other_columns(slot):
        yield ReportTable(("Also in this slot", ""), others)
    yield " ".join(_remarks(slot))


def _short(value: float | None) -> str:
    return "no limit" if value == math.inf else number(value, digits=4)


def _has_best_powers(why: Values) -> bool:
    """Whether the policy tells the powers that it would choose for each mode."""
    return "power1_m1" in why


def _shows_usual_powers(slot: Explanation) -> bool:
    """Whether power_db means something here: as the powers that are used, or as their budgets."""
    are_budgets = slot.layout.total_power is None and not _has_best_powers(slot.why)
    return are_budgets or not slot.reasons.sets_powers


def _channel_table(slot: Explanation) -> ReportTable:
    why = slot.why
    layout = slot.layout
    if not _shows_usual_powers(slot):
        gains = ["Gain", _short(why["gain1"]), _short(why["gain2"])]
        return ReportTable(["Channel", "link 1", "link 2"], [gains])
    header = ["Channel"]
    gains = ["Gain"]
    snrs = ["SNR"]
    capacities = ["Capacity"]
    for key in ("c1r", "cr2") if layout.one_way else _CAPACITIES:
        hops = MODES[_CAPACITIES[key]].hops
        header.append(arrow(*hops))
        gains.append(_short(why[f"gain{link_of(hops[0])}"]) if len(hops) == 1 else "")
        snrs.append(_short(sum(snr_of(slot, hop, layout.powers) for hop in hops)))
        capacities.append(_short(why[key]))
    return ReportTable(header, [gains, snrs, capacities])


def _link_states(slot: Explanation) -> Iterator[str]:
    for j, count in enumerate(slot.layout.link_states, 1):
        if count and (state := slot.why[f"link_state{j}"]) is not None:
            yield f"Link {j} is in state {state:.0f}."


def arrow(*hops: Hop) -> str:
    """Who sends to whom, as in "1→R" or "R→1,2"."""
    users = ",".join(map(link_of, hops))
    return f"R→{users}" if hops[0].sender == RELAY else f"{users}→R"


def _queue_table(slot: Explanation) -> ReportTable:
    titles = {"q": "Queue", "room": "Room", "user_q": "Waiting at its user", **slot.reasons.titles}
    rows = []
    directions = directions_of(slot.layout)
    for stem, title in titles.items():
        values = [slot.why.get(f"{stem}{j}") for j in directions]
        if any(value not in (None, math.inf) for value in values):
            rows.append([title, *map(_short, values)])
    return ReportTable(["As the slot began", *(f"B{j}" for j in directions)], rows)


def _mode_table(slot: Explanation) -> ReportTable:
    why = slot.why
    layout = slot.layout
    modes = sorted({*ONE_WAY_MODES, why["mode"]} - {0}) if layout.one_way else ACTIVE_MODES
    marks = {mode: "" if why[f"allowed_m{mode}"] else " (not allowed)" for mode in modes}
    cells = {"Mode": [mode_title(mode) + marks[mode] for mode in modes]}
    if _has_best_powers(why):
        cells["best power"] = [_best_powers(why, mode) for mode in modes]
    at = " at power_db" if slot.reasons.sets_powers and not _has_best_powers(why) else ""
    cells[f"could move{at}"] = [_short(why[f"could_move_m{mode}"]) for mode in modes]
    if why["lambda1"] is not None:
        cells["metric"] = [number(why[f"lambda{mode}"], digits=6) for mode in modes]
    chosen = modes.index(why["mode"]) if why["mode"] else None
    return ReportTable(list(cells), list(zip(*cells.values(), strict=True)), chosen=chosen)


def _best_powers(why: Values, mode: int) -> str:
    senders = dict.fromkeys(hop.sender for hop in MODES[mode].hops)
    return ", ".join(_short(why[f"{POWER_COLUMNS[sender]}_m{mode}"]) for sender in senders)


def _grant_table(slot: Explanation) -> ReportTable:
    why = slot.why
    layout = slot.layout
    hops = [hop for hop in MODES[why["mode"]].hops if hop.direction in directions_of(layout)]
    stems = {"Granted": "granted", "Sent": "sent"}
    if why["outage1"] or why["outage2"]:
        stems["  in vain"] = "outage"
    rows = {title: [why[f"{stem}{hop.direction}"] for hop in hops] for title, stem in stems.items()}
    if layout.power_control:
        rows["Power spent"] = [why[POWER_COLUMNS[hop.sender]] for hop in hops]
        rows["Capacity at that power"] = [capacity_of(slot, hop, slot.spent) for hop in hops]
    cells = [[title, *map(_short, values)] for title, values in rows.items()]
    return ReportTable(["On the air", *map(arrow, hops)], cells)


def _relay_table(why: Values, layout: Layout) -> ReportTable:
    queues = {f"q{j}": f"B{j}" for j in directions_of(layout)}
    titles = {"gain1": "gain 1", "gain2": "gain 2", **queues, "bid": "bid"}
    known = {
        stem: title
        for stem, title in titles.items()
        if all(why[f"{stem}_relay{k}"] is not None for k in range(1, layout.relays + 1))
    }
    rows = [
        [f"relay {k}", *(number(why[f"{stem}_relay{k}"], digits=4) for stem in known)]
        for k in range(1, layout.relays + 1)
    ]
    return ReportTable(["All relays", *known.values()], rows, chosen=why["relay"] - 1)


def _other_columns(slot: Explanation) -> list[tuple[str, str]]:
    """What no other table shows: the user's own columns, and netsim's where they are not 0."""
    others = []
    for name, value in slot.row.items():
        found = columns.find(name)
        is_shown = name in slot.why or name.rstrip("12") in _SHOWN_ELSEWHERE
        if found is None:
            others.append((name, _short(value)))
        elif value and not is_shown and not found.k and is_informative(name, slot.layout):
            others.append((found.meaning, _short(value)))
    return others


def _remarks(slot: Explanation) -> Iterator[str]:
    yield from slot.reasons.sentences
    if slot.why.get("tied_relays"):
        yield _winning_bid(slot.why, slot.layout.relays)
    if slot.layout.power_control and _shows_usual_powers(slot):
        yield "The channel's SNRs and capacities are at each node's power_db."
    if slot.scenario.link1.node or slot.scenario.link2.node:
        yield "The gains are those that your Link gave. It may decode more or less than a capacity."
    yield "Amounts are in bits/symbol, and gains and powers are linear."


def _winning_bid(why: Values, relays: int) -> str:
    tied = highest_bidders(why, relays)
    *others, last = tied
    if not others:
        return "The highest bid is carried out."
    who = f"Relays {', '.join(map(str, others))} and {last}"
    if len(tied) > _MOST_NAMED:
        who = f"{len(tied)} relays"
    if relays > columns.MOST_EXACT_RELAYS:
        return f"{who} tied for the highest bid, in the trace's 7 digits. A draw breaks a tie."
    return f"{who} tied for the highest bid, and a draw chose relay {why['relay']}."
