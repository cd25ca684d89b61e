"""The cookbook's recipes that follow single packets, each against something worked out apart."""

import math
from collections import deque

import pytest
from helpers import example, summary
from pytest import approx

import netsim


class ReferenceCoDel:
    """A queue of arrival slots, which loops over its packets as RFC 8289 describes."""

    def __init__(self, target, interval):
        self.target = target
        self.interval = interval
        self.queue = deque()
        self.drops = []  # the slots of each one's arrival and of its drop
        self.above_since = None
        self.spell = False
        self.due = self.count = self.last_count = 0

    def take(self, now):
        born = self.queue.popleft()
        if now - born < self.target or len(self.queue) <= 1:
            self.above_since = None
        elif self.above_since is None:
            self.above_since = now
        return born, self.above_since is not None and now - self.above_since >= self.interval

    def serve(self, now):
        born, may_drop = self.take(now)
        if may_drop and not self.spell:
            self.drops.append((born, now))
            self.take(now)
            made = self.count - self.last_count
            self.count = made if made > 1 and now - self.due < 16 * self.interval else 1
            self.last_count = self.count
            self.due = now + self.interval / math.sqrt(self.count)
            self.spell = True
            return
        self.spell = may_drop
        while self.spell and now >= self.due:
            self.drops.append((born, now))
            self.count += 1
            born, self.spell = self.take(now)
            if self.spell:
                self.due += self.interval / math.sqrt(self.count)


@pytest.mark.parametrize(("rate", "interval"), [(0.55, 100), (0.9, 20)])
def test_codel_drops_the_packets_that_its_specification_does(rate, interval):
    discipline = {"node": example("own_codel", "CoDel"), "params": {"interval": interval}}
    keys = {"user1.discipline": discipline, "user1.traffic.rate": rate, "user1.buffer": None}
    run = netsim.simulate(example("own_codel", "scenario")(4000).updated(keys))
    reference = ReferenceCoDel(5, interval)
    relay_is_busy = False
    for slot, arrivals in enumerate(run.trace["arrival1"]):
        reference.queue.extend([slot] * int(arrivals))
        relay_is_busy = bool(reference.queue) and not relay_is_busy
        if relay_is_busy:
            reference.serve(slot)
    dropped = run.packets().query("fate == 'dropped'")
    assert list(dropped[["created", "left"]].itertuples(False)) == reference.drops
    assert len(dropped) > 100


def test_fair_queueing_gives_the_weighted_max_min_shares():
    packets = netsim.simulate(example("own_fair_queueing", "scenario")(4000)).packets()
    sent = packets.query("fate == 'delivered'")["flow"].value_counts()
    # Voice asks for less than its share and gets it all. The others split the rest 2 to 1.
    voice = (packets["flow"] == "voice").sum()
    rest = 2000 - voice
    assert dict(sent) == approx({"voice": voice, "video": rest * 2 / 3, "files": rest / 3}, abs=4)


def test_under_fair_queueing_an_idle_flow_saves_up_no_credit():
    class FilesStartLate(netsim.Source):
        def arrivals(self):
            return [{"flow": "video"}] + [{"flow": "files"}] * (self.state.slot >= 300)

    scenario = example("own_fair_queueing", "scenario")(600)
    packets = netsim.simulate(scenario.updated({"user1.traffic.node": FilesStartLate})).packets(300)
    sent = packets.query("fate == 'delivered'")["flow"].value_counts()
    assert dict(sent) == approx({"video": 100, "files": 50}, abs=1)


@pytest.mark.parametrize(("size", "way_back"), [(1, 0), (1, 10), (4, 10), (9, 10), (3, 6)])
def test_a_window_is_sent_once_in_each_round_trip(size, way_back):
    scenario = example("own_window", "scenario")(size, 288)
    s = summary(scenario.updated({"warmup": 48, "user1.traffic.params.way_back": way_back}))
    rate = min(size / (2 + way_back), 1 / 2)
    assert s["rate_12"] == approx(rate)
    # By Little's law a round trip takes size / rate. A delay leaves out its first slot.
    assert s["total_delay_mean"] == approx(size / rate - way_back - 1)
