"""The columns that follow from a trace's flows: each slot's delays, ages and energy."""

import numpy as np

from netsim.analysis.delay import Followed
from netsim.analysis.families.energy_fields import energy_by_node
from netsim.model.blocks import Log
from netsim.model.links import Powers
from netsim.model.modes import DIRECTIONS

DERIVED = ("delay1", "delay2", "age1", "age2", "energy")


def derived_columns(log: Log, followed: Followed, powers: Powers) -> Log:
    """The columns of `DERIVED` for a block."""
    columns = {f"delay{j}": followed.delays(j, log[f"out{j}"]) for j in DIRECTIONS}
    columns |= {f"age{j}": followed.ages[j] for j in DIRECTIONS}
    columns["energy"] = np.sum(list(energy_by_node(log, powers).values()), axis=0)
    return columns
