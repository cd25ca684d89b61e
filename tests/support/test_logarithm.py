import numpy as np

from netsim.support.logarithm import log2_1p_in_place


def log2_1p(x):
    values = x.copy()
    log2_1p_in_place(values)
    return values


def test_against_numpy_over_the_whole_range():
    rng = np.random.default_rng(1)
    edges = [0, 1, 3, 2**-53 - 1, 2**0.5 - 1, 0.5**0.5 - 1]
    x = np.r_[10 ** rng.uniform(-300, 300, 10**5), rng.uniform(-1, 3, 10**5), edges]
    np.testing.assert_allclose(log2_1p(x), np.log1p(x) / np.log(2), rtol=1e-15, atol=0)


def test_whole_capacities_are_exact():
    powers = np.arange(50.0)
    assert (log2_1p(2**powers - 1) == powers).all()
