"""Runs and sweeps that the releases 5ebfb77 and 2b4f1e1 saved must open whole."""

import json

import pandas as pd
import pytest
from helpers import ROOT
from pytest import approx

import netsim

DATA = ROOT / "tests" / "data"
RUNS = "5ebfb77_nodes", "5ebfb77_packets", "2b4f1e1_links", "2b4f1e1_power", "2b4f1e1_snr"


@pytest.mark.parametrize("name", [f"{name}_run" for name in RUNS])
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
    assert run.explain(100)["relay"] == run.trace["relay"][100]
    for options in "", "--slots 5:9", "--explain 7", "--statistics":
        assert command("show", DATA / name, *options.split())[0] == 0
    assert command("view", DATA / name, "--html", "page.html")[0] == 0


@pytest.mark.parametrize("name", ["5ebfb77_sweep", "5ebfb77_solved_sweep", "2b4f1e1_sweep"])
def test_a_sweep_opens_whole(name, command):
    table, copy = netsim.load_sweep(DATA / name), pd.read_csv(DATA / name / "results.csv")
    pd.testing.assert_frame_equal(table, copy, check_dtype=False)
    assert command("show", DATA / name, "--plot", "sweep.png")[0] == 0
