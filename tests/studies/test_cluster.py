"""A real Dask scheduler and two workers, on loopback."""

import json
import socket
import subprocess
import sys
import threading

import pytest
from helpers import lines_in, wait_until

import netsim

DASK = sys.executable, "-m", "dask"
LOCAL = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
RULE = """
import netsim
from limits import LONGEST

def rule(state, share: float):
    return netsim.Decision(6 if state.q1 > share * LONGEST else 3)
"""


@pytest.fixture
def cluster(tmp_path_factory):
    elsewhere, processes = tmp_path_factory.mktemp("cluster"), []

    def launch(*arguments):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        processes.append(subprocess.Popen([*DASK, *arguments, *LOCAL], cwd=elsewhere, **quiet))

    try:
        launch("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        card = elsewhere / "scheduler.json"
        wait_until(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        for _ in range(2):
            launch("worker", address, "--nthreads", "1", "--no-nanny")
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.filterwarnings("ignore::netsim.Notice")
def test_a_cluster_that_loses_a_worker_gives_the_local_table(cluster, here):
    address, workers = cluster
    (here / "limits.py").write_text("LONGEST = 20\n")  # the workers cannot import this
    (here / "mine.py").write_text(RULE)
    (here / "log.csv").write_text("3\n-7\n1\n")
    base = netsim.Scenario(slots=300_000, link1={"fading": "measured", "file": "log.csv"})
    own = [{"name": "mine.py:rule", "params": {"share": share}} for share in (0.2, 0.5)]
    vary = {"policy": ["optimal", *own]}
    done_at_kill = []

    def kill_one():
        wait_until(lambda: lines_in(here / "out/runs.jsonl") >= 5)
        workers[0].kill()
        done_at_kill.append(lines_in(here / "out/runs.jsonl"))

    def measure(run):
        return {"last": run.window(299_999)["q1"].iloc[0], "file": run.scenario.link1.file}

    killer = threading.Thread(target=kill_one, daemon=True)
    killer.start()
    table = netsim.sweep(base, vary, replications=15, scheduler=address, out="out", measure=measure)
    killer.join()
    assert done_at_kill[0] < len(table) == 45
    assert table.equals(netsim.sweep(base, vary, replications=15, jobs=1, measure=measure))

    stopped = netsim.Scenario(until={"precision": 0.005}, policy="mabc")
    table = netsim.sweep(stopped, replications=3, scheduler=address)
    assert table["slots"].max() < stopped.slots
    assert table.equals(netsim.sweep(stopped, replications=3, jobs=1))


def test_no_scheduler_at_the_address(monkeypatch):
    monkeypatch.setattr("netsim.studies.workers.CONNECT_S", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))  # bound but not listening, so nothing else can be there
        with pytest.raises(netsim.InputError, match="no Dask scheduler answers"):
            netsim.sweep(scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")


def test_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(netsim.InputError, match="the extra `cluster`"):
        netsim.sweep(scheduler="tcp://127.0.0.1:1")
