"""Runs in several threads, also after the main one has ended."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import summary, unit_links

AFTER_THE_MAIN_THREAD = """
import threading
import netsim

def work():
    threading.main_thread().join()
    links = {"link1": {"fading": "constant"}, "link2": {"fading": "constant"}}
    run = netsim.simulate(netsim.Scenario(slots=60_000, snr_db=0, policy="tdbc", **links))
    print(run.summary["engine"], len(run.trace), round(run.summary["sum_rate"], 6))

threading.Thread(target=work).start()
"""
AS_IT_ENDS = """
import threading
from netsim.support.threads import prefetched

items = prefetched(iter(range(5)))
print(next(items), next(items))
threading.Thread(target=lambda: threading.main_thread().join() or print(*items)).start()
"""


@pytest.mark.parametrize(
    ("source", "printed"),
    [(AFTER_THE_MAIN_THREAD, "compiled 60000 0.666667\n"), (AS_IT_ENDS, "0 1\n2 3 4\n")],
    ids=["after", "meanwhile"],
)
def test_work_goes_on_when_the_main_thread_ends(source, printed):
    done = subprocess.run([sys.executable, "-c", source], capture_output=True, text=True)
    assert done.stdout == printed, done.stderr


def test_threads_read_one_file_of_the_users(tmp_path):
    (tmp_path / "slow.py").write_text(
        "import time, netsim\ntime.sleep(0.02)\ndef listen(state): return netsim.Decision(1)"
    )
    scenario = unit_links(slots=10, policy=f"{tmp_path}/slow.py:listen")
    with ThreadPoolExecutor(3) as threads:
        found = threads.map(lambda _: summary(scenario, "simpy")["backlog_1"], range(3))
        assert list(found) == [10, 10, 10]
