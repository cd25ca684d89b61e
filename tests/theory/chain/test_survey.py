"""A chain or a table past its limit is refused early, and one within it is never refused."""

import numpy as np
import pytest
from helpers import BURSTY, example

import netsim
from netsim import Decision, Scenario
from netsim.theory.chain import exact_analysis
from netsim.theory.chain.offers import OfferFinder

SITUATION = ["user_q1", "q1", "q2", "link_state1", "c1r", "c2r", "cr", "cr1", "cr2"]


@pytest.fixture
def asked(monkeypatch):
    """The states that the exact analysis has asked about."""
    states = []
    offers = OfferFinder.offers

    def noting(finder, state):
        states.append(state)
        return offers(finder, state)

    monkeypatch.setattr(OfferFinder, "offers", noting)
    return states


def limit(monkeypatch, effort, **limits):
    monkeypatch.setattr(exact_analysis, effort, getattr(exact_analysis, effort)._replace(**limits))


def with_battery(capacity, buffer, **keys):
    policy = {"name": example("battery", "battery"), "params": {"capacity": capacity}}
    return Scenario(one_way=True, packets={"buffer": buffer}, policy=policy, **keys)


@pytest.mark.parametrize("user", [{}, {"traffic": {"rate": 0.2}, "buffer": 2}])
def test_a_memory_that_makes_too_many_states_is_refused_early(monkeypatch, asked, user):
    limit(monkeypatch, "FULL", states=1000)
    with pytest.raises(netsim.InputError, match="with its memory, its chain has over 1,000 states"):
        netsim.solve(with_battery(100, 40, user1=user))
    assert len(asked) < 200


def test_a_memory_whose_states_just_fit_is_solved(monkeypatch, asked):
    """The queue rises only on a charged battery, so some pairs of the two never occur."""
    scenario = with_battery(8, 8)
    solution = netsim.solve(scenario)
    states = len(set(asked))
    assert states < 9 * 9
    limit(monkeypatch, "FULL", states=states)
    assert netsim.solve(scenario) == solution


def fails_when_full(state, level=np.zeros(1)):  # noqa: B008
    level[0] = (level[0] + 1) % 5
    return Decision(1 if state.q1 < 3 else 7)


def test_a_failing_policy_is_still_told_where_it_fails(monkeypatch):
    limit(monkeypatch, "FULL", states=50)
    scenario = Scenario(one_way=True, packets={"buffer": 40}, policy=fails_when_full)
    with pytest.raises(netsim.InputError, match="at q1 = 3, q2 = 0, the policy returned"):
        netsim.solve(scenario)


def test_a_table_with_too_many_situations_is_refused_early(monkeypatch, asked):
    limit(monkeypatch, "FOR_TABLE", situations=2000)
    scenario = Scenario(packets={"most": 4, "buffer": 20}, policy="back-pressure")
    with pytest.raises(netsim.InputError, match="no table of decisions here: it has over 2,000 "):
        netsim.decision_table(scenario)
    assert len(asked) == 1


def stays_above_50(state):
    """The long run never returns to a queue below 50."""
    return Decision(5 if state.q1 > 50 and state.cr2 > 0 else 1)


@pytest.mark.parametrize(
    "keys",
    [
        {"policy": stays_above_50, "packets": {"buffer": 55}, "link1": BURSTY},
        # The shares of most lengths of this user's queue are 0 in floating point.
        {"user1": {"traffic": {"kind": "bernoulli", "rate": 1e-6}, "buffer": 100}},
    ],
)
def test_a_table_that_just_fits_is_given(monkeypatch, keys):
    usual = {"one_way": True, "packets": {"buffer": 1}, "policy": "back-pressure"}
    scenario = Scenario(**usual | keys)
    table = netsim.decision_table(scenario)
    situations = len(table.filter(SITUATION).drop_duplicates())
    limit(monkeypatch, "FOR_TABLE", situations=situations + 5)  # a few rows have a share of 0
    assert netsim.decision_table(scenario).equals(table)
    limit(monkeypatch, "FOR_TABLE", situations=situations - 1)
    with pytest.raises(netsim.InputError, match="situations, which is the limit"):
        netsim.decision_table(scenario)
