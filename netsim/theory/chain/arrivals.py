"""What happens before the policy is asked: each Markov link takes a step, and packets arrive.

None of it depends on the policy, and the two links and the two users are independent. So the
matrix of this step is the Kronecker product of four small ones.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from netsim.channels.fading import Discrete, Fading, Markov
from netsim.channels.system import System
from netsim.channels.traffic import Bernoulli, Poisson, Traffic
from netsim.model.links import Array
from netsim.theory import points
from netsim.theory.chain.probing import RelayState
from netsim.theory.chain_steps import Arrivals
from netsim.theory.refusals import NoTheory

Counts = tuple[int, int]
"""Packets, at user 1 and at user 2."""

_RAREST = 1e-40  # a count of arrivals that is rarer than this, relative to the load, is left out


class Phases(NamedTuple):
    """A link or a source as a Markov chain, in each state of which its slots are independent."""

    laws: list[Any]  # by state: the Fading or the Traffic that holds in it
    steps: Array
    shares: Array


def _link_phases(link: Fading) -> Phases:
    if not isinstance(link, Markov):
        return Phases([link], np.ones((1, 1)), np.ones(1))
    met = np.flatnonzero(link.shares)
    laws = [Discrete(link.values[[state]], np.ones(1)) for state in met]
    return Phases(laws, link.transitions[np.ix_(met, met)], link.shares[met])


def _source_phases(traffic: Traffic | None) -> Phases:
    if not (isinstance(traffic, Poisson) and traffic.mean_off):
        return Phases([traffic], np.ones((1, 1)), np.ones(1))
    spells = np.array([traffic.mean_on, traffic.mean_off])
    shares, (stops, starts) = spells / spells.sum(), 1 / spells
    laws = [Poisson(traffic.rate / shares[0], traffic.packet), None]
    return Phases(laws, np.array([[1 - stops, stops], [starts, 1 - starts]]), shares)


def _all_phases(system: System) -> list[Phases]:
    """In the order of `RelayState.phases`."""
    return [*map(_link_phases, system.links[0]), *map(_source_phases, system.traffic)]


def count_of_states(system: System, sizes: Counts) -> int:
    """How many values the phases and the users' queues of these `sizes` take together."""
    phases = math.prod(len(part.laws) for part in _all_phases(system))
    return phases * (sizes[0] + 1) * (sizes[1] + 1)


class Links:
    """A relay's two links in the slot that a state describes. A Markov link is then constant."""

    def __init__(self, system: System) -> None:
        self._laws = [[_link_phases(link).laws for link in pair] for pair in system.links]
        self._cells = functools.cache(
            lambda pair: points.cells(system.powers, pair, system.packets)
        )
        known = (isinstance(x, Discrete) and len(x.values) == 1 for x in self.pair(RelayState(1)))
        self.are_in_state = system.has_memory and all(known)
        """Whether the state tells both gains."""

    def pair(self, state: RelayState) -> points.Pair:
        link1, link2 = self._laws[state.relay - 1]
        return link1[state.phases[0]], link2[state.phases[1]]

    def cells(self, state: RelayState) -> points.Points:
        return self._cells(self.pair(state))


class ArrivalProcess:
    """The step from a slot's end to what the policy sees next, for users' queues of these `sizes`.

    It changes only a state's *surroundings*: the users' queues and the phases. NoTheory is raised
    if there are more than `most_steps` ways to do so.
    """

    def __init__(self, system: System, sizes: Counts, most_steps: float) -> None:
        link1, link2, *sources = parts = _all_phases(system)
        users = [_user(*pair, system.packet) for pair in zip(sources, sizes, strict=True)]
        factors = [sparse.csr_array(m) for m in (link1.steps, link2.steps, *(u[0] for u in users))]
        if math.prod(factor.nnz for factor in factors) > most_steps:
            raise NoTheory(
                "its arrivals and its links' steps combine in too many ways. Smaller buffers or "
                "fewer states of the links make fewer"
            )
        self._steps = functools.reduce(functools.partial(sparse.kron, format="csr"), factors)
        counts = [len(part.laws) for part in parts]
        shape = *counts[:3], sizes[0] + 1, counts[3], sizes[1] + 1
        l1, l2, s1, user1, s2, user2 = np.indices(shape).reshape(6, -1)
        phases = map(tuple, np.c_[l1, l2, s1, s2].tolist())
        self._surroundings = list(zip(user1.tolist(), user2.tolist(), phases, strict=True))
        self._number = {values: n for n, values in enumerate(self._surroundings)}
        self._refused = np.c_[users[0][1][s1, user1], users[1][1][s2, user2]]
        self._longer = int(sizes[1] > sizes[0])

    def __len__(self) -> int:
        return len(self._surroundings)

    def starts(self, relay: int) -> list[RelayState]:
        """The states before slot 0: all queues are empty, and the phases are any."""
        return [RelayState(relay, phases=p) for u1, u2, p in self._surroundings if not u1 + u2]

    def explorer(self) -> Callable[[RelayState], list[RelayState]]:
        """A function for the states that can follow a slot's end. It names each only once."""
        met: dict[Any, Any] = defaultdict(lambda: np.zeros(len(self), bool))
        rows, columns = self._steps.indptr, self._steps.indices

        def following(state: RelayState) -> list[RelayState]:
            row, known = self._number[state.surroundings], met[state.at_relay]
            reached = columns[rows[row] : rows[row + 1]]
            new = reached[~known[reached]]
            known[new] = True
            return [RelayState(*state.at_relay, *self._surroundings[n]) for n in new.tolist()]

        return following

    def in_order(self, states: Sequence[RelayState]) -> list[RelayState]:
        """By the users' queues. These fall by little in a slot, which keeps elimination short."""
        return sorted(states, key=lambda s: (s.surroundings[self._longer], s.user1, s.user2, s))

    def among(self, states: Sequence[RelayState]) -> Arrivals:
        """This step between the `states`, which hold all that can follow a slot's end."""
        numbers: dict[Any, int] = {}
        at_relay = np.array([numbers.setdefault(s.at_relay, len(numbers)) for s in states])
        around = np.array([self._number[state.surroundings] for state in states])
        index = np.full((len(numbers), len(self)), -1, np.int32)
        index[at_relay, around] = np.arange(len(states))
        steps = self._steps[around].tocoo()
        targets = index[at_relay[steps.row], steps.col]
        known = targets >= 0  # the others follow a state in which no slot ends
        pairs, shape = (steps.row[known], targets[known]), (len(states), len(states))
        starts = [index[numbers[s.at_relay], self._number[s.surroundings]] for s in self.starts(1)]
        held = np.array([(state.user1, state.user2) for state in states])
        matrix = sparse.csr_array((steps.data[known], pairs), shape)
        return Arrivals(matrix, starts, held, self._refused[around])


def _user(source: Phases, size: int, packet: float) -> tuple[Any, Array]:
    """The step of a source's phase and its user's queue, and the mean packets refused by both."""
    matrices, refused = zip(*(_queue(law, size, packet) for law in source.laws), strict=True)
    phase = sparse.kron(sparse.csr_array(source.steps), sparse.identity(size + 1), format="csr")
    return phase @ sparse.block_diag(matrices, format="csr"), source.steps @ np.array(refused)


def _queue(traffic: Traffic | None, size: int, packet: float) -> tuple[Any, Array]:
    """One slot's arrivals at a queue of `size` packets: its step, and the refused by its level.

    All counts from the free room upwards fill it. Their chance and their mean excess are sums over
    the tail, so that a tiny loss keeps its digits.
    """
    if traffic is None or traffic.rate == 0:
        return sparse.identity(size + 1), np.zeros(size + 1)
    batch, mean = round(traffic.packet / packet), traffic.rate / traffic.packet
    fitting = np.arange(size // batch + 1)  # numbers of batches
    chances, more, mean_of_more = _batches(traffic, mean, fitting)
    by_count = np.zeros(size + 1)
    by_count[fitting * batch] = chances
    at_least = more + np.cumsum(by_count[::-1])[::-1]
    beyond = max(0.0, batch * mean_of_more - size * more)  # the excess over an empty queue
    refused = beyond + np.r_[0, np.cumsum(at_least[:0:-1])]

    rarest = _RAREST * min(1.0, mean)
    counts = np.flatnonzero(by_count > rarest)
    level, n = np.nonzero(np.arange(size + 1)[:, None] + counts < size)
    filled = np.flatnonzero(at_least[::-1] > rarest)
    pairs = np.r_[level, filled], np.r_[level + counts[n], np.full(len(filled), size)]
    data = np.r_[by_count[counts[n]], at_least[size - filled]]
    return sparse.csr_array((data, pairs), (size + 1, size + 1)), refused


def _batches(traffic: Traffic, mean: float, n: Any) -> tuple[Array, float, float]:
    """For the number N of a slot's batches and n = 0 to m: P(N = n), P(N > m) and E{N; N > m}."""
    most = int(n[-1])
    if isinstance(traffic, Bernoulli):
        more = 0.0 if most else mean
        return np.select([n == 0, n == 1], [1 - mean, mean]), more, more
    chances = np.exp(special.xlogy(n, mean) - special.gammaln(n + 1) - mean)
    more = float(special.gammainc(most + 1, mean))
    return chances, more, mean * (more + chances[-1])
