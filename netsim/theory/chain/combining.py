"""From what each relay offers in its own states to the chain of the whole network."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from netsim.errors import Notice
from netsim.model.links import Array
from netsim.support.progress import progress
from netsim.theory.chain.arrivals import ArrivalProcess
from netsim.theory.chain.bidding import Bidding
from netsim.theory.chain.probing import RelayState
from netsim.theory.chain.sampling import BANDS, whole_energy
from netsim.theory.chain.transitions import Offers
from netsim.theory.chain_steps import Transitions
from netsim.theory.queue_chain import QueueChain
from netsim.theory.solution import Solution


class Result(NamedTuple):
    solution: Solution
    notices: list[Notice]
    chain: QueueChain


def combine(
    offers: dict[RelayState, Offers],
    bidding: Bidding,
    relays: list[int],
    arrivals: ArrivalProcess,
    expected_states: int,
    most_work: float,
) -> tuple[QueueChain, Array]:
    """The chain of all `relays`, and the mean energies of the users and of each kind of relay.

    A state is the sorted numbers of the relays' own states. That merges the states which differ
    only in the order of like relays.
    """
    own_states, kinds = list(offers), list(dict.fromkeys(relays))
    first, between = [[RelayState(relay) for relay in relays]], None
    if len(arrivals) > 1:  # a lone relay, some of whose states occur only at a slot's end
        ends = {*arrivals.starts(1), *(move.after for own in offers.values() for move in own.moves)}
        own_states += sorted(ends - offers.keys())
        in_order = arrivals.in_order(own_states)
        first, between = [[state] for state in in_order], arrivals.among(in_order)
    number = {state: n for n, state in enumerate(own_states)}
    states = [tuple(sorted(map(number.__getitem__, state))) for state in first]
    index, rows, chances, spent = {state: n for n, state in enumerate(states)}, [], [], []
    with progress("Combining the relays", 1.0) as report:
        for source, state in enumerate(states):  # the list grows as states are reached
            counts = Counter(state)
            spent.append(np.zeros((2 + len(kinds), BANDS)))
            if own_states[state[0]] not in offers:
                continue
            won = bidding.won(list(counts), list(counts.values()))
            for before, sums in zip(counts, won, strict=True):
                own = own_states[before]
                moves, others = offers[own].moves, list(state)
                others.remove(before)
                for move, chance in zip(moves, sums.tolist(), strict=False):
                    if chance > 0:
                        after = number[move.after]
                        reached = tuple(sorted([*others, after]))
                        if reached not in index:
                            index[reached] = len(states)
                            states.append(reached)
                        packets = move.in1, move.in2, move.out1, move.out2
                        rows.append((source, index[reached], before, after, *packets))
                        chances.append(chance)
                if len(sums) > len(moves):  # with power control
                    accounts = [0, 1, 2 + kinds.index(own.relay)]
                    spent[source][accounts] += sums[len(moves) :].reshape(-1, BANDS)
            report(source / max(expected_states, len(states)))

    sources, targets, befores, afters, *amounts = np.array(rows).T
    received, delivered = np.column_stack(amounts[:2]), np.column_stack(amounts[2:])
    steps = Transitions(sources, targets, np.array(chances), befores, afters, received, delivered)
    queues = np.array([(state.q1, state.q2) for state in own_states])
    chain = QueueChain(np.array(states), queues, steps, between, most_work)
    by_band = np.tensordot(chain.seen, np.array(spent), 1)
    return chain, np.array([whole_energy(*bands) for bands in by_band.tolist()])
