"""The elimination, Poisson's equation and the growth of a cut, against closed forms."""

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from netsim.theory.growing_cuts import NEGLIGIBLE, Trial, trials
from netsim.theory.markov import AbsorbingChain, relative_values, stationary_distribution


def random_band(states, lower, upper):
    """Positive numbers from `lower` diagonals below the main one to `upper` above it."""
    return np.triu(np.tril(np.random.default_rng(0).random((states, states)), upper), -lower)


@pytest.mark.parametrize("width", [3, 150, 700])
def test_tiny_shares_keep_their_digits_in_a_band_of_any_width(width):
    """Metropolis' rule gives a chain whose shares are the chosen ones, here down to 1e-210."""
    shares = 0.5 ** np.arange(1, 701)
    proposals = random_band(700, width, width) / 1400
    matrix = np.minimum(proposals, proposals.T) * np.minimum(1, shares / shares[:, None])
    matrix += np.diag(1 - matrix.sum(axis=1))
    assert stationary_distribution(sparse.csr_array(matrix)) == approx(shares, rel=1e-12, abs=0)


@pytest.mark.parametrize(("lower", "upper"), [(0, 0), (0, 9), (4, 0), (140, 200), (700, 130)])
def test_an_absorbing_chain_agrees_with_a_dense_inverse(lower, upper):
    matrix = random_band(700, lower, upper)
    matrix *= 0.99 / matrix.sum(axis=1, keepdims=True)
    chain = AbsorbingChain(sparse.csr_array(matrix), np.full(700, 0.01), np.inf, uses=1)
    inverse = np.linalg.inv(np.eye(700) - matrix)
    vector = np.linspace(1, 2, 700)
    assert chain.visits(vector) == approx(vector @ inverse, rel=1e-10)
    assert chain.totals(vector) == approx(inverse @ vector, rel=1e-10)


@pytest.mark.parametrize("reference", [0, 1])
def test_the_relative_values_of_two_states(reference):
    """State 1 earns 1. With the chances a to enter it and b to leave, h1 - h0 = 1 / (a + b)."""
    a = 0.02
    b = 0.3
    transitions = sparse.csr_array(np.array([[1 - a, a], [b, 1 - b]]))
    values, gain = relative_values(transitions, np.array([0.0, 1.0]), reference)
    assert gain == approx(a / (a + b), rel=1e-10)
    assert values[1] - values[0] == approx(1 / (a + b), rel=1e-10)
    assert values[reference] == 0


def test_a_state_that_is_never_reached_leaves_the_others_values_alone():
    transitions = sparse.csr_array(np.array([[0.5, 0.5, 0], [0.5, 0.5, 0], [0, 0, 1]]))
    values, gain = relative_values(transitions, np.array([0.0, 1.0, 7.0]), reference=0)
    assert (gain, values[1]) == approx((0.5, 1.0), rel=1e-10)


def cuts_tried(extrapolate, longest=1000):
    """For a queue whose cut at n packets spoils the share 2^-n, so that 34 is long enough."""

    def solve(cuts):
        return Trial(cuts, 0.5**cuts, result=None)

    tried = []
    for trial in trials(np.array([8.0]), solve, lambda cuts: cuts[0] <= longest, extrapolate):
        tried.append(trial.cuts[0])
        if trial.spoiled[0] < NEGLIGIBLE:
            break
    return tried


def test_a_cut_grows_as_far_as_it_must_and_may():
    assert cuts_tried(extrapolate=True) == [8, 16, 34]
    assert cuts_tried(extrapolate=False) == [8, 16, 32, 64]
    assert cuts_tried(extrapolate=True, longest=30) == [8, 16, 30]
