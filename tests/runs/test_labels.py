"""A result must not say something that is not so."""

import warnings

import numba
import pytest
from helpers import summary

import netsim
from netsim import Decision, Scenario

TUNED = {"name": "tdbc", "form": "tuned"}


def notices(scenario):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        summary(scenario.updated({"slots": 100}))
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize("policy", ["optimal", "three-mode", TUNED])
@pytest.mark.parametrize("change", [{"user2.traffic.rate": 0}, {"relay.buffer1": 5}])
def test_a_policy_outside_its_premises_says_so_once(policy, change):
    [notice] = notices(Scenario(policy=policy).updated(change))
    assert "is derived for" in notice and "back-pressure" in notice


def test_a_policy_within_its_premises_says_nothing():
    traffic = {"traffic": {}}
    assert notices(Scenario()) == []
    assert notices(Scenario(policy="back-pressure", user1=traffic, user2=traffic)) == []


class Alternating(netsim.Controller):
    def decide(self, state):
        return Decision(6 if state.slot % 2 else 3)


class Misinformed(netsim.Controller):
    def observe(self, state):
        return state._replace(cr=0.0)


@pytest.mark.parametrize(("node", "name"), [(Alternating, "Alternating"), (Misinformed, "optimal")])
def test_a_controller_is_not_explained_by_metrics_that_decided_nothing(node, name, here):
    run = netsim.simulate(Scenario(slots=10, controller=node), out="run")
    assert run.summary["policy"] == name
    assert run.explain(3)["lambda3"] is None
    assert netsim.load_run("run").explain(3)["lambda3"] is None


@numba.njit
def by_queue(state):
    return Decision(6 if state.q1 > 2 else 3)


def through_a_helper(state):
    return by_queue(state)


def test_a_policy_under_njit_runs_as_the_plain_function_does():
    plain = netsim.simulate(Scenario(slots=300, policy=by_queue.py_func), "simpy").trace
    for policy, engine in (by_queue, "simpy"), (by_queue, "compiled"), (through_a_helper, "simpy"):
        assert netsim.simulate(Scenario(slots=300, policy=policy), engine).trace.equals(plain)


def test_the_limit_of_the_seed_is_printed_exactly():
    with pytest.raises(netsim.InputError, match=f"less than {2**63}, not"):
        Scenario(seed=2**63)
