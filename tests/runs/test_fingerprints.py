"""Seeded runs must not change unnoticed. The tolerance allows for a processor's last bits."""

import json

import pytest
from helpers import ROOT

import netsim

KNOWN = json.loads((ROOT / "tests" / "data" / "fingerprints.json").read_text())


@pytest.mark.parametrize("known", KNOWN, ids=range(len(KNOWN)))
def test_fingerprint(known):
    run = netsim.simulate(netsim.Scenario(**known["scenario"]))
    assert "".join(map(str, run.trace["mode"][-40:])) == known["last_modes"]
    means = run.trace[list(known["means"])].mean().to_dict()
    assert means == pytest.approx(known["means"], rel=1e-5)
