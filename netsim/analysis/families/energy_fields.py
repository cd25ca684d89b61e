"""What the nodes spend: each one's linear power, in every slot in which it sends, even in vain."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from netsim.analysis import batches
from netsim.analysis.declaration import Family, Field, Need, Results
from netsim.analysis.delay import Followed
from netsim.analysis.sums import Sums
from netsim.model.blocks import Log
from netsim.model.columns import POWER_COLUMNS
from netsim.model.layout import Layout
from netsim.model.links import Array, Powers
from netsim.model.modes import DIRECTIONS, RELAY, UPLINK, USER1, USER2, name_at

ENERGIES = Need("power_control", lambda scope: scope.layout.has_energies or scope.is_window)


class Energies(Family):
    fields = (
        Field("Energy per slot, user 1", key="energy_user1", needs=(ENERGIES,)),
        Field("Energy per slot, user 2", key="energy_user2", needs=(ENERGIES,), two_way=True),
        Field("Energy per slot, relay", key="energy_relay", needs=(ENERGIES,)),
        Field("Bits/symbol per unit energy", key="bits_per_energy", needs=(ENERGIES,)),
    )

    def add(self, log: Log, followed: Followed, sums: Sums) -> None:
        if not ENERGIES.is_met(self.scope):
            return
        for node, energy in energy_by_node(log, self.layout.powers).items():
            sums.add(f"energy of {node}", energy)
        if self.layout.power_control and self.layout.relays > 1:  # each has a budget of its own
            for k, relay in enumerate(_relays(self.layout), 1):
                sums.add(f"energy of {relay}", np.where(log["relay"] == k, log["power_relay"], 0.0))

    def results(self, sums: Sums) -> Results:
        if not ENERGIES.is_met(self.scope):
            return {}
        energies = {node: sums.per_slot(f"energy of {node}") for node in POWER_COLUMNS}
        return energy_results(energies, sums.per_slot("out1") + sums.per_slot("out2"))


def energy_results(energies: Mapping[str, float], sum_rate: float) -> dict[str, Any]:
    """This family's fields, from the mean energy per slot of each node."""
    results: dict[str, Any] = {f"energy_{node}": energies[node] for node in energies}
    total = sum(energies.values())
    results["bits_per_energy"] = sum_rate / total if total else None
    return results


def energy_by_node(log: Log, powers: Powers) -> dict[str, Array]:
    """What user 1, user 2 and the relay that acts spend in each slot."""
    if "power_relay" in log:
        return {node: log[column] for node, column in POWER_COLUMNS.items()}
    sends = {
        USER1: log["in1"] > 0,
        USER2: log["in2"] > 0,
        RELAY: (log["out1"] > 0) | (log["out2"] > 0),
    }
    if "outage1" in log:
        uplink = np.isin(log["mode"], UPLINK)
        for j in DIRECTIONS:
            in_vain = log[f"outage{j}"] > 0
            sends[f"user{j}"] |= in_vain & uplink
            sends[RELAY] |= in_vain & ~uplink
    power = {USER1: powers.p1, USER2: powers.p2, RELAY: powers.pr}
    return {node: power[node] * sending.astype(float) for node, sending in sends.items()}


def overspending(sums: Sums, layout: Layout) -> str | None:
    """A sentence on the power budgets that a run exceeds by more than chance explains."""
    columns = [f"energy of {node}" for node in (USER1, USER2, *_relays(layout))]
    user1, user2, *by_relay = map(sums.per_slot, columns)
    widths = (batches.ratio_half_width(sums.of(column), sums.slots) for column in columns)
    errors = [2 * (width or 0.0) for width in widths]  # a single width errs in 1 run of 40
    return layout.overspending(user1, user2, by_relay, errors)


def _relays(layout: Layout) -> list[str]:
    return [name_at(RELAY, k, layout.relays) for k in range(1, layout.relays + 1)]
