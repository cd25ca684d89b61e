"""The share of bits that wait longer than `delay_bound`, as runs measure it."""

import numpy as np
import pytest
from helpers import delays_from_curves, summary, unit_links
from pytest import approx

import netsim
from netsim import Scenario

PRESSURE = {"name": "back-pressure", "size": 8}


def late_share(tables, bound):
    return sum(t[t.index > bound].sum() for t in tables) / sum(t.sum() for t in tables)


@pytest.mark.parametrize("bound", [0, 1, 6])
def test_against_the_cumulative_curves(bound):
    keys = {"slots": 20_000, "warmup": 500, "user1": {"traffic": {"rate": 1}}, "policy": PRESSURE}
    run = netsim.simulate(Scenario(delay_bound=bound, **keys))
    s, t = run.summary, run.trace
    at_relay = [delays_from_curves(t[f"in{j}"], t[f"out{j}"], 500) for j in (1, 2)]
    assert s["violation_probability"] == approx(late_share(at_relay, bound))
    total = [delays_from_curves(t["arrival1"], t["out1"], 500)]
    assert s["total_violation_probability"] == approx(late_share(total, bound))
    again = run.statistics()
    assert all(again[key] == approx(s[key]) for key in s if "violation" in key)


def test_with_several_relays_it_is_the_tail_of_the_delays():
    keys = {"slots": 5000, "one_way": True, "packets": {"buffer": 3}, "relay": {"count": 3}}
    run = netsim.simulate(Scenario(delay_bound=9, policy="max-link", **keys))
    expected = late_share([run.delays.set_index("delay")["bits"]], 9)
    assert run.summary["violation_probability"] == approx(expected) and 0.1 < expected < 0.9


@pytest.mark.parametrize("policy", ["two-way", "tdbc", "mabc"])
@pytest.mark.parametrize("bound", [0, 1, 2])
def test_an_unbuffered_schedule_has_its_tail_in_theory(policy, bound):
    """Only in TDBC do some bits wait two slots: user 1's, which here are a third of all."""
    keys = {"user2.power_db": 10, "relay.power_db": 10, "packets.most": 2}
    scenario = unit_links(slots=1200, policy=policy, delay_bound=bound).updated(keys)
    expected = {0: 1, 1: (policy == "tdbc") / 3, 2: 0}[bound]
    assert netsim.solve(scenario).violation_probability == approx(expected)
    assert summary(scenario)["violation_probability"] == approx(expected)


def test_a_run_that_saw_none_gives_an_upper_limit():
    s = summary(unit_links(slots=20_000, policy="mabc", delay_bound=1))
    # No event in n trials has the limit -ln(0.025) / n, and there were 20,000 deliveries.
    assert (s["violation_probability"], s["violation_probability_ci"]) == (
        0,
        approx(3.689 / 2e4, 1e-3),
    )


def test_a_run_with_no_steady_state_or_no_deliveries_gives_no_interval():
    s = summary(Scenario(slots=5000, delay_bound=20))
    assert s["violation_probability"] > 0.5 and s["violation_probability_ci"] is None
    assert summary(Scenario(slots=1, policy="mabc", delay_bound=1))["violation_probability"] is None


@pytest.mark.parametrize("bound", [6, 12, 16])
def test_the_interval_covers_the_long_run_value(bound):
    """From late bits in most slots to a few bursts in a run."""
    scenario = Scenario(slots=10_000, policy=PRESSURE, delay_bound=bound, snr_db=7)
    truth = summary(scenario.updated({"slots": 3_000_000, "seed": 1000}))["violation_probability"]
    runs = [summary(scenario.updated({"seed": seed})) for seed in range(60)]
    errors = [abs(s["violation_probability"] - truth) / s["violation_probability_ci"] for s in runs]
    assert truth > 0 and np.mean(np.array(errors) <= 1) >= 0.88
