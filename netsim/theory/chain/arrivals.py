"""What happens before the policy is asked: each phase takes a step, and packets arrive.

None of it depends on the policy, and the two links and the two users are independent. So the
matrix of this step is the Kronecker product of four small ones.
"""

import functools
import math
import random
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from netsim.channels.system import System
from netsim.channels.traffic import Bernoulli, Traffic
from netsim.model.links import Array
from netsim.theory.chain.phases import (
    Phases,
    count_phases,
    link_phases,
    source_periods,
    source_phases,
)
from netsim.theory.chain.relay_state import RelayState
from netsim.theory.chain_steps import Arrivals
from netsim.theory.refusals import NoTheory

UserSizes = tuple[int, int]
"""The most packets in user 1's queue and in user 2's; 0 for a user without traffic."""

_RAREST = 1e-40  # a count of arrivals that is rarer than this, relative to the load, is left out


def count_outside_relay(system: System, sizes: UserSizes) -> int:
    """How many values the phases and the users' queues of these `sizes` take together."""
    return count_phases(system) * (sizes[0] + 1) * (sizes[1] + 1)


class ArrivalProcess:
    """The step from a slot's end to what the policy sees next, for users' queues of these `sizes`.

    It changes only `RelayState.outside_relay`, and its length is the number of values of that.
    NoTheory is raised if its matrix would have more than `most_steps` entries.
    """

    def __init__(self, system: System, sizes: UserSizes, most_steps: float) -> None:
        link1, link2 = map(link_phases, system.links[0])
        source1, source2 = map(source_phases, system.traffic)
        user1 = _user_step(source1, sizes[0], system.packet)
        user2 = _user_step(source2, sizes[1], system.packet)
        matrices = link1.steps, link2.steps, user1.matrix, user2.matrix
        factors = [sparse.csr_array(matrix) for matrix in matrices]
        if math.prod(factor.nnz for factor in factors) > most_steps:
            raise NoTheory(
                "its arrivals and its links' steps combine in too many ways. Smaller buffers or "
                "fewer states of the links make fewer"
            )
        matrix = functools.reduce(functools.partial(sparse.kron, format="csr"), factors)

        # What each row of that matrix stands for.
        shape = len(link1.laws), len(link2.laws), *user1.refused.shape, *user2.refused.shape
        indices = np.indices(shape).reshape(6, -1)
        # Periodic sources keep in step, so some pairs of their phases never occur.
        self._periods = source_periods(system)
        occurs = np.flatnonzero((indices[2] - indices[4]) % math.gcd(*self._periods) == 0)
        self._matrix = matrix[occurs][:, occurs]
        link_phase1, link_phase2, source_phase1, queue1, source_phase2, queue2 = indices[:, occurs]
        phases = map(tuple, np.c_[link_phase1, link_phase2, source_phase1, source_phase2].tolist())
        self._values = list(zip(queue1.tolist(), queue2.tolist(), phases, strict=True))
        self._row_of = {value: row for row, value in enumerate(self._values)}
        self._refused = np.c_[
            user1.refused[source_phase1, queue1], user2.refused[source_phase2, queue2]
        ]
        self._longer_queue = 1 if sizes[1] > sizes[0] else 0

    def __len__(self) -> int:
        return len(self._values)

    def starts(self, relay: int) -> list[RelayState]:
        """The states before slot 0: all queues are empty, and a periodic source's packet is due.

        The other phases are any.
        """
        period1, period2 = self._periods
        return [
            RelayState(relay, phases=phases)
            for queue1, queue2, phases in self._values
            if queue1 == queue2 == 0 and (phases[2] + 1) % period1 == (phases[3] + 1) % period2 == 0
        ]

    def with_empty_relay(self) -> list[RelayState]:
        """A state for each value of `RelayState.outside_relay`."""
        return [RelayState(1, 0, 0, 0, *value) for value in self._values]

    def random_step(self, state: RelayState, rng: random.Random) -> RelayState:
        """A state that the policy sees after this `state` at a slot's end, drawn as in a run."""
        rows, chances = self._steps_from(state)
        (row,) = rng.choices(rows, cum_weights=chances.cumsum())
        return RelayState(*state.at_relay, *self._values[row])

    def explorer(self) -> Callable[[RelayState], dict[RelayState, float]]:
        """A function from a state at a slot's end to those that the policy can see next.

        It gives the chance of each, and leaves out those that an earlier slot's end has given.
        """
        returned: dict[Any, Any] = defaultdict(lambda: np.zeros(len(self), bool))

        def following(state: RelayState) -> dict[RelayState, float]:
            if len(self) == 1:
                return {state: 1.0}
            rows, chances = self._steps_from(state)
            at_relay = state.at_relay
            is_new = ~returned[at_relay][rows]
            returned[at_relay][rows] = True
            steps = zip(rows[is_new].tolist(), chances[is_new].tolist(), strict=True)
            return {RelayState(*at_relay, *self._values[row]): chance for row, chance in steps}

        return following

    def _steps_from(self, state: RelayState) -> tuple[Any, Any]:
        """The rows of the matrix that can follow that of a `state`, and their chances."""
        row = self._row_of[state.outside_relay]
        entries = slice(self._matrix.indptr[row], self._matrix.indptr[row + 1])
        return self._matrix.indices[entries], self._matrix.data[entries]

    def in_order(self, states: Sequence[RelayState]) -> list[RelayState]:
        """The states sorted by the users' queues, the longer one first.

        These queues fall by little in a slot, so the chain's matrix gets a narrow band.
        """

        def key(state: RelayState) -> tuple[int, int, int, RelayState]:
            queues = state.user1, state.user2
            return queues[self._longer_queue], *queues, state

        return sorted(states, key=key)

    def among(self, states: Sequence[RelayState]) -> Arrivals:
        """This step as arrays over the `states`, which hold all that can follow a slot's end."""
        numbers: dict[Any, int] = {}  # of the values of `at_relay`
        at_relay = np.array([numbers.setdefault(state.at_relay, len(numbers)) for state in states])
        outside = np.array([self._row_of[state.outside_relay] for state in states])
        state_of = np.full((len(numbers), len(self)), -1, np.int32)  # by its two parts
        state_of[at_relay, outside] = np.arange(len(states))

        steps = self._matrix[outside].tocoo()
        targets = state_of[at_relay[steps.row], steps.col]
        known = targets >= 0  # the other steps begin at a state in which no slot ends
        entries = steps.row[known], targets[known]
        return Arrivals(
            matrix=sparse.csr_array((steps.data[known], entries), (len(states), len(states))),
            starts=[
                state_of[numbers[start.at_relay], self._row_of[start.outside_relay]]
                for start in self.starts(1)
            ],
            at_users=np.array([(state.user1, state.user2) for state in states]),
            refused=self._refused[outside],
        )


class _Step(NamedTuple):
    """One slot's arrivals at one user."""

    matrix: Any  # sparse: the chances from the row's state to the column's
    refused: Array  # the mean packets that do not fit, by the state before the step


def _user_step(source: Phases, size: int, packet: float) -> _Step:
    """The phase steps, and then packets arrive. A state is a phase and the queue's length."""
    by_law = {law: _queue_step(law, size, packet) for law in set(source.laws)}
    by_phase = [by_law[law] for law in source.laws]
    phase_step = sparse.kron(sparse.csr_array(source.steps), sparse.identity(size + 1), "csr")
    queue_step = sparse.block_diag([step.matrix for step in by_phase], format="csr")
    refused = source.steps @ np.array([step.refused for step in by_phase])
    return _Step(phase_step @ queue_step, refused)


def _queue_step(traffic: Traffic | None, size: int, packet: float) -> _Step:
    """Arrivals at a queue of at most `size` packets. A state is the queue's length.

    Any count of packets from the free room upwards fills the queue. The chance of that and the
    mean excess are sums over the tail of the counts, so that a tiny loss keeps its digits.
    """
    if traffic is None or traffic.rate == 0:
        return _Step(sparse.identity(size + 1), np.zeros(size + 1))
    batch = round(traffic.packet / packet)  # so many packets arrive together
    mean = traffic.rate / traffic.packet  # batches per slot
    chances, chance_of_more, mean_of_more = _batch_counts(traffic, mean, size // batch)
    exactly = np.zeros(size + 1)  # the chance of each count of packets
    exactly[::batch] = chances
    at_least = chance_of_more + np.cumsum(exactly[::-1])[::-1]
    refused_if_empty = max(0.0, batch * mean_of_more - size * chance_of_more)
    refused = refused_if_empty + np.r_[0, np.cumsum(at_least[:0:-1])]

    # The steps that leave room in the queue, and then those that fill it.
    rarest = _RAREST * min(1.0, mean)
    counts = np.flatnonzero(exactly > rarest)
    length, which = np.nonzero(np.arange(size + 1)[:, None] + counts < size)
    arriving = counts[which]
    can_fill = np.flatnonzero(at_least[::-1] > rarest)  # lengths
    sources = np.r_[length, can_fill]
    targets = np.r_[length + arriving, np.full(len(can_fill), size)]
    entries = np.r_[exactly[arriving], at_least[size - can_fill]]
    return _Step(sparse.csr_array((entries, (sources, targets)), (size + 1, size + 1)), refused)


def _batch_counts(traffic: Traffic, mean: float, most: int) -> tuple[Array, float, float]:
    """The law of the number N of batches in a slot, whose mean is `mean`.

    Returns P(N = n) for n from 0 to `most`, P(N > most), and E{N; N > most}.
    """
    n = np.arange(most + 1)
    if isinstance(traffic, Bernoulli):
        chance_of_more = 0.0 if most else mean
        return np.select([n == 0, n == 1], [1 - mean, mean]), chance_of_more, chance_of_more
    chances = np.exp(special.xlogy(n, mean) - special.gammaln(n + 1) - mean)
    chance_of_more = float(special.gammainc(most + 1, mean))
    return chances, chance_of_more, mean * (chance_of_more + chances[-1])
