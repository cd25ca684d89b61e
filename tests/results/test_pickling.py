"""A run comes back whole from a user's own pool, with its nodes."""

import copy
import pickle
import subprocess
import sys

import pytest
from helpers import ROOT

import netsim
from netsim import Scenario

COPIES = pytest.mark.parametrize(
    "copied", [lambda run: pickle.loads(pickle.dumps(run)), copy.deepcopy], ids=["pickle", "copy"]
)
SCRIPTS = ROOT / "scenarios"
FROM_FILES = {
    "slots": 200,
    "user1": {"node": f"{SCRIPTS}/own_sleeping_user.py:SleepyUser"},
    "user2": {"traffic": {"node": f"{SCRIPTS}/own_status_updates.py:Periodic"}},
    "relay": {"node": f"{SCRIPTS}/own_harvesting_relay.py:HarvestingRelay"},
    "buffer1": {"node": f"{SCRIPTS}/own_deadline_buffer.py:DeadlineBuffer"},
    "link2": {"node": f"{SCRIPTS}/own_eavesdropper.py:Overheard"},
    "policy": f"{SCRIPTS}/own_harvesting_relay.py:battery_aware",
}


@COPIES
def test_a_copy_has_the_nodes_as_the_run_left_them(copied):
    run = netsim.simulate(Scenario(**FROM_FILES))
    twin = copied(run)
    assert twin.summary == run.summary and twin.trace.equals(run.trace)
    assert twin.params == {"most": 12} and twin.nodes.keys() == run.nodes.keys()
    relay = twin.nodes["relay"]
    assert relay is not run.nodes["relay"] and relay.battery == run.nodes["relay"].battery
    assert relay.buffer1 is twin.nodes["buffer1"]
    assert relay.buffer1.level == run.summary["backlog_1"]
    assert (relay.state.slot, relay.env.now) == (199, 200)
    assert copied(twin).nodes["relay"].battery == relay.battery


def test_a_run_comes_back_from_a_pool(here):
    (here / "study.py").write_text("""
import multiprocessing
import netsim

class Ticking(netsim.User):
    def start(self):
        self.ticks, self.process = 0, self.env.process(self.tick())

    def tick(self):
        while True:
            yield self.env.timeout(2)
            self.ticks += 1

def policy(state, *, mode=3):
    return netsim.Decision(mode)

if __name__ == "__main__":
    with multiprocessing.Pool(1) as pool:
        run = pool.apply(netsim.simulate, [netsim.Scenario(slots=9, user1=Ticking, policy=policy)])
    print(run.nodes["user1"].ticks, isinstance(run.nodes["user1"], Ticking))
""")
    assert subprocess.check_output([sys.executable, "study.py"], text=True).split() == ["4", "True"]


@COPIES
def test_a_node_that_cannot_be_copied_does_not_hold_the_run_back(copied, here):
    (here / "locked.py").write_text(
        "import threading, netsim\n"
        "class Locked(netsim.User):\n"
        "    def start(self): self.lock = threading.Lock()\n"
    )
    run = netsim.simulate(Scenario(slots=5, user1={"node": "locked.py:Locked"}))
    with pytest.warns(netsim.Notice, match="leaves out user1.*lock"):
        assert copied(run).summary == run.summary
