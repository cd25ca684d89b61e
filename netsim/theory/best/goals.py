"""The fields that can be a goal or a limit, each as a ratio of two long-run means."""

from typing import NamedTuple

import numpy as np

from netsim.model.links import Array
from netsim.theory.best.constrained import Limit, Ratio
from netsim.theory.best.packet_process import PacketProcess

RATES = {"sum_rate": [0, 1], "rate_12": [0], "rate_21": [1]}  # with their directions
LOSSES = {"loss_probability": [0, 1], "loss_probability_12": [0], "loss_probability_21": [1]}
DELAYS = "delay_mean", "total_delay_mean"
ENERGIES = "energy_user1", "energy_user2", "energy_relay"
GOALS = *RATES, "outage_probability", *LOSSES, *DELAYS, *ENERGIES

_WEAK = 1e-3  # a rate below this share of its ceiling would lose digits as a shortfall


class Measure(NamedTuple):
    """A field is `offset + sign * ratio`, so that a lower ratio is always better."""

    ratio: Ratio
    sign: float = 1.0
    offset: float = 0.0

    def field_at(self, ratio: float) -> float:
        return self.offset + self.sign * ratio

    def limit(self, value: float, slack: float) -> Limit:
        """That the field be no worse than `value`, but for a relative `slack`."""
        return Limit(self.ratio, self.sign * (value - self.offset) + slack * value)


def measure(field: str, network: PacketProcess) -> Measure:
    """One of the GOALS."""
    if field in RATES:
        return _rate(network, RATES[field])
    if field in LOSSES:
        directions = LOSSES[field]
        refused = _amount(network, by_state=network.arrivals.refused[:, directions].sum(axis=1))
        return Measure(Ratio(refused, refused + _delivered(network, directions)))
    if field in DELAYS:
        return _delay(network, with_users=field == "total_delay_mean")
    if field in ENERGIES:
        return Measure(_per_slot(network, by_move=network.energies[:, ENERGIES.index(field)]))
    # The outage is the share of the slots in which nothing moves.
    is_idle = (network.received + network.delivered).sum(axis=1) == 0
    return Measure(_per_slot(network, by_move=is_idle))


def _amount(
    network: PacketProcess, by_move: Array | float = 0, by_state: Array | float = 0
) -> Array:
    """An amount, as `decision_process` defines it. A number holds for every move or state."""
    states, moves = network.process.targets.shape
    return np.append(np.zeros(moves) + by_move, np.zeros(states) + by_state)


def _per_slot(
    network: PacketProcess, by_move: Array | float = 0, by_state: Array | float = 0
) -> Ratio:
    """That amount's mean per slot."""
    return Ratio(_amount(network, by_move, by_state), _amount(network, by_move=1))


def _delivered(network: PacketProcess, directions: list[int]) -> Array:
    return _amount(network, by_move=network.delivered[:, directions].sum(axis=1))


def _delay(network: PacketProcess, with_users: bool) -> Measure:
    """By Little's law. The whole wait counts only in the directions that have traffic."""
    directions = [0, 1]
    waiting = network.at_relay
    if with_users:
        usable = network.cells.usable
        directions = [j for j in directions if usable[j] and not network.system.saturated[j]]
        waiting = waiting + network.arrivals.at_users
    queue = _amount(network, by_state=waiting[:, directions].sum(axis=1))
    return Measure(Ratio(queue, _delivered(network, directions)))


def _rate(network: PacketProcess, directions: list[int]) -> Measure:
    """A rate as its shortfall from a ceiling, so that a shortfall of 1e-20 keeps its digits.

    With traffic, the ceiling is what is offered, and the shortfall is what is refused. Without,
    each packet moves twice, so the ceiling is half of the most that a slot can move.
    """
    system = network.system
    cells = network.cells
    directions = [j for j in directions if cells.usable[j]]
    with_traffic = [j for j in directions if not system.saturated[j]]
    without = [j for j in directions if system.saturated[j]]
    moved = system.packet * (network.received + network.delivered)[:, without].sum(axis=1)
    peak = moved[network.process.allowed.any(axis=0)].max()
    refused = system.packet * network.arrivals.refused[:, with_traffic].sum(axis=1)
    sources = [system.traffic[j] for j in with_traffic]
    ceiling = float(peak / 2 + sum(source.rate for source in sources if source))

    c1r, c2r, _, cr1, cr2 = cells.long_run @ cells.capacities
    hops = min(c1r, cr2), min(c2r, cr1)
    if sum(hops[j] for j in directions) > _WEAK * ceiling:
        return Measure(_per_slot(network, (peak - moved) / 2, refused), -1.0, ceiling)
    bits = system.packet * network.delivered[:, directions].sum(axis=1)
    return Measure(_per_slot(network, by_move=-bits), -1.0)
