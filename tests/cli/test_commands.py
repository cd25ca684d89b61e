import json
import subprocess
import sys

import pandas as pd
import pytest
from helpers import reference
from pytest import approx

import netsim


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_help_needs_no_heavy_library():
    code = "import sys, netsim.cli; print({'numpy', 'pydantic', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_solve(command):
    status, out, _ = command(
        "solve", "--set", "relay.power_db=5", "--set", "link1.mean_gain_db=-10", "--json"
    )
    assert (status, strict(out)["region"]) == (0, "R2")
    assert strict(out)["coins"] == approx({"p1": 0.033052}, abs=1e-5)
    assert "2.484065" in command("solve")[1]


def test_run_and_show(command, here):
    status, out, err = command("run", "--set", "slots=1000", "--out", "[red]a", "--json")
    assert status == 0 and err.endswith("Saved in [red]a.\n")  # progress may come first
    run = netsim.load_run("[red]a")
    assert strict(out) == run.summary == strict(command("show", "[red]a", "--json")[1])
    assert strict(command("run", "[red]a", "--json")[1]) == run.summary
    assert " ".join(run.trace) == "slot gain1 gain2 mode t in1 in2 out1 out2 q1 q2"
    assert "Not steady" in command("show", "[red]a")[1]

    out = command("show", "[red]a", "--slots", "5:8", "--csv", "w.csv", "--plot", "w.png")[1]
    assert [line.split()[0] for line in out.strip().splitlines()[2:]] == ["5", "6", "7"]
    assert "multiple access" in out or "broadcast" in out
    exported = pd.read_csv("w.csv", dtype=str).map(float)
    assert (exported.fillna(-1).to_numpy() == run.trace[5:8].fillna(-1).to_numpy()).all()
    assert (here / "w.png").read_bytes().startswith(b"\x89PNG")
    assert len(strict(command("show", "[red]a", "--slots", "990:", "--json")[1])["trace"]) == 10

    for slot in range(10):
        why = strict(command("show", "[red]a", "--explain", slot, "--json")[1])
        assert why["mode"] == max(range(1, 7), key=lambda k: why[f"lambda{k}"])
        assert why["lambda3"] == approx((1 - 0.398183) * why["cr"], rel=1e-5)
    assert "chosen" in command("show", "[red]a", "--explain", 3)[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run --set slotz=1", "Did you mean 'slots'"),
        ("run --set slots", "KEY=VALUE"),
        ("run --set relay.power_db=nan", "relay.power_db"),
        ("run nowhere.toml", "cannot read nowhere.toml"),
        ("run --engine fast", "auto, simpy or compiled"),
        ("run --set slots=1e11 --out file/a", "cannot write to the folder file/a"),
        ("run --set [bold]\x1b[2J=1", r"'[bold]\x1b[2J'"),
        ("solve --set policy.name=back-pressure --set policy.size=3", "has no theory"),
        ("show nowhere", "no folder nowhere"),
        ("show saved --slots 9:20", "not within"),
        ("show saved --slots a:b", "A:B"),
        ("show saved --plot a.xyz", "must end in"),
        ("show saved --csv saved/run.json", "part of the result"),
        ("sweep --out saved", "holds a run"),
        ("sweep --out s --vary seed=1,2 --jobs 0", "jobs must be"),
        ("sweep --out s --vary seed=1 --vary seed=2", "twice"),
        ("paper --out p --set relay.power_db=3", "cannot be set"),
    ],
)
def test_bad_input_exits_with_2(command, here, arguments, message):
    (here / "file").touch()
    netsim.simulate(netsim.Scenario(slots=9), out="saved")
    status, out, err = command(*arguments.split(" "))
    assert (status, out) == (2, "")
    assert message in err and err.count("\n") == 1


def test_sweep_and_show(command, here):
    toml = 'slots = 900\n[policy]\nname = "back-pressure"\n[sweep]\nreplications = 2\n'
    (here / "s.toml").write_text(toml + "[sweep.vary]\npolicy.size = [4, 8]\n")
    assert (
        command("sweep", "s.toml", "--vary", "relay.power_db=0:10:5", "--out", "s", "--jobs", 1)[0]
        == 0
    )
    table = pd.read_csv("s/results.csv")
    assert list(table.columns[:3]) == ["policy.size", "relay.power_db", "replication"]
    assert len(table) == 12
    out = command("show", "s", "--y", "delay_mean", "--plot", "s.pdf", "--json")[1]
    assert strict(out)["points"][0]["mean"] == approx(table["delay_mean"][:2].mean())
    assert (here / "s.pdf").read_bytes().startswith(b"%PDF")


def test_a_failing_point_exits_with_1(command, here):
    (here / "mine.py").write_text(
        "import netsim\ndef f(state, m):\n    return netsim.Decision(m)\n"
    )
    options = "--set policy.name=mine.py:f --set slots=9 --vary policy.params.m=3,9 --jobs 1"
    status, _, err = command("sweep", *options.split(), "--engine", "simpy", "--out", "s")
    assert status == 1 and "policy.params.m=9, replication 0: slot 0" in err
    assert len(pd.read_csv("s/results.csv")) == 1


def test_paper(command, here):
    status, out, _ = command("paper", "--set", "slots=20000", "--out", "p", "--jobs", 1)
    assert status == 0 and "within 4.0% of the optimum" in out
    assert {f"{n}.{k}" for n in ("sum_rate", "forms") for k in ("pdf", "png")} < {
        path.name for path in (here / "p").iterdir()
    }
    table = pd.read_csv("p/results.csv")
    optimal = table[table["policy.name"] == "optimal"]
    assert len(table) == 13 * 21
    expected = [row["sum_rate"] for row in reference("optimum")]
    assert optimal["theory_sum_rate"].tolist() == approx(expected, abs=2e-5)
    assert table["sum_rate"].to_numpy() == approx(table["theory_sum_rate"].to_numpy(), rel=0.06)


def test_a_solved_sweep_draws_the_points_that_it_could_solve(command, here):
    sweep = "sweep", "--theory", "--jobs", 1, "--set", "policy.name=back-pressure", "--plot"
    status, printed, errors = command(*sweep, "a.svg", "--vary=packets.buffer=1,2,500", "--out=a")
    assert status == 1 and "1 of 3 points could not be solved" in errors
    assert "sum_rate" in printed and (here / "a.svg").exists()
    status, _, errors = command(*sweep, "b.svg", "--vary=packets.buffer=400,500", "--out=b")
    assert status == 1 and "2 of 2 points" in errors and not (here / "b.svg").exists()


def test_a_file_of_code_may_have_its_suffix_in_capitals(command, here, monkeypatch):
    (here / "policy.PY").write_text("import netsim\nidle = lambda state: netsim.Decision(0)\n")
    sets = "--set", "policy.name=policy.PY:idle", "--set", "slots=10"
    assert command("run", *sets, "--engine", "simpy", "--out", "run")[0] == 0
    monkeypatch.chdir("run")  # the saved path must lead to it from anywhere
    assert command("run", ".", "--engine", "simpy")[0] == 0
