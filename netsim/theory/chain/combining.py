"""From what each relay offers in its own states to the chain of the whole network."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from netsim.errors import Notice
from netsim.support.progress import progress
from netsim.theory.chain.arrivals import ArrivalProcess
from netsim.theory.chain.bidding import Bidding
from netsim.theory.chain.offers import OfferFinder, Offers
from netsim.theory.chain.relay_state import RelayState
from netsim.theory.chain.sampling import BANDS, whole_energy
from netsim.theory.chain_steps import Transitions
from netsim.theory.queue_chain import QueueChain
from netsim.theory.solution import Solution


class Result(NamedTuple):
    """What the exact analysis finds."""

    solution: Solution  # the policy's long run
    notices: list[Notice]  # what the user should be told about it
    chain: QueueChain  # that the solution was read from
    own_states: list[RelayState]  # by the number that they have in the chain
    finder: OfferFinder  # that asked the policy


class Combined(NamedTuple):
    """The chain of the whole network, before any statistic is read from it."""

    chain: QueueChain
    own_states: list[RelayState]  # as in `Result`
    energies: list[float]  # the means per slot of user 1, user 2 and each kind of relay


def combine(
    offers: dict[RelayState, Offers],
    bidding: Bidding,
    relays: list[int],
    arrivals: ArrivalProcess,
    expected_states: int,
    most_work: float,
) -> Combined:
    """The network's chain.

    A state of the network is the sorted numbers of the relays' own states. That merges the states
    which differ only in the order of like relays.

    offers: for each own state that the policy can see. `bidding` numbers them in this order.
    relays: each relay's `RelayState.relay`, which is its kind.
    expected_states: an estimate, for the progress bar.
    most_work: as `QueueChain` takes it.
    """
    own_states = list(offers)
    kinds = list(dict.fromkeys(relays))
    if len(arrivals) > 1:
        # There is one relay, so all states are known. Some occur only at a slot's end.
        slot_ends = {move.after for own in offers.values() for move in own.moves}
        slot_ends.update(arrivals.starts(1))
        own_states += sorted(slot_ends - offers.keys())
        in_order = arrivals.in_order(own_states)
        known_states = [[own] for own in in_order]
        arrival_step = arrivals.among(in_order)
    else:
        known_states = [[RelayState(relay) for relay in relays]]  # all buffers are empty
        arrival_step = None
    own_number = {own: n for n, own in enumerate(own_states)}
    states = [tuple(sorted(own_number[own] for own in state)) for state in known_states]
    number = {state: n for n, state in enumerate(states)}

    rows = []  # of the transitions
    chances = []
    spent = []  # by state, by user or kind of relay, and by band
    with progress("Combining the relays", 1.0) as report:
        for source, state in enumerate(states):  # the list grows as states are reached
            spent.append(np.zeros((2 + len(kinds), BANDS)))
            if own_states[state[0]] not in offers:
                continue
            counts = Counter(state)
            wins = bidding.wins(list(counts), list(counts.values()))
            for before, won in zip(counts, wins, strict=True):
                own = own_states[before]
                moves = offers[own].moves
                others = list(state)
                others.remove(before)
                for move, chance in zip(moves, won[: len(moves)].tolist(), strict=True):
                    if chance > 0:
                        after = own_number[move.after]
                        target = tuple(sorted([*others, after]))
                        if target not in number:
                            number[target] = len(states)
                            states.append(target)
                        packets = move.in1, move.in2, move.out1, move.out2
                        rows.append((source, number[target], before, after, *packets))
                        chances.append(chance)
                if len(won) > len(moves):  # with power control, the energies follow
                    nodes = [0, 1, 2 + kinds.index(own.relay)]
                    spent[source][nodes] += won[len(moves) :].reshape(-1, BANDS)
            report(source / max(expected_states, len(states)))

    sources, targets, befores, afters, in1, in2, out1, out2 = np.array(rows).T
    transitions = Transitions(
        sources, targets, np.array(chances), befores, afters, np.c_[in1, in2], np.c_[out1, out2]
    )
    queues = np.array([(own.q1, own.q2) for own in own_states])
    chain = QueueChain(np.array(states), queues, transitions, arrival_step, most_work)
    by_band = np.tensordot(chain.seen, np.array(spent), 1)
    energies = [whole_energy(*bands) for bands in by_band.tolist()]
    return Combined(chain, own_states, energies)
