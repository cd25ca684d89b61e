"""Runs and sweeps that earlier releases saved must open whole."""

import json

import pandas as pd
import pytest
from helpers import ROOT
from pytest import approx

import netsim

DATA = ROOT / "tests" / "data"
RUNS = sorted(path.name for path in DATA.glob("???????_*run") if path.name[:6] != "format")
SWEEPS = sorted(path.name for path in DATA.glob("???????_*sweep") if path.name[:6] != "format")
RUNS.append("format3_run")
SWEEPS.append("format3_sweep")


@pytest.mark.parametrize("name", RUNS)
def test_a_run_opens_whole(name, command):
    run, saved = netsim.load_run(DATA / name), json.loads((DATA / name / "run.json").read_text())
    assert run.summary == saved["summary"]
    assert run.scenario == netsim.Scenario(**saved["scenario"])
    for field, value in (saved["solution"] or {}).items():
        assert getattr(run.solution, field) == value
    pd.testing.assert_frame_equal(run.trace, pd.read_parquet(DATA / name / "trace.parquet"))
    assert run.delays["bits"].sum() == approx(300 * run.summary["sum_rate"])
    again = run.statistics()
    assert {key: again[key] for key in run.summary} == approx(run.summary)
    for column in {"mode", "relay"} & set(run.trace):
        assert run.explain(100)[column] == run.trace[column][100]
    for options in "", "--slots 5:9", "--explain 7", "--statistics":
        assert command("show", DATA / name, *options.split())[0] == 0
    assert command("view", DATA / name, "--html", "page.html")[0] == 0


@pytest.mark.parametrize("name", SWEEPS)
def test_a_sweep_opens_whole(name, command):
    table, copy = netsim.load_sweep(DATA / name), pd.read_csv(DATA / name / "results.csv")
    pd.testing.assert_frame_equal(table, copy, check_dtype=False)
    assert command("show", DATA / name, "--plot", "sweep.png")[0] == 0


def test_format_3_keeps_the_transmissions_and_the_values_of_moves():
    run = netsim.load_run(DATA / "format3_run")
    assert run.transmissions()["decoded"].sum() == (run.trace["in1"] + run.trace["out1"]).sum()
    slot = int(run.trace["out1"].idxmax())
    assert run.explain(slot)["value_down_1_0"] == 0
