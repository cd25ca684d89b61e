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


def test_bits_that_are_stuck_in_a_shadowed_relay_are_not_called_steady():
    """The delivered packets wait 8 slots, but with those in relay 3 the mean is 16."""
    scenario = Scenario(
        slots=50_000, one_way=True, policy="max-link", relay={"count": 3},
        packets={"size": 2, "buffer": 4}, link2={"mean_gain_db": [0, 0, -15]},
    )  # fmt: skip
    s = netsim.simulate(scenario, trace=False).summary
    assert s["theory_delay_mean"] > 1.5 * s["delay_mean"]
    assert (s["steady"], s["delay_mean_ci"]) == (False, None)
    assert s["note"].startswith("Bits in B1 of relay 3 hardly ever leave")
    assert netsim.simulate(scenario.updated({"link2.mean_gain_db": 0})).summary["steady"]


def test_a_policy_that_a_controller_overrules_gets_a_notice():
    class First(netsim.Selector):
        def select(self, states):
            return 1, netsim.Decision(3)

    with pytest.warns(netsim.Notice, match="First makes the decisions, so the policy mabc"):
        netsim.simulate(Scenario(slots=9, relay={"count": 2}, controller=First, policy="mabc"))


def coin(state):
    return netsim.Decision(3 if state.coin < 0.5 else 6)


def test_a_policy_may_have_the_name_of_a_field_that_it_reads():
    assert netsim.simulate(Scenario(slots=9, policy=coin)).summary["engine"] == "compiled"
