"""Poisson's equation and the growth of a cut, against closed forms."""

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from netsim.theory.growing_cuts import NEGLIGIBLE, Trial, trials
from netsim.theory.markov import relative_values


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
