"""Why `mdp` chose a move: the values of the moves that it had."""

import numpy as np

from netsim.model.layout import Layout
from netsim.model.modes import BROADCAST, MULTIPLE_ACCESS, UPLINK
from netsim.model.state import State
from netsim.policies.built_in import MoveValues, PastSlot, Reasons
from netsim.policies.plans import is_possible, place_of
from netsim.support.numbers import number
from netsim.support.tables import ReportTable
from netsim.theory.best.goals import DELAYS, ENERGIES, LOSSES, RATES
from netsim.theory.best.packet_process import Move

_TIE = 1e-8  # of the largest cost. The limits' prices are no more accurate
_UNITS = {
    **dict.fromkeys(RATES, "bits/symbol delivered"),
    **dict.fromkeys(LOSSES, "packets saved from loss"),
    **dict.fromkeys(DELAYS, "slots of waiting saved"),
    **dict.fromkeys(ENERGIES, "energy saved"),
    "outage_probability": "slots of outage saved",
}


def move_reasons(slot: PastSlot, layout: Layout, goal: str, has_limits: bool) -> Reasons:
    """The possible moves from the best to the worst, and what decided among them."""
    if slot.move_values is None:
        return Reasons()
    costs = _costs(slot.state, slot.move_values, layout)
    least = min(costs.values())
    tie = _TIE * max(*map(abs, costs.values()), *abs(slot.move_values.of_moves))
    values = {move: least - cost if cost - least > tie else 0.0 for move, cost in costs.items()}
    moves = sorted(values, key=values.__getitem__, reverse=True)
    packets = (round(bits / layout.packet) for bits in slot.granted)
    made = Move(MULTIPLE_ACCESS if slot.mode in UPLINK else BROADCAST, *packets)

    priced = ", with the limits priced in" if has_limits else ""
    sentences = [
        f"A move's value is what it gains over all later slots, against the best move here. It is "
        f"in {_UNITS[goal]}{priced}."
    ]
    prices = (slot.solution and slot.solution.limit_prices) or {}
    if prices:
        each = ", ".join(f"{number(price, digits=4)} for {name}" for name, price in prices.items())
        sentences.append(
            f"A limit's price is how much {goal} improves per unit of loosening it: {each}."
        )
    if len(moves) == 1:
        sentences.append("No packet could move.")
    elif values.get(made, 0.0) < 0:
        sentences.append("The policy gave up some value here, so that every run meets the limits.")
    elif values[moves[1]] == 0:
        sentences.append("A tie goes to a delivery, then to receiving, and to the most packets.")
        if has_limits:
            sentences.append("A coin may decide between them instead, so as to meet the limits.")
    else:
        sentences.append("The move with the highest value is made.")
    rows = [[_words(move), number(values[move], digits=4)] for move in moves]
    table = ReportTable(
        ["Move, in packets", "value"], rows, chosen=moves.index(made) if made in moves else None
    )
    keys = {_key(move): values[move] for move in moves}
    keys |= {f"price_{name}": price for name, price in prices.items()}
    return Reasons(sentences, keys, table=table)


def _costs(state: State, table: MoveValues, layout: Layout) -> dict[Move, float]:
    """The cost of each move that was possible, in this slot and all later ones."""
    shape = table.of_targets.shape
    place = np.array(place_of(state, shape, layout.packet))
    costs = {}
    for row, cost in zip(table.moves.tolist(), table.of_moves.tolist(), strict=True):
        move = Move(*row)
        received = np.array(move.received)
        target = place.copy()
        target[3:5] -= received * np.logical_not(layout.saturated)  # the users' queues
        target[5:] += received - move.delivered  # B1 and B2
        is_in_table = ((target >= 0) & (target < shape)).all()
        if is_in_table and is_possible(state, *np.r_[received, move.delivered] * layout.packet):
            costs[move] = cost + float(table.of_targets[tuple(target)])
    return costs


def _key(move: Move) -> str:
    if not (move.packets1 or move.packets2):
        return "value_idle"
    kind = "up" if move.mode == MULTIPLE_ACCESS else "down"
    return f"value_{kind}_{move.packets1}_{move.packets2}"


def _words(move: Move) -> str:
    is_uplink = move.mode == MULTIPLE_ACCESS
    parts = [
        f"{count} from user {j}" if is_uplink else f"{count} to user {3 - j}"
        for j, count in enumerate(move[1:], 1)
        if count
    ]
    return f"{'Receive' if is_uplink else 'Deliver'} {' and '.join(parts)}" if parts else "Idle"
