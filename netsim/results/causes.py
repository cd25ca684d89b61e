"""Why a slot's bits did not move, or fewer than the channel could carry, in sentences."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from netsim.analysis.report import directions_of
from netsim.model.columns import POWER_COLUMNS
from netsim.model.links import Channel, Powers
from netsim.model.modes import DOWNLINK, MODES, MULTIPLE_ACCESS, RELAY, Hop
from netsim.model.packets import FLUID, channel_at, nearest
from netsim.model.slot import capacities_left, carries
from netsim.results.explanation import Explanation, lost_on_arrival
from netsim.support.numbers import number

_NEGLIGIBLE = 1e-12  # bits/symbol; less than this is a rounding error
_SINGLE_HOPS = [mode.hops[0] for mode in MODES.values() if len(mode.hops) == 1]


class _Limit(NamedTuple):
    """Something other than the link that limits a hop: the bits at hand, or the room for them."""

    amount: float  # bits/symbol
    if_none: str  # a clause, such as "B1 was empty"
    if_little: str  # the start of a clause that the amount ends, such as "B1 held"


def causes(slot: Explanation) -> Iterator[str]:
    """Sentences on each hop of the mode, then on losses. An idle slot lists its blocked hops."""
    directions = directions_of(slot.layout)
    hops = MODES[slot.why["mode"]].hops
    for hop in hops:
        if hop.direction in directions:
            yield from _short_grant(slot, hop)
            yield from _not_sent(slot, hop)
            yield from _in_vain(slot, hop)
    if not hops:
        yield "The policy left this slot idle."
        for hop in _SINGLE_HOPS:
            if hop.direction in directions and (obstacles := _obstacles(slot, hop)):
                clause = f"{_name(hop.sender)} could not send to {_name(hop.receiver)}"
                yield _sentence(clause, obstacles)
    for j in directions:
        yield from _losses(slot, j)


def _losses(slot: Explanation, j: int) -> Iterator[str]:
    if (at_start := lost_on_arrival(slot.row, j)) > _NEGLIGIBLE:
        verb = "refused or dropped" if f"user_end_drop{j}" in slot.row else "refused"
        yield f"User {j} {verb} {_short(at_start)} bits/symbol as new ones arrived."
    if at_end := slot.row.get(f"user_end_drop{j}", 0.0):
        yield f"User {j} dropped {_short(at_end)} bits/symbol at the slot's end."
    dropped = slot.row.get(f"drop{j}", 0.0)
    if slot.why["mode"] in DOWNLINK:
        dropped = nearest(dropped - slot.row.get(f"send_drop{j}", 0.0), slot.layout.packet)
    if dropped:
        yield f"B{j} dropped {_short(dropped)} bits/symbol at the slot's end."


def link_of(hop: Hop) -> str:
    """The number of the hop's link, which is that of its user."""
    return (hop.receiver if hop.sender == RELAY else hop.sender)[-1]


def snr_of(slot: Explanation, hop: Hop, powers: Powers) -> float:
    """The hop's linear SNR at these powers."""
    return float(_power(hop, powers) * slot.why[f"gain{link_of(hop)}"])


def capacity_of(slot: Explanation, hop: Hop, powers: Powers) -> float:
    """What the hop alone carries at these powers, in whole packets if the run has them."""
    channel = _channel(slot, powers)
    if hop.sender == RELAY:
        return channel.cr2 if hop.direction == 1 else channel.cr1
    return channel.c1r if hop.direction == 1 else channel.c2r


def _channel(slot: Explanation, powers: Powers) -> Channel:
    return channel_at(slot.why["gain1"], slot.why["gain2"], powers, slot.layout.packets)


def _power(hop: Hop, powers: Powers) -> float:
    return dict(zip(POWER_COLUMNS, powers, strict=True))[hop.sender]


def _decided_powers(slot: Explanation, hop: Hop) -> Powers | None:
    """The powers for this hop. None if the policy sets them and the sender did not send."""
    if not slot.reasons.sets_powers:
        return slot.layout.powers
    return slot.spent if _power(hop, slot.spent) > 0 else None


def _limits(slot: Explanation, hop: Hop) -> list[_Limit]:
    j = hop.direction
    why = slot.why
    if hop.sender == RELAY:
        return [_Limit(why[f"q{j}"], f"B{j} was empty", f"B{j} held")]
    return [
        _Limit(why[f"user_q{j}"], "its queue was empty", f"user {j} had"),
        _Limit(why[f"room{j}"], f"B{j} was full", f"B{j} had room for"),
    ]


def _obstacles(slot: Explanation, hop: Hop) -> list[str]:
    """All that kept a hop from carrying anything, whatever was decided."""
    found = [limit.if_none for limit in _limits(slot, hop) if limit.amount <= _NEGLIGIBLE]
    powers = _decided_powers(slot, hop)
    if powers and not capacity_of(slot, hop, powers):
        found.append(_too_weak(slot, hop, powers))
    return found


def _too_weak(slot: Explanation, hop: Hop, powers: Powers) -> str:
    snr = snr_of(slot, hop, powers)
    packet = slot.layout.packet
    if not packet:
        return f"the SNR was {_short(snr)}"
    needed = math.expm1(packet * math.log(2)) if packet < 1000 else math.inf
    snr_text, needed_text = _distinct_texts(snr, needed)
    return f"the SNR of {snr_text} was below the {needed_text} that a packet needs"


def _short_grant(slot: Explanation, hop: Hop) -> Iterator[str]:
    """Why the hop was granted less than its link could carry."""
    why = slot.why
    j = hop.direction
    powers = _decided_powers(slot, hop)
    granted = why[f"granted{j}"] or why[f"sent{j}"]
    other = why[f"granted{3 - j}"] or why[f"sent{3 - j}"]  # to the other direction
    most = capacity_of(slot, hop, powers) if powers else None
    if powers and most and why["mode"] == MULTIPLE_ACCESS:
        most = min(most, _channel(slot, powers).cr - other)
    # Where the grant is not known, a short one cannot be told from a sender that held back.
    unknown = f", or {_name(hop.sender)} held bits back" if why[f"granted{j}"] is None else ""

    if granted <= _NEGLIGIBLE:
        obstacles = _obstacles(slot, hop)
        if granted and not obstacles:  # a very weak link did carry a negligible amount
            return
        if not obstacles and most is not None and most <= _NEGLIGIBLE:
            obstacles = [f"user {3 - j}'s bits took all of the sum capacity"]
        too_little = " or gave them too little power" if most is None else ""
        yield _sentence(
            f"{_name(hop.sender)} sent nothing to {_name(hop.receiver)}",
            obstacles or [f"the policy asked for no bits{too_little}{unknown}"],
        )
    elif most is not None and _is_below(granted, most):
        limits = [
            limit.if_little for limit in _limits(slot, hop) if not _is_below(granted, limit.amount)
        ]
        some, all_ = _distinct_texts(granted, most)
        amounts = f"only {some} of the {all_} that link {link_of(hop)} could carry"
        yield _sentence(
            f"{limits[0]} {amounts}" if limits else f"the policy asked for {amounts}{unknown}"
        )


def _not_sent(slot: Explanation, hop: Hop) -> Iterator[str]:
    """Sentences on the packets that the sender dropped instead of sending, or held back."""
    j = hop.direction
    granted = slot.why[f"granted{j}"]
    sent = slot.why[f"sent{j}"]
    is_short = granted is not None and _is_below(sent, granted)
    if dropped := slot.row.get(f"send_drop{j}", 0.0):
        queue = f"B{j}" if hop.sender == RELAY else f"User {j}"
        clause = f"{queue} dropped {_short(dropped)} bits/symbol that were about to be sent"
        held = slot.why[f"q{j}" if hop.sender == RELAY else f"user_q{j}"]
        left = nearest(held - dropped, slot.layout.packet)
        if is_short and not _is_below(sent, left):
            yield f"{clause}, which left {f'only {_short(left)}' if left else 'none'} to send."
            return
        yield f"{clause}."
    if is_short:
        part = f"{_short(granted - sent)} of" if sent else "all of"
        yield _sentence(
            f"{_name(hop.sender)} held back {part} the {_short(granted)} that it was granted for "
            f"{_name(hop.receiver)}"
        )


def _in_vain(slot: Explanation, hop: Hop) -> Iterator[str]:
    """Why bits that were sent did not arrive."""
    why = slot.why
    j = hop.direction
    link = link_of(hop)
    if not why[f"outage{j}"]:
        return
    true = channel_at(why["gain1"], why["gain2"], slot.spent, FLUID)
    capacity = capacities_left(true, why["mode"], why["sent1"], why["sent2"])[j - 1]
    sent = why[f"sent{j}"]
    unheard = why[f"unheard{j}"]
    deaf = f"{_name(hop.receiver)} did not listen"
    undecoded = f"link {link} did not decode it"
    if unheard:
        cause = deaf
    elif slot.layout.packet and not capacity_of(slot, hop, slot.spent):
        cause = f"{undecoded}, and {_too_weak(slot, hop, slot.spent)}"
    elif not carries(capacity, sent):
        cause = f"{undecoded}, with a capacity of {_distinct_texts(capacity, sent)[0]}"
        if why["mode"] == MULTIPLE_ACCESS and _is_below(capacity, (true.c1r, true.c2r)[j - 1]):
            cause += f" beside user {3 - j}'s signal"
    elif unheard is not None:
        cause = f"{undecoded}, despite a capacity of {_short(capacity)}"
    else:  # it is not known whether the receiver listened
        cause = f"{deaf}, or {undecoded}" if getattr(slot.scenario, f"link{link}").node else deaf
    yield _sentence(f"{_name(hop.sender)} sent {_short(why[f'outage{j}'])} in vain", [cause])


def _is_below(amount: float, limit: float) -> bool:
    return amount < limit and not math.isclose(amount, limit, rel_tol=1e-9, abs_tol=_NEGLIGIBLE)


def _name(role: str) -> str:
    return "the relay" if role == RELAY else f"user {role[-1]}"


def _short(value: float) -> str:
    return number(value, digits=4)


def _distinct_texts(smaller: float, larger: float) -> tuple[str, str]:
    """Two numbers with enough digits to tell them apart."""
    digits = next((n for n in range(4, 12) if f"{smaller:.{n}g}" != f"{larger:.{n}g}"), 12)
    return number(smaller, digits=digits), number(larger, digits=digits)


def _sentence(clause: str, reasons: list[str] | None = None) -> str:
    because = f": {', and '.join(reasons)}" if reasons else ""
    return f"{clause[0].upper()}{clause[1:]}{because}."
