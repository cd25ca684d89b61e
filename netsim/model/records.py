"""What became of each packet: the rows that an engine logs when packets are tracked."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

NEVER = -1  # in place of a slot or a relay that a packet has not reached
FATES = "delivered", "refused", "dropped", "waiting"
DELIVERED, REFUSED, DROPPED, WAITING = range(len(FATES))

TABLE_COLUMNS = (
    "direction", "bits", "relay", "created", "entered", "left", "fate", "delay", "total_delay",
    "id", "attempts_up", "attempts_down",
)  # fmt: skip
"""Those of the table of packets. Each tag adds a column, so no tag may have one of these names."""

_FIELDS = "id", "direction", "relay", "created", "entered", "left", "fate"
RECORD = np.dtype([(name, np.int64) for name in (*_FIELDS, "attempts_up", "attempts_down")])
"""`direction` is 12 or 21, `relay` counts from 1, and `fate` is a position in FATES."""

Tag = bool | int | float | str | None


class Records(NamedTuple):
    """Packets in the order in which they left the network, or those that wait in it."""

    rows: NDArray[Any]  # of the type RECORD
    tags: Sequence[Mapping[str, Tag]]  # for each row


NO_RECORDS = Records(np.zeros(0, RECORD), ())
