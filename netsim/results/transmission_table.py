"""The table of transmissions: a row for each tracked packet that was on the air in a slot."""

import numpy as np
import pandas as pd

from netsim.errors import InputError
from netsim.model.records import NO_TRANSMISSIONS
from netsim.results.packet_table import MOST_ROWS
from netsim.results.record_file import TRANSMISSIONS
from netsim.results.trace import Trace


def whole_table(trace: Trace, start: int, stop: int) -> pd.DataFrame:
    """The transmissions of these slots."""
    table = first_rows(trace, start, stop, MOST_ROWS + 1)
    if len(table) > MOST_ROWS:
        raise InputError(
            f"the slots {start}:{stop} have too many transmissions for a table, which is limited "
            f"to {MOST_ROWS:,} rows. Let the window end at {table['slot'].iloc[-1]} or earlier."
        )
    return table


def first_rows(trace: Trace, start: int, stop: int, most: int) -> pd.DataFrame:
    """The first `most` rows of `whole_table`, however long that is."""
    if not trace.layout.tracked:
        raise InputError(
            "this run has no transmissions, since it did not track its packets. "
            "Run it again with packets.track = true."
        )
    if TRANSMISSIONS not in trace.records:
        raise InputError(
            "this run has no transmissions, since the netsim that made it did not record them. "
            "Simulate its scenario again."
        )
    parts = [NO_TRANSMISSIONS]
    for rows, _ in trace.records[TRANSMISSIONS].read(start, stop):
        parts.append(rows[:most])
        most -= len(rows)
        if most <= 0:
            break
    columns = {}
    for name in TRANSMISSIONS.fields:
        kind = bool if name == "decoded" else np.int64  # narrow ones would overflow in users' sums
        columns[name] = np.concatenate([part[name] for part in parts], dtype=kind)
    return pd.DataFrame(columns, copy=False)
