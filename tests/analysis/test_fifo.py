"""Matching a queue's inflow with its outflow, in cases small enough to work out on paper."""

import numpy as np
import pytest

from netsim.analysis.fifo import pair_off

TOLERANCE = 0.01
TINY = 1 / 128  # below the tolerance, and exact in binary

# The inflow and the outflow by slot, and the pairs as (entry, exit, bits).
CASES = {
    "both are split": ({0: 3, 1: 2}, {2: 1, 3: 4}, [(0, 0, 1), (0, 1, 2), (1, 1, 2)]),
    "a tiny remainder is not passed on": (
        {0: 1 + TINY, 1: 2},
        {2: 1, 3: 2},
        [(0, 0, 1), (1, 1, 2)],
    ),
    "a tiny entry is not listed": ({0: TINY, 1: 2}, {2: 1}, [(1, 0, 1 - TINY)]),
    "no bit leaves before it came": ({0: 1, 5: 1}, {2: 1.5, 6: 1}, [(0, 0, 1), (1, 1, 1)]),
    "slots past 32 bits": ({0: 1, 2**33: 1}, {2**33 + 1: 2}, [(0, 0, 1), (1, 0, 1)]),
    "nothing enters": ({}, {2: 1}, []),
    "nothing leaves": ({0: 1}, {}, []),
}


def arrays(flow):
    return np.array(list(flow), np.int64), np.array(list(flow.values()), float)


@pytest.mark.parametrize("case", CASES)
def test_each_exit_takes_the_oldest_bits(case):
    inflow, outflow, expected = CASES[case]
    assert pair_off(*arrays(inflow), *arrays(outflow), TOLERANCE).tolist() == expected
