"""log2(1 + x), which the capacities and Rayleigh's gains need several times in each slot.

NumPy vectorises log1p only with AVX-512. Without that it takes six times as long as this, and over
a third of a run. Plain arithmetic also rounds alike on every processor.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from netsim.support.kernels import kernel

_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


@functools.partial(kernel, forceinline=True)
def log2_1p(x: float) -> float:
    """For finite x > -1, with a relative error below 1e-15.

    With 1 + x = 2^e (1 + f) and s = f / (2 + f), ln(1 + f) = 2 (s + s^3/3 + s^5/5 + ...).
    e is chosen so that 1 + f lies between sqrt(1/2) and sqrt(2), where ten terms are enough.
    """
    bits = np.float64(1 + x).view(np.int64)
    e = (bits - _ROOT_HALF) >> 52  # a float's exponent stands above its 52 bits of fraction
    f = np.int64(bits - (e << 52)).view(np.float64) - 1 if e else x
    s = f / (2 + f)
    series = 0.0
    for k in range(19, 0, -2):
        series = series * (s * s) + 1 / k
    return float(np.int32(e) + s * series * (2 / math.log(2)))


@kernel
def log2_1p_in_place(x: NDArray[np.float64]) -> None:
    for i in range(len(x)):
        x[i] = log2_1p(x[i])
