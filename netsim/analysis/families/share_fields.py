"""How the slots were used: the share of each mode, and of each relay."""

import numpy as np
from numpy.typing import NDArray

from netsim.analysis.declaration import Family, Field, Results, Scope
from netsim.analysis.delay import Followed
from netsim.analysis.sums import Sums
from netsim.model.blocks import Log
from netsim.model.links import Array
from netsim.model.modes import MODES
from netsim.support.kernels import kernel

MODE_SHARE = Field("Share of slots in mode {k}", key="share_m{k}", has_row=False)
RELAY_SHARE = Field("Share of slots of relay {k}", key="share_relay{k}", has_row=False)


class Shares(Family):
    """It needs no batches, so it keeps plain counts of its own."""

    fields = MODE_SHARE, RELAY_SHARE

    def __init__(self, scope: Scope) -> None:
        super().__init__(scope)
        self._slots_by_mode = np.zeros(len(MODES))
        self._slots_by_relay = np.zeros(1 + self.layout.relays)  # relays count from 1

    def add(self, log: Log, followed: Followed, sums: Sums) -> None:
        _add_counts(log["mode"][sums.measured_rows].astype(np.int8), self._slots_by_mode)
        if self.layout.relays > 1:
            _add_counts(log["relay"][sums.measured_rows].astype(np.int8), self._slots_by_relay)

    def results(self, sums: Sums) -> Results:
        slots = {MODE_SHARE.key.format(k=mode): self._slots_by_mode[mode] for mode in MODES}
        if self.layout.relays > 1:
            for k in range(1, self.layout.relays + 1):
                slots[RELAY_SHARE.key.format(k=k)] = self._slots_by_relay[k]
        return {key: float(count) / sums.measured for key, count in slots.items()}


@kernel
def _add_counts(values: NDArray[np.int8], counts: Array) -> None:
    """Add to `counts[v]` how many of the values are v.

    A vectorised pass for each v is faster than one pass that stores at random places.
    """
    for value in range(len(counts)):
        count = np.int32(0)
        for i in range(len(values)):
            count = np.int32(count + (values[i] == np.int8(value)))
        counts[value] += count
