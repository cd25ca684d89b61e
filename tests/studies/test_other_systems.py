"""What other systems do differently, each imitated on this one."""

import errno
import multiprocessing
import os
import shutil
import subprocess
import sys
import threading
import warnings
from pathlib import Path

import pandas as pd
import pytest
from helpers import lines_in

import netsim
from netsim import InputError, Scenario
from netsim.studies import workers
from netsim.support import installation
from netsim.support.locks import claimed

SMALL = Scenario(slots=500)


def test_a_clone_with_other_line_ends_and_stray_files_is_the_same_netsim(tmp_path):
    clone = tmp_path / "netsim"
    shutil.copytree(installation.PACKAGE, clone, ignore=shutil.ignore_patterns("__pycache__"))
    for path in clone.rglob("*.py"):
        path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    (clone / "._errors.py").write_bytes(b"\0\5\26\7")  # macOS, on a foreign file system
    (clone / ".#errors.py").symlink_to("nowhere")  # Emacs
    assert installation.digest_of(clone) == installation.digest_of(installation.PACKAGE)
    (clone / "errors.py").write_text("edited")
    assert installation.digest_of(clone) != installation.digest_of(installation.PACKAGE)


@pytest.mark.parametrize(
    ("name", "where", "other"),
    [
        ("Python", "netsim.support.installation.sys", type("Sys", (), {"version_info": (3, 99)})),
        ("NumPy", "numpy.__version__", "0.0.0"),
        ("SciPy", "scipy.__version__", "0.0.0"),
        ("netsim", "netsim.support.installation.source_digest", lambda: "0123"),
    ],
)
def test_a_worker_of_another_version_makes_no_run(tmp_path, monkeypatch, name, where, other):
    perform = workers.perform

    def elsewhere(*task):
        with monkeypatch.context() as patch:
            patch.setattr(where, other)
            return perform(*task)

    monkeypatch.setattr(workers, "perform", elsewhere)
    with pytest.raises(netsim.SweepError, match=f"a worker has another version of {name}: "):
        netsim.sweep(SMALL, out=tmp_path)
    assert lines_in(tmp_path / "runs.jsonl") == 0


@pytest.mark.filterwarnings("ignore:flock not supported")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_flock(tmp_path, monkeypatch, code):
    def no_flock(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", no_flock)
    assert netsim.simulate(SMALL, out=tmp_path / "run").summary["slots"] == 500

    folder, told = tmp_path / "sweep", []
    with claimed(folder):
        locks = [path.name for path in folder.iterdir()]
    for name in locks:
        (folder / name).touch()  # as a job on another machine leaves it when it is killed

    def follow_the_advice(notice, *details):
        if "killed job" in str(notice):
            told.append(notice)
            Path(str(notice).partition("delete ")[2].removesuffix(".")).unlink()

    with warnings.catch_warnings():
        warnings.simplefilter("always")
        warnings.showwarning = follow_the_advice
        assert len(netsim.sweep(SMALL, out=folder)) == 1
    assert len(told) == 1


def test_a_folder_that_windows_denies_is_refused_at_the_first_try(tmp_path, monkeypatch):
    tries = []

    def denied(path, *arguments, **options):
        tries.append(path)
        assert len(tries) < 5
        raise PermissionError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr("os.open", denied)
        patch.setattr("tempfile._os", type("Windows", (), {**vars(os), "name": "nt"}))
        with pytest.raises(InputError, match=r"cannot write to the folder .*Permission denied"):
            netsim.sweep(SMALL, out=tmp_path / "out")


def test_a_results_csv_that_is_open_in_a_spreadsheet(tmp_path, monkeypatch):
    netsim.sweep(SMALL, out=tmp_path)
    replace = Path.replace

    def unless_open(draft, target):
        if target.name == "results.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(draft, target)

    with monkeypatch.context() as patch, pytest.warns(netsim.Notice, match="is out of date"):
        patch.setattr(Path, "replace", unless_open)
        table = netsim.sweep(SMALL, replications=2, jobs=1, out=tmp_path)
    assert table.equals(netsim.load_sweep(tmp_path))
    netsim.sweep(SMALL, replications=2, jobs=1, out=tmp_path)
    assert len(pd.read_csv(tmp_path / "results.csv")) == lines_in(tmp_path / "runs.jsonl") == 2
    assert not list(tmp_path.glob(".draft*"))


KILLED_PARENT = """
import os, signal
from netsim.studies import workers
with workers.pool(2, None, 2) as pool:
    print(pool.submit(os.getpid).result() != os.getpid(), flush=True)
    os.kill(os.getpid(), signal.SIGKILL)
"""


def test_real_workers_end_with_a_killed_parent():
    """They hold the parent's output open for as long as they live."""
    words = [sys.executable, "-c", KILLED_PARENT]
    ended = subprocess.run(words, capture_output=True, text=True, timeout=120)
    assert (ended.stdout, "Traceback" in ended.stderr) == ("True\n", False)


def test_a_worker_ends_with_a_parent_whose_id_it_keeps(monkeypatch):
    """On Windows an orphan learns of the death only through a handle, for which a pipe stands."""
    handle, held_by_parent = os.pipe()
    parent = multiprocessing.process._ParentProcess("parent", os.getppid(), handle)
    ended = threading.Event()
    monkeypatch.setattr("multiprocessing.parent_process", lambda: parent)
    monkeypatch.setattr("os._exit", lambda status: ended.set())
    monkeypatch.setattr("signal.signal", lambda *arguments: None)
    monkeypatch.setattr("gc.set_threshold", lambda count: None)
    workers._start_worker(os.getppid())
    assert not ended.wait(0.05)
    os.close(held_by_parent)
    assert ended.wait(60)
    os.close(handle)
