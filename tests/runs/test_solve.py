"""`solve` describes the network that a run simulates, or refuses."""

import json

import numpy as np
import pytest
from helpers import CONSTANT, summary
from pytest import approx

import netsim
from netsim import InputError, Scenario

TRAFFIC = {"traffic": {"rate": 0.2}}


class Mute(netsim.Relay):
    def send(self, bits1, bits2):
        return 0.0, 0.0


class Plain(netsim.Discipline):
    pass


OTHER_NETWORKS = [
    ({"user1": TRAFFIC, "user2": TRAFFIC}, "no theory with traffic.*packets.buffer"),
    ({"user2": TRAFFIC | {"buffer": 3}}, "no theory with traffic"),
    ({"user1": TRAFFIC, "policy": "three-mode", "power_control": True}, "with traffic"),
    ({"user1": TRAFFIC, "policy": "tdbc"}, "with traffic.*follows the slot's number"),
    ({"relay.buffer1": 2, "relay.buffer2": 2}, "a relay's buffer of 2.*unlimited buffers"),
    ({"relay.buffer2": 2, "packets": {"size": 1}}, "a relay's buffer of 2"),
    ({"relay.buffer1": 2, "relay.count": 2}, "a relay's buffer of 2"),
    ({"relay.buffer1": 2, "policy": "mabc"}, "a relay's buffer of 2"),
    ({"packets": {"most": 3, "buffer": 2}, "policy": "tdbc"}, "buffers of 3 bits"),
    ({"packets.buffer": 2, "policy": {"name": "mabc", "form": "tuned"}}, "unlimited buffers"),
    ({"relay.node": Mute}, r"own classes \(relay.node\)"),
    ({"user1.node": netsim.User, "policy": "tdbc"}, "user1.node"),
    ({"controller.node": netsim.Controller}, "controller.node"),
    ({"packets": {"size": 1}, "buffer1.discipline": Plain}, "buffer1.discipline.node"),
]


@pytest.mark.parametrize(("keys", "message"), OTHER_NETWORKS)
def test_what_the_theory_ignores_is_refused_and_a_run_shows_none(keys, message):
    scenario = Scenario(slots=50).updated(keys)
    with pytest.raises(InputError, match=message):
        netsim.solve(scenario)
    run = netsim.simulate(scenario, "simpy")
    assert run.solution is None
    assert {value for key, value in run.summary.items() if key.startswith("theory_")} == {None}


def test_a_run_without_a_theory_still_explains_its_policy(here):
    scenario = Scenario(slots=50, user1=TRAFFIC)
    run = netsim.simulate(scenario, "simpy", out="run")
    assert run.solution is None
    assert run.explain(9)["mu1"] == netsim.solve().mu1


def test_the_command_prints_no_json_for_another_network(command):
    status, output, errors = command("solve", "--set", "relay.buffer1=2", "--json")
    assert status and not output and "no theory" in errors


def test_a_solved_sweep_keeps_only_the_rows_that_have_a_theory(here):
    with pytest.raises(netsim.SweepError, match=r"relay.buffer1=2.*no theory") as failure:
        netsim.sweep(Scenario(), {"relay.buffer1": [2, None]}, theory=True, jobs=1, out="solved")
    assert failure.value.table["sum_rate"].tolist() == approx([2.484065])
    saved = json.loads((here / "solved" / "sweep.json").read_text())
    assert saved["table"]["sum_rate"] == approx([2.484065])


def test_the_chain_of_optimal_with_traffic_comes_with_the_runs_notice():
    scenario = Scenario(one_way=True, packets={"buffer": 2}, user1=TRAFFIC | {"buffer": 2})
    with pytest.warns(netsim.Notice, match="optimal is derived for users who always have data"):
        solution = netsim.solve(scenario)
    assert solution.sum_rate == approx(0.2 * (1 - solution.loss_probability))


@pytest.mark.parametrize(
    ("name", "bits1", "bits2", "rate"),
    [
        ("two-hop", [1, 4], [5, 3], 1 / 2),
        ("tdbc", [1, 5, 2], [6, 4, 3], (1 + 2) / 3),
        ("two-way", [3, 1], [1, 2], (2 + 1) / 4),
        ("mabc", [3, 1], [4, 2], (2 + 1) / 2),
    ],
)
def test_a_buffered_schedule_meets_only_the_rows_of_each_phase(name, bits1, bits2, rate):
    """The series are given as capacities. Each direction carries its weaker hop's."""
    link1, link2 = ({"fading": 2.0 ** np.array(bits) - 1} for bits in (bits1, bits2))
    policy = {"name": name, "form": "buffered"}
    scenario = Scenario(slots=1200, snr_db=0, link1=link1, link2=link2, policy=policy)
    assert netsim.solve(scenario).sum_rate == approx(rate)
    with pytest.warns(netsim.Notice, match="wraps around"):
        assert summary(scenario, "simpy")["sum_rate"] == approx(rate)


def test_max_max_keeps_in_step_with_a_periodic_link():
    link = {"fading": "markov", "gains": [0.1, 1], "transitions": [[0, 1], [1, 0]]}
    scenario = Scenario(slots=2000, one_way=True, policy="max-max", link1=link, link2=CONSTANT)
    with pytest.warns(netsim.Notice, match="stay in the phase"):
        summary(scenario, "simpy")
