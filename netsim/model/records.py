"""The rows that an engine logs of tracked packets: what became of each, and when it was sent."""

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
"""The fixed columns of the table of packets. Each tag adds one, so it needs another name."""

_FIELDS = "id", "direction", "relay", "created", "entered", "left", "fate"
RECORD = np.dtype([(name, np.int64) for name in (*_FIELDS, "attempts_up", "attempts_down")])
"""One packet's row.

id: its number. direction: 12 or 21. relay: the one that it went through, from 1.
created, entered, left: the slots in which it reached its user, entered a relay and left.
fate: a position in FATES. attempts_up, attempts_down: how often it was sent on each hop.
"""

Tag = bool | int | float | str | None


class Records(NamedTuple):
    """Packets in the order in which they left the network, or those that wait in it."""

    rows: NDArray[Any]  # of the type RECORD
    tags: Sequence[Mapping[str, Tag]]  # for each row


NO_RECORDS = Records(np.zeros(0, RECORD), ())

TRANSMISSION = np.dtype(
    [
        ("slot", np.int64),  # in which the packet was on the air
        ("id", np.int64),  # the packet's
        ("direction", np.int8),  # 12 or 21
        ("relay", np.int16),  # the one that acted, from 1
        ("hop", np.int8),  # 1 to the relay, and 2 from it
        ("attempt", np.int32),  # on this hop, from 1
        ("decoded", np.bool_),  # whether it arrived
    ]
)
"""One packet on the air. Within a slot, direction 12 comes first, in the order of its queue."""

NO_TRANSMISSIONS = np.zeros(0, TRANSMISSION)
