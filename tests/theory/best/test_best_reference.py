"""The policy mdp against the tables that were computed apart from netsim."""

import math
import runpy

import pytest
from helpers import ROOT, reference
from pytest import approx

import netsim

chain_scenario_of = runpy.run_path(str(ROOT / "tests/theory/chain/test_chain_traffic.py"))[
    "scenario_of"
]


def limits_of(row):
    text = row["limits"] if isinstance(row["limits"], str) else ""
    pairs = (limit.replace(">", "<").split("<=") for limit in text.split())
    return {field: float(value) for field, value in pairs}


def scenario_of(row):
    """The network and the policy of a row of best_policy.csv."""
    has_traffic = isinstance(row["kind"], str)
    rates = {f"rate{j}": row[f"rate{j}"] * has_traffic or math.nan for j in (1, 2)}
    rule = "most-packets" if row["rate2"] else "forward-first"
    network = chain_scenario_of(row | rates | {"rule": rule, "delay_bound": None})
    policy = {"name": "mdp", "goal": row["goal"], "limits": limits_of(row)}
    return network.updated({"policy": policy})


@pytest.mark.parametrize("row", reference("best_policy")[:-1])
def test_the_best_policy_matches_the_reference(row):
    solution = netsim.solve(scenario_of(row))
    assert getattr(solution, row["goal"]) == approx(row["value"], rel=1e-6, abs=0)
    assert solution.goal_bound == approx(getattr(solution, row["goal"]), rel=1e-8, abs=0)
    assert not solution.approximate
    for field, limit in limits_of(row).items():
        excess = getattr(solution, field) / limit - 1
        assert (-excess if "rate" in field else excess) < 1e-9


def test_limits_that_no_policy_meets_get_the_best_that_can_be_reached():
    """The first row of the table has that value."""
    with pytest.raises(netsim.InputError, match=r"loss_probability .* least .* is 0\.0110801\."):
        netsim.solve(scenario_of(reference("best_policy")[-1]))


@pytest.mark.parametrize("row", reference("fading_states"))
def test_it_sees_the_links_states_and_the_phase(row):
    goal = "loss_probability" if isinstance(row["kind"], str) else "outage_probability"
    scenario = chain_scenario_of(row).updated({"policy": {"name": "mdp", "goal": goal}})
    solution = netsim.solve(scenario)
    least = approx(row[f"least_{goal}"], rel=1e-6, abs=0)
    assert (getattr(solution, goal), solution.goal_bound) == (least, least)
    assert 0 < solution.violation_probability < 1 < solution.age_mean_12
