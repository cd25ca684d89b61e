"""The exact analysis of policies with a memory: the right value, or a refusal with the reason."""

import numpy as np
import pytest
from pytest import approx

import netsim
from netsim import Decision, Scenario

BASE = Scenario(slots=1000, one_way=True, packets={"buffer": 4})
BURST_DELAY = 3.3968991  # of chains.csv


def burst(state, sent):
    sent[0] = min(state.q1, state.cr2) > 0 and (state.q1 >= 3 or sent[0] > 0)
    return Decision(5 if sent[0] else 1)


def drain(state):
    return Decision(5 if min(state.q1, state.cr2) > 0 else 1)


def solved(policy, **params):
    return netsim.solve(BASE.updated({"policy": {"name": policy, "params": params}}))


@pytest.mark.parametrize("dtype", [float, bool, np.int8])
def test_an_array_joins_the_state_and_the_users_own_stays_as_it_was(dtype):
    flag = np.ones(1, dtype)
    solution = solved(burst, sent=flag)
    assert solution.delay_mean == approx(BURST_DELAY, rel=1e-6) and not solution.approximate
    assert flag[0] == 1


def test_a_run_shows_the_theory_of_its_memory():
    scenario = BASE.updated({"policy": {"name": burst, "params": {"sent": np.zeros(1)}}})
    assert netsim.simulate(scenario, "simpy").summary["theory_delay_mean"] == approx(BURST_DELAY)


class StoresItsLastAnswer:
    def __call__(self, state):
        self.state = state
        self.answer = drain(state)
        return self.answer


def keeps_statistics(state, mean):
    mean[0] += 0.01 * (state.q1 + 1 - mean[0])
    return drain(state)


def test_what_a_policy_stores_and_never_uses_is_no_memory(monkeypatch):
    monkeypatch.setattr("netsim.theory.chain.limits._REPLAYED_IF_CHANGING", 10_000)  # for speed
    assert solved(StoresItsLastAnswer) == solved(drain)
    with pytest.warns(netsim.Notice, match="keeps changing"):
        solution = solved(keeps_statistics, mean=np.zeros(1))
    assert solution.approximate and solution.delay_mean == solved(drain).delay_mean


class Bursting:
    def __init__(self):
        self.sent = [False]

    def __call__(self, state):
        return burst(state, self.sent)


class GivesUp:
    """It stops for a slot after 200 in a row in which it could not send."""

    waited = 0

    def __call__(self, state):
        self.waited = 0 if min(state.q1, state.cr2) > 0 else self.waited + 1
        return Decision(0) if self.waited == 200 else drain(state)


def running_mean(state, mean):
    mean[0] += 0.1 * (state.cr2 - mean[0])
    return Decision(5 if state.q1 > 3 * mean[0] else 1)


def counting(state, calls):
    calls[0] += 1
    return Decision(5 if calls[0] % 2 else 1)


@pytest.mark.parametrize(
    ("policy", "params", "reason"),
    [
        (Bursting, {}, "Keep the memory in a NumPy array"),
        (GivesUp, {}, "Keep the memory in a NumPy array"),
        (burst, {"sent": [False]}, "Keep the memory in a NumPy array"),
        (burst, {"sent": np.zeros(1000)}, "of at most 256 numbers"),
        (running_mean, {"mean": np.zeros(1)}, "ever more values"),
        (counting, {"calls": np.zeros(1)}, "ever more values"),
    ],
)
def test_other_memories_are_refused(policy, params, reason):
    with pytest.raises(netsim.InputError, match=reason):
        solved(policy, **params)


def test_a_memory_with_several_relays_is_refused():
    policy = {"name": burst, "params": {"sent": np.zeros(1)}}
    with pytest.raises(netsim.InputError, match="one relay only"):
        netsim.solve(BASE.updated({"policy": policy, "relay.count": 2}))
