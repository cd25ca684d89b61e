"""A saved run or sweep gives the same numbers again, wherever it lies, or says why it cannot."""

import hashlib
import json
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy
from helpers import ROOT, summary

import netsim
from netsim import InputError, Scenario
from netsim.support.relative_paths import absolute_path, relative_path

DATA = ROOT / "tests" / "data"
POLICY = """
import netsim
from study_parts.limits import LIMIT

def policy(state, fails=False):
    if fails:
        open(policy.__code__.co_filename + ".absent")
    return netsim.Decision(6 if state.q1 > LIMIT else 3)
"""
TOML = """
slots = 60
policy = "{policy}"
[link1]
fading = "measured"
file = "data/a.csv"
"""
NAMES = pytest.mark.parametrize("policy", ["study_rule.py:policy", "study_rule:policy"])
SIMPY = "--engine", "simpy"


def forget_modules():
    """As in a new process."""
    for name in [name for name in sys.modules if name.startswith("study_")]:
        del sys.modules[name]


@pytest.fixture
def project(here, monkeypatch):
    """The working folder, inside the home folder of a user called alice."""
    folder = here / "alice" / "project"
    (folder / "study_parts").mkdir(parents=True)
    (folder / "data").mkdir()
    (folder / "study_rule.py").write_text(POLICY)
    (folder / "study_parts" / "limits.py").write_text("from .base import LIMIT\n")
    (folder / "study_parts" / "base.py").write_text("LIMIT = 4\n")
    for seed, name in enumerate("ab"):
        gains = np.random.default_rng(seed).normal(0, 3, 100)
        np.savetxt(folder / "data" / f"{name}.csv", gains, "%.2f")
    monkeypatch.setenv("HOME", str(folder.parent))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.chdir(folder)
    yield folder
    forget_modules()


def moved(project, monkeypatch):
    """Move the project, and work from outside it."""
    elsewhere = project.parent.parent / "bob" / "shared" / "copy"
    shutil.move(project, elsewhere)
    monkeypatch.chdir(elsewhere.parent)
    forget_modules()
    return elsewhere


def edit(path):
    lines = path.read_text().splitlines()
    path.write_text("\n".join([*lines, "1.5" if path.suffix == ".csv" else "LIMIT = 20"]))
    forget_modules()


def mentions_home(folder):
    return [path.name for path in folder.iterdir() if b"alice" in path.read_bytes()]


@NAMES
def test_a_run_repeats_in_a_moved_project(project, command, monkeypatch, policy):
    Path("s.toml").write_text(TOML.format(policy=policy))
    first = command("run", "s.toml", "--out", "results/one", "--json", *SIMPY)[1]
    assert not mentions_home(project / "results" / "one")
    folder = moved(project, monkeypatch) / "results" / "one"
    assert command("run", folder, "--json", *SIMPY)[:2] == (0, first)
    netsim.load_run(folder).save("again")
    forget_modules()
    assert summary(netsim.load_scenario("again"), "simpy") == json.loads(first)


def test_a_run_records_digests_and_versions_but_no_code(project):
    scenario = Scenario(slots=9, policy="study_rule.py:policy")
    run = netsim.simulate(scenario, "simpy", out="one")
    text = Path("one/run.json").read_text()
    saved = json.loads(text)["provenance"]
    names = "study_rule.py", "study_parts/limits.py", "study_parts/base.py"
    digests = {f"../{n}": hashlib.sha256(Path(n).read_bytes()).hexdigest() for n in names}
    assert {file["path"]: file["sha256"] for file in saved["files"]} == digests
    assert (saved["versions"]["NumPy"], saved["versions"]["SciPy"]) == (
        np.__version__,
        scipy.__version__,
    )
    assert "LIMIT" not in text
    assert netsim.load_scenario("one") == run.scenario == scenario
    assert repr(run.scenario) == repr(scenario)

    Path("study_rule.py").write_bytes(POLICY.replace("\n", "\r\n").encode())  # as Git may
    assert summary(netsim.load_scenario("one"), "simpy") == run.summary


@NAMES
@pytest.mark.parametrize("file", ["study_rule.py", "study_parts/base.py"])
def test_a_run_is_refused_after_an_edit(project, command, policy, file):
    first = netsim.simulate(Scenario(slots=60, policy=policy), "simpy", out="one")
    edit(project / file)
    status, _, error = command("run", "one", *SIMPY)
    assert status == 2 and file in error and "--set provenance=none" in error
    for scenario in first.scenario, netsim.load_run("one").scenario.updated({"seed": 2}):
        for use in netsim.simulate, netsim.solve, netsim.sweep:
            with pytest.raises(InputError, match="cannot be repeated"):
                use(scenario)

    assert command("run", "one", "--set", "provenance=none", "--out", "two", *SIMPY)[0] == 0
    second = netsim.load_run("two")
    assert second.summary["delay_mean"] > first.summary["delay_mean"]
    assert summary(second.scenario, "simpy") == second.summary
    assert command("run", "one", "--set", "policy=mabc", *SIMPY)[0] == 0  # it needs no such file


def test_another_module_of_the_same_name_does_not_pass(project, monkeypatch):
    netsim.simulate(Scenario(slots=9, policy="study_rule:policy"), "simpy", out="one")
    shutil.copytree(project, project.parent / "other")
    edit(project.parent / "other" / "study_rule.py")
    monkeypatch.syspath_prepend(project.parent / "other")
    with pytest.raises(InputError, match=r"other/study_rule\.py changed"):
        netsim.simulate(netsim.load_scenario("one"))


def test_a_run_records_the_code_that_ran_and_not_a_later_edit(project):
    scenario = Scenario(slots=60, policy="study_rule.py:policy")
    first = summary(scenario, "simpy")
    Path("study_parts/base.py").write_text("LIMIT = 20\n")
    with pytest.warns(netsim.Notice, match=r"base\.py changed after Python imported it"):
        assert netsim.simulate(scenario, "simpy", out="one").summary == first
    forget_modules()
    with pytest.raises(InputError, match="cannot be repeated"):
        netsim.simulate(netsim.load_scenario("one"))


def test_an_object_must_be_passed_again_and_an_edit_of_its_file_is_noticed(project, monkeypatch):
    monkeypatch.syspath_prepend(project)
    policy = __import__("study_rule").policy
    first = netsim.simulate(Scenario(slots=9, policy=policy), "simpy", out="one")
    with pytest.raises(InputError, match="Pass it again"):
        netsim.simulate(netsim.load_scenario("one"))
    again = netsim.load_scenario("one").updated({"policy": policy})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert summary(again, "simpy") == first.summary
    edit(project / "study_rule.py")
    with pytest.warns(netsim.Notice, match=r"study_rule\.py, which defines an object"):
        summary(again, "simpy")


def test_other_libraries_are_noticed_and_a_copy_keeps_the_old_ones(here):
    netsim.simulate(Scenario(slots=9, policy="mabc"), "simpy", out="one")
    saved = json.loads(Path("one/run.json").read_text())
    saved["provenance"]["versions"]["NumPy"] = "1.0.1"
    Path("one/run.json").write_text(json.dumps(saved))
    netsim.load_run("one").save("copy")
    with pytest.warns(netsim.Notice, match=rf"NumPy 1\.0\.1 \(now {np.__version__}\)"):
        summary(netsim.load_scenario("copy"), "simpy")


def test_a_saved_packet_follows_the_size_only_if_it_did(here):
    scenario = Scenario(slots=9, packets={"size": 0.5}, user1={"traffic": {}}, policy="mabc")
    for given, later in (None, 0.25), (0.5, 0.5):
        run = netsim.simulate(scenario.updated({"user1.traffic.packet": given}), "simpy")
        run.save("one", overwrite=True)
        loaded = netsim.load_scenario("one").updated({"packets.size": 0.25})
        assert loaded.user1.traffic.packet == later


@NAMES
def test_a_sweep_repeats_in_a_moved_project_until_an_edit(project, command, monkeypatch, policy):
    Path("s.toml").write_text(TOML.format(policy=policy))
    grid = "--vary", "link1.file=data/a.csv,data/b.csv", "--replications", 2
    first = command("sweep", "s.toml", *grid, "--out", "results/all", "--jobs", 1, *SIMPY)[1]
    assert not mentions_home(project / "results" / "all")
    project = moved(project, monkeypatch)
    folder = project / "results" / "all"
    assert command("sweep", folder, "--jobs", 1)[:2] == (0, first)
    assert netsim.sweep(folder, jobs=1).equals(netsim.load_sweep(folder))
    assert (
        "The other 4 were already done" in command("sweep", folder, "--out", folder, "--jobs", 1)[2]
    )

    for file in "data/b.csv", "study_parts/base.py":
        edit(project / file)
        status, _, error = command("sweep", folder, "--jobs", 1)
        assert status == 2 and file in error and "--set provenance=none" in error
        with pytest.raises(InputError, match="cannot be repeated"):
            netsim.sweep(netsim.load_scenario(folder))
        if ".py" not in policy and Path.cwd() != project:
            assert f"Do that in the folder {project}" in error
            monkeypatch.chdir(project)
        forget_modules()
        anew = "--set", "provenance=none", "--out", folder, "--jobs", 1
        assert command("sweep", folder, *anew)[0] == 0
    assert command("sweep", folder, "--jobs", 1)[1] not in ("", first)


def test_absolute_paths_and_failures_keep_the_home_folder_out_of_a_sweep(project):
    link = {"fading": "measured", "file": "data/a.csv"}
    base = Scenario(slots=9, link1=link, policy="study_rule.py:policy")
    listed = [base, base.updated({"link1.file": "data/b.csv"})]
    for out in project / "listed", project.parent.parent / "scratch":
        table = netsim.sweep(listed, replications=2, out=out, jobs=1, engine="simpy")
        assert table["link1.file"][0] == str(project / "data" / "a.csv")
        assert not mentions_home(out)
        assert netsim.load_sweep(out).equals(table) and netsim.sweep(out, jobs=1).equals(table)

    vary = {"policy.params.fails": [False, True], "link1": [link | {"file": base.link1.file}]}
    with pytest.raises(netsim.SweepError, match="alice"):
        netsim.sweep(base, vary, out="failing", jobs=1, engine="simpy")
    assert not mentions_home(project / "failing")
    assert "../study_rule.py" in json.loads(Path("failing/sweep.json").read_text())["failures"][0]


def test_a_repeated_sweep_says_that_it_lacks_the_measure(here):
    def last_queue(run):
        return {"last": run.trace["q1"].iloc[-1]}

    scenario = Scenario(slots=9, policy="mabc")
    table = netsim.sweep(scenario, out="all", measure=last_queue, engine="simpy")
    assert netsim.sweep("all", measure=last_queue).equals(table)
    with pytest.warns(netsim.Notice, match="last_queue are left out"):
        assert netsim.sweep("all").equals(table.drop(columns="last"))


def test_a_new_sweep_needs_a_folder(command):
    status, _, error = command("sweep", "--vary", "seed=1,2")
    assert status == 2 and "--out DIR" in error


def test_a_relative_path_leads_back_through_linked_folders(here):
    for name in "project", "scratch/deep/results", "archive":
        (here / name).mkdir(parents=True)
    (here / "project" / "results").symlink_to(here / "scratch" / "deep" / "results")
    (here / "project" / "data").symlink_to(here / "archive")
    (here / "archive" / "a.csv").touch()
    file = str(here / "project" / "data" / "a.csv")
    assert relative_path(file, here / "project" / "one") == "../data/a.csv"
    folder = here / "project" / "results"
    assert Path(absolute_path(relative_path(file, folder), folder)).samefile(file)


def test_a_released_run_repeats_with_its_packets_in_pairs():
    run = netsim.load_run(DATA / "0a28164_half_packets_run")
    pd.testing.assert_frame_equal(netsim.simulate(run.scenario, "simpy").trace, run.trace)


@pytest.mark.parametrize("traffic", ["spelt out", "left out", "varied"])
def test_a_released_sweep_repeats_with_its_packets_in_pairs(here, traffic):
    shutil.copytree(DATA / "0a28164_half_packets_sweep", "old")
    saved = json.loads(Path("old/sweep.json").read_text())
    if traffic != "spelt out":  # as the command line saved it
        del saved["scenario"]["user1"]["traffic"]["packet"]
    if traffic == "varied":
        for name, value in saved["scenario"]["user1"].pop("traffic").items():
            saved["vary"][f"user1.traffic.{name}"] = [value]
            saved["table"][f"user1.traffic.{name}"] = [value] * 4
    Path("old/sweep.json").write_text(json.dumps(saved))
    results = ["seed", "sum_rate", "loss_probability", "total_delay_mean"]
    expected = netsim.load_sweep("old")[results]
    for source, out in ("old", "new"), ("new", None):
        table = netsim.sweep(source, out=out, jobs=1, engine="simpy")
        pd.testing.assert_frame_equal(table[results], expected)


def test_a_released_solved_sweep_is_solved_again():
    folder = DATA / "5ebfb77_solved_sweep"
    table = netsim.sweep(folder, jobs=1)
    assert set(table["engine"]) == {"theory"}
    assert table["sum_rate"].tolist() == pytest.approx(netsim.load_sweep(folder)["sum_rate"], 1e-4)


def test_a_released_run_says_that_it_has_no_digests(monkeypatch):
    monkeypatch.chdir(DATA)
    run = netsim.load_run("0a28164_tracked_run")
    with pytest.warns(netsim.Notice, match=r"without a digest of .*released_packets\.py"):
        assert summary(run.scenario)["sum_rate"] == run.summary["sum_rate"]
