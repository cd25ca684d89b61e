import math

import numpy as np
import pytest
from scipy import stats

import netsim
from netsim import InputError, Scenario
from netsim.scenario.layouts import layout_of

TOML = '# Größe\nslots = 1e4\n[relay]\npower_db = 5\n[link1]\nfading = "measured"\nfile = "a.csv"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_toml_as_editors_save_it(tmp_path, encoding, line_end):
    (tmp_path / "s.toml").write_bytes(TOML.replace("\n", line_end).encode(encoding))
    link = {"fading": "measured", "file": tmp_path / "a.csv"}  # relative to the scenario file
    expected = Scenario(slots=10_000, relay={"power_db": 5.0}, link1=link)
    assert netsim.load_scenario(tmp_path / "s.toml") == expected != Scenario()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"slot": 5}, "no key 'slot'. Did you mean 'slots'"),
        ({"relay.power": 5}, "Did you mean 'relay.power_db'"),
        ({"relay.power": None}, "no key 'relay.power'"),
        ({"mean_delay": 5}, "Did you mean 'policy.mean_delay'"),
        ({"user1.traffic.rat": 1}, "Did you mean 'user1.traffic.rate'"),
        ({"slots": "many"}, "slots must be a whole number, not 'many'"),
        ({"slots": 2.5}, "slots must be a whole number"),
        ({"slots": True}, "slots must be a whole number"),
        ({"slots": 10**12}, "slots must be at most"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"warmup": 10**6}, "warmup .* must be less than slots"),
        ({"relay.power_db": math.nan}, "relay.power_db must be .*not nan"),
        ({"relay.buffer1": -1}, "relay.buffer1 must be at least 0"),
        ({"relay.buffer1": math.nan}, "relay.buffer1 must be"),
        ({"buffer1": 20}, "size is relay.buffer1"),
        ({"slots.x": 1}, "slots is not a table"),
        ({"user1.power_db": 160}, "mean SNR of 160 dB"),
        ({"link1.fading": "raleigh"}, "Did you mean 'rayleigh'"),
        ({"link1.fading": "rice"}, "link1.k_factor is needed"),
        ({"link1.m": 2}, "link1.m applies only where link1.fading is nakagami"),
        ({"link1.fading": [1, -2]}, "holds -2.0 at index 1"),
        ({"link1.fading": stats.norm()}, "never negative"),
        ({"link1.fading": stats.gamma}, "must be frozen"),
        ({"link1.fading": "measured", "link1.file": "nowhere.csv"}, "cannot read .*nowhere.csv"),
        ({"policy.name": "optimum"}, "Did you mean 'optimal'"),
        ({"policy.form": "tuned"}, "policy.form applies only"),
        ({"policy.weights": [1]}, "policy.weights must have at least 2"),
        ({"policy.weights": [0, 0]}, "cannot both be 0"),
        ({"policy.name": "back-pressure"}, "policy.size is needed"),
        ({"policy": {"name": "delay-target", "mean_delay": 0.5}}, "at least 1 slot.*half duplex"),
        ({"policy": {"name": "delay-target", "mean_delay": 3}, "user1.traffic.rate": 1},
         "use back-pressure"),
        ({"user2.traffic.kind": "on-off"}, "user2.traffic.mean_on is needed"),
        ({"buffer2.size": 20}, "Did you mean 'relay.buffer2'"),
        ({"relay.params.x": 1}, "needs a class in relay.node"),
        ({"relay": netsim.User}, "subclass of netsim.Relay"),
    ],
)  # fmt: skip
def test_bad_input_names_its_key(changes, message):
    with pytest.raises(InputError, match=message):
        netsim.simulate(Scenario().updated(changes))


def test_broken_toml_names_the_file_and_line(tmp_path):
    (tmp_path / "s.toml").write_text("slots = 5\nseed = \n")
    with pytest.raises(InputError, match=r"s.toml is not valid TOML.*line 2"):
        netsim.load_scenario(tmp_path / "s.toml")


def test_updating():
    first = Scenario(
        slots=np.int64(9), policy={"name": "tdbc", "form": "tuned"}, relay={"buffer1": 3}
    )
    second = first.updated({"policy.name": "optimal", "relay.buffer1": math.inf})
    assert second == Scenario(slots=9)  # the form went with its policy
    assert first.updated({"policy.name": "mabc"}).policy.form == "tuned"
    assert first.updated({"user1.traffic.rate": None}) == first
    assert Scenario(relay=first.relay).relay.buffer1 == 3
    assert eval(repr(first)) == first


def test_the_public_names_exist():
    assert all(hasattr(netsim, name) for name in netsim.__all__)
    assert not hasattr(netsim, "simulte")


def test_a_borrowed_part_pins_only_a_power_that_was_set():
    plain, common, own = Scenario(), Scenario(snr_db=5), Scenario(relay={"power_db": 10})
    for base, power_db in (plain, 20), (common, 20), (own, 10):
        assert Scenario(snr_db=20, relay=base.relay).relay.power_db == power_db
        assert Scenario(snr_db=20).updated({"relay": base.relay}).relay.power_db == power_db
        assert Scenario(relay=base.relay).relay.power_db == base.relay.power_db
    assert Scenario(relay=plain.relay).updated({"snr_db": 20}).relay.power_db == 20
    assert type(Scenario(relay=common.relay).relay.power_db) is float


def test_traffic_arrives_one_packet_at_a_time_unless_it_says_otherwise():
    traffic = {"kind": "bernoulli", "rate": 0.15}
    halves = Scenario(slots=400, packets={"size": 0.5}, user1={"traffic": traffic}, policy="mabc")
    pairs = halves.updated({"user1.traffic.packet": 1})
    assert set(netsim.simulate(halves).trace["arrival1"]) == {0, 0.5}
    assert set(netsim.simulate(pairs).trace["arrival1"]) == {0, 1}
    for base, packet in (halves, 0.25), (pairs, 1):
        assert base.updated({"packets.size": 0.25}).user1.traffic.packet == packet
        assert Scenario(packets={"size": 0.25}, user2=base.user1).user2.traffic.packet == packet
    assert halves.updated({"packets": None}).user1.traffic.packet == 1


@pytest.mark.parametrize(("budget_db", "rate"), [(0, 4), (10, math.log2(151))])
def test_a_strong_spell_carries_what_the_total_budget_allows(budget_db, rate):
    link = {"fading": "markov", "gains": [1, 15], "transitions": [[0.999, 0.001], [0.01, 0.99]]}
    scenario = Scenario(link1=link, snr_db=30, power_control=True, total_power_db=budget_db)
    (spell,) = layout_of(scenario).spells
    assert spell.rate == pytest.approx(rate)


@pytest.mark.parametrize(
    ("periods", "alone", "with_the_link"), [((), 1, 1), ((1,), 1, 2), ((3, 5), 15, 30)]
)
def test_when_periodic_traffic_repeats(periods, alone, with_the_link):
    link = {"fading": "markov", "gains": [1, 2], "transitions": [[0, 1], [1, 0]]}
    users = {
        f"user{j}": {"traffic": {"kind": "periodic", "period": period}}
        for j, period in enumerate(periods, 1)
    }
    layout = layout_of(Scenario(link1=link, policy="mabc", **users))
    assert (layout.traffic_period, layout.traffic_cycle) == (alone, with_the_link)
