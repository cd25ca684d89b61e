"""The waits at a relay, found by following one *tagged* relay through the network's chain.

The chain's state says how many relays are in each own state, and not which is which. But a packet
stays at its relay. So the tagged relay's *position* is a pair: the network's state, and its own
state. The positions make a Markov chain too. With one relay, they are simply the states.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from netsim.model.links import Array
from netsim.support.progress import progress
from netsim.theory.chain_steps import Transitions
from netsim.theory.refusals import NoTheory

_WORK_OF_A_SLOT = 20_000  # Python's own time for each slot that is followed, in multiplications
_NONE_LEFT = 1e-300  # packets per slot


class _Steps(NamedTuple):
    """The transitions between positions. Each array has a row for each."""

    source: Any  # the position before the policy's move
    target: Any  # and after it
    chance: Array  # given the source
    delivered: Any  # the packets that leave the tagged relay, with a column for each direction


class TaggedRelay:
    """One relay of a chain whose stationary distribution is known.

    states, queues, transitions: as `QueueChain` takes them.
    seen: by state, the long-run share of the slots in which the policy sees it.
    arrivals: the matrix of the arrivals' step, which only a lone relay may have, or None.
    most_work: the limit on the multiplications for one delay's tail.
    """

    def __init__(
        self,
        states: Any,
        queues: Any,
        transitions: Transitions,
        seen: Array,
        arrivals: Any,
        most_work: float,
    ) -> None:
        self._queues = queues
        self._seen = seen
        self._most_work = most_work
        frequencies = seen[transitions.source] * transitions.chance
        occurs = frequencies > 0
        self._frequencies = frequencies[occurs]
        self._transitions = Transitions(*(column[occurs] for column in transitions))

        # How many relays are in each position. The entries are sorted by state and own state.
        pairs = np.indices(states.shape)[0].ravel(), states.ravel()
        self._relays = sparse.csr_array((np.ones(states.size), pairs), (len(states), len(queues)))
        self._relays.sum_duplicates()
        self._positions = self._relays.tocoo()
        self._steps = self._tagged_steps()
        if arrivals is None:
            arrivals = sparse.identity(self._positions.nnz)
        self._arrive = sparse.csr_array(arrivals.T)  # it multiplies a column of chances

    def mean_queue(self, direction: int) -> float:
        """The mean packets of a direction at all relays, apart from those that never leave."""
        positions = self._positions
        steps = self._steps
        _, classes = csgraph.connected_components(self._arrive @ self._matrix(slice(None)))
        delivering_classes = classes[steps.source[steps.delivered[:, direction] > 0]]
        will_leave = np.isin(classes, delivering_classes)
        packets = positions.data * self._queues[positions.col, direction]
        return float((self._seen[positions.row] * packets)[will_leave].sum())

    def late(self, direction: int, bound: int) -> float:
        """The packets of a direction, per slot, that wait over `bound` slots at their relay."""
        transitions = self._transitions
        queues = self._queues[:, direction]
        receives = transitions.received[:, direction] > 0
        position = self._position(transitions.target[receives], transitions.after[receives])
        ahead = queues[transitions.before[receives]]
        shape = self._positions.nnz, queues.max() + 1
        joins = sparse.csr_array((self._frequencies[receives], (position, ahead)), shape)
        return self.still_queued(direction, joins, queues[self._positions.col], bound)

    def still_queued(self, direction: int, joins: Any, lengths: Any, moves: int) -> float:
        """The packets per slot that join a queue, and are still in it after so many `moves`.

        The queue is first in, first out, and ends with the tagged relay's deliveries. `lengths` has
        its packets by position. `joins[p, n]` is the share of the slots that end in the position p,
        and in which n packets are ahead of any new ones. The new ones are all that the queue holds
        beyond those n when the policy is next asked.

        Each new packet is followed by its relay's position and by the packets ahead of it. Only
        sums and products occur, so a share of 1e-12 keeps its digits.
        """
        joins = self._arrive @ joins
        sent = self._steps.delivered[:, direction]
        # A packet with `width` or more ahead of it is surely late, and need not be followed.
        width = min(int(lengths.max()), int(sent.max()) * moves)
        entries = joins.tocoo()
        surely_late = (lengths[entries.row] - entries.col.clip(width)).clip(0)
        late = float(entries.data @ surely_late)
        # By position and by the packets ahead: the new packets per slot that stand there.
        waiting = joins[:, :width].toarray().cumsum(axis=1) * (np.arange(width) < lengths[:, None])

        by_sent = {count: self._matrix(sent == count) for count in np.unique(sent).tolist()}
        entries_per_slot = sum(matrix.nnz + len(waiting) for matrix in by_sent.values())
        work = _WORK_OF_A_SLOT + (entries_per_slot + self._arrive.nnz - len(waiting)) * width
        most_slots = int(self._most_work // work) if self._most_work < math.inf else moves
        totals: list[float] = []  # by slot: the packets that still wait
        with progress("Following a packet", moves) as report:
            for slot in range(moves):
                totals.append(float(waiting.sum()))
                if totals[-1] < _NONE_LEFT:
                    return late
                if moves > most_slots + 1 and not _may_all_leave(totals, most_slots):
                    raise NoTheory(f"its chain is too large for a delay_bound above {most_slots:,}")
                previous = waiting
                waiting = np.zeros(previous.shape)
                for count, matrix in by_sent.items():  # a packet with fewer ahead of it has left
                    waiting[:, : width - count] += matrix @ previous[:, count:]
                waiting = self._arrive @ waiting
                report(slot)
        return late + float(waiting.sum())

    def _position(self, state: Any, own_state: Any) -> Any:
        """The numbers of the positions that these two arrays give."""
        shape = self._positions.shape
        known = np.ravel_multi_index((self._positions.row, self._positions.col), shape)
        return known.searchsorted(np.ravel_multi_index((state, own_state), shape))

    def _tagged_steps(self) -> _Steps:
        """In each of the network's transitions, the tagged relay acts or another one does."""
        transitions = self._transitions
        # Each transition is paired with each own state that its source holds.
        pairs = self._relays[transitions.source].tocoo()
        transition = pairs.row
        own_state = pairs.col
        # Any of the relays in the acting own state is as likely as another to be the one that acts.
        chance_to_act = (own_state == transitions.before[transition]) / pairs.data
        acts = chance_to_act > 0
        waits = chance_to_act < 1

        rows = np.r_[transition[acts], transition[waits]]
        before = np.r_[own_state[acts], own_state[waits]]
        after = np.r_[transitions.after[transition[acts]], own_state[waits]]
        none_delivered = np.zeros((waits.sum(), 2), int)
        return _Steps(
            source=self._position(transitions.source[rows], before),
            target=self._position(transitions.target[rows], after),
            chance=transitions.chance[rows] * np.r_[chance_to_act[acts], 1 - chance_to_act[waits]],
            delivered=np.r_[transitions.delivered[transition[acts]], none_delivered],
        )

    def _matrix(self, rows: Any) -> Any:
        """Some `rows` of the steps, as a matrix that multiplies a column of chances by position."""
        steps = self._steps
        count = self._positions.nnz
        entries = steps.target[rows], steps.source[rows]
        return sparse.csr_array((steps.chance[rows], entries), (count, count))


def _may_all_leave(totals: list[float], most_slots: int) -> bool:
    """Whether the packets that wait, of which there were these `totals`, may be gone in time.

    After a hundredth of the slots, their fall is projected. It may still quicken, so it is given
    four times as long.
    """
    slot = len(totals) - 1
    if slot > most_slots:
        return False
    if slot < max(2, most_slots / 100):
        return True
    fall_per_slot = math.log(totals[slot // 2] / totals[slot]) / (slot - slot // 2)
    return 4 * (most_slots - slot) * fall_per_slot > math.log(totals[slot] / _NONE_LEFT)
