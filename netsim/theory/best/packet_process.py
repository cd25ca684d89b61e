"""The decision process of one relay in packets, from the chain's arrivals and slot arithmetic."""

import itertools
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from netsim.channels.fading import Fading, Markov, constant
from netsim.channels.system import System
from netsim.model.links import Array
from netsim.model.modes import BROADCAST, MULTIPLE_ACCESS
from netsim.model.slot import Outcome, carries, settle
from netsim.theory import points
from netsim.theory.best.decision_process import IMPOSSIBLE, Mixture, Process, mixed_chances
from netsim.theory.chain.arrivals import ArrivalProcess, UserSizes
from netsim.theory.chain.phases import PhaseView, link_phases
from netsim.theory.chain_steps import Arrivals, Transitions
from netsim.theory.queue_chain import QueueChain

_NEVER = 1e-30  # a hop that carries a packet in a smaller share of the slots counts as dead


class Move(NamedTuple):
    """An uplink or a downlink of whole packets. To idle is a downlink of none."""

    mode: int  # MULTIPLE_ACCESS or BROADCAST, which can make all that the other modes can
    packets1: int  # into or out of B1
    packets2: int  # and B2

    @property
    def received(self) -> tuple[int, int]:
        """The packets into B1 and B2."""
        return self[1:] if self.mode == MULTIPLE_ACCESS else (0, 0)

    @property
    def delivered(self) -> tuple[int, int]:
        """The packets out of them."""
        return self[1:] if self.mode == BROADCAST else (0, 0)


class Cells:
    """The values that the five capacities can take, and their chances.

    sees_links: whether the Markov links' states are known. If not, slots count as independent.
    capacities: a row for each cell, in bits/symbol.
    shares: the cells' chances, with a row for each pair of the links' phases.
    phases2: the number of link 2's phases, by which that row is phase1 * phases2 + phase2.
    long_run: the cells' chances over all slots.
    are_exact: False if they rest on a sample of the gains.
    usable: by direction, whether it has data, and both its hops ever carry a packet.
    """

    def __init__(self, system: System, sees_links: bool = True) -> None:
        self.sees_links = sees_links
        link1, link2 = system.links[0]
        laws1, by_phase1 = _phases(link1, sees_links)
        laws2, by_phase2 = _phases(link2, sees_links)
        # No slot moves more packets than a buffer holds.
        most = round(min(system.packets.most, max(system.sizes) / system.packet))
        packets = system.packets._replace(most=most)
        pairs = itertools.product(laws1, laws2)
        found = [points.cells(system.powers, pair, packets) for pair in pairs]
        seen = np.concatenate([cells.seen(system.powers, packets) for cells in found])
        if system.one_way:  # only C1r and Cr2 matter, so many cells are alike
            seen = seen[:, [0, 1, 0, 3, 4]] * [1, 0, 1, 0, 1]
        self.capacities, cell = np.unique(seen, axis=0, return_inverse=True)
        pair = np.repeat(np.arange(len(found)), [len(cells.shares) for cells in found])
        self.shares = np.zeros((len(found), len(self.capacities)))
        np.add.at(
            self.shares, (pair, cell.ravel()), np.concatenate([cells.shares for cells in found])
        )
        self.phases2 = len(laws2)
        self.are_exact = all(cells.exact for cells in found)

        self.long_run: Array = np.outer(by_phase1, by_phase2).ravel() @ self.shares
        c1r, c2r, _, cr1, cr2 = self.long_run @ (self.capacities > 0)
        has_data = [
            bool(traffic.rate if traffic else backlog)
            for traffic, backlog in zip(system.traffic, system.user_queues, strict=True)
        ]
        self.usable = has_data[0] and min(c1r, cr2) > _NEVER, has_data[1] and min(c2r, cr1) > _NEVER

    def buffers(self, packets1: int, packets2: int) -> tuple[int, int]:
        """These sizes of B1 and B2, or 0 for a direction that is not usable."""
        return packets1 if self.usable[0] else 0, packets2 if self.usable[1] else 0


def _phases(link: Fading, are_seen: bool) -> tuple[list[Fading], Array]:
    """The laws of a link's gain between which the policy can tell, and their shares."""
    if are_seen and isinstance(link, Markov):
        return link_phases(link).laws, link.shares[link.recurrent]
    return [link], np.ones(1)


def user_sizes(system: System) -> UserSizes:
    """The packets that each user's queue holds, or 0 if none ever arrive."""
    size1, size2 = (
        round(size / system.packet) if traffic and traffic.rate else 0
        for traffic, size in zip(system.traffic, system.user_sizes, strict=True)
    )
    return size1, size2


class PacketProcess:
    """The process of a network whose B1 and B2 hold so many packets, in `buffers`.

    process: its arrays.
    moves: what each of its moves is.
    received, delivered: by move and direction, the packets.
    energies: by move, what user 1, user 2 and the relay spend.
    at_relay: by state and direction, the packets in B1 and B2.
    arrivals: the step before the move, with the users' queues and what they refuse.
    numbers: the states' numbers, by `link_state1`, `link_state2`, the slot's number modulo the
        traffic's period, and the packets at user 1, at user 2, in B1 and in B2.
    """

    def __init__(
        self, system: System, cells: Cells, buffers: tuple[int, int], most_steps: float = math.inf
    ) -> None:
        self.system = system
        self.cells = cells
        self.moves = _moves(system, cells, buffers)
        self.received = np.array([move.received for move in self.moves])
        self.delivered = np.array([move.delivered for move in self.moves])
        outcomes = [Outcome(*settle(*move, True, True, system.powers)) for move in self.moves]
        self.energies = np.array([(x.power1, x.power2, x.power_relay) for x in outcomes])

        if not cells.sees_links:
            system = replace(system, links=((constant(1.0), constant(1.0)),))
        at_relay = buffers[0] + 1, buffers[1] + 1
        outside = ArrivalProcess(system, user_sizes(system), most_steps / math.prod(at_relay))
        outer_states = outside.with_empty_relay()
        outer = outside.among(outer_states)
        view = PhaseView(system)
        outer_places = np.array(
            [(*view.link_states(x), view.slot(x), x.user1, x.user2) for x in outer_states]
        )
        channels = np.array([x.phases[0] * cells.phases2 + x.phases[1] for x in outer_states])

        # Number the states so that the longest queue varies slowest and the links fastest. That
        # keeps the band of the transitions narrow.
        row, q1, q2 = np.indices((len(outer_states), *at_relay)).reshape(3, -1)
        places = np.c_[outer_places[row], q1, q2]
        order = np.lexsort([row, *sorted(places.T[:2:-1], key=np.max)])
        number = np.argsort(order)
        row = row[order]
        places = places[order]
        self.numbers = np.zeros(places.max(axis=0) + 1, np.int32)
        self.numbers[tuple(places.T)] = np.arange(len(places))
        self.at_relay = places[:, 5:]

        steps = sparse.kron(outer.matrix, sparse.identity(math.prod(at_relay)), "coo")
        self.arrivals = Arrivals(
            matrix=sparse.csr_array(
                (steps.data, (number[steps.row], number[steps.col])), steps.shape
            ),
            starts=number[np.array(outer.starts) * math.prod(at_relay)].tolist(),
            at_users=outer.at_users[row],
            refused=outer.refused[row],
        )
        self.arrivals.matrix.eliminate_zeros()
        self.process = Process(
            arrivals=self.arrivals.matrix,
            starts=self.arrivals.starts,
            targets=self._targets(places),
            channel=channels[row],
            cell_shares=cells.shares,
            allowed=self._allowed(),
        )

    def _allowed(self) -> Any:
        """By cell and move: whether all five capacities carry what the move asks of them."""
        in1, in2 = self.received.T
        out1, out2 = self.delivered.T
        asked = np.array([in1, in2, in1 + in2, out2, out1]) * self.system.packet
        allowed = np.ones((len(self.cells.capacities), len(self.moves)), bool)
        for capacity, bits in zip(self.cells.capacities.T, asked, strict=True):
            allowed &= carries(capacity[:, None], bits)
        return allowed

    def _targets(self, places: Any) -> Any:
        """As in `Process`. `places` has each state's index in `numbers`."""
        targets = np.full((len(places), len(self.moves)), IMPOSSIBLE, np.int32)
        has_queue = np.logical_not(self.system.saturated)
        changes = np.c_[-self.received * has_queue, self.received - self.delivered]
        for move, change in enumerate(changes):
            queues = places[:, 3:] + change
            fits = ((queues >= 0) & (queues < self.numbers.shape[3:])).all(axis=1)
            targets[fits, move] = self.numbers[(*places[fits, :3].T, *queues[fits].T)]
        return targets

    def chain(self, policy: Mixture, most_work: float) -> tuple[QueueChain, Array]:
        """The chain of a policy, and the mean energies of user 1, user 2 and the relay."""
        chances = mixed_chances(self.process, policy)
        source, move = np.nonzero(chances)
        target = self.process.targets[source, move].astype(int)
        packets = self.received[move], self.delivered[move]
        transitions = Transitions(source, target, chances[source, move], source, target, *packets)
        states = np.arange(len(chances))[:, None]
        chain = QueueChain(states, self.at_relay, transitions, self.arrivals, most_work)
        return chain, chain.frequencies @ self.energies[move]


def _moves(system: System, cells: Cells, buffers: tuple[int, int]) -> list[Move]:
    """In the order that breaks ties: deliver, receive, idle, and within each the most packets."""
    c1r, c2r, _, cr1, cr2 = np.rint(cells.capacities.max(axis=0) / system.packet).astype(int)
    moves = []
    for mode, most1, most2 in (BROADCAST, cr2, cr1), (MULTIPLE_ACCESS, c1r, c2r):
        counts = range(min(most1, buffers[0]) + 1), range(min(most2, buffers[1]) + 1)
        pairs = sorted(itertools.product(*counts), key=lambda pair: -sum(pair))
        moves += [Move(mode, *pair) for pair in pairs if any(pair)]
    return [*moves, Move(BROADCAST, 0, 0)]
