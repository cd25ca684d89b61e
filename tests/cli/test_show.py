import csv
import json
import re

import pytest
from helpers import ROOT
from matplotlib.figure import Figure
from pytest import approx

import netsim
from netsim import Scenario
from netsim.results.policy_record import PolicyRecord
from netsim.results.run import Run
from netsim.support.numbers import probability

RELEASED_RUN = ROOT / "tests" / "data" / "format1_run"


class Idle(netsim.Controller):
    def decide(self, state):
        return netsim.Decision(0)


def test_metrics_that_decided_nothing_are_not_shown(command, here):
    run = netsim.simulate(Scenario(slots=9, controller=Idle))
    for folder, flag in ("own", False), ("watched", True):
        parts = run.scenario, run.summary, netsim.solve(), run._delays, run.trace
        Run(*parts, PolicyRecord(explainable=flag), run._premises).save(folder)
        loaded = netsim.load_run(folder)
        assert (loaded.explain(3)["lambda3"] is not None) == flag
        assert (loaded.params, loaded.nodes) == ({}, {})
    assert "custom controller" in command("show", "own", "--explain", 3)[1]

    manifest = json.loads((here / "watched" / "run.json").read_text())
    del manifest["explainable"]
    manifest["format"] = 1  # as version 1.0 saved it
    (here / "watched" / "run.json").write_text(json.dumps(manifest))
    assert netsim.load_run("watched").explain(3)["mu1"] is None


@pytest.mark.parametrize("name", ["x.mat", "x.XLSX", "x.csv.gz", "x.tsv", "x.parquet", "x.json"])
def test_csv_is_not_written_under_another_formats_name(command, here, name):
    status, out, err = command("show", RELEASED_RUN, "--csv", name)
    assert (status, out, list(here.iterdir())) == (2, "", [])
    assert "CSV text" in err


@pytest.mark.parametrize("name", ["x.CSV", "x.dat", "x", "snr_2.5"])
def test_csv_may_have_any_name_that_fits_text(command, here, name):
    assert command("show", RELEASED_RUN, "--slots", ":3", "--csv", name)[0] == 0
    assert (here / name).read_text().startswith("slot,gain1,")


def words(out, start):
    """The words after `start` in the first line that begins so."""
    line = next(line for line in out.splitlines() if line.strip().startswith(start))
    return line.strip().removeprefix(start).split()


def test_statistics_of_a_window(command):
    run = netsim.load_run(RELEASED_RUN)
    out = command("show", RELEASED_RUN, "--statistics", "--slots", "100:200", "--json")[1]
    assert json.loads(out) == run.statistics(100, 200)
    assert (
        json.loads(command("show", RELEASED_RUN, "--statistics", "--json")[1]) == run.statistics()
    )
    out = command("show", RELEASED_RUN, "--statistics", "--slots", "100:200")[1]
    assert "slots 100 to 199" in out and "Age of information" in out
    assert words(out, "first reached in slot")[0] == str(run.trace["q1"][100:200].idxmax())


def test_means_of_a_sweep(command, here):
    name = "=SUM(A1),[red]"
    columns = {
        "policy.params.label": [name, name, "b"],
        "policy.weights": ["[1, 2.5]"] * 3,
        "replication": [0, 1, 0],
        "seed": [1, 2, 1],
        "engine": ["simpy"] * 3,
        "rate_12": [1.0, 2.0, 5.0],
        "rate_ci_12": [0.1, 0.1, 0.3],
        "theory_sum_rate": [2.0, 2.0, None],
        "region": [None] * 3,
        "steady": [True, False, True],
    }
    (here / "s").mkdir()
    manifest = {"format": 1, "failures": [], "table": columns}
    (here / "s" / "sweep.json").write_text(json.dumps(manifest))
    assert command("show", "s", "--y", "rate_12", "--means", "m.csv")[0] == 0
    header, first, second = csv.reader((here / "m.csv").read_text().splitlines())
    assert header[2:] == ["replications", "rate_12", "rate_12_ci", "theory_sum_rate", "steady"]
    assert first[:2] == [f"'{name}", "[1 2.5]"]
    assert list(map(float, first[2:])) == approx([2, 1.5, 12.7062 / 2, 2, 0.5], rel=1e-5)
    assert second[2:] == ["1", "5.0", "0.3", "NaN", "1.0"]


@pytest.mark.parametrize(
    ("result", "options", "message"),
    [
        ("run", "--means m.csv", "for sweeps"),
        ("run", "--statistics --explain 3", "not both"),
        ("run", "--statistics --slots 9999999:", "not within"),
        ("sweep", "--statistics", "no slots"),
        ("sweep", "--means m.mat", "CSV text"),
        ("sweep", "--means m.csv --csv ./m.csv", "cannot both"),
    ],
)
def test_options_that_do_not_fit(command, here, result, options, message):
    status, out, err = command(
        "show", RELEASED_RUN.with_name(f"format1_{result}"), *options.split()
    )
    assert (status, out, list(here.iterdir())) == (2, "", [])
    assert message in err


@pytest.mark.parametrize(
    ("value", "width", "text"),
    [
        (0.0, 3.69e-6, "0, at most 3.7e-06"),
        (2e-6, 5.2e-6, "2e-06, at most 7.2e-06"),
        (1.234e-4, 2.5e-5, "(1.23 ± 0.25)e-04"),
        (0.25, 0.0012, "0.2500 ± 0.0012"),
        (1.0, 3.7e-4, "1.00000, at least 0.99963"),
        (1e-12, float("nan"), "1e-12"),
    ],
)
def test_a_probability_is_never_printed_with_an_impossible_limit(value, width, text):
    assert probability(value, width) == text


def test_a_solved_sweep_claims_no_runs_or_intervals(command, here):
    netsim.sweep(Scenario(), {"relay.power_db": [10]}, theory=True, out="s", jobs=1)
    out = command("show", "s", "--means", "m.csv")[1]
    assert words(out, "relay.power_db") == ["sum_rate,", "theory"] and words(out, "10") == [
        "2.4841"
    ]
    assert "_ci" not in (here / "m.csv").read_text()


def test_a_solved_row_keeps_its_warning(command, here):
    options = "--vary", "delay_bound=2,none", "--out", "s", "--jobs", 1
    out = command("sweep", "--theory", *options)[1]
    table = netsim.load_sweep("s")
    assert "no violation_probability" in table["note"][0]
    assert table["note"].isna().tolist() == [False, True]
    assert command("show", "s", "--means", "m.csv")[1] == out
    assert (words(out, "2"), words(out, "none")) == (["2.4841", "(1)"], ["2.4841"])
    assert table["note"][0] in " ".join(out.split())
    assert table["note"][0] in (here / "m.csv").read_text()
    labels = netsim.plot_sweep(table, ax=Figure().subplots()).get_legend_handles_labels()[1]
    assert "theory with a note: see the table" in labels


def test_one_command_draws_the_outage_against_the_snr(command, here):
    options = (
        "--set slots=2000 --set packets.buffer=2 --vary snr_db=0:20:10 "
        "--vary policy.name=mabc,tdbc --y outage_probability --out s --jobs 1 --plot"
    )
    assert "must end in" in command("sweep", *options.split(), "a.xyz")[2]
    assert not (here / "s").exists()
    assert "outage_probability ± 95 %" in command("sweep", *options.split(), "a.svg")[1]
    texts = set(re.findall("<!-- (.*) -->", (here / "a.svg").read_text()))
    assert {"Transmit SNR (dB)", "Outage probability", "mabc", "tdbc", "theory"} < texts


def test_a_plot_has_a_panel_for_each_further_column(command, monkeypatch):
    figures = []
    monkeypatch.setattr("netsim.cli.exports._save", lambda figure, path: figures.append(figure))
    netsim.simulate(netsim.Scenario(slots=50, policy="mabc"), out="short")
    options = "--slots 0:9 --columns mode,age1 --plot x.png"
    assert command("show", "short", *options.split())[0] == 0
    assert len(figures[0].axes) == 4
    assert figures[0].axes[-1].get_legend().get_texts()[0].get_text() == "age1"
