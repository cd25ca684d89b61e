"""The optimum in packets, and the best policy for a delay."""

import math

import pytest
from helpers import in_packets, network, reference, summary
from pytest import approx
from scipy import special

import netsim
from netsim import Scenario


def target(delay):
    return {"name": "delay-target", "mean_delay": delay}


@pytest.mark.parametrize("row", reference("packets_optimum"))
def test_the_optimum_matches_the_reference(row):
    cases = {"optimal": {}, "three_mode": {"policy": "three-mode"}, "one_way": {"one_way": True}}
    for column, keys in cases.items():
        assert netsim.solve(in_packets(row, **keys)).sum_rate == approx(row[column], rel=1e-6)


@pytest.mark.parametrize("row", reference("packets_optimum")[2::3])
def test_runs_reach_the_optimum(row):
    assert summary(in_packets(row, slots=3_000_000))["sum_rate"] == approx(
        row["optimal"], rel=0.005
    )


@pytest.mark.parametrize("row", reference("packets_delay"))
def test_the_best_policy_for_a_delay_matches_the_reference(row):
    scenario = in_packets(row, policy=target(row["mean_delay"]), slots=500_000)
    solution = netsim.solve(scenario)
    s = summary(scenario)
    assert solution.sum_rate == approx(row["sum_rate"], rel=1e-6)
    assert solution.delay_mean <= row["mean_delay"] * (1 + 1e-6)
    assert s["sum_rate"] == approx(row["sum_rate"], abs=2.5 * s["sum_rate_ci"])
    assert s["delay_mean"] == approx(solution.delay_mean, abs=2.5 * s["delay_mean_ci"])


def test_unlimited_buffers_do_as_well_as_ones_that_never_fill():
    [row] = [r for r in reference("packets_delay")[:5] if r["mean_delay"] == 2]
    solution = netsim.solve(Scenario(packets={}, policy=target(2)))
    assert (solution.sum_rate, solution.upper_bound) == approx((row["sum_rate"],) * 2, rel=1e-6)


def test_a_delay_that_cannot_be_met_is_refused_with_the_least():
    """A downlink at 0 dB carries a packet with probability 1 / e."""
    with pytest.raises(netsim.InputError, match=r"least .* 2\.718"):
        netsim.solve(network(0, 0, 0, packets={}, policy=target(2.7)))
    assert netsim.solve(network(0, 0, 0, packets={}, policy=target(2.71829))).sum_rate > 0


@pytest.mark.parametrize(
    ("snr_db", "m", "delay"), [(50, 1, 5), (60, 1, 5), (80, 1, 5), (28, 2, 6), (45, 2, 6)]
)
def test_the_best_policy_stays_the_best_at_a_tiny_outage(snr_db, m, delay):
    """One way, nothing can move if both links are out. A long enough queue all but reaches that."""
    link = {"fading": "nakagami", "m": m}
    keys = {"snr_db": snr_db, "link1": link, "link2": link, "policy": target(delay)}
    solution = netsim.solve(Scenario(one_way=True, packets={"size": 1}, **keys))
    out = special.gammainc(m, m * 10 ** (-snr_db / 10))
    assert solution.outage_probability == approx(out**2, rel=1e-3, abs=0)
    assert solution.delay_mean <= delay * (1 + 1e-6)


def test_two_ways_the_outage_keeps_its_slope_to_80_db():
    keys = {"packets": {"size": 1}, "policy": target(8)}
    at_50, at_80 = (netsim.solve(Scenario(snr_db=snr, **keys)) for snr in (50, 80))
    assert at_80.outage_probability == approx(1e-6 * at_50.outage_probability, rel=1e-3, abs=0)


def test_two_hop_has_its_closed_form():
    both_hops = math.exp(-2 * (2**1.5 - 1) / 10)
    scenario = Scenario(one_way=True, packets={"size": 1.5}, policy="two-hop", slots=200_000)
    solution = netsim.solve(scenario)
    s = summary(scenario)
    expected = 1.5 * both_hops / 2, 1 - both_hops, 1
    assert (solution.sum_rate, solution.outage_probability, solution.delay_mean) == approx(expected)
    assert (s["sum_rate"], s["outage_probability"], s["delay_mean"]) == approx(expected, rel=0.015)


def test_small_packets_approach_the_fluid():
    rate = netsim.solve(Scenario(packets={"size": 0.05, "most": 200})).sum_rate
    assert 2.484065 - 0.05 < rate < 2.484065


@pytest.mark.parametrize("k_factor", [200, 1e4])
def test_a_strong_rice_link_all_but_never_fails(k_factor):
    link = {"fading": "rice", "k_factor": k_factor}
    scenario = Scenario(snr_db=110, packets={"buffer": 2}, link1=link, link2=link, one_way=True)
    assert netsim.solve(scenario.updated({"packets.buffer": None})).sum_rate == approx(0.5)
    found = netsim.solve(scenario.updated({"policy": "max-link"}))
    assert (found.sum_rate, found.outage_probability) == approx((0.5, 0), abs=1e-9)
