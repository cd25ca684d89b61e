import gc
import os
import shutil
import signal
from pathlib import Path

import pytest

os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests fill the cores already
# A shell's background job ignores Ctrl-C, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
gc.set_threshold(50_000)  # Numba makes so many objects that collecting them is slow
os.environ.pop("COLUMNS", None)  # tables would be fitted to it


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Tuned policies must come from this code, not from an earlier run of the tests."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ["NETSIM_CACHE_DIR"] = str(shared / "cache")


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def command(here, monkeypatch, capsys):
    """Run `netsim` in this process. Gives the exit status, the output and the errors."""
    import warnings

    from netsim.cli import main

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["netsim", *map(str, arguments)])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def checkout(here, monkeypatch):
    """A folder like a clone's, in which sweeps start no process and the viewer opens no browser."""
    import matplotlib.pyplot as plt

    from netsim.studies import workers
    from netsim.viewer.server import Viewer

    wait = Viewer.wait

    def wait_no_time(viewer):
        viewer.close()
        wait(viewer)

    shutil.copytree(Path(__file__).parents[1] / "scenarios", here / "scenarios")
    monkeypatch.syspath_prepend(here)
    monkeypatch.setattr(workers, "_Processes", lambda jobs: workers.Workers())
    monkeypatch.setattr("webbrowser.open_new_tab", lambda url: True)
    monkeypatch.setattr(Viewer, "wait", wait_no_time)
    yield
    plt.close("all")
