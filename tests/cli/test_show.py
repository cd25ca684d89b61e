import json

import pytest
from helpers import ROOT

import netsim
from netsim import Scenario
from netsim.runs.run import Run

RELEASED_RUN = ROOT / "tests" / "data" / "format1_run"


class Idle(netsim.Controller):
    def decide(self, state):
        return netsim.Decision(0)


def test_metrics_that_decided_nothing_are_not_shown(command, here):
    run = netsim.simulate(Scenario(slots=9, controller=Idle))
    for folder, flag in ("own", False), ("watched", True):
        parts = run.scenario, run.summary, run.solution, run._delays, run.trace
        Run(*parts, explainable=flag).save(folder)
        loaded = netsim.load_run(folder)
        assert (loaded.explain(3)["lambda3"] is not None) == flag
        assert (loaded.params, loaded.nodes) == ({}, {})
    assert "custom controller" in command("show", "own", "--explain", 3)[1]

    manifest = json.loads((here / "watched" / "run.json").read_text())
    del manifest["explainable"]  # as version 1.0 saved it
    (here / "watched" / "run.json").write_text(json.dumps(manifest))
    assert netsim.load_run("watched").explain(3)["mu1"] is None

    netsim.simulate(Scenario(slots=9), out="plain")
    assert "explainable" not in (here / "plain" / "run.json").read_text()


@pytest.mark.parametrize("name", ["x.mat", "x.XLSX", "x.csv.gz", "x.tsv", "x.parquet", "x.json"])
def test_csv_is_not_written_under_another_formats_name(command, here, name):
    status, out, err = command("show", RELEASED_RUN, "--csv", name)
    assert (status, out, list(here.iterdir())) == (2, "", [])
    assert "CSV text" in err


@pytest.mark.parametrize("name", ["x.CSV", "x.dat", "x", "snr_2.5"])
def test_csv_may_have_any_name_that_fits_text(command, here, name):
    assert command("show", RELEASED_RUN, "--slots", ":3", "--csv", name)[0] == 0
    assert (here / name).read_text().startswith("slot,gain1,")
