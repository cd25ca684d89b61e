"""The table of a lone relay's decisions: each situation, each move made in it, and how often."""

from typing import Any

import numpy as np
import pandas as pd

from netsim.channels.system import System
from netsim.compiled.batch import move_codes, packets_moved
from netsim.model.links import Capacities
from netsim.support.progress import progress
from netsim.theory.chain.asking import channels
from netsim.theory.chain.combining import Result
from netsim.theory.chain.memory import Memory
from netsim.theory.chain.offers import OfferFinder
from netsim.theory.chain.phases import PhaseView
from netsim.theory.chain.relay_state import RelayState
from netsim.theory.refusals import TableTooLarge

_FLOWS = "in1", "in2", "out1", "out2"


def decision_rows(found: Result, most_situations: float) -> pd.DataFrame:
    """The table that `netsim.decision_table` describes.

    The policy gets the very questions that the chain was built from, so the two agree.
    """
    finder = found.finder
    system = finder.asker.system
    visited = np.flatnonzero(found.chain.seen)
    states = [found.own_states[n] for n in found.chain.states[visited, 0]]
    if sum(len(finder.links.cells(state).shares) for state in states) > most_situations:
        raise TableTooLarge(most_situations)

    by_state = []
    with progress("Listing the decisions", len(states)) as report:
        for state in states:
            by_state.append(_moves_in(state, finder))
            report(len(by_state))
    state_of_row = np.repeat(np.arange(len(states)), [len(chances) for _, chances in by_state])
    rows, chances = map(np.concatenate, zip(*by_state, strict=True))

    table = _as_seen(states, system, finder.asker.memory).take(state_of_row)
    table = table.reset_index(drop=True)
    *capacities, mode, code = rows.T
    table[list(Capacities._fields)] = np.column_stack(capacities) * system.packet
    situation = list(table)
    table["mode"] = mode
    codes, code_of_row = np.unique(code, return_inverse=True)
    moved = np.array([packets_moved(each, system.packets) for each in codes.tolist()])
    table[list(_FLOWS)] = moved[code_of_row] * system.packet
    table["share"] = found.chain.seen[visited][state_of_row] * chances

    # The policy cannot tell some states apart, such as those of an on-off source.
    visible = [*situation, "mode", *_FLOWS]
    table = table[table["share"] > 0].groupby(visible, as_index=False, dropna=False).sum()
    of_situation = table.groupby(situation, dropna=False)["share"].transform("sum")
    table.insert(len(visible), "chance", table["share"] / of_situation)
    return table


def _moves_in(state: RelayState, finder: OfferFinder) -> tuple[Any, Any]:
    """What can happen in a state, and the chance of each.

    Each row has the five capacities in packets, the mode and the code of the packets moved.
    """
    system = finder.asker.system
    sample, widths, outcomes = finder.answers(state, check=False)
    chances = outcomes.chance * (sample.share * widths[sample.interval])[:, None]
    point, order = np.nonzero(chances)
    capacities = channels(system, sample.gain1, sample.gain2)[0][2:]
    columns = [
        *(np.rint(capacity[point] / system.packet) for capacity in capacities),
        outcomes.mode[point],
        outcomes.move[point, order] % move_codes(system.packets),
    ]
    rows = np.column_stack(columns).astype(np.int64)
    # As one number each, the rows are far quicker to compare.
    labels = np.zeros(len(rows), np.int64)
    for column in rows.T:
        labels, _ = pd.factorize(labels * (column.max() + 1) + column)
    _, first = np.unique(labels, return_index=True)
    return rows[first], np.bincount(labels, chances[point, order])


def _as_seen(states: list[RelayState], system: System, memory: Memory) -> pd.DataFrame:
    """What the policy sees, with a row for each state. What the network lacks is left out."""
    view = PhaseView(system)
    table = pd.DataFrame(
        [(*state.in_bits(system), *view.link_states(state), view.slot(state)) for state in states],
        columns=["q1", "q2", "user_q1", "user_q2", "link_state1", "link_state2", "phase"],
    )
    has_column = {
        "user_q1": system.traffic[0],
        "user_q2": system.traffic[1],
        "q1": True,
        "q2": not system.one_way,
        "link_state1": system.link_states[0],
        "link_state2": system.link_states[1],
        "phase": system.traffic_period > 1,
    }
    table = table.filter([name for name, has in has_column.items() if has])
    for name, values in memory.changing_numbers().items():
        table[f"memory_{name}"] = values[[state.memory for state in states]]
    return table
