"""netsim.Link, netsim.Source and `network`, and the messages for mistakes in a user's classes."""

import math

import numpy as np
import pytest
from helpers import delays_from_curves, summary, unit_links
from pytest import approx

import netsim
from netsim import Decision, Scenario

PRESSURE = {"name": "back-pressure", "size": 6}


class Random(netsim.Link):
    def gain(self, drawn):
        self.rng.random()
        return drawn


@pytest.mark.parametrize("keys", [{}, {"packets": {"size": 0.5, "most": 8}, "relay": {"count": 2}}])
def test_components_that_change_nothing_leave_every_bit_of_the_run(keys):
    plain = Scenario(slots=600, user1={"traffic": {"rate": 0.7}}, policy=PRESSURE, **keys)
    own = {"link1.node": Random, "link2.node": netsim.Link, "user1.traffic.node": netsim.Source}
    expected, run = netsim.simulate(plain, "simpy").trace, netsim.simulate(plain.updated(own))
    assert run.trace[expected.columns].equals(expected)
    assert {"source1", f"link1{'_relay2' if keys else ''}"} <= run.nodes.keys()


class Scaled(netsim.Link):
    columns = ("factor",)

    def __init__(self, factor: float = 4.0):
        self.factor = factor

    def gain(self, drawn):
        return drawn * self.factor

    def figures(self, summary):
        return {"doubled": 2 * self.factor}


def test_the_gain_that_applied_is_shown_and_theory_is_not():
    run = netsim.simulate(Scenario(slots=50, link1=Scaled))
    plain = netsim.simulate(Scenario(slots=50), "simpy").trace
    assert run.trace["gain1"].equals(4 * plain["gain1"])
    assert run.trace["gain2"].equals(plain["gain2"])
    assert run.explain(7)["c1r"] == approx(math.log2(1 + 40 * plain["gain1"][7]))
    assert (run.summary["link1_factor_mean"], run.summary["link1_doubled"]) == (4, 8)
    assert run.solution is None and run.summary["theory_sum_rate"] is None
    with pytest.raises(netsim.InputError, match=r"link1\.node"):
        netsim.solve(run.scenario)


def test_a_toml_file_names_links_and_sources_and_a_sweep_varies_them(here):
    (here / "parts.py").write_text(
        "import netsim\n"
        "class Steady(netsim.Source):\n"
        "    def __init__(self, bits=0.5): self.bits = bits\n"
        "    def arrivals(self): return self.bits\n"
        "class Deaf(netsim.Link):\n"
        "    def decodes(self, bits, snr): return False\n"
    )
    (here / "s.toml").write_text(
        'slots = 100\npolicy.name = "tdbc"\n'
        'user1.traffic.node = "parts.py:Steady"\nlink2.node = "parts.py:Deaf"\n'
    )
    vary = {"user1.traffic.params.bits": [0.25, 1]}
    table = netsim.sweep(netsim.load_scenario("s.toml"), vary, jobs=1)
    assert list(table["offered_12"]) == [0.25, 1] and list(table["sum_rate"]) == [0, 0]


@pytest.mark.parametrize(
    ("rates", "left"),
    [
        ((0.5, 0.5), (1, 1)),
        ((0.7, 0.8), (math.log2(3) - 0.8, math.log2(3) - 0.7)),
        ((0.5, 2.0), (math.log2(3) - 1, 1)),  # user 2 is noise to user 1
    ],
)
def test_in_mode_3_a_link_gets_the_snr_of_the_capacity_that_is_left(rates, left):
    class Trusting(netsim.Link):
        def decodes(self, bits, snr):
            self.capacity = math.log2(1 + snr)
            return True

    def both(state):
        return Decision(3, rate1=rates[0], rate2=rates[1])

    own = {"link1.node": Trusting, "link2.node": Trusting}
    run = netsim.simulate(unit_links(slots=1, policy=both).updated(own))
    assert [run.nodes[link].capacity for link in ("link1", "link2")] == approx(left)
    assert (run.trace["in1"][0], run.trace["in2"][0]) == rates


@pytest.mark.parametrize("packets", [None, {"size": 0.1, "most": 30}])
def test_a_source_gets_exact_total_delays(packets):
    class Bursts(netsim.Source):
        def arrivals(self):
            return 0.1 * self.rng.integers(60) if self.state.slot % 4 == 0 else 0

    scenario = Scenario(slots=800, user1={"traffic": Bursts}, policy=PRESSURE, packets=packets)
    run = netsim.simulate(scenario)
    expected = delays_from_curves(run.trace["arrival1"], run.trace["out1"])
    found = run.total_delays.set_index("delay")["bits"]
    assert found.to_dict() == approx(expected.to_dict(), abs=1e-6)


def test_bernoulli_traffic_on_both_engines():
    traffic = {"kind": "bernoulli", "rate": 0.15, "packet": 0.5}
    scenario = Scenario(slots=5000, user1={"traffic": traffic}, policy=PRESSURE)
    trace = netsim.simulate(scenario, "compiled").trace
    assert trace.equals(netsim.simulate(scenario, "simpy").trace)
    assert set(trace["arrival1"]) == {0, 0.5}
    assert (trace["arrival1"] > 0).mean() == approx(0.3, abs=0.02)
    with pytest.raises(netsim.InputError, match="rate"):
        summary(scenario.updated({"user1.traffic.rate": 0.6}))


def test_network_names_the_relay_that_is_asked_about_and_then_the_one_that_acts(caplog):
    def policy(state, relay, network):
        assert network.relay is network.relays[relay - 1]
        assert network.link2.name == f"link2_relay{relay}"
        assert network.relay.buffer1.level == state.q1
        return Decision(1, bid=state.gain1)

    class Watcher(netsim.User):
        columns = ("acting",)

        def end_slot(self):
            assert self.network.user1 is self
            self.acting = self.network.relays.index(self.network.relay) + 1

    scenario = Scenario(slots=50, relay={"count": 3}, policy=policy)
    trace = netsim.simulate(scenario.updated({"user1": Watcher})).trace
    assert list(trace["user1_acting"]) == list(trace["relay"])
    with caplog.at_level("INFO", "netsim"):
        assert summary(scenario)["engine"] == "simpy"
    assert "because of a policy that takes `network`" in caplog.text
    with pytest.raises(netsim.InputError, match="only on SimPy"):
        summary(scenario, "compiled")


def test_a_network_of_the_users_own_is_left_alone():
    class Learner(netsim.Controller):
        def __init__(self):
            self.network = "neural"

    def policy(state, network="mine"):
        assert network == "mine"
        return Decision(0)

    run = netsim.simulate(Scenario(slots=3, controller=Learner, policy=policy))
    assert run.nodes["controller"].network == "neural"


@pytest.mark.parametrize(
    ("table", "kind", "method", "answer"),
    [
        *[("link2", netsim.Link, "gain", bad) for bad in (-1, math.nan, math.inf, None, "1")],
        *[("user1.traffic", netsim.Source, "arrivals", bad) for bad in (-1, math.nan, None, 0.5)],
        ("link1", netsim.Link, "decodes", None),
    ],
)
def test_an_impossible_answer_names_the_slot_and_the_component(table, kind, method, answer):
    def late(self, *given):
        return answer if self.state.slot == 3 else getattr(kind, method)(self, *given)

    scenario = unit_links(slots=9, packets={}, policy={"name": "tdbc", "form": "buffered"})
    name = "source1" if kind is netsim.Source else table
    with pytest.raises(netsim.SimulationError, match=rf"slot 3: {name}'s {method}\(\)"):
        netsim.simulate(scenario.updated({f"{table}.node": type("Own", (kind,), {method: late})}))


@pytest.mark.parametrize(
    ("table", "kind", "written", "meant"),
    [
        ("user1", netsim.User, "listen", "listens"),
        ("link1", netsim.Link, "decode", "decodes"),
        ("user2.traffic", netsim.Source, "arrival", "arrivals"),
        ("relay", netsim.Relay, "endSlot", "end_slot"),
    ],
)
def test_a_near_miss_of_a_hook_gets_a_notice(table, kind, written, meant):
    node = type("Own", (kind,), {written: lambda self: True})
    with pytest.warns(netsim.Notice, match=rf"{written}\(\).*Did you mean {meant}"):
        netsim.simulate(Scenario(slots=2, policy=PRESSURE).updated({f"{table}.node": node}))


def test_a_queue_or_a_level_cannot_be_assigned():
    class Adder(netsim.User):
        def end_slot(self):
            self.queue += 1

    class Leaky(netsim.Buffer):
        def end_slot(self):
            self.level /= 2

    with pytest.raises(netsim.SimulationError, match=r"slot 0, in user1's .*netsim\.Source"):
        summary(Scenario(slots=5, user1={"node": Adder, "traffic": {}}, policy=PRESSURE))
    with pytest.raises(netsim.SimulationError, match=r"slot 0, in buffer1's .*discard"):
        summary(Scenario(slots=5, buffer1=Leaky, policy="tdbc"))


def test_a_controller_that_never_asks_which_relay_gets_a_notice():
    class Stale(netsim.Controller):
        def observe(self, state):
            return state

    with pytest.warns(netsim.Notice, match="mixes the relays"):
        summary(Scenario(slots=5, relay={"count": 2}, controller=Stale, policy=PRESSURE))


def shortest_queue(state, idle_bids):
    if state.c1r > 0 and state.room1 > 0:
        return Decision(1, bid=-1 - state.q1)
    if state.cr2 > 0 and state.q1 > 0:
        return Decision(5, bid=1)
    return Decision(0, bid=0) if idle_bids else Decision(0)


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_idling_that_outbids_a_useful_move_by_default_gets_a_notice(engine):
    keys = {"slots": 200, "snr_db": 0, "one_way": True, "packets": {}, "relay": {"count": 2}}
    meant = Scenario(policy={"name": shortest_queue, "params": {"idle_bids": True}}, **keys)
    trace = netsim.simulate(meant, engine).trace
    lowest = np.minimum(trace["bid_relay1"], trace["bid_relay2"])
    first = ((trace["mode"] == 0) & (lowest < 0)).idxmax()
    with pytest.warns(netsim.Notice, match=rf"slot {first}: .*Decision\(0\), bids 0"):
        run = netsim.simulate(meant.updated({"policy.params.idle_bids": False}), engine)
    assert run.trace.equals(trace)


def test_a_selector_asks_the_policy_about_each_states_own_relay():
    class Asking(netsim.Selector):
        def select(self, states):
            changed = [state._replace(q1=9) for state in states]
            modes = [self.decide(state).mode for state in (*states[::-1], *changed)]
            assert modes == [3, 2, 1, 1, 2, 3]
            if states[0].slot == 5:
                self.decide(states[0]._replace(gain1=1))
            return 1, Decision(0)

    def policy(state, relay, network):
        assert network.relay.name == f"relay{relay}"
        return Decision(relay)

    scenario = Scenario(slots=5, relay={"count": 3}, controller=Asking, policy=policy)
    assert summary(scenario)["share_m0"] == 1
    with pytest.warns(netsim.Notice, match="tells the relays apart"):
        summary(scenario.updated({"slots": 6}))


@pytest.mark.parametrize(
    ("method", "mistake", "error", "message"),
    [
        ("start", lambda self: self.state, AttributeError, "before slot 0"),
        ("start", lambda self: setattr(self, "state", "good"), AttributeError, "another name"),
        (
            "listens",
            lambda self: setattr(self.decision, "power1", 1) or True,
            netsim.SimulationError,
            "slot 0: a component changed a power",
        ),
    ],
)
def test_other_mistakes_name_their_cause(method, mistake, error, message):
    with pytest.raises(error, match=message):
        summary(
            Scenario(slots=2, relay=type("Own", (netsim.Relay,), {method: mistake}), policy="mabc")
        )
