"""Traffic that brings a packet at fixed times."""

import numpy as np
import pytest
from helpers import BURSTY, CONSTANT, summary
from pytest import approx

import netsim
from netsim import Decision, InputError, Scenario
from netsim.runs.preparation import prepare

PRESSURE = {"name": "back-pressure", "size": 4}
PERFECT = {"link1": CONSTANT, "link2": CONSTANT, "packets": {"buffer": 1}}


def every(period, **keys):
    return {"traffic": {"kind": "periodic", "period": period}, **keys}


def forward_first(state):
    return Decision(6 if state.q1 + state.q2 else 3)


@pytest.mark.parametrize("periods", [(1, 7), (16_001, 10**11)])
def test_a_packet_arrives_in_each_multiple_of_the_period(periods):
    scenario = Scenario(user1=every(periods[0]), user2=every(periods[1]), packets={"size": 0.5})
    blocks = list(prepare(scenario).setup.system.blocks(1, 50_000, size=7001))
    for j, period in enumerate(periods, 1):
        arrivals = np.concatenate([getattr(block, f"arrival{j}") for block in blocks])
        assert (arrivals == 0.5 * (np.arange(50_000) % period == 0)).all()


@pytest.mark.parametrize("period", [2, 9])
def test_the_age_on_perfect_links_is_a_sawtooth(period):
    """Each packet takes one slot, so the age runs from 1 to the period. The user has no buffer."""
    scenario = Scenario(one_way=True, user1=every(period), policy=forward_first, **PERFECT)
    exact = netsim.solve(scenario)
    assert (exact.sum_rate, exact.age_mean_12) == approx((1 / period, (period + 1) / 2))


def at_fixed_times(state, period):
    """The relay sends in the last slot of each period."""
    return Decision(6 if state.slot % period == period - 1 else 3)


def test_the_chain_shows_a_policy_the_phase_and_no_more_of_the_slot():
    users = {"user1": every(4, buffer=1), "user2": every(6, buffer=1)}

    def solved(period):
        policy = {"name": at_fixed_times, "params": {"period": period}}
        return netsim.solve(Scenario(policy=policy, **users, **PERFECT))

    # User 1 has packets in slots 0, 4 and 8, which leave in 2, 5 and 11. User 2 has 0 and 6.
    assert solved(3).total_delay_mean == approx((2 + 1 + 3 + 2 + 2) / 5)
    assert solved(12).sum_rate == approx(2 / 12)
    with pytest.raises(InputError, match="slot's number"):
        solved(5)


@pytest.mark.parametrize(
    ("user", "message"), [(every(1), "user 1 is overloaded"), (every(10**11), "limit is 12,000")]
)
def test_a_chain_that_cannot_be_solved_is_refused(user, message):
    with pytest.raises(InputError, match=message):
        netsim.solve(Scenario(one_way=True, user1=user, policy=forward_first, **PERFECT))


def test_it_locks_only_against_a_phase_that_the_seed_draws():
    def locked(**keys):
        return prepare(Scenario(user1=every(4), **keys)).setup.locked_phase()

    flipping = BURSTY | {"transitions": [[0, 1], [1, 0]]}
    assert "user1.traffic one of 4" in locked(link1=flipping)
    assert locked(user2=every(6), policy="mabc", link2={"fading": [1, 2]}) is None


@pytest.mark.parametrize(("periods", "cycle"), [((1000, 500), "1,000"), ((50, 51), "2,550")])
def test_a_run_needs_many_cycles_and_replications_do_not_help(periods, cycle):
    users = {"user1": every(periods[0]), "user2": every(periods[1])}
    scenario = Scenario(slots=20_000, policy=PRESSURE, packets={}, **users)
    table = netsim.sweep(scenario, replications=3, jobs=1)
    assert f"repeats after {cycle} slots" in table["note"][0]
    assert table[["sum_rate_ci", "age_mean_ci_12"]].isna().all(axis=None)
    assert netsim.intervals(table, "age_mean_12")["ci"].isna().all()


def test_the_intervals_allow_for_a_cycle_that_is_cut_short():
    user = {"traffic": {"kind": "periodic", "period": 1000, "packet": 20}}
    scenario = Scenario(slots=100_000, one_way=True, packets={}, user1=user, policy=PRESSURE)
    whole = summary(scenario)
    assert whole["note"] is None
    table = netsim.sweep(scenario.updated({"slots": 64_500}), replications=5, jobs=1)
    assert "a multiple of 1,000" in table["note"][0]
    assert ((table["age_mean_12"] - whole["age_mean_12"]).abs() < table["age_mean_ci_12"]).all()
    [(mean, ci, _)] = netsim.intervals(table, "age_mean_12").to_numpy()
    assert 1 < whole["age_mean_12"] - mean < ci


def test_the_rate_comes_and_goes_with_the_kind(here):
    poisson = Scenario(slots=100, user1={"traffic": {}}, policy=PRESSURE)
    periodic = poisson.updated({"user1.traffic.kind": "periodic", "user1.traffic.period": 2.0})
    assert periodic.updated({"seed": 2}).user1.traffic.rate is None
    assert periodic.updated({"user1.traffic.kind": "poisson"}) == poisson
    netsim.simulate(periodic, "simpy", out="run")
    assert netsim.load_scenario("run") == periodic


@pytest.mark.parametrize(
    ("traffic", "message"),
    [
        ({"period": 2.5}, "period must be a whole number, not 2.5"),
        ({"period": 0}, "period must be at least 1"),
        ({"period": True}, "period must be a whole number"),
        ({}, "period is needed where user1.traffic.kind is periodic"),
        (
            {"period": 4, "rate": 0.8},
            "rate applies only .* takes user1.traffic.period in its place",
        ),
        ({"period": 4, "kind": None}, "period applies only where user1.traffic.kind is periodic"),
    ],
)
def test_wrong_keys_are_refused(traffic, message):
    with pytest.raises(InputError, match=message):
        Scenario(user1={"traffic": {"kind": "periodic"} | traffic})
