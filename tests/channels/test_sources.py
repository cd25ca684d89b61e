import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

import netsim
from netsim.channels.fading import Nakagami, Rice
from netsim.channels.system import System
from netsim.channels.traffic import Poisson
from netsim.model.links import Powers


def trace(slots, **keys):
    policy = {"name": "back-pressure", "size": 5}
    return netsim.simulate(netsim.Scenario(slots=slots, policy=policy, **keys)).trace


@pytest.mark.parametrize(
    ("link", "law"),
    [
        ({}, stats.expon()),
        ({"doppler": 0.2}, stats.expon()),
        ({"doppler": 0.02}, stats.expon()),
        ({"fading": "nakagami", "m": 0.7}, stats.gamma(0.7, scale=1 / 0.7)),
        ({"fading": "rice", "k_factor": 4}, stats.ncx2(2, 8, scale=0.1)),
        ({"fading": "rice", "k_factor": 4, "doppler": 0.02}, stats.ncx2(2, 8, scale=0.1)),
    ],
)
def test_marginal_distributions(link, law):
    gains = trace(1_000_000, link1=link | {"mean_gain_db": 3})["gain1"] / 10**0.3
    shares = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
    assert [(gains < level).mean() for level in law.ppf(shares)] == approx(shares, abs=0.006)


@pytest.mark.parametrize("doppler", [0.4, 0.05, 0.01])
def test_clarkes_autocorrelation(doppler):
    both = trace(2_000_000, link1={"doppler": doppler}, link2={"doppler": doppler})
    for lag in {max(1, round(periods / doppler)) for periods in (0.1, 0.25, 0.38, 0.6, 1.1, 3.1)}:
        expected = special.j0(2 * np.pi * doppler * lag) ** 2
        assert both["gain1"].autocorr(lag) == approx(expected, abs=0.025)
    assert both["gain1"].corr(both["gain2"]) == approx(0, abs=0.025)


@pytest.mark.parametrize("doppler", [0.035, 0.01, 0.0001])
def test_slow_fading_has_no_seams(doppler):
    amplitude = np.sqrt(trace(1_000_000, link1={"doppler": doppler})["gain1"])
    # The amplitude's slope is normal with the standard deviation pi f.
    assert amplitude.diff().abs().max() < 6 * np.pi * doppler


def test_the_block_size_changes_nothing():
    links, traffic = ((Rice(1, 2, 0.01), Nakagami(1, 2)),), (Poisson(1, 1, 4, 9), None)
    system = System(powers=Powers(1, 2, 3), links=links, traffic=traffic)

    def drawn(size):
        blocks = system.blocks(1, 40_000, size=size)
        return np.dstack(
            [[b.gain1, b.gain2, b.coin[None], b.arrival1[None], *b.seen] for b in blocks]
        )

    assert (drawn(777) == drawn(25_000)).all()


def test_traffic():
    bursty = {"kind": "on-off", "rate": 0.5, "packet": 0.25, "mean_on": 10, "mean_off": 30}
    both = trace(1_000_000, user1={"traffic": bursty}, user2={"traffic": {"packet": 2}})
    assert (both["arrival2"].mean(), both["arrival2"].var()) == approx((0.8, 1.6), rel=0.01)
    arrivals = both["arrival1"]
    assert arrivals.mean() == approx(0.5, rel=0.02)
    # A two-state chain that is on a quarter of the time, at a rate of 2.
    covariance = 2**2 * (1 / 4) * (3 / 4) * (1 - 1 / 10 - 1 / 30) ** 5
    assert arrivals.cov(arrivals.shift(5)) == approx(covariance, rel=0.03)
