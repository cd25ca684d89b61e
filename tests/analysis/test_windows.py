"""`run.statistics` and the derived columns, against second runs and plain loops over the trace."""

import math
import pickle
import tracemalloc
from collections import deque

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, network, summary
from pytest import approx

import netsim
from netsim import Scenario
from netsim.analysis.derived_columns import DERIVED
from netsim.results.run import pieces
from netsim.results.trace import Trace

TRAFFIC = {"traffic": {"rate": 1.1}}
LOADED = {"policy": "back-pressure", "user1": TRAFFIC, "user2": TRAFFIC}


class Deadline(netsim.Buffer):
    columns = ("level",)

    def discard(self):
        return self.older_than(6)

    def figures(self, summary):
        return {"answer": 42}


class Moody(netsim.User):
    def admit(self, bits):
        return bits if self.queue < 8 else 0.0

    def listens(self):
        return self.rng.random() < 0.8


class Deaf(netsim.Relay):
    def listens(self):
        return self.rng.random() < 0.8


def own_nodes(slots=1500, **keys):
    nodes = {"user1": TRAFFIC | {"node": Moody}, "buffer1": Deadline, "relay": Deaf}
    policy = {"name": "back-pressure", "size": 10}
    return network(p1=12, p2=7, slots=slots, policy=policy, **nodes, **keys)


def by_hand(run):
    """The derived columns and each node's energy, from a list of the portions in each queue."""
    scenario, rows = run.scenario, []
    users = {1: scenario.user1, 2: scenario.user2}
    waiting, buffers, newest = {1: deque(), 2: deque()}, {}, {1: math.nan, 2: math.nan}

    def take(queue, bits):
        taken = []
        while bits > 1e-9:
            taken.append([min(bits, queue[0][0]), *queue[0][1:]])
            bits, queue[0][0] = bits - taken[-1][0], queue[0][0] - taken[-1][0]
            if queue[0][0] < 1e-9:
                queue.popleft()
        return taken

    for row in run.trace.to_dict("records"):
        slot, found = row["slot"], dict.fromkeys(("user1", "user2", "relay"), 0.0)
        for j, user in users.items():
            new = (
                row[f"arrival{j}"] - row.get(f"user_drop{j}", 0) if user.traffic else row[f"in{j}"]
            )
            if new > 1e-9:
                waiting[j].append([new, slot])
            buffer = buffers.setdefault((j, row.get("relay")), deque())
            buffer.extend([bits, made, slot] for bits, made in take(waiting[j], row[f"in{j}"]))
            delivered = take(buffer, row[f"out{j}"])
            for (direction, k), held in buffers.items():
                if direction == j:
                    take(held, row.get(f"drop{j}_relay{k}" if k else f"drop{j}", 0))
            found[f"delay{j}"] = math.nan
            if delivered:
                bits, made, entered = np.array(delivered).T
                found[f"delay{j}"] = slot - np.average(entered, weights=bits)
                newest[j] = np.fmax(newest[j], made.max())
            found[f"age{j}"] = slot - newest[j]
            if row[f"in{j}"] + row[f"out{j}"] + row.get(f"outage{j}", 0) > 0:
                name, node = (f"user{j}", user) if row["mode"] <= 3 else ("relay", scenario.relay)
                found[name] = 10 ** (node.power_db / 10)
        rows.append(found | {"energy": found["user1"] + found["user2"] + found["relay"]})
    return pd.DataFrame(rows)


CASES = {
    "saturated": lambda: network(p2=5, slots=1500),
    "own nodes": own_nodes,
    "own nodes, three relays": lambda: own_nodes().updated({"relay.count": 3}),
    "packets, two relays": lambda: Scenario(
        slots=1500,
        packets={"size": 0.1, "most": 30},
        relay={"count": 2},
        policy={"name": "back-pressure", "size": 10},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_delay_age_and_energy_follow_their_definitions(case):
    run = netsim.simulate(CASES[case](), "simpy")
    expected, found = by_hand(run), run.window(derived=True)
    assert list(found) == [*run.trace, *DERIVED]
    pd.testing.assert_frame_equal(found[list(DERIVED)], expected[list(DERIVED)], rtol=1e-7)
    assert found[["delay1", "age1"]].iloc[0].isna().all()
    bits = run.trace["out1"]
    assert (found["delay1"] * bits).sum() / bits.sum() == approx(run.summary["delay_mean_12"])

    for start, stop in (0, 1500), (700, 900):
        s, part, trace = run.statistics(start, stop), expected[start:stop], run.trace[start:stop]
        assert (s["age_mean_21"], s["age_max_12"]) == approx((part.age2.mean(), part.age1.max()))
        for node in "user1", "user2", "relay":
            assert s[f"energy_{node}"] == approx(part[node].mean())
        assert s["bits_per_energy"] == approx((trace.out1 + trace.out2).sum() / part.energy.sum())
        assert s["queue_max_slot_2"] == trace["q2"].idxmax()
        if "user_q1" in trace:
            assert s["user_queue_max_slot_1"] == trace["user_q1"].idxmax()


@pytest.mark.parametrize("keys", [{}, {"policy": "tdbc"}, LOADED])
def test_a_window_equals_a_run_with_that_warmup(here, keys):
    scenario = Scenario(slots=150_000, **keys)
    run = netsim.simulate(scenario, out="saved")
    # The first call leaves bookmarks, from which the others start.
    for start, stop in (140_001, 150_000), (70_500, 131_000), (0, 17):
        expected = summary(scenario.updated({"warmup": start, "slots": stop}))
        found = run.statistics(start, stop)
        # To the last bit, if the run's blocks were those of the replay. A cycle of 3 shifts them.
        expected = approx(expected) if keys.get("policy") == "tdbc" else expected
        assert {key: found[key] for key in run.summary} == expected
    whole = netsim.load_run("saved").window(derived=True)
    pd.testing.assert_frame_equal(
        run.window(127_990, 128_100, derived=True), whole[127_990:128_100]
    )
    some = next(pieces(run, 130_000, columns=["age1", "q1"], derived=True))
    pd.testing.assert_frame_equal(some, whole[["q1", *DERIVED]][130_000:][: len(some)])


def test_own_nodes_columns_are_measured_again_but_not_their_figures():
    run = netsim.simulate(own_nodes(600, warmup=50))
    assert run.summary.items() <= run.statistics().items()
    later = summary(own_nodes(600, warmup=300))
    assert later["buffer1_answer"] == 42 and later["dropped_12"] > 0 and later["outages_21"] > 0
    assert (later | {"buffer1_answer": None}).items() <= run.statistics(300).items()


def test_conservation_and_littles_identity_hold_for_each_relay():
    scenario = Scenario(
        slots=1500, **LOADED, relay={"count": 3}, link1={"mean_gain_db": [3, 0, -3]}
    )
    run = netsim.simulate(scenario, "simpy")
    trace = run.window(derived=True)
    for k, own in trace.groupby("relay"):
        queue = trace[f"q1_relay{k}"]
        assert own["in1"].sum() == approx(own["out1"].sum() + queue.iloc[-1])
        # What is left is the newest bits, and each has waited since its entry.
        left = own["in1"][::-1].cumsum().clip(upper=queue.iloc[-1])
        waiting = (np.diff(left, prepend=0) * (1500 - left.index)).to_numpy().sum()
        assert queue.sum() == approx((own["delay1"] * own["out1"]).sum() + waiting)


def test_a_released_run_answers_too():
    run = netsim.load_run(ROOT / "tests" / "data" / "format1_run")
    found = pickle.loads(pickle.dumps(run)).statistics()
    assert {key: found[key] for key in run.summary} == approx(run.summary)
    expected = by_hand(run)[list(DERIVED)]
    pd.testing.assert_frame_equal(run.window(derived=True)[list(DERIVED)], expected)


def test_a_window_in_which_nothing_is_sent():
    s = netsim.simulate(Scenario(slots=9, policy="mabc")).statistics(0, 1)
    assert (s["age_mean_12"], s["age_max_21"], s["delay_mean"]) == (None, None, None)
    silent = {"traffic": {"rate": 0}}
    s = netsim.simulate(Scenario(slots=9, policy="back-pressure", user1=silent, user2=silent))
    assert (s.statistics()["energy_relay"], s.statistics()["bits_per_energy"]) == (0, None)


def test_memory_does_not_grow_with_the_window():
    run, peaks = netsim.simulate(Scenario(slots=640_000, policy="mabc")), []
    run.statistics(0, 9)
    for stop in 128_000, 640_000:
        tracemalloc.start()
        run.statistics(0, stop)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_bad_windows_are_named():
    run = netsim.simulate(Scenario(slots=100))
    assert run.statistics(5e1, np.int64(1000))["slots"] == 100
    for window, message in ((100,), "not within"), ((9, 9), "not within"), ((0.5,), "whole number"):
        with pytest.raises(netsim.InputError, match=message):
            run.statistics(*window)
    with pytest.raises(netsim.InputError, match="slot 100 is not within"):
        run.explain(100)
    with pytest.raises(netsim.InputError, match="no trace"):
        netsim.simulate(Scenario(slots=100), trace=False).statistics()


@pytest.mark.filterwarnings("ignore::netsim.Notice")
@pytest.mark.parametrize("relays", [1, 3])
@pytest.mark.parametrize("long_at", ["users", "relays"])
def test_a_long_queue_is_read_again_and_not_held(long_at, relays, monkeypatch):
    def mostly_up(state):
        return netsim.Decision(3 if state.slot % 3 else 6, bid=state.gain1)

    user = {"traffic": {"rate": 5 if long_at == "users" else 1.2}, "buffer": 1500}
    policy = {"name": "back-pressure", "size": 10} if long_at == "users" else mostly_up
    scenario = Scenario(slots=900, user1=user, user2=user, relay={"count": relays}, policy=policy)
    run = netsim.simulate(scenario, "simpy")
    small = {
        "analysis.delay.MOST_HELD": 7,
        "analysis.delay.RECALLED": 20,
        "analysis.replay.KEPT": 2,
        "analysis.replay.CLOSEST_BOOKMARKS": 100,
        "analysis.histogram._PART": 16,
        "results.trace.PIECE": 50,
        "results.trace.CHUNK": 25,
    }
    held = run.statistics(700, 800)
    for name, value in small.items():
        monkeypatch.setattr(f"netsim.{name}", value)
    again = netsim.simulate(scenario, "simpy")
    expected = by_hand(run)[list(DERIVED)]
    for start in 0, 730:  # the second starts from a bookmark
        found = again.window(start, derived=True)[list(DERIVED)]
        np.testing.assert_allclose(found, expected[start:], atol=1e-6)
    delays = {key: value for key, value in held.items() if "delay" in key}
    read_again = again.statistics(700, 800)
    assert {key: read_again[key] for key in delays} == approx(delays)
    assert max(delays["delay_max_12"], delays["total_delay_max_12"]) > 100
    tracker = again._trace._bookmarks._trackers[8]
    assert max(map(len, tracker._queues["delay", 1])) <= 2


@pytest.mark.filterwarnings("ignore::netsim.Notice")
@pytest.mark.parametrize("relays", [1, 3])
@pytest.mark.parametrize("drains", [False, True])
def test_delays_that_were_forgotten_are_counted_again(drains, relays, monkeypatch):
    def policy(state):
        is_filling = state.slot % 4 and not (drains and state.slot > 600)
        return netsim.Decision(3 if is_filling or state.q1 == 0 else 6, bid=state.gain1)

    run = netsim.simulate(Scenario(slots=2000, relay={"count": relays}, policy=policy), "simpy")
    small = {
        "analysis.delay.MOST_HELD": 7,
        "analysis.delay.RECALLED": 20,
        "analysis.histogram._PART": 32,
        "results.trace.CHUNK": 25,
    }
    for name, value in small.items():
        monkeypatch.setattr(f"netsim.{name}", value)
    recounted = []
    count = Trace._histogram
    monkeypatch.setattr(Trace, "_histogram", lambda *given: recounted.append(1) or count(*given))
    found = run.statistics(110, 2000)
    assert recounted

    delivered = run.packets(110).query("fate == 'delivered'")
    for direction, rows in delivered.groupby("direction"):
        bits = rows.groupby("delay")["bits"].sum()
        shares = bits.cumsum() / bits.sum()
        assert found[f"delay_mean_{direction}"] == approx(np.average(bits.index, weights=bits))
        assert found[f"delay_max_{direction}"] == bits.index.max()
        for percent in 50, 95, 99:
            assert found[f"delay_p{percent}_{direction}"] == (shares >= percent / 100).idxmax()
