import functools
import math
import sys
from random import random

import numpy as np
import pytest
from helpers import summary, unit_links
from pytest import approx

import netsim
from netsim import Decision, InputError, Notice, Scenario

FILE = """
from dataclasses import dataclass
import netsim

def every(state: netsim.State, *, period: int = 2) -> netsim.Decision:
    return netsim.Decision(1 if state.slot % period == 0 else 5)

@dataclass
class Half(netsim.User):
    share: float = 0.5

    def send(self, bits):
        return self.share * bits
"""


def phase(slot, period):
    return slot % period


def every(state, period: int = 2):
    return Decision(1 if phase(state.slot, period) == 0 else 5)


class Counting:
    def __init__(self, period=2):
        self.period, self.calls = period, 0

    def __call__(self, state):
        self.calls += 1
        return Decision(1 if self.calls % self.period == 1 else 5)


def test_code_named_in_toml_and_a_saved_run_without_it(tmp_path):
    (tmp_path / "mine.py").write_text(FILE)
    toml = '[policy]\nname = "mine.py:every"\nparams = {period = 4}\n'
    (tmp_path / "s.toml").write_text(toml)
    keys = netsim.load_scenario(tmp_path / "s.toml").policy
    s = summary(unit_links(slots=400, policy=keys))
    assert (s["engine"], s["policy"], s["sum_rate"]) == ("compiled", "every", approx(1 / 4))

    user = {"node": f"{tmp_path}/mine.py:Half", "params": {"share": 0.2}}
    netsim.simulate(unit_links(slots=400, policy=keys, user1=user), out=tmp_path / "run")
    (tmp_path / "mine.py").write_text("raise SystemExit('this must not run')")
    run = netsim.load_run(tmp_path / "run")
    assert run.trace["in1"].sum() == approx(20)
    assert run.explain(0)["c1r"] == approx(1)
    with pytest.raises(InputError, match=r"mine.py, line 1: SystemExit"):
        netsim.simulate(run.scenario)


def test_a_module_in_the_working_folder(here):
    (here / "my_rules.py").write_text(FILE)
    assert summary(unit_links(slots=400, policy="my_rules:every"))["sum_rate"] == approx(0.5)
    del sys.modules["my_rules"]


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ({"name": "mine.py:evry"}, "has no 'evry'. Did you mean 'every'"),
        ({"name": "gone.py:every"}, "policy.name: cannot read .*gone.py"),
        ({"name": "no_such_module:f"}, "No module named"),
        ({"name": every, "params": {"perod": 2}}, "Did you mean 'period'"),
        ({"name": every, "params": {"period": "x"}}, "policy.params.period must be of type int"),
        ({"name": phase}, "missing a required argument: 'period'"),
    ],
)
def test_wrong_code_is_refused(here, policy, message):
    (here / "mine.py").write_text(FILE)
    with pytest.raises(InputError, match=message):
        netsim.simulate(Scenario(policy=policy))


def test_helpers_and_partials_compile():
    s = summary(unit_links(slots=300, policy=functools.partial(every, period=3)), "compiled")
    assert s["sum_rate"] == approx(1 / 3)


@pytest.mark.parametrize("policy", [Counting(4), {"name": Counting, "params": {"period": 4}}])
def test_a_stateful_policy_falls_back_and_starts_afresh(policy):
    scenario = unit_links(slots=401, policy=policy)
    with pytest.warns(Notice, match="cannot compile the policy Counting.*runs on SimPy"):
        first, second = summary(scenario), summary(scenario)
    assert first == second
    assert (first["engine"], first["sum_rate"]) == ("simpy", approx(100 / 401))
    with pytest.raises(InputError, match="cannot compile"):
        summary(scenario, "compiled")


@pytest.mark.parametrize(
    "policy", [lambda s: Decision(int(np.random.rand() * 7)), lambda s: Decision(int(random() * 7))]
)
def test_a_policy_with_its_own_randomness_is_pointed_to_the_coin(policy):
    with pytest.warns(Notice, match=r"`seed` does not fix; use state\.coin"):
        assert summary(Scenario(slots=9, policy=policy))["engine"] == "simpy"


def test_a_policy_that_numba_would_change_runs_as_python():
    def halving(state, k=-1):
        return Decision(1 if state.q1 < 2**k else 5)

    with pytest.warns(Notice, match="does not decide as it does in Python"):
        assert summary(unit_links(slots=100, policy=halving))["sum_rate"] == approx(0.5)


def test_state_in_a_parameter_starts_afresh_when_compiled():
    def counting(state, count):
        count[0] += 1
        return Decision(int(count[0] <= 7))

    policy = {"name": counting, "params": {"count": np.zeros(1)}}
    assert summary(unit_links(slots=100, policy=policy), "compiled")["backlog_1"] == 7


def test_the_reason_for_a_fallback_is_one_line():
    def uses_an_object(state):
        return Decision(len(sys.argv) * 0)

    with pytest.warns(Notice) as notices:
        summary(Scenario(slots=9, policy=uses_an_object))
    assert "\n" not in str(notices[0].message)


def test_compiled_code_follows_a_changed_global(monkeypatch):
    assert summary(unit_links(slots=600, policy=every))["sum_rate"] == approx(1 / 2)
    monkeypatch.setitem(every.__globals__, "phase", lambda slot, period: slot % (3 * period))
    assert summary(unit_links(slots=600, policy=every))["sum_rate"] == approx(1 / 6)


@pytest.mark.parametrize("engine", ["auto", "simpy"])
@pytest.mark.filterwarnings("ignore:Numba cannot")
def test_a_policy_must_return_a_decision(engine):
    with pytest.raises(netsim.SimulationError, match="slot 0: the policy returned 3"):
        summary(Scenario(slots=9, policy=lambda state: 3), engine)


def test_a_saved_run_describes_objects_and_keeps_infinite_parameters(tmp_path):
    def capped(state, most: float):
        return Decision(1, rate1=most)

    scenario = Scenario(slots=9, policy={"name": capped, "params": {"most": math.inf}})
    first = netsim.simulate(scenario, "simpy", out=tmp_path)
    saved = netsim.load_run(tmp_path).scenario
    with pytest.raises(InputError, match=r"policy\.name was a Python object"):
        netsim.simulate(saved)
    assert summary(saved.updated({"policy.name": capped}), "simpy") == first.summary


ACCENTED = 'import netsim\r\ndef idle(state):\r\n    return netsim.Decision(len("ä") - 1)\r\n'


@pytest.mark.parametrize(
    "content",
    [ACCENTED.encode("utf-8-sig"), f"# coding: cp1252\n{ACCENTED}".encode("cp1252")],
)
def test_code_is_decoded_as_python_does(here, content):
    (here / "mine.py").write_bytes(content)
    assert summary(Scenario(slots=5, policy="mine.py:idle"), "simpy")["share_m0"] == 1


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_code_that_python_cannot_decode_gets_the_cure(here, encoding):
    (here / "mine.py").write_bytes(ACCENTED.encode(encoding))
    with pytest.raises(InputError, match=r"cannot decode .*mine\.py.*Save it as UTF-8"):
        netsim.simulate(Scenario(slots=5, policy="mine.py:idle"))
