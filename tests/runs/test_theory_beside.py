"""The theory that a run shows beside its own results, and what it says when they differ."""

import numpy as np
import pytest
from helpers import summary
from pytest import approx

import netsim
from netsim import Decision, Scenario
from netsim.theory.chain import exact_analysis

SMALL = {"slots": 2000, "one_way": True, "packets": {"buffer": 3}}


def drain(state):
    return Decision(5 if min(state.q1, state.cr2) > 0 else 1)


def test_a_run_that_is_too_short_to_have_mixed_says_so():
    """A link fails once in a million slots, and only then do the queues change their level."""
    policy = {"name": "delay-target", "mean_delay": 4}
    s = summary(Scenario(seed=1, snr_db=60, packets={"size": 1}, policy=policy))
    assert s["theory_delay_mean"] == approx(4)
    assert not s["steady"] and s["delay_mean_ci"] is None and "too short" in s["note"]


@pytest.mark.parametrize("snr_db", [-5, 10, 20])
def test_runs_that_agree_with_their_theory_have_no_note(snr_db):
    policy = {"name": "delay-target", "mean_delay": 25 if snr_db < 0 else 3}
    base = Scenario(
        slots=200_000, snr_db=snr_db, packets={"buffer": 4}, delay_bound=8, policy=policy
    )
    for seed in range(10):
        s = summary(base.updated({"seed": seed}))
        assert s["note"] is None and 0 < s["theory_violation_probability"] < 1


def test_a_run_that_disagrees_with_its_theory_says_so():
    """In the long run, a fade that this run never meets has switched the policy for good."""

    def switching(state, has_faded):
        has_faded[0] = has_faded[0] or state.c1r == 0
        return Decision(1) if has_faded[0] and state.q1 < 2 else drain(state)

    policy = {"name": switching, "params": {"has_faded": np.zeros(1)}}
    s = summary(Scenario(snr_db=70, policy=policy, **SMALL), "simpy")
    assert (s["delay_mean"], s["theory_delay_mean"]) == approx((1, 3), rel=1e-4)
    assert "disagrees with its theory: delay_mean is 1 against 3" in s["note"]


def test_a_fault_of_netsims_own_is_not_taken_for_a_lack_of_theory(monkeypatch):
    monkeypatch.setattr(exact_analysis, "analyse", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        summary(Scenario(snr_db=12.5, policy=drain, **SMALL), "simpy")


def test_a_policy_that_raises_where_the_run_never_came_only_lacks_theory():
    def fragile(state):
        return Decision(5 if state.q1 else int(1 / state.c1r))

    scenario = Scenario(snr_db=70, policy=fragile, **SMALL)
    assert summary(scenario, "simpy")["theory_delay_mean"] is None
    with pytest.raises(netsim.InputError, match="at q1 = 0, q2 = 0, it raised ZeroDivisionError"):
        netsim.solve(scenario)


class Blocked(netsim.Link):
    def gain(self, drawn):
        return drawn / 10


class Steady(netsim.Source):
    def arrivals(self):
        return 1.0


def watching(state, network):
    return drain(state)


@pytest.mark.parametrize(
    "keys",
    [
        {"link1.node": Blocked, "policy": drain},
        {"link2.node": Blocked, "policy": "two-hop"},
        {"link2.node": Blocked, "policy": "optimal", "packets": None},
        {"user1.traffic.node": Steady, "policy": drain},
        {"policy": watching},
    ],
)
def test_a_changed_network_shows_no_theory(keys):
    scenario = Scenario(**SMALL).updated(keys | {"slots": 50, "delay_bound": 3})
    run = netsim.simulate(scenario, "simpy")
    assert run.solution is None
    assert {value for key, value in run.summary.items() if key.startswith("theory_")} == {None}
    with pytest.raises(netsim.InputError, match="no theory"):
        netsim.solve(scenario)
