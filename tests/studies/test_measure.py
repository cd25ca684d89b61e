"""`measure=` and `theory=True`."""

import functools
import math

import numpy as np
import pandas as pd
import pytest
from helpers import CONSTANT, delays_from_curves, lines_in, reference
from pytest import approx

import netsim
from netsim import InputError, Scenario

BASE = Scenario(slots=1000, relay={"buffer1": 20, "buffer2": 20})
SLOTS = 10


def late(run):
    slots = run.window(derived=True)
    bits = run.delays.set_index("delay")["bits"][run.delays["direction"].to_numpy() == 12]
    return {
        "late": bits[bits.index > SLOTS].sum() / bits.sum(),
        "waited": (slots["delay1"] * slots["out1"]).sum() / slots["out1"].sum(),
        "last_gain": run.trace["gain1"].iloc[-1],
        "own_seed": run.scenario.seed,
        "own_power": run.scenario.relay.power_db,
    }


def test_each_run_gets_its_own_columns(tmp_path):
    vary = {"relay.power_db": [5, 10]}
    table = netsim.sweep(BASE, vary, replications=2, measure=late, jobs=1, out=tmp_path)
    plain = netsim.sweep(BASE, vary, replications=2, jobs=1)
    assert table.iloc[:, :-5].equals(plain)
    assert table.equals(netsim.load_sweep(tmp_path))
    assert table["waited"].tolist() == approx(table["delay_mean_12"].tolist())
    assert table["own_seed"].equals(table["seed"])
    assert table["own_power"].tolist() == [5, 5, 10, 10]
    for row in table.to_dict("records"):
        trace = netsim.simulate(BASE.updated({k: row[k] for k in (*vary, "seed")})).trace
        bits = delays_from_curves(trace["in1"].to_numpy(), trace["out1"].to_numpy())
        assert 0 < row["late"] == approx(bits[bits.index > SLOTS].sum() / bits.sum())
        assert row["last_gain"] == trace["gain1"].iloc[-1]


def test_any_plain_value_is_kept_exactly(tmp_path):
    def kinds(run):
        run.summary["sum_rate"] = -1
        values = {"i": np.int8(3), "f": np.float32(0.5), "b": np.True_, "text": "=1+1"}
        values |= {"none": None, "nan": math.nan, "inf": -math.inf, "array": np.array(2.0)}
        return values | ({"sometimes": 1.5} if run.scenario.seed == 2 else {})

    table = netsim.sweep(BASE, {"seed": [1, 2]}, measure=kinds, jobs=1, out=tmp_path)
    assert table.equals(netsim.load_sweep(tmp_path))
    row = table.iloc[0]
    assert row[["i", "f", "b", "text", "inf", "array"]].tolist() == [
        3,
        0.5,
        True,
        "=1+1",
        -math.inf,
        2,
    ]
    assert row[["none", "nan", "sometimes"]].isna().all()
    assert (table["sometimes"][1], row["sum_rate"] > 0) == (1.5, True)
    assert pd.read_csv(tmp_path / "results.csv")["text"][0] == "'=1+1"


class Scaled:
    """A decorator that is an object."""

    def __init__(self, function, factor):
        functools.update_wrapper(self, function)
        self.factor = factor

    def __call__(self, run):
        return {"x": self.factor * self.__wrapped__(run)["x"]}


def test_an_edit_never_reuses_a_stale_value(tmp_path, monkeypatch):
    def measured(measure):
        before = lines_in(tmp_path / "runs.jsonl")
        table = netsim.sweep(BASE, measure=measure, out=tmp_path)
        return table["x"][0], lines_in(tmp_path / "runs.jsonl") - before

    def plain(run, more=0):
        return {"x": SLOTS + more + getattr(plain, "extra", 0)}

    netsim.sweep(BASE, out=tmp_path)
    assert [measured(plain), measured(plain)] == [(10, 1), (10, 0)]
    assert [measured(lambda run: {"x": 1}), measured(lambda run: {"x": 2})] == [(1, 1), (2, 1)]
    assert measured(functools.partial(plain, more=1)) == (11, 1)
    assert [measured(Scaled(plain, factor)) for factor in (2, 3)] == [(20, 1), (30, 1)]
    monkeypatch.setitem(globals(), "SLOTS", 20)
    assert measured(plain) == (20, 1)
    plain.extra = 5
    assert measured(plain) == (25, 1)
    assert "x" not in netsim.sweep(BASE, out=tmp_path)


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        ("late", "must be a function that takes one run"),
        (lambda: {}, "must be a function that takes one run"),
        (lambda run: None, "must return a dictionary of columns.* not None"),
        (lambda run: 0.25, "not 0.25"),
        (lambda run: run.trace, "not an object of type DataFrame"),
        (lambda run: {3: 1}, "name its columns with text, not 3"),
        (lambda run: {"q": run.trace["q1"]}, "column 'q' must be one number.* type Series"),
        (lambda run: {"q": 1j}, "column 'q' must be one number"),
        (lambda run: {"sum_rate": 1}, "'sum_rate', which the table already has"),
        (lambda run: {"replication": 1}, "'replication', which the table already has"),
        (lambda run: {"relay.power_db": 1}, "'relay.power_db', which the table already has"),
    ],
)
def test_a_wrong_measure_stops_the_sweep(measure, message):
    with pytest.raises(InputError, match=message):
        netsim.sweep(BASE, {"relay.power_db": [5, 10]}, measure=measure, jobs=1)


def test_an_error_in_measure_fails_its_run_and_names_the_users_line():
    def misspelt(run):
        return {"x": run.trace["q1" if run.scenario.seed == 1 else "q3"].max()}

    place = f"test_measure.py, line {misspelt.__code__.co_firstlineno + 1}, in misspelt"
    with pytest.raises(netsim.SweepError, match=f"seed=2.*KeyError: 'q3'.*{place}") as failed:
        netsim.sweep(BASE, {"seed": [1, 2]}, measure=misspelt, jobs=1)
    assert failed.value.table["x"].tolist() == [20]


def test_a_run_too_long_for_memory_is_measured_without_its_trace(monkeypatch):
    monkeypatch.setattr("netsim.runs.simulation.LONGEST_TRACE_IN_MEMORY", 999)
    with pytest.warns(netsim.Notice, match="measure gets no trace"):
        assert netsim.sweep(BASE, measure=lambda run: {"none": run.trace is None})["none"][0]


def test_theory_solves_each_point(tmp_path, monkeypatch):
    monkeypatch.setattr("netsim.studies.jobs.Execution", None)  # nothing may be simulated
    rows = reference("optimum")[::21]
    keys = {"p1_db": "user1.power_db", "p2_db": "user2.power_db", "pr_db": "relay.power_db"}
    keys |= {"omega1_db": "link1.mean_gain_db", "omega2_db": "link2.mean_gain_db"}
    points = [Scenario().updated({key: row[name] for name, key in keys.items()}) for row in rows]
    table = netsim.sweep(points, theory=True, jobs=1, out=tmp_path)
    assert table["sum_rate"].tolist() == approx([row["sum_rate"] for row in rows], rel=1e-4)
    assert table["mu1"].tolist() == [netsim.solve(point).mu1 for point in points]
    assert set(table["engine"]) == {"theory"}
    assert table.equals(netsim.load_sweep(tmp_path))


def test_theory_gives_each_relay_its_thresholds():
    scenario = Scenario(relay={"count": 2}, link1={"mean_gain_db": [3, -2]})
    row, solution = netsim.sweep(scenario, theory=True).iloc[0], netsim.solve(scenario)
    assert [[row[f"mu{j}_relay{k}"] for j in "12"] for k in "12"] == solution.thresholds


def test_theory_covers_a_policy_that_only_its_chain_solves():
    scenario = Scenario(one_way=True, packets={"size": 1, "buffer": 1}, policy="max-link")
    row = netsim.sweep(scenario, theory=True).iloc[0]
    # With room for one packet only one link is ever usable, and it fails below an SNR of 1.
    assert row["outage_probability"] == approx(1 - math.exp(-1 / 10), rel=2e-3)


def test_theory_and_simulation_share_a_folder_but_no_rows(tmp_path):
    steady = Scenario(slots=7, link1=CONSTANT, link2=CONSTANT, policy="two-way")
    for theory in False, True, False:
        table = netsim.sweep(steady, theory=theory, out=tmp_path)
        assert (table["sum_rate"][0] == approx(math.log2(11) / 2)) == theory


def test_a_point_without_a_theory_is_named_and_the_rest_are_kept(command):
    words = "--vary", "policy.name=back-pressure,tdbc", "--jobs", 1, "--out", "out"
    status, _, errors = command("sweep", "--theory", "--set", "policy.size=5", *words)
    assert status == 1
    assert "1 of 2 points could not be solved:\n  policy.name=back-pressure: " in errors
    assert "has no theory" in errors
    assert pd.read_csv("out/results.csv")["policy.name"].tolist() == ["tdbc"]


def test_what_theory_cannot_honour_is_said():
    with pytest.warns(netsim.Notice, match="needs no replications"):
        assert len(netsim.sweep(replications=3, theory=True)) == 1
    with pytest.raises(InputError, match="measure needs runs"):
        netsim.sweep(measure=late, theory=True)
