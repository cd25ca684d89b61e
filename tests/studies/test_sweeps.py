import csv
import json
import os
import shutil
import signal

import pandas as pd
import pytest
from helpers import ROOT, lines_in, start, summary, wait_until

import netsim
from netsim import Decision, InputError, Scenario
from netsim.runs import setup
from netsim.studies.grid import parse_values

BASE = Scenario(slots=2000)
VARY = {"relay.power_db": [5, 10], "policy.name": ["optimal", "tdbc"]}


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1,2.5,a", [1, 2.5, "a"]), ("-2:2:2", [-2, 0, 2]), ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("3:1:-1,none", [3, 2, 1, None]), ("[1,2],[2,1]", [[1, 2], [2, 1]]),
        ('"a,b",mine.py:f', ["a,b", "mine.py:f"]),
    ],
)  # fmt: skip
def test_values(text, values):
    assert parse_values("key", text) == values


@pytest.mark.parametrize("text", ["1:5", "1:5:0", "5:1:1", "1,,2", "0:1e12:1"])
def test_wrong_values(text):
    with pytest.raises(InputError):
        parse_values("key", text)


def test_rows_are_runs_paired_by_replication_for_any_jobs(tmp_path):
    table = netsim.sweep(BASE, VARY, replications=3, jobs=1)
    assert list(table.columns[:4]) == [*VARY, "replication", "slots"]
    assert table.equals(netsim.sweep(BASE, VARY, replications=3, jobs=2, out=tmp_path))
    assert table.equals(netsim.load_sweep(tmp_path))
    assert table.groupby("replication")["seed"].nunique().tolist() == [1, 1, 1]
    assert (table["seed"][0], table["seed"].nunique()) == (1, 3)
    row = table.iloc[-1]
    alone = summary(BASE.updated({key: row[key] for key in (*VARY, "seed")}))
    assert (alone["sum_rate"], alone["delay_mean"]) == (row["sum_rate"], row["delay_mean"])


def test_a_policy_is_solved_once_for_all_seeds_and_replications(monkeypatch):
    solved, solve = [], setup.built_in_policy
    spy = lambda *problem: solved.append(problem) or solve(*problem)  # noqa: E731
    monkeypatch.setattr("netsim.studies.dispatch.built_in_policy", spy)
    assert len(netsim.sweep(BASE, {"seed": "1:5:1"} | VARY, replications=2, jobs=1)) == 40
    assert len(solved) == 4


def test_a_list_of_scenarios_and_keys_of_one_kind():
    table = netsim.sweep([BASE, BASE.updated({"relay.buffer1": 4})], jobs=1)
    assert list(table.columns[:2]) == ["relay.buffer1", "replication"]
    assert table["queue_max_1"][1] == 4
    vary = {"policy.name": ["optimal", "back-pressure"], "policy.size": [2, 3]}
    table = netsim.sweep(BASE, vary, jobs=1)
    assert table["queue_max_1"].tolist() == [summary(BASE)["queue_max_1"]] * 2 + [2, 3]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"relay.buffer1": [1, -1]}, "at relay.buffer1=-1: relay.buffer1 must be at least 0"),
        ({"relay.powr_db": [1]}, "Did you mean 'relay.power_db'"),
        ({"policy.name": ["optimal", "tdbc"], "policy.size": [1]}, "applies to none"),
        ({"seed": [1, 1]}, "given twice"),
        ({"seed": range(1000), "warmup": range(1000)}, "The limit is 200,000"),
    ],
)
def test_the_whole_grid_is_checked_first(tmp_path, vary, message):
    with pytest.raises(InputError, match=message):
        netsim.sweep(BASE, vary, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.filterwarnings("ignore:.*the series is very short")
def test_only_what_is_missing_or_stale_is_run(here):
    rule = "import netsim\nfrom steps import STEP\ndef f(s, n=2):\n    return netsim.Decision({})\n"
    (here / "steps.py").write_text("STEP = 4\n")
    (here / "mine.py").write_text(rule.format("1 + STEP * (s.slot % n > 0)"))
    (here / "log.csv").write_text("3\n7\n")
    link = {"fading": "measured", "file": "log.csv"}
    scenario, journal = Scenario(slots=2, policy="mine.py:f", link1=link), here / "out/runs.jsonl"

    def made(scenario, values, replications=1):
        before = lines_in(journal)
        vary = {"policy.params.n": values}
        netsim.sweep(scenario, vary, replications=replications, out="out", jobs=1, engine="simpy")
        return lines_in(journal) - before

    assert [made(scenario, [2, 3]), made(scenario, [2, 3]), made(scenario, [4, 3, 2])] == [2, 0, 1]
    assert made(scenario, [2], replications=3) == 2
    assert made(scenario.updated({"relay.power_db": 9}), [2]) == 1
    (here / "log.csv").write_text("3\n8\n")
    assert made(scenario, [2]) == 1
    (here / "mine.py").write_text(rule.format("2 + STEP * (s.slot % n > 0)"))
    assert made(scenario, [2]) == 1
    journal.write_bytes(journal.read_bytes()[:-30])  # as if killed in the middle of a line
    assert [made(scenario, [2]), made(scenario, [2])] == [1, 0]


def test_an_edit_behind_a_late_import_is_noticed(here):
    (here / "lib").mkdir()
    (here / "lib/__init__.py").touch()
    (here / "lib/late.py").write_text("from deeper import MODE\n")
    rule = "def f(s):\n    from lib import late\n    return netsim.Decision(late.MODE)\n"
    (here / "mine.py").write_text(f"import netsim\n{rule}")
    words = "sweep", "--set=slots=9", "--set=policy=mine.py:f", "--engine=simpy", "--out=out"
    for mode in 1, 2:
        (here / "deeper.py").write_text(f"MODE = {mode}" + "\n" * mode)
        start(*words).communicate()
        assert netsim.load_sweep("out")[f"share_m{mode}"].tolist() == [1]


def fragile(state, fault: str):
    if fault == "raise":
        raise ZeroDivisionError("my mistake")
    if fault == "die":
        os._exit(3)
    return Decision(3)


def test_failing_points_do_not_stop_the_rest(tmp_path):
    vary = {"policy.params.fault": ["a", "raise", "die", "b"]}
    with pytest.raises(netsim.SweepError) as failed:
        netsim.sweep(Scenario(slots=9, policy=fragile), vary, jobs=2, out=tmp_path, engine="simpy")
    assert "fault=raise, replication 0: ZeroDivisionError: my mistake" in str(failed.value)
    assert "fault=die, replication 0: its process died" in str(failed.value)
    assert failed.value.table["policy.params.fault"].tolist() == ["a", "b"]
    with pytest.warns(netsim.Notice, match="lacks runs that failed"):
        assert netsim.load_sweep(tmp_path).equals(failed.value.table)


def test_users_text_stays_text_in_the_csv(tmp_path):
    texts = ["=1+1", "@x", 'a,"b"\nc', "007"]
    scenario, vary = Scenario(slots=9, policy=fragile), {"policy.params.fault": texts}
    netsim.sweep(scenario, vary, jobs=1, out=tmp_path, engine="simpy")
    with open(tmp_path / "results.csv", newline="") as file:
        assert [row[0] for row in csv.reader(file)][1:] == ["'=1+1", "'@x", *texts[2:]]
    assert netsim.load_sweep(tmp_path)["policy.params.fault"].tolist() == texts


def test_a_sweep_replaces_nothing_that_is_not_its_own(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(InputError, match=r"results\.csv of something else"):
        netsim.sweep(BASE, out=tmp_path)
    (tmp_path / "sweep.json").write_text('{"format": 7}')
    with pytest.raises(InputError, match="newer"):
        netsim.sweep(BASE, out=tmp_path)


def test_after_a_kill_two_sweeps_into_one_folder_finish_it(tmp_path):
    arguments = "sweep", "--vary", "seed=1:40:1", "--jobs", 1, "--out", tmp_path
    killed, journal = start(*arguments), tmp_path / "runs.jsonl"
    try:
        wait_until(lambda: lines_in(journal) >= 3)
    finally:
        killed.send_signal(signal.SIGKILL)
    killed.communicate()
    with pytest.raises(InputError, match="has not finished"):
        netsim.load_sweep(tmp_path)
    both = start(*arguments), start(*arguments)
    assert all("were already done" in process.communicate()[1] for process in both)
    assert len({json.loads(line)["key"] for line in journal.read_text().splitlines()}) == 40
    assert lines_in(journal) == 40
    table = pd.read_csv(tmp_path / "results.csv")
    assert table["sum_rate"][2] == pytest.approx(summary(Scenario(seed=3))["sum_rate"], rel=1e-14)


def test_points_whose_summaries_differ_in_their_fields(tmp_path):
    base = Scenario(slots=200, policy={"name": "back-pressure", "size": 5})
    vary = {"relay.count": [1, 2, 3], "packets.size": [None, 2]}
    table = netsim.sweep(base, vary, jobs=1, out=tmp_path, engine="simpy")
    assert table.equals(netsim.load_sweep(tmp_path))
    assert table["share_relay3"].notna().tolist() == [False] * 4 + [True] * 2
    assert table["outage_probability"].notna().tolist() == [False, True] * 3
    last = summary(base.updated({"relay.count": 3, "packets.size": 2}), "simpy")
    of_one_relay = ["theory_age_mean_12", "theory_age_mean_21"]
    assert list(table.columns[3:].drop(of_one_relay)) == list(last)
    assert table["share_relay3"][5] == last["share_relay3"]

    two, gains = base.updated({"relay.count": 2}), "[3,-2],[-2,3],0"
    table = netsim.sweep(two, {"link1.mean_gain_db": gains}, jobs=1, engine="simpy")
    assert table["link1.mean_gain_db"].tolist() == ["[3, -2]", "[-2, 3]", 0]
    assert table["share_relay1"][0] > table["share_relay1"][2] > table["share_relay1"][1]


@pytest.mark.filterwarnings("ignore:.*the series is very short")
def test_varied_files_keep_their_names(here):
    paths = [here / "a.csv", here / "b.csv"]
    for level, path in enumerate(paths, 3):
        path.write_text(f"{level}\n" * 4)
    scenario = Scenario(slots=4, policy="tdbc", link1={"fading": "measured", "file": "a.csv"})
    table = netsim.sweep(scenario, {"link1.file": paths}, jobs=1)
    assert table["link1.file"].tolist() == [str(path) for path in paths]


def test_a_released_sweep_can_be_resumed(tmp_path):
    shutil.copytree(ROOT / "tests" / "data" / "format1_sweep", tmp_path, dirs_exist_ok=True)
    released = netsim.load_sweep(tmp_path)
    table = netsim.sweep(Scenario(slots=600), VARY, replications=2, jobs=1, out=tmp_path)
    values = [name for name in released if "_ci" not in name]  # some intervals are now wider
    pd.testing.assert_frame_equal(table[values], released[values])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda saved: saved.pop("failures"), "lacks failures"),
        (lambda saved: saved["table"].pop("replication"), "lacks table.replication"),
        (lambda saved: saved["table"].pop("policy.name"), "column policy.name is not whole"),
        (lambda saved: saved["table"]["sum_rate"].pop(), "column sum_rate is not whole"),
        (lambda saved: saved.update(table=[]), "lacks table"),
    ],
)
def test_a_sweep_json_that_lacks_a_part(tmp_path, damage, message):
    saved = json.loads((ROOT / "tests/data/format1_sweep/sweep.json").read_text())
    damage(saved)
    (tmp_path / "sweep.json").write_text(json.dumps(saved))
    with pytest.raises(InputError, match=message):
        netsim.load_sweep(tmp_path)


def test_a_range_in_matlabs_order_gets_a_notice():
    with pytest.warns(netsim.Notice, match="MATLAB's order"):
        assert parse_values("x", "-10:1:10") == [-10, 0]
