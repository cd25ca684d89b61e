"""Seeded runs must not change unnoticed. The tolerance allows for a processor's last bits."""

import hashlib
import json

import pytest
import scipy
from helpers import ROOT

import netsim

FILES = "fingerprints.json", "2b4f1e1_fingerprints.json", "0a28164_fingerprints.json"
KNOWN = [row for name in FILES for row in json.loads((ROOT / "tests" / "data" / name).read_text())]
# By seed: the intervals that version 1.4.0 widens, or withholds from so short a run.
CHANGED = json.loads((ROOT / "tests" / "data" / "changed_intervals.json").read_text())
# Its modes tie, and the last bit of a linear programme's duals decides. That bit differs by SciPy.
TIED = {"slots": 4000, "seed": 1, "packets": {"size": 1, "most": 3}}
SCIPY = tuple(map(int, scipy.__version__.split(".")[:2]))


@pytest.mark.filterwarnings("ignore::netsim.Notice")
@pytest.mark.parametrize("known", KNOWN, ids=range(len(KNOWN)))
def test_fingerprint(known, monkeypatch):
    if known["scenario"] == TIED and SCIPY < (1, 17):
        pytest.skip("recorded with SciPy 1.17; an older one finds another, equally good policy")
    monkeypatch.chdir(ROOT / "tests" / "data")  # some name the code in released_*.py
    scenario = netsim.Scenario(**known["scenario"])
    for user in "user1", "user2":  # they were recorded when traffic.packet was 1 if left out
        traffic = getattr(scenario, user).traffic
        if traffic is not None and "packet" not in traffic.model_fields_set:
            scenario = scenario.updated({f"{user}.traffic.packet": 1})
    run = netsim.simulate(scenario)
    modes = "".join(map(str, run.trace["mode"]))
    if "modes_sha256" in known:
        assert hashlib.sha256(modes.encode()).hexdigest() == known["modes_sha256"]
    else:
        assert modes[-40:] == known["last_modes"]
    means = run.trace[list(known["means"])].mean().to_dict()
    assert means == pytest.approx(known["means"], rel=1e-5)
    changed = CHANGED.get(str(scenario.seed), {}) if "summary" in known else {}
    assert all("_ci" in key for key in changed)
    for key, value in (known.get("summary", {}) | changed).items():
        expected = pytest.approx(value, rel=1e-5) if isinstance(value, float) else value
        assert run.summary[key] == expected, key
