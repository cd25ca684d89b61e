"""Policies that keep a memory in their parameters, and what a run hands back."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import example
from numpy.typing import NDArray
from pytest import approx

import netsim
from netsim import Decision, Scenario

RECORD = np.dtype([("calls", np.int64), ("order", np.int64, 6), ("gain", np.float64)])


def remembering(state, relay, memory):
    if memory["calls"] < 6:
        memory["order"][memory["calls"]] = 10 * state.slot + relay
    memory["calls"] += 1
    memory["gain"] += 0.01 * (state.gain1 - memory["gain"])
    return Decision(3 if state.gain1 > memory["gain"] else 6)


def test_both_engines_leave_equal_records_and_the_callers_own_alone(here):
    memory = np.zeros((), RECORD)
    policy = {"name": remembering, "params": {"memory": memory}}
    scenario = Scenario(slots=500, relay={"count": 3}, policy=policy)
    run, other = (netsim.simulate(scenario, engine) for engine in ("compiled", "simpy"))
    pd.testing.assert_frame_equal(run.trace, other.trace, check_exact=True)
    assert run.params["memory"] == other.params["memory"]
    assert run.params["memory"]["calls"] == 1500  # the trial of both engines is not among them
    assert run.params["memory"]["order"].tolist() == [1, 2, 3, 11, 12, 13]
    assert memory["calls"] == 0

    run.save("run")
    loaded = netsim.load_run("run")
    assert (loaded.params, loaded.nodes) == ({}, {})
    with pytest.raises(netsim.InputError, match=r"policy\.params\.memory was a Python object"):
        netsim.simulate(loaded.scenario.updated({"policy.name": remembering}))


def test_the_learner_finds_the_thresholds_and_goes_on_from_there():
    learner = example("own_learning_policy", "learner")
    params = {"mu": [0.9, 0.1], "step": 2e-5}
    scenario = Scenario(slots=1_000_000, policy={"name": learner, "params": params})
    first = netsim.simulate(scenario, "compiled", trace=False)
    assert first.params["mu"] == approx([0.398183] * 2, abs=0.01)
    learned = first.params["mu"].copy()
    second = netsim.simulate(scenario.updated({"policy.params": first.params}), trace=False)
    assert second.summary["sum_rate"] == approx(2.484065, rel=0.004)
    assert second.summary["sum_rate"] > first.summary["sum_rate"]
    assert (first.params["mu"] == learned).all()


def test_a_list_in_a_file_becomes_the_array_that_the_annotation_asks_for(here):
    (here / "tally.py").write_text(
        "import numpy as np, numpy.typing as npt, netsim\n"
        "def tally(state, sums: np.ndarray, counts: npt.NDArray[np.int64]):\n"
        "    sums[0] += 0.5\n"
        "    counts[state.slot % 2] += 1\n"
        "    return netsim.Decision(0)\n"
    )
    (here / "tally.toml").write_text(
        'slots = 5\n[policy]\nname = "tally.py:tally"\nparams = {sums = [1], counts = [0, 10]}'
    )
    params = netsim.simulate(netsim.load_scenario("tally.toml"), "simpy", out="run").params
    assert (params["sums"].tolist(), params["counts"].tolist()) == ([3.5], [3, 12])
    assert params["counts"].dtype == np.int64
    assert netsim.load_run("run").scenario.policy.params == {"sums": [1], "counts": [0, 10]}


def test_a_policy_that_is_an_object_comes_back():
    class Counting:
        calls = 0

        def __call__(self, state):
            self.calls += 1
            return Decision(0)

    mine = Counting()
    run = netsim.simulate(Scenario(slots=30, policy=mine), "simpy")
    assert (mine.calls, run.nodes["policy"].calls) == (0, 30)


@pytest.mark.parametrize("engine", ["simpy", "auto"])
def test_floats_that_serve_as_indices_get_the_annotation_for_integers(engine):
    def cycle(state, order: np.ndarray):
        return Decision((3, 6, 1)[order[int(state.q1 > 0)]])

    def whole(state, order: NDArray[np.int64]):
        return Decision((3, 6, 1)[order[int(state.q1 > 0)]])

    scenario = Scenario(slots=2, policy={"name": cycle, "params": {"order": [0, 1]}})
    advice = r"write `order: NDArray\[np.int64\]`"
    with pytest.raises(TypeError, match=advice), warnings.catch_warnings(action="ignore"):
        netsim.simulate(scenario, engine)
    with pytest.raises(netsim.InputError, match=advice):
        netsim.solve(scenario.updated({"packets.buffer": 1}))
    mended = scenario.updated({"policy.name": whole, "policy.params": {"order": [0, 1]}})
    assert netsim.simulate(mended, engine).trace["mode"].tolist() == [3, 6]
