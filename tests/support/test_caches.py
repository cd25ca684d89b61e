"""A cache never changes a result or stops a run. Each new kernel stands for a new process."""

import errno
import os
from types import FunctionType

import numpy as np
import pytest

from netsim.support import cache, files, installation
from netsim.support.kernels import kernel

FACTOR = 2


def scaled(x):
    return FACTOR * x


def started(factor=2):
    """The kernel, as a process has it that starts when the source says FACTOR = factor."""
    return kernel(FunctionType(scaled.__code__, globals() | {"FACTOR": factor}))


def was_loaded(compiled):
    return not compiled.stats.cache_misses


def disk_full(*arguments):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))  # NUMBA_CACHE_DIR sets this
    monkeypatch.setenv("NETSIM_CACHE_DIR", str(tmp_path / "netsim"))
    monkeypatch.setattr(cache, "_in_memory", {})
    return tmp_path / "netsim"


def test_two_processes_that_save_two_signatures_at_once(monkeypatch):
    sync = files.sync

    def let_the_other_overtake(draft):
        monkeypatch.setattr(files, "sync", sync)
        assert started()(0.25) == 0.5
        sync(draft)

    monkeypatch.setattr(files, "sync", let_the_other_overtake)
    assert started()(3) == 6
    later = started()
    assert [repr(later(3)), repr(later(0.25))] == ["6", "0.5"]
    assert was_loaded(later)


def test_an_edit_and_then_a_failed_write(monkeypatch, folder):
    assert started()(1) == 2
    monkeypatch.setattr(installation, "source_digest", lambda: "edited, in whichever file")
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", disk_full)
        assert started(factor=3)(1) == 3
    assert started(factor=3)(1) == 3
    assert len(list(folder.iterdir())) == 1  # neither a draft nor the old code is left


def test_a_process_whose_source_is_edited_under_it_stays_out_of_the_cache(monkeypatch, tmp_path):
    assert started()(1) == 2
    (tmp_path / "module.py").touch()
    with monkeypatch.context() as patch:
        patch.setitem(installation._first_seen, tmp_path / "module.py", 0)
        assert started(factor=3)(1) == 3  # as after importlib.reload
    assert started()(1) == 2  # the edit has been undone


def test_damaged_code_is_compiled_again(folder):
    assert started()(1) == 2
    (entry,) = folder.iterdir()
    whole = entry.read_bytes()
    for content in whole[:-9], whole[:999] + bytes(8) + whole[1007:-1] + b"!", b"":
        entry.write_bytes(content)
        again = started()
        assert (again(1), was_loaded(again)) == (2, False)


def test_a_folder_that_cannot_be_made(folder):
    folder.touch()
    assert started()(1) == 2
    calls = []
    for _ in range(2):
        assert cache.arrays("a", lambda: calls.append(1) or {"x": 1.5}) == {"x": 1.5}
    assert len(calls) == 1


def test_closures_do_not_share_code():
    def times(factor):
        return kernel(lambda x: factor * x)

    assert [times(2)(1), times(3)(1)] == [2, 3]


def test_arrays_are_reused_only_whole_and_by_the_same_numpy(folder, monkeypatch):
    counter = iter(range(9))

    def kept():
        return cache.arrays("a", lambda: {"n": np.full(99, next(counter))})["n"][0]

    assert [kept(), kept()] == [0, 0]
    os.truncate(folder / "a.arrays", 500)
    assert [kept(), kept()] == [1, 1]
    monkeypatch.setattr("numpy.__version__", "0.0.0")
    assert kept() == 2
