"""A slot's explanation in words, on constant links where each cause can be set up by itself."""

import math

import numpy as np
import pytest
from helpers import CONSTANT, ROOT, network, unit_links
from pytest import approx

import netsim
from netsim import Decision, Scenario
from netsim.results.policy_record import PolicyRecord
from netsim.results.run import Run

pytestmark = pytest.mark.filterwarnings("ignore::netsim.Notice")


def played(scenario, *decisions):
    """A run of as many slots as there are decisions."""
    keys = {"slots": len(decisions), "policy": lambda state: decisions[state.slot % len(decisions)]}
    return netsim.simulate(scenario.updated(keys), "simpy")


def words(run, slot):
    return " ".join(run.explain(slot, words=True).split())


def without(run, *stems):
    """The run as a release saved it that lacked these columns."""
    trace = run.trace.drop(columns=[f"{stem}{j}" for stem in stems for j in (1, 2)])
    return Run(run.scenario, run.summary, None, run._delays, trace, PolicyRecord(), run._premises)


class Thrifty(netsim.Relay):
    columns = ("mood",)
    mood = 7

    def send(self, bits1, bits2):
        return bits1 / 4, 0.0


class Deaf(netsim.User):
    def listens(self):
        return False


class Jammed(netsim.Link):
    def decodes(self, bits, snr):
        return False


class Shrinking(netsim.Buffer):
    def end_slot(self):
        self.size = 1.25


UP1, UP2, DOWN1, BROADCAST = Decision(1), Decision(2), Decision(5), Decision(6)
CAUSES = {
    "The relay sent nothing to user 2: B1 was empty.": ({}, [DOWN1]),
    "User 1 sent nothing to the relay: B1 was full.": ({"relay.buffer1": 1}, [UP1, UP1]),
    "User 2 sent nothing to the relay: its queue was empty.": (
        {"user2.traffic.rate": 1e-9},
        [UP2],
    ),
    "User 1 sent nothing to the relay: the policy asked for no bits.": ({}, [Decision(1, rate1=0)]),
    "The policy asked for only 0.5 of the 1 that link 1": ({}, [Decision(1, rate1=0.5)]),
    "B1 held only 0.5 of the 1 that link 2": ({}, [Decision(1, rate1=0.5), DOWN1]),
    "B1 had room for only 0.25 of the 1 that link 1": ({"buffer1.node": Shrinking}, [UP1, UP1]),
    "The relay held back 0.75 of the 1 that it was granted for user 2.": (
        {"relay.node": Thrifty},
        [UP1, DOWN1],
    ),
    "The relay held back all of the 1 that it was granted for user 1.": (
        {"relay.node": Thrifty},
        [UP2, BROADCAST],
    ),
    "The relay sent 1 in vain: user 2 did not listen.": ({"user2.node": Deaf}, [UP1, DOWN1]),
    "User 1 sent 1 in vain: link 1 did not decode it, despite a capacity of 1.": (
        {"link1.node": Jammed},
        [UP1],
    ),
    "User 1 sent 3 in vain: link 1 did not decode it, with a capacity of 1.": (
        {},
        [Decision(1, rate1=3)],
    ),
    "link 2 did not decode it, with a capacity of 0.585 beside user 1's signal.": (
        {},
        [Decision(3, rate1=1, rate2=1)],
    ),
    "User 2 sent nothing to the relay: user 1's bits took all of the sum capacity.": (
        {"packets.size": 1},
        [Decision(3, t=1)],
    ),
    "left this slot idle. The relay could not send to user 1: B2 was empty. Channel": (
        {},
        [UP1, Decision(0)],
    ),
}


@pytest.mark.parametrize("sentence", CAUSES)
def test_each_cause_is_named_and_no_other(sentence):
    keys, decisions = CAUSES[sentence]
    text = words(played(unit_links().updated(keys), *decisions), len(decisions) - 1)
    assert sentence in text
    for cause in "held back", "listen", "decode", "full", "asked for", "packet needs":
        assert (cause in text) == (cause in sentence)


def test_a_slot_that_used_its_links_needs_no_excuse():
    for snr_db in 0, -60:
        scenario = network(snr_db, snr_db, snr_db, link1=CONSTANT, link2=CONSTANT)
        run = played(scenario, Decision(3), UP1, UP2, BROADCAST)
        for slot in range(4):
            assert run.explain(slot, words=True).splitlines()[2].startswith("Channel")


def test_an_snr_below_a_packets_need():
    weak = network(p1=10 * math.log10(2.6), link1=CONSTANT, packets={"size": 2})
    assert "the SNR of 2.6 was below the 3 that a packet needs" in words(played(weak, UP1), 0)
    close = weak.updated({"user1.power_db": 10 * math.log10(2.99999)})
    assert "the SNR of 2.99999 was below the 3 " in words(played(close, UP1), 0)


def test_python_the_terminal_and_json_agree(command):
    run = played(unit_links(relay=Thrifty), UP1, DOWN1)
    why = run.explain(1)
    assert [why[key] for key in ("granted1", "sent1", "granted2", "relay_mood")] == [1, 0.25, 0, 7]
    assert all(value is None or isinstance(value, int | float) for value in why.values())
    run.save("run")
    assert command("show", "run", "--explain", 1)[1] == run.explain(1, words=True) + "\n"


def test_rows_show_only_those_columns_in_which_a_component_acted(command):
    for name, keys in ("granted1", {"relay": Thrifty}), ("room1", {"buffer1": Shrinking}):
        played(unit_links(**keys), UP1, DOWN1).save(name)
        header = command("show", name, "--slots", "0:2")[1].splitlines()[0].split()
        assert [each for each in header if each.startswith(("gr", "room", "unh"))] == [name]


def test_an_earlier_releases_run_says_what_it_can():
    old = without(played(unit_links(relay=Thrifty), UP1, DOWN1), "granted", "unheard", "room")
    assert (old.explain(0)["granted1"], old.explain(1)["granted1"]) == (1, None)
    assert "only 0.25 of the 1 that link 2 could carry, or the relay held" in words(old, 1)
    old = without(played(unit_links(user2=Deaf), UP1, DOWN1), "granted", "unheard", "room")
    assert "in vain: user 2 did not listen." in words(old, 1)  # since the link could carry them
    saved = netsim.load_run(ROOT / "tests" / "data" / "2b4f1e1_power_run")
    assert saved.explain(7)["lambda3"] is None and "Power spent" in words(saved, 7)


def test_a_draw_is_told_of_where_bids_tie():
    keys = {"relay": {"count": 4}, "packets": {"buffer": 3}, "policy": "back-pressure"}
    run = netsim.simulate(Scenario(slots=20, **keys), "simpy")
    bids = run.trace.filter(like="bid_").to_numpy()
    counts = (bids == bids.max(axis=1, keepdims=True)).sum(axis=1)
    assert min(counts) == 1 < max(counts)
    for slot, count in enumerate(counts):
        assert run.explain(slot)["tied_relays"] == count
        assert (f"a draw chose relay {run.trace['relay'][slot]}" in words(run, slot)) == (count > 1)


def test_a_coin_is_told_of_where_metrics_tie():
    for scenario, sentence in [
        (unit_links(), "M3 and M6 tie"),
        (network(omega1=15), "M2, M3, M5 and M6 tie"),  # Theorem 2's case P2 = Pr
    ]:
        assert sentence in words(netsim.simulate(scenario.updated({"slots": 3}), "simpy"), 2)
    assert "coin" not in words(netsim.simulate(Scenario(slots=3), "simpy"), 2)


def test_the_modes_that_a_policy_may_not_choose_are_marked():
    run = netsim.simulate(Scenario(slots=20, policy="three-mode"), "simpy")
    for slot in range(20):
        why = run.explain(slot)
        allowed = [mode for mode in range(1, 7) if why[f"allowed_m{mode}"]]
        assert allowed == [1, 2, 6]
        assert why["mode"] == max(allowed, key=lambda mode: why[f"lambda{mode}"])
    assert "M3 multiple access (not allowed)" in words(run, 3)
    assert words(run, 3).count("not allowed") == 3


def test_with_power_control_each_mode_has_its_best_powers(here):
    scenario = Scenario(slots=100, power_control=True, total_power_db=15)
    netsim.simulate(scenario, "simpy", out="run")
    run, levels = netsim.load_run("run"), []
    for slot, row in run.trace.iterrows():
        why, mode = run.explain(slot), int(row["mode"])
        assert why.get(f"lambda{mode}", 0) == approx(max(why[f"lambda{k}"] for k in range(1, 7)))
        assert why.get(f"could_move_m{mode}", 0) == approx(why["sent1"] + why["sent2"])
        for name in "power1", "power2", "power_relay":
            assert not row[name] or why[f"{name}_m{mode}"] == approx(row[name])
        if why["power2_m2"]:
            levels.append(why["power2_m2"] + 1 / row["gain2"])
    assert np.ptp(levels) < 0.01 * np.mean(levels)  # water-filling, in slots that M2 lost too
    assert "coin" not in words(run, 5)
    assert "best power" in words(run, 5) and "power_db" not in words(run, 5)
    assert "power_db" not in words(played(scenario, Decision(2, power2=3)), 0)


class Fickle(netsim.Discipline):
    asked = 0

    def drops(self):
        self.asked += 1
        return self.packets[:1] if self.asked % 3 else []


def test_a_drop_at_the_slots_end_is_not_missing_from_what_the_policy_saw():
    seen = []

    def idle(state):
        seen.append(state.user_q1)
        return Decision(0)

    user = {"traffic": {"rate": 2}, "discipline": Fickle, "buffer": 3}
    run = netsim.simulate(Scenario(slots=12, packets={"size": 1}, user1=user, policy=idle))
    assert 0 < run.trace["user_end_drop1"].sum() < run.trace["user_drop1"].sum()
    assert [run.explain(slot)["user_q1"] for slot in range(12)] == seen[-12:]


def test_a_slot_lists_the_packets_that_left_in_it():
    scenario = network(20, 20, 20, link1=CONSTANT, link2=CONSTANT, packets={"most": 3})
    run = played(scenario, Decision(1, rate1=2), UP1, DOWN1)
    listed = "1→2 delivered 2 0 0 1→2 delivered 1 1 1 The policy"  # and none of those that wait
    assert listed in words(run, 2) and "Left the network" not in words(run, 1)
    many = played(
        scenario.updated({"packets.size": 1e-3, "packets.most": 1000}), UP1, UP2, BROADCAST
    )
    assert "delivered 1,000 0 0 These are only the first" in words(many, 2)
