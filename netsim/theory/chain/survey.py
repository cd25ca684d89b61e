"""A quick search for the states of a lone relay's chain, which shows early that there are too many.

The exact analysis asks about every cell in every state. A survey tries only a few cells in each
state. So it may miss states, but a run can reach all that it finds.
"""

import functools
import heapq
import itertools
import random
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from netsim.model.decision_checks import check_decision
from netsim.model.links import Array, Channel
from netsim.model.policy import Policy
from netsim.model.slot import carry_out
from netsim.model.state import make_state
from netsim.theory.chain.arrivals import ArrivalProcess
from netsim.theory.chain.asking import Asker, channels
from netsim.theory.chain.phases import Links, PhaseView
from netsim.theory.chain.relay_state import RelayState, make_move

_MOST_CELLS = 12  # that a search tries in each state
_STRIDE = 7919  # from one of those to the next; a large prime, so that they spread
_WARM_UP = 5_000  # slots
_RAREST = 1e-250  # a state that is reached more seldom may get a share of 0 in floating point


class _Cells(NamedTuple):
    """The channel's cells in some phases, the likeliest first. Of many, the rarest are left out."""

    channels: Array  # by cell: a row for the seen Channel, and one for the true
    shares: list[float]  # their probabilities
    cumulative: list[float]  # the running sums of those


class Survey:
    """Runs single slots on `policy`, which is a fresh copy of the `asker`'s policy."""

    def __init__(
        self, policy: Policy, asker: Asker, links: Links, arrivals: ArrivalProcess
    ) -> None:
        self._memory = asker.memory.for_copy(policy)
        self._system = asker.system
        self._links = links
        self._arrivals = arrivals
        self._view = PhaseView(asker.system)
        self._rng = random.Random(0)
        self._cells = functools.cache(self._likely_cells)

    def count_states(self, known: Iterable[RelayState], most: int) -> int:
        """The number of the `known` states and of those found from them, up to the `most`."""
        return len(list(itertools.islice(self._search(known, rarest=0.0), most)))

    def has_more_situations(self, limit: float) -> bool:
        """Whether it finds over `limit` pairs of a recurrent state and a cell."""
        states = self._search([self._warm_up()], _RAREST)
        counts = (len(self._links.cells(state).shares) for state in states)
        return any(total > limit for total in itertools.accumulate(counts))

    def _warm_up(self) -> RelayState:
        """The state after a run's first slots. It is taken to be one of the long run."""
        state = self._arrivals.starts(1)[0]
        for _ in range(_WARM_UP):
            state = self._arrivals.random_step(state, self._rng)
            cumulative = self._cells(state.phases).cumulative
            (cell,) = self._rng.choices(range(len(cumulative)), cum_weights=cumulative)
            state = self._slot(state, cell)
        return self._arrivals.random_step(state, self._rng)

    def _search(self, starts: Iterable[RelayState], rarest: float) -> Iterator[RelayState]:
        """The `starts`, and states that paths with a chance of at least `rarest` lead to."""
        following = self._arrivals.explorer()
        found = dict.fromkeys(starts, 1.0)  # by state: the chance of the path to it
        yield from found
        slot_ends = set()
        # By state: the cell that led to it, which is likely to lead further.
        first_cell: dict[RelayState, int] = {}
        # First goes the state with the fewest tries, then the newest memory, then the likeliest.
        waiting = sorted((0, -state.memory, -1.0, state) for state in found)
        while waiting:
            tries, _, _, state = heapq.heappop(waiting)
            shares = self._cells(state.phases).shares
            if tries + 1 < min(len(shares), _MOST_CELLS):
                heapq.heappush(waiting, (tries + 1, -state.memory, -found[state], state))
            cell = (first_cell.get(state, 0) + tries * _STRIDE) % len(shares)
            end = self._slot(state, cell)
            to_end = found[state] * shares[cell]
            if end in slot_ends or to_end < rarest:
                continue
            slot_ends.add(end)
            for new, step in following(end).items():
                chance = to_end * step
                if new not in found and chance >= rarest:
                    found[new] = chance
                    first_cell[new] = cell
                    heapq.heappush(waiting, (0, -new.memory, -chance, new))
                    yield new

    def _slot(self, state: RelayState, cell: int) -> RelayState:
        """The state at the end of a slot in which the policy sees this `state` and `cell`."""
        system = self._system
        seen, true = self._cells(state.phases).channels[cell].tolist()
        rest = *state.in_bits(system), system.sizes, system.packet, self._view.link_states(state)
        shown = make_state(self._view.slot(state), seen, self._rng.random(), *rest)
        self._memory.set(state.memory)
        try:
            decision = check_decision(0, self._memory.policy.decide(shown), system.power_control)
        except Exception:  # the exact analysis will say where the policy fails
            return state
        order = self._rng.random()
        done = carry_out(shown, Channel._make(true), decision, system.packets, system.powers, order)
        packets = [round(bits / system.packet) for bits in done[:4]]
        return make_move(state, packets, self._memory.number_of(self._memory.words), system).after

    def _likely_cells(self, phases: tuple[int, ...]) -> _Cells:
        cells = self._links.cells(RelayState(1, phases=phases))
        count = max(_MOST_CELLS, int((cells.shares > cells.shares.mean() / 100).sum()))
        order = np.argsort(-cells.shares)[:count]
        both = np.array(channels(self._system, cells.gain1[order], cells.gain2[order]))
        shares = cells.shares[order]
        return _Cells(both.transpose(2, 0, 1), shares.tolist(), shares.cumsum().tolist())
