"""`until`: the run is a plain run of the length that it chose, and it stops only when it may."""

import functools
import re

import numpy as np
import pandas as pd
import pytest
from helpers import summary
from pytest import approx

import netsim
from netsim import Scenario
from netsim.analysis.fields import interval_key
from netsim.analysis.means import point_means
from netsim.channels.system import System
from netsim.runs import simulation
from netsim.support import progress

PRESSURE = {"name": "back-pressure", "size": 10}
TRAFFIC = {"traffic": {"rate": 0.9}}
SLOW = {"doppler": 0.05}


def until(field, precision=0.1, slots=10**9, **keys):
    return Scenario(slots=slots, until={"field": field, "precision": precision}, **keys)


def outages(precision=0.1, snr_db=5, **keys):
    network = {"one_way": True, "packets": {"buffer": 4}, "policy": "max-link", "snr_db": snr_db}
    return until("outage_probability", precision, **network, **keys)


def plain(scenario, slots):
    return scenario.updated({"until": None, "slots": slots})


def reached(s, field):
    return s[interval_key(field)] / abs(s[field])


CASES = {
    "outage": outages(0.03, warmup=777),
    "cycles of 3": until("rate_21", 0.004, policy="tdbc", warmup=20_001),
    "zero drift": until("sum_rate", 0.005),
    "tail": until("violation_probability", 0.05, policy=PRESSURE, delay_bound=6, link1=SLOW),
    "age": until("age_mean_12", 0.02, policy=PRESSURE, user1=TRAFFIC, relay={"count": 2}),
    "loss": until("loss_probability", 0.05, policy=PRESSURE, user1=TRAFFIC | {"buffer": 3}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_result_is_that_of_the_plain_run(case, here, monkeypatch):
    scenario = CASES[case]
    monkeypatch.setattr(simulation, "FIRST_TRACE_IN_MEMORY", 1000)
    run = netsim.simulate(scenario)
    s, (field, precision) = run.summary, dict(scenario.until).values()
    assert reached(s, field) <= precision
    assert s["slots"] - s["warmup"] > 4096 and "precise" not in (s["note"] or "")
    expected = netsim.simulate(plain(scenario, s["slots"]))
    assert s == approx(expected.summary)
    pd.testing.assert_frame_equal(run.trace, expected.trace, check_exact=True)
    pd.testing.assert_frame_equal(run.delays, expected.delays)

    monkeypatch.setattr(System, "blocks", functools.partialmethod(System.blocks, size=3001))
    saved = netsim.simulate(scenario, out="run")
    assert saved.summary == approx(s)
    assert netsim.load_run("run").scenario == scenario
    pd.testing.assert_frame_equal(saved.trace, run.trace, check_exact=True)


def test_both_engines_stop_alike():
    one, other = (summary(outages(0.06), engine) for engine in ("compiled", "simpy"))
    assert one["slots"] > 4096 and one == other | {"engine": "compiled"}


class Counting(netsim.Relay):
    columns = ("debt",)

    def start(self):
        self.starts, self.slots = getattr(self, "starts", 0) + 1, 0

    def end_slot(self):
        self.slots += 1
        self.debt = -self.rng.exponential()

    def figures(self, summary):
        self.starts += 1
        return {"slots": self.slots, "calls": self.starts}


def test_a_users_own_column_serves_and_no_slot_runs_twice():
    s = summary(until("relay_debt_mean", 0.025, relay=Counting))
    assert (s["relay_slots"], s["relay_calls"]) == (s["slots"], 2)
    assert s["slots"] == approx((1.96 / 0.025) ** 2, rel=0.7)
    assert s["relay_debt_mean"] == approx(-1, abs=0.05)


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (outages(0.99, 60, slots=50_001), "outage_probability is still 0. The aim was ±99 %."),
        (until("delay_mean", 0.9, 50_001), "delay_mean has no interval"),
        (until("sum_rate", 0.9, 50_001, link1={"doppler": 1e-3}), "at least 60,000 slots"),
        (outages(0.01, slots=3000), "outage_probability is known to ±"),
    ],
)
def test_a_run_that_reaches_its_slots_says_so(scenario, words):
    run = netsim.simulate(scenario)
    s = run.summary
    assert s["slots"] == scenario.slots and words in s["note"]
    assert run.statistics()["note"] == s["note"]
    words = {"note": 0, "findings": 0}
    assert s | words == approx(summary(plain(scenario, scenario.slots)) | words)
    if found := re.search(r"known to ±([\d.]+) %", s["note"]):
        assert float(found[1]) == approx(100 * reached(s, scenario.until.field), rel=0.01)


def test_a_few_packets_that_agree_do_not_end_the_run():
    rare = {"traffic": {"kind": "bernoulli", "rate": 0.001}}
    s = summary(until("delay_mean", one_way=True, policy="two-way", snr_db=30, user1=rare))
    assert 128 <= s["slots"] * s["rate_12"] < 300


def test_the_stopped_interval_covers_a_mean_delay():
    """Poisson packets, of which one leaves in every other slot: the queue M/D/1, slotted."""
    load, link = 0.6, {"fading": "constant"}
    network = {"one_way": True, "packets": {}, "policy": "two-way", "link1": link, "link2": link}
    scenario = until("total_delay_mean", 0.2, user1={"traffic": {"rate": load / 2}}, **network)
    table = netsim.sweep(scenario, replications=150, jobs=1)
    errors = table["total_delay_mean"] - (load / (1 - load) + 1.5)
    assert (errors.abs() <= table["total_delay_mean_ci"]).mean() >= 0.9


def test_a_link_that_has_not_left_its_first_state_does_not_end_the_run():
    link = {"fading": np.repeat([1.0, 0.01], 20_000)}
    assert summary(until("sum_rate", 0.5, 30_000, link1=link, policy="mabc"))["slots"] == 30_000


def test_a_series_wraps_only_if_the_run_gets_that_far():
    link = {"fading": np.random.default_rng(1).exponential(size=6000)}
    assert summary(until("sum_rate", 0.1, link1=link, policy="mabc"))["note"] is None
    scenario = until("sum_rate", 0.01, link1=link, policy="mabc")
    with pytest.warns(netsim.Notice, match="wraps around"):
        s = summary(scenario)
        assert "wraps around" in s["note"] == summary(plain(scenario, s["slots"]))["note"]


def test_a_trace_that_outgrows_memory_is_let_go_and_the_summary_stays(monkeypatch):
    expected = summary(CASES["outage"])
    monkeypatch.setattr(simulation, "LONGEST_TRACE_IN_MEMORY", 20_000)
    with pytest.warns(netsim.Notice, match="so it kept none"):
        run = netsim.simulate(CASES["outage"])
    assert run.trace is None and run.summary == expected


def rows_of(run):
    return {"rows": len(run.trace)}


def test_a_sweep_gives_each_run_its_own_length(here, command, capsys):
    vary = {"snr_db": [0, 12], "until.precision": [0.2, 0.1]}
    table = netsim.sweep(outages(), vary, replications=2, out="s", jobs=1, measure=rows_of)
    assert (reached(table, "outage_probability") <= table["until.precision"]).all()
    assert table["rows"].tolist() == table["slots"].tolist()
    assert table["slots"].iloc[-1] > 5 * table["slots"].iloc[0]
    assert table["slots"].iloc[-2] == summary(outages(0.1, 12))["slots"]
    again = netsim.sweep(outages(), vary, replications=2, out="s", jobs=1, measure=rows_of)
    assert again.equals(table) and "The other 8 were already done" in capsys.readouterr().err
    assert re.search(r"runs +slots", command("show", "s")[1])

    unsteady = netsim.sweep(until("delay_mean", slots=5000), {"snr_db": [0]}, jobs=1)
    assert "Not precise enough" in point_means(unsteady)["note"][0]


def test_progress_shows_the_precision(monkeypatch, capsys):
    monkeypatch.setattr(progress, "LINE_AFTER_S", 0)
    summary(outages(0.02))
    pattern = r"\(outage_probability: ±([\d.]+) %, to reach ±2 %\): (\d+)%"
    widths, shares = np.array(re.findall(pattern, capsys.readouterr().err), float).T
    assert widths[0] > widths[-1] > 2 and shares[0] < 25 and shares[-1] > 60


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"field": "delay_p95_12"},
            "has no interval. .* are: sum_rate, rate_12, rate_21, delay_mean",
        ),
        ({"field": "outage_probability"}, "has no outage_probability, which needs packets"),
        ({"field": "relay_level_mean"}, "no field 'relay_level_mean' .*, relay_debt_mean"),
        *(({"precision": x}, "until.precision must") for x in (0, 1, 10, -0.1, np.nan, "high")),
    ],
)
def test_bad_input_is_refused(keys, words):
    with pytest.raises(netsim.InputError, match=words):
        netsim.simulate(Scenario(until=keys, relay=Counting))


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"packets": {}, "one_way": True, "delay_bound": 3},
        {"packets": {}, "user1": {"traffic": {"rate": 0.2}, "buffer": 3}, "delay_bound": 3},
        {"relay": {"node": Counting, "count": 2}, "user2": {"traffic": {"rate": 0.3}}},
    ],
)
def test_the_choices_are_just_the_fields_that_have_an_interval(keys):
    scenario = Scenario(slots=6000, policy={"name": "back-pressure", "size": 3}, **keys)
    s = summary(scenario, "simpy")
    with pytest.raises(netsim.InputError) as refusal:
        summary(scenario.updated({"until.field": "none of them"}))
    choices = str(refusal.value).rpartition(": ")[2].rstrip(".").split(", ")
    known = {key for key in s if s.get(interval_key(key)) is not None}
    assert set(choices) == known - ({"rate_21"} if scenario.one_way else set())
