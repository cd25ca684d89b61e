"""The cookbook's behaviours in scenarios/, each against something worked out apart from it."""

import math

import numpy as np
import pytest
from helpers import CONSTANT, example, network, rayleigh_capacity, summary, unit_links
from pytest import approx
from scipy import integrate, optimize, stats

import netsim
from netsim import Scenario

TDBC = {"name": "tdbc", "form": "buffered"}


def test_harvesting_relay():
    relay = {"node": example("own_harvesting_relay", "HarvestingRelay"), "params": {"harvest": 0.1}}
    s = summary(unit_links(slots=30_000, warmup=10_000, relay=relay, policy=TDBC))
    # Each unit of energy pays for one broadcast of 2 bits/symbol.
    assert (s["relay_duty"], s["sum_rate"]) == approx((0.1, 0.2), rel=0.03)


def test_sleeping_user():
    user = {"node": example("own_sleeping_user", "SleepyUser")}
    user["params"] = {"mean_awake": 3, "mean_asleep": 1}
    run = netsim.simulate(unit_links(slots=30_000, user1=user, policy=TDBC))
    s, trace = run.summary, run.trace
    assert s["user1_awake_mean"] == approx(0.75, abs=0.02)
    assert (s["rate_12"], s["rate_21"]) == approx((0.25, 0.25), abs=0.01)
    assert s["outages_21"] == approx(2500, rel=0.1)
    assert trace["in2"].sum() == approx(trace["out2"].sum() + s["backlog_2"])  # unheard bits stay


def test_outdated_csi():
    controller = example("own_outdated_csi", "OutdatedController")
    s = summary(Scenario(slots=30_000, controller=controller, policy=TDBC))
    # An independent earlier gain is the larger one half of the time, in two phases of three.
    assert s["outages_12"] / 30_000 == approx(1 / 3, abs=0.03)
    fresh = Scenario(slots=2000, controller={"node": controller, "params": {"age": 0}})
    assert summary(fresh)["sum_rate"] == summary(Scenario(slots=2000))["sum_rate"]


def test_deadline_buffer():
    node = example("own_deadline_buffer", "DeadlineBuffer")
    buffer = {"node": node, "params": {"deadline": 1}}
    s = summary(unit_links(slots=300, buffer1=buffer, buffer2=buffer, policy=TDBC))
    # In TDBC user 1's bits would wait 2 slots, and user 2's only 1.
    assert (s["rate_12"], s["dropped_12"]) == (0, approx(100))
    assert (s["rate_21"], s["dropped_21"]) == (approx(1 / 3), 0)

    run = netsim.simulate(Scenario(slots=20_000, buffer1=node, user1={"traffic": {"rate": 1.1}}))
    s, total = run.summary, run.trace.sum()
    assert s["delay_max_12"] == 10
    assert s["dropped_12"] == approx(total["drop1"]) and total["drop1"] > 0
    left = s["backlog_1"] + s["user_backlog_1"]
    assert total["arrival1"] == approx(total["out1"] + total["drop1"] + left)
    assert run.total_delays["bits"].sum() == approx(total["out1"])


def test_a_policy_that_knows_the_battery_nears_what_the_harvest_allows():
    node = example("own_harvesting_relay", "HarvestingRelay")
    relay = {"node": node, "params": {"harvest": 0.1}, "buffer1": 20, "buffer2": 20}
    blind = Scenario(slots=12_000, warmup=1000, relay=relay, policy="back-pressure")
    aware = summary(blind.updated({"policy": example("own_harvesting_relay", "battery_aware")}))
    # No policy does better than to spend each unit on one of the best broadcasts.
    gains = np.random.default_rng(0).exponential(size=(2, 10**6))
    broadcasts = np.sort(np.log2(1 + 10 * gains).sum(axis=0))
    bound = aware["relay_duty"] * broadcasts[-(10**5) :].mean()
    assert aware["relay_duty"] == approx(0.1, rel=0.04)
    assert aware["sum_rate"] == approx(bound, rel=0.03)
    assert aware["sum_rate"] > 1.1 * summary(blind)["sum_rate"]


@pytest.mark.parametrize("hop", [1, 2])
def test_short_packets_of_which_one_hop_loses_30_percent(hop):
    def lost(snr):
        spread = math.sqrt(snr * (snr + 2) / (1 + snr) ** 2 / 100)  # in nats
        return stats.norm.cdf(math.log(2), math.log1p(snr) + math.log(100) / 200, spread)

    gain_db = 10 * math.log10(optimize.brentq(lambda snr: lost(snr) - 0.3, 0.1, 10) / 10)
    lossy = {"mean_gain_db": gain_db, "node": example("own_short_packets", "ShortPackets")}
    links = {"link1": CONSTANT, "link2": CONSTANT, f"link{hop}": CONSTANT | lossy}
    policy = example("own_short_packets", "in_turn")
    s = summary(Scenario(slots=10_000, one_way=True, packets={}, policy=policy, **links))
    assert s["rate_12"] == approx(0.35, abs=0.01)  # three standard deviations
    assert s["outages_12"] + 10_000 * s["rate_12"] == approx(5000, abs=1)


def test_a_relay_that_stands_still_equals_the_run_with_that_mean_gain():
    link, node = (example("own_moving_relay", name) for name in ("PathLoss", "MovingRelay"))
    keys = {"slots": 1000, "policy": {"name": "back-pressure", "size": 10}}
    relay = {"node": node, "params": {"position": 0.25, "speed": 0}}
    moving = Scenario(relay=relay, link1=link, link2=link, **keys)
    means = {f"link{j}": {"mean_gain_db": -30 * math.log10(d)} for j, d in [(1, 0.5), (2, 1.5)]}
    plain = netsim.simulate(Scenario(**means, **keys), "simpy").trace
    assert netsim.simulate(moving).trace[plain.columns].fillna(0).to_numpy() == approx(
        plain.fillna(0).to_numpy(), rel=1e-9, abs=1e-9
    )

    trace = netsim.simulate(moving.updated({"relay.params.speed": 0.01})).trace
    position = trace["relay_position"]
    assert (position.min(), position.max()) == approx((0.1, 0.9), abs=0.011)
    assert list(trace["gain1"] * position**3) == approx(list(plain["gain1"] * 0.25**3))


@pytest.mark.parametrize("period", [2, 3, 10])
def test_the_age_of_periodic_updates_on_constant_links(period):
    source = {"node": example("own_status_updates", "Periodic"), "params": {"period": period}}
    policy = example("own_status_updates", "forward_first")
    keys = {"one_way": True, "packets": {}, "user1": {"traffic": source}, "policy": policy}
    found = netsim.simulate(unit_links(slots=601, **keys)).statistics()
    # An update arrives one slot old, and is replaced when it is `period` slots old.
    assert (found["age_mean_12"], found["age_max_12"]) == (approx((period + 1) / 2), period)
    assert found["total_delay_mean"] == 1


def test_a_failed_relay_is_never_chosen():
    relay = {"count": 3, "node": example("own_failing_relays", "FailingRelay")}
    scenario = Scenario(slots=2000, one_way=True, packets={"buffer": 4}, relay=relay)

    def wasted(policy):
        run = netsim.simulate(scenario.updated({"policy": example("own_failing_relays", policy)}))
        works = run.trace[[f"relay{k}_works" for k in (1, 2, 3)]].to_numpy()
        is_chosen_down = works[np.arange(2000), run.trace["relay"] - 1] == 0
        assert 0.7 < works.mean() < 0.9
        return (is_chosen_down & (run.trace["mode"] != 0)).sum(), run.summary["outages_12"]

    assert wasted("strongest_working_link") == (0, 0)
    assert min(wasted("strongest_link")) > 100


@pytest.mark.parametrize("keys", [{"packets": {"size": 0.3, "most": 9}}, {}], ids=str)
def test_knowledge_without_error_equals_the_plain_run_with_several_relays(keys):
    policy = {"name": "back-pressure", "size": 6}
    plain = Scenario(slots=500, relay={"count": 3}, policy=policy, **keys)
    controller = {"node": example("own_outdated_csi", "OutdatedController"), "params": {"age": 0}}
    expected = netsim.simulate(plain, "simpy").trace
    known = plain.updated({"controller": controller})
    assert netsim.simulate(known).trace[expected.columns].equals(expected)
    assert summary(known.updated({"controller.params.error_db": 3}))["outages_12"] > 20


def test_stale_knowledge_is_each_relays_own():
    def listen_on_the_best(state):
        return netsim.Decision(1, bid=state.gain1)

    controller = {"node": example("own_outdated_csi", "OutdatedController"), "params": {"age": 2}}
    scenario = Scenario(slots=200, relay={"count": 3}, policy=listen_on_the_best)
    trace = netsim.simulate(scenario.updated({"controller": controller})).trace
    best = trace[[f"gain1_relay{k}" for k in (1, 2, 3)]].to_numpy().argmax(axis=1) + 1
    assert list(trace["relay"][2:]) == list(best[:-2])


def test_the_secrecy_outage_on_rayleigh_links():
    params = {"eavesdropper_db": 3, "secret_rate": 0.5}
    link = {"node": example("own_eavesdropper", "Overheard"), "params": params}
    policy = example("own_eavesdropper", "in_turn")
    s = summary(Scenario(slots=10_000, one_way=True, link2=link, policy=policy), "simpy")
    ratio, his, hers = 2**0.5, 10, 10**0.3
    expected = 1 - his / (his + ratio * hers) * math.exp(-(ratio - 1) / his)
    assert s["link2_leaks_mean"] == approx(expected, abs=0.018)  # three standard deviations


def test_a_late_decision_keeps_the_rate_of_the_channel_that_it_saw():
    scenario = example("own_late_controller", "scenario")(10_000)

    def into_the_relay(writes_rates):
        run = netsim.simulate(scenario.updated({"controller.params.writes_rates": writes_rates}))
        return run.trace["in1"].mean()

    def at_gain(x):
        """Link 1 has the gain x and link 2 less, and in the next slot link 1 has at least x."""
        return math.log2(1 + 10 * x) * math.exp(-x) * (1 - math.exp(-x)) * math.exp(-x)

    # Each within about three standard deviations.
    assert into_the_relay(True) == approx(integrate.quad(at_gain, 0, math.inf)[0], abs=0.035)
    assert into_the_relay(False) == approx(rayleigh_capacity(10) / 2, abs=0.052)


def test_on_constant_links_a_late_decision_moves_what_a_prompt_one_does():
    def each_mode(state):
        return netsim.Decision([3, 3, 1, 2, 4, 5, 6, 0][state.slot % 8], t=0.3)

    prompt = network(10, 7, 3, 0, -2, slots=17, link1=CONSTANT, link2=CONSTANT, policy=each_mode)
    late = prompt.updated({"controller": example("own_late_controller", "Late")})
    flows = ["mode", "in1", "in2", "out1", "out2"]
    expected = netsim.simulate(prompt, "simpy").trace[flows][:-1].to_numpy()
    assert netsim.simulate(late).trace[flows][1:].to_numpy() == approx(expected)
