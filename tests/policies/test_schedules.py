import numpy as np
import pytest
from helpers import network, reference, summary
from pytest import approx

import netsim

PHASES = {"two-way": [1, 5, 2, 4], "tdbc": [1, 2, 6], "mabc": [3, 6]}
ROWS = {row["omega1_db"]: row for row in reference("baselines")}


@pytest.mark.parametrize("omega1", [-6, 2])
@pytest.mark.parametrize("form", ["unbuffered", "buffered", "tuned"])
@pytest.mark.parametrize("name", PHASES)
def test_simulation_reaches_the_reference(name, form, omega1):
    result = summary(network(omega1=omega1, policy={"name": name, "form": form}))
    expected = ROWS[omega1][f"{name.replace('-', '_')}_{form}"]
    assert result["sum_rate"] == approx(expected, rel=0.005)
    assert result["theory_sum_rate"] == approx(expected, abs=2e-5)


def test_three_mode():
    result = summary(network(policy="three-mode", slots=4_000_000))
    assert result["sum_rate"] == approx(ROWS[0]["three_mode"], rel=0.005)
    assert result["share_m1"] + result["share_m2"] + result["share_m6"] == approx(1)


@pytest.mark.parametrize("name", PHASES)
def test_an_unbuffered_cycle_shares_one_block_and_ends_empty(name):
    n = len(PHASES[name])
    run = netsim.simulate(network(omega1=3, slots=36_000, policy=name))
    cycles = {column: values.to_numpy().reshape(-1, n) for column, values in run.trace.items()}
    assert (cycles["mode"] == PHASES[name]).all()
    assert np.ptp(cycles["gain1"], axis=1).max() == np.ptp(cycles["gain2"], axis=1).max() == 0
    assert cycles["q1"][:, -1].max() == cycles["q2"][:, -1].max() == 0
    assert run.summary["steady"]
