"""One way, whole packets and several relays, on either engine."""

import math

import numpy as np
import pandas as pd
import pytest
from helpers import network, rayleigh_capacity, reference, summary
from pytest import approx
from scipy import integrate

import netsim
from netsim import Decision, Scenario

POLICIES = [
    "optimal", "three-mode", "mabc", "two-way", "max-link", "max-max", "two-hop",
    {"name": "back-pressure", "size": 3},
    {"name": "tdbc", "form": "tuned"},
    {"name": "mabc", "form": "buffered"},
]  # fmt: skip
# Numba compiles a policy anew for each of these, so each policy meets only one.
KINDS = [(0.1, 3), (0.1, 1), (0, 3)]  # a packet's size and the number of relays


def random_scenario(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    policy, (size, count) = POLICIES[seed % 10], KINDS[seed % 10 % 3]
    one_way = policy in ("max-link", "max-max") or rng.random() < 0.3
    fadings = {}, {"doppler": 0.05}, {"fading": "nakagami", "m": 2}, {"fading": "constant"}
    traffic = {"rate": 0.5, "packet": 0.3} if seed % 10 in (4, 7, 9) else None
    return network(
        *rng.uniform(-3, 12, 3), rng.uniform(-4, 4, count).tolist(), 0, slots=1500, seed=seed,
        policy=policy, one_way=one_way,
        packets={"size": size, "most": pick(1, 9)} if size else None,
        relay={"count": count, "buffer1": pick(None, 0.35, 6), "buffer2": pick(None, 2)},
        user1={"traffic": traffic}, link1=pick(*fadings), link2=pick(*fadings),
    )  # fmt: skip


@pytest.mark.parametrize("seed", range(20))
def test_random_runs(seed):
    scenario = random_scenario(seed)
    run, other = (netsim.simulate(scenario, engine) for engine in ("simpy", "compiled"))
    trace, count = run.trace, scenario.relay.count
    pd.testing.assert_frame_equal(trace, other.trace, check_exact=True)
    assert run.summary == other.summary | {"engine": "simpy"}
    assert run.summary["outages_12"] == run.summary["outages_21"] == 0

    for k, j in np.ndindex(count, 2):
        acting = trace["relay"] == k + 1 if count > 1 else 1
        queue = trace[f"q{j + 1}_relay{k + 1}" if count > 1 else f"q{j + 1}"].to_numpy()
        change = (trace[f"in{j + 1}"] - trace[f"out{j + 1}"]) * acting
        assert queue == approx(change.cumsum().to_numpy(), abs=1e-8)
    if scenario.one_way:
        assert not trace["in2"].any()
        assert set(trace["mode"]) <= {0, 1, 5}
    if scenario.packets:
        packets = trace[["in1", "in2", "out1", "out2"]].to_numpy() / 0.1
        assert packets == approx(packets.round(), abs=1e-9)
        assert packets.max() < scenario.packets.most + 0.5
        assert (
            trace["in1"] <= np.log2(1 + 10 ** (scenario.user1.power_db / 10) * trace["gain1"])
        ).all()
        if not scenario.user1.traffic:
            assert run.summary["outage_probability"] == approx((packets.sum(axis=1) == 0).mean())


def test_queues_of_tenths_stay_whole_in_a_long_run():
    scenario = Scenario(slots=2_000_000, packets={"size": 0.1, "most": 9})
    queue = netsim.simulate(scenario).trace["q1"].to_numpy()
    assert queue.max() > 50
    assert (queue == np.rint(queue * 10) * 0.1).all()


def test_in_packets_t_is_the_chance_that_user_1_is_served_first():
    """At 1.5 each, either user can send a packet, but Cr = 2 carries only one of size 1.2."""
    level = 10 * math.log10(1.5)
    scenario = network(
        level, level, slots=20_000, packets={"size": 1.2}, policy=lambda state: Decision(3, 0.3),
        link1={"fading": "constant"}, link2={"fading": "constant"},
    )  # fmt: skip
    trace = netsim.simulate(scenario, "simpy").trace
    assert (trace["in1"] + trace["in2"] == 1.2).all()
    assert (trace["in1"] > 0).mean() == approx(0.3, abs=0.01)


def test_a_nodes_answer_is_rounded_down():
    class Halving(netsim.User):
        def send(self, bits):
            return bits / 2

    scenario = network(60, slots=10, packets={"most": 3}, one_way=True, user1=Halving)
    trace = netsim.simulate(scenario.updated({"policy": lambda state: Decision(1)})).trace
    assert (trace["in1"] == 1).all()


@pytest.mark.parametrize("row", reference("relays_optimum"))
def test_the_optimum_of_several_relays_matches_the_reference(row):
    gains = [[float(x) for x in row[f"omega{j}_db"].split()] for j in (1, 2)]
    scenario = network(
        10, 10, 10, *(each if len(each) > 1 else each[0] for each in gains),
        slots=2_000_000, relay={"count": row["count"]}, one_way=row["one_way"],
        packets=None if math.isnan(row["size"]) else {"size": row["size"]},
    )  # fmt: skip
    s = summary(scenario)
    assert s["theory_sum_rate"] == approx(row["sum_rate"], rel=2e-4)
    assert s["sum_rate"] == approx(row["sum_rate"], rel=0.01)  # less the backlog, at 2e6 slots


def test_best_relay_selection_has_its_closed_form():
    """The weaker hop's gain is exponential with a mean of 1/2, and the best of three is taken."""

    def above(bits):
        return 1 - (1 - math.exp(-2 * (2**bits - 1) / 10)) ** 3

    scenario = Scenario(slots=200_000, one_way=True, policy="two-hop", relay={"count": 3})
    s = summary(scenario)
    assert s["theory_sum_rate"] == approx(integrate.quad(above, 0, 12)[0] / 2, rel=2e-4)
    assert s["sum_rate"] == approx(s["theory_sum_rate"], abs=2.5 * s["sum_rate_ci"])
    assert (s["delay_max_12"], s["share_relay2"]) == approx((1, 1 / 3), abs=0.01)


def test_one_way_buffered_two_hop_carries_half_the_weaker_hop():
    scenario = network(10, 10, 4, one_way=True, policy={"name": "two-hop", "form": "buffered"})
    assert netsim.solve(scenario).sum_rate == approx(rayleigh_capacity(4) / 2, rel=1e-6)


def only(state, relay, favourite: int):
    return Decision(3, bid=float(relay == favourite))


def test_adding_a_relay_leaves_the_fading_of_the_others_alone():
    def gains(count, favourite):
        policy = {"name": only, "params": {"favourite": favourite}}
        scenario = Scenario(slots=300, relay={"count": count}, policy=policy)
        return netsim.simulate(scenario, "simpy").trace[["gain1", "gain2"]]

    assert gains(1, 1).equals(gains(3, 1))
    assert gains(2, 2).equals(gains(64, 2))
    assert not np.isin(gains(3, 1), gains(3, 2)).any()


def test_a_bid_that_is_left_out_is_the_bits_moved_and_ties_are_fair():
    links = {"fading": "constant", "mean_gain_db": [0, 5, 5]}
    scenario = Scenario(slots=3000, relay={"count": 3}, link1=links, policy=lambda s: Decision(1))
    s = summary(scenario, "simpy")
    assert [s[f"share_relay{k}"] for k in (1, 2, 3)] == approx([0, 0.5, 0.5], abs=0.03)


def test_each_relay_has_its_own_objects_streams_and_columns():
    class Drawing(netsim.Relay):
        columns = ("draw",)

        def start(self):
            self.draw = self.rng.random()

    class Deadline(netsim.Buffer):
        def discard(self):
            return self.older_than(3)

    scenario = Scenario(
        slots=2000, packets={}, relay={"count": 2, "node": Drawing}, buffer1=Deadline
    )
    run = netsim.simulate(scenario)
    assert run.nodes["relay1"].draw == run.trace["relay1_draw"][0] != run.trace["relay2_draw"][0]
    assert run.nodes["buffer1_relay2"] is run.nodes["relay2"].buffer1
    s, trace = run.summary, run.trace
    assert s["delay_max_12"] == 4 < s["delay_max_21"]
    assert trace["in1"].sum() == trace["out1"].sum() + s["dropped_12"] + s["backlog_1"]
    assert trace["drop1_relay1"].any() and trace["drop1_relay2"].any()


def test_a_selector_that_takes_the_strongest_link_is_max_link():
    class Strongest(netsim.Selector):
        def select(self, states):
            links = [(s.gain1, k, 1) for k, s in enumerate(states, 1) if s.room1]
            links += [(s.gain2, k, 5) for k, s in enumerate(states, 1) if s.q1]
            _, relay, mode = max(links)
            return relay, Decision(mode)

    base = Scenario(slots=2000, one_way=True, relay={"count": 3}, packets={"size": 2, "buffer": 2})
    built_in = netsim.simulate(base.updated({"policy": "max-link"}), "simpy").trace
    own = netsim.simulate(base.updated({"controller": Strongest})).trace
    bids = [name for name in own if name.startswith("bid_")]
    assert own[bids].isna().all(axis=None)
    assert own[built_in.columns].drop(columns=bids).equals(built_in.drop(columns=bids))


def nan_bid(state):
    return Decision(3, bid=math.nan if state.slot == 7 else 1.0)


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_a_bid_of_nan_is_named(engine):
    with pytest.raises(netsim.SimulationError, match=r"slot 7: .*bid=nan"):
        netsim.simulate(Scenario(slots=10, relay={"count": 2}, policy=nan_bid), engine)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"packets": {"size": 2}, "relay": {"buffer1": 1.9}}, "buffer1 .* smaller than a packet"),
        ({"packets": {"size": 2}, "user1": {"traffic": {"packet": 3}}}, "multiple of packets.size"),
        ({"one_way": True, "user2": {"traffic": {}}}, "user2.traffic cannot be set with one_way"),
        ({"packets": {"buffer": 2}, "relay": {"buffer2": 4}}, "both give a buffer's size"),
        ({"packets": {"size": 1024}}, "no SNR could carry it"),
        (
            {"relay": {"count": 3}, "link2": {"mean_gain_db": [1, 2]}},
            "link2.mean_gain_db is a list",
        ),
        ({"policy": "max-link"}, "one_way = true"),
        ({"relay": {"count": 65}}, "relay.count must be at most 64"),
        (
            {"relay": {"count": 2}, "policy": {"name": "delay-target", "mean_delay": 3}},
            "back-pressure",
        ),
    ],
)
def test_bad_input_is_named_before_any_work(keys, message):
    with pytest.raises(netsim.InputError, match=message):
        Scenario(**keys)
