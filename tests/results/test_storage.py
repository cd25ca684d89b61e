import errno
import json
import shutil
import signal
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT, start, summary, wait_until
from pyarrow import parquet
from pytest import approx

import netsim
from netsim import InputError, Scenario

SMALL = Scenario(slots=500)


def test_a_saved_run_loads_whole_and_runs_again(tmp_path):
    scenario = Scenario(
        slots=150_000, warmup=9, user1={"traffic": {}}, link2={"fading": [1.0] * 150_000}
    )
    run = netsim.simulate(scenario)
    netsim.simulate(scenario, out=tmp_path / "streamed")
    run.save(tmp_path / "saved")
    for name in "streamed", "saved":
        loaded = netsim.load_run(tmp_path / name)
        assert (loaded.summary, loaded.solution) == (run.summary, run.solution)
        for table in "trace", "delays", "total_delays":
            pd.testing.assert_frame_equal(getattr(loaded, table), getattr(run, table))
        assert loaded.window(63_990, 128_010).equals(run.trace[63_990:128_010])
        assert summary(loaded.scenario) == run.summary


def test_a_runs_delays_outlast_its_folder(tmp_path):
    scenario = SMALL.updated({"user1.traffic.rate": 1})
    expected = netsim.simulate(scenario)
    runs = netsim.simulate(scenario, out=tmp_path), netsim.load_run(tmp_path)
    netsim.simulate(scenario.updated({"seed": 99}), out=tmp_path, overwrite=True)
    for run in runs:
        assert run.delays.equals(expected.delays) and run.total_delays.equals(expected.total_delays)


def test_a_window_reads_only_its_row_group(tmp_path, monkeypatch):
    run, groups = netsim.simulate(Scenario(slots=300_000), out=tmp_path), []
    read = parquet.ParquetFile.read_row_group
    spy = lambda file, group, *rest: groups.append(group) or read(file, group, *rest)  # noqa: E731
    monkeypatch.setattr(parquet.ParquetFile, "read_row_group", spy)
    assert run.window(200_000, 200_005)["slot"].tolist() == list(range(200_000, 200_005))
    assert groups == [3]


def test_a_run_is_replaced_only_when_asked(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    first = netsim.simulate(SMALL, out=tmp_path)
    with pytest.raises(InputError, match="--overwrite"):
        netsim.simulate(SMALL, out=tmp_path)
    netsim.simulate(SMALL.updated({"seed": 2}), out=tmp_path, overwrite=True)
    with pytest.raises(InputError, match="belongs to another run"):
        first.window()
    netsim.simulate(SMALL, out=tmp_path, overwrite=True, trace=False)
    assert netsim.load_run(tmp_path).trace is None
    assert not (tmp_path / "trace.parquet").exists()
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
@pytest.mark.parametrize("step", range(8))
def test_a_fault_at_any_step_leaves_the_old_run_or_the_new(tmp_path, monkeypatch, step, error):
    netsim.simulate(SMALL, out=tmp_path)
    steps = iter(range(99))

    def failing(function):
        def call(*arguments):
            if next(steps) == step:
                raise error
            return function(*arguments)

        return call

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", failing(lambda descriptor: None))
        for name in "rename", "replace":
            patch.setattr(Path, name, failing(getattr(Path, name)))
        with pytest.raises(type(error)):
            netsim.simulate(SMALL.updated({"seed": 2}), out=tmp_path, overwrite=True)
    left = netsim.load_run(tmp_path)
    assert left.summary["seed"] == (1 if step < 5 else 2)
    assert left.trace.equals(netsim.simulate(left.scenario).trace)
    assert netsim.simulate(SMALL, out=tmp_path, overwrite=True).summary["seed"] == 1


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_run_is_no_result(tmp_path, how):
    process = start("run", "--set", "slots=1e9", "--out", tmp_path)
    try:
        wait_until((tmp_path / ".partial" / "trace.parquet").exists)
    finally:
        process.send_signal(how)
    assert "Traceback" not in process.communicate()[1]
    with pytest.raises(InputError, match="finished"):
        netsim.load_run(tmp_path)
    assert len(netsim.simulate(SMALL, out=tmp_path).trace) == 500


@pytest.mark.parametrize("name", ["run.json", "trace.parquet", "delays.parquet"])
def test_a_truncated_file_is_reported(tmp_path, name):
    netsim.simulate(SMALL, out=tmp_path)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-20])
    with pytest.raises(InputError, match=f"{name} is missing, truncated or damaged"):
        netsim.load_run(tmp_path)


def test_every_field_of_a_released_run_json_is_needed_and_checked(tmp_path):
    shutil.copytree(ROOT / "tests" / "data" / "format1_run", tmp_path, dirs_exist_ok=True)
    text = (tmp_path / "run.json").read_text()
    whole = json.loads(text)
    places = [(table, key) for table in ("summary", "solution") for key in whole[table]]
    places += [("scenario", key) for key in ("slots", "seed", "relay", "link2", "policy")]
    for table, key in places:
        for wrong in {}, {key: [[]]}:
            manifest = json.loads(text)
            del manifest[table][key]
            manifest[table] |= wrong
            (tmp_path / "run.json").write_text(json.dumps(manifest))
            with pytest.raises(InputError, match=key):
                netsim.load_run(tmp_path)


@pytest.mark.parametrize("load", [netsim.load_run, netsim.load_scenario])
@pytest.mark.parametrize("scenario", ["7", "[" * 9999 + "]" * 9999])
def test_a_saved_scenario_that_is_no_table(tmp_path, load, scenario):
    (tmp_path / "run.json").write_text(f'{{"format": 1, "scenario": {scenario}}}')
    with pytest.raises(InputError, match="damaged"):
        load(tmp_path)


@pytest.mark.parametrize(
    "name", ["run-16:52", "s3://b/r", "file:x", "a#b?c%20 é", "~/res", "\udcff"]
)
def test_any_name_is_a_local_folder(here, monkeypatch, name):
    monkeypatch.setenv("HOME", str(here / "home"))
    run = netsim.simulate(SMALL, out=name)
    assert netsim.load_run(name).trace.equals(run.trace)
    assert (here / name.replace("~", "home") / "trace.parquet").is_file()
    assert not (here / "~").exists()


def test_a_newer_format_is_reported(tmp_path):
    (tmp_path / "run.json").write_text(json.dumps({"format": 4}))
    with pytest.raises(InputError, match="format 4, which is newer"):
        netsim.load_run(tmp_path)


def test_format_1_still_opens():
    run = netsim.load_run(ROOT / "tests" / "data" / "format1_run")
    assert (run.scenario.relay.buffer1, run.solution.region, len(run.trace)) == (8, "R0", 300)
    assert run.trace["out1"].mean() == approx(run.summary["rate_12"])
    assert run.delays["bits"].sum() == approx(300 * run.summary["sum_rate"])
    assert run.total_delays["bits"].sum() == approx(300 * run.summary["rate_21"])
    again = summary(run.scenario)
    values = {key: value for key, value in run.summary.items() if "_ci" not in key}
    assert {key: again[key] for key in values} == approx(values)  # its intervals are now wider

    folder = ROOT / "tests" / "data" / "format1_sweep"
    table, copy = netsim.load_sweep(folder), pd.read_csv(folder / "results.csv")
    assert len(table) == 8
    pd.testing.assert_frame_equal(table, copy, check_dtype=False)
