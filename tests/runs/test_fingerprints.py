"""Seeded runs must not change unnoticed. The tolerance allows for a processor's last bits."""

import json

import pytest
from helpers import ROOT

import netsim

KNOWN = json.loads((ROOT / "tests" / "data" / "fingerprints.json").read_text())


@pytest.mark.filterwarnings("ignore::netsim.Notice")
@pytest.mark.parametrize("known", KNOWN, ids=range(len(KNOWN)))
def test_fingerprint(known, monkeypatch):
    monkeypatch.chdir(ROOT / "tests" / "data")  # some name the code in released_nodes.py
    run = netsim.simulate(netsim.Scenario(**known["scenario"]))
    assert "".join(map(str, run.trace["mode"][-40:])) == known["last_modes"]
    means = run.trace[list(known["means"])].mean().to_dict()
    assert means == pytest.approx(known["means"], rel=1e-5)
    for key, value in known.get("summary", {}).items():
        expected = pytest.approx(value, rel=1e-5) if isinstance(value, float) else value
        assert run.summary[key] == expected, key
