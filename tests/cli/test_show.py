import json

import netsim
from netsim import Scenario
from netsim.runs.run import Run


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
