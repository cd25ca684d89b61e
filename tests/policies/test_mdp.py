"""The policy mdp as users meet it: runs, explanations, sweeps, hard networks and bad input."""

import json
import math
import re

import pytest
from helpers import BURSTY, CONSTANT, SHADOW, summary
from pytest import approx

import netsim
from netsim import Decision, InputError, Notice, Scenario
from netsim.policies import mdp as mdp_module
from netsim.runs import setup
from netsim.runs.preparation import prepare


def user(rate, buffer=3, kind="bernoulli"):
    return {"traffic": {"kind": kind, "rate": rate}, "buffer": buffer}


def best(network, goal=None, **limits):
    return network.updated({"policy": {"name": "mdp", "goal": goal, "limits": limits}})


ONE_WAY = Scenario(one_way=True, snr_db=3, packets={"buffer": 4}, user1=user(0.3, 4))
SATURATED = Scenario(snr_db=5, packets={"buffer": 3})
PERFECT = Scenario(one_way=True, packets={"buffer": 4}, link1=CONSTANT, link2=CONSTANT)
PERIODIC = {"traffic": {"kind": "periodic", "period": 4, "packet": 0.7}, "buffer": 1.4}
EVERYTHING = best(
    Scenario(
        snr_db=8, packets={"size": 0.7, "most": 2, "buffer": 2}, link1=SHADOW, delay_bound=6,
        user1=user(0.2, 1.4, "poisson"), user2=PERIODIC,
    ),
    "loss_probability", energy_relay=1.3, delay_mean=2.2,
)  # fmt: skip


def test_a_run_with_coins_agrees_with_its_theory():
    solution = netsim.solve(EVERYTHING)
    assert (solution.energy_relay, solution.delay_mean) == approx((1.3, 2.2))
    s = summary(EVERYTHING.updated({"slots": 600_000}))
    for key in (
        "loss_probability", "loss_probability_12", "loss_probability_21", "delay_mean", "sum_rate",
        "age_mean_21", "violation_probability", "total_violation_probability",
    ):  # fmt: skip
        width = s[re.sub(r"(_12|_21)?$", r"_ci\1", key, count=1)]
        assert s[key] == approx(getattr(solution, key), abs=2 * width), key
        assert s[f"theory_{key}"] == getattr(solution, key)
    for key in "energy_user1", "energy_user2", "energy_relay":
        assert s[key] == approx(getattr(solution, key), rel=0.01), key
    assert s["note"] is None


@pytest.mark.parametrize("track", [False, True])
def test_both_engines_give_one_trace(track):
    scenario = EVERYTHING.updated({"slots": 2000})
    compiled = netsim.simulate(scenario, "compiled").trace
    simpy = netsim.simulate(scenario.updated({"packets.track": track}), "simpy").trace
    assert simpy[compiled.columns].equals(compiled)


def test_it_runs_under_own_components_and_says_what_that_means():
    class Growing(netsim.Buffer):
        def start(self):
            self.size = 9

    scenario = best(ONE_WAY, "loss_probability").updated({"slots": 2000})
    with pytest.warns(Notice, match="best only for the network without your own components"):
        run = netsim.simulate(scenario.updated({"buffer1.node": Growing}))
    assert run.solution is None
    assert run.trace["mode"].equals(netsim.simulate(scenario).trace["mode"])
    assert max(v for k, v in run.explain(500).items() if k.startswith("value_")) == 0


def test_a_saved_run_explains_its_moves_without_solving_again(tmp_path, monkeypatch):
    made = netsim.simulate(EVERYTHING.updated({"slots": 400}), out=tmp_path)
    setup._derived.cache_clear()
    monkeypatch.setattr(mdp_module, "best_policy", None)
    run = netsim.load_run(tmp_path)
    losers = 0
    for slot, row in made.trace.iloc[100:160].iterrows():
        why = run.explain(slot)
        kind = "up" if row["in1"] + row["in2"] else "down"
        packets = [round((row[f"in{j}"] + row[f"out{j}"]) / 0.7) for j in (1, 2)]
        values = {key: value for key, value in why.items() if key.startswith("value_")}
        chosen = "value_{}_{}_{}".format(kind, *packets) if any(packets) else "value_idle"
        assert values[chosen] == max(values.values()) == 0
        losers += sum(value < 0 for value in values.values())
    assert losers > 30
    words = " ".join(run.explain(100, words=True).split())
    assert "packets saved from loss, with the limits priced in" in words
    assert "could move" not in words  # the moves stand in place of the modes
    assert re.search(r"price .*: [\d.]+ for energy_relay, [\d.]+ for delay_mean\.", words)
    assert why["price_delay_mean"] == made.solution.limit_prices["delay_mean"] > 0

    manifest = json.loads((tmp_path / "run.json").read_text())
    manifest["move_values"]["of_moves"].pop()
    (tmp_path / "run.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match="move_values"):
        netsim.load_run(tmp_path)


def test_a_moves_value_is_what_it_gains_in_the_long_run():
    """On perfect links each packet takes two slots, so an idle slot loses half a packet."""
    why = netsim.simulate(best(PERFECT).updated({"slots": 10})).explain(1)
    values = why["value_down_1_0"], why["value_up_1_0"], why["value_idle"]
    assert values == approx((0, 0, -0.5))
    assert why["mode"] == 5  # a tie goes to the delivery


@pytest.mark.parametrize(
    ("network", "goal", "limits"),
    [
        (ONE_WAY, "loss_probability", {"delay_mean": 2.5, "energy_user1": 50}),
        (ONE_WAY, "total_delay_mean", {"loss_probability": 0.0115}),
        (SATURATED, "sum_rate", {"delay_mean": 1.8, "energy_relay": 1}),
        (SATURATED, "energy_relay", {"rate_12": 0.3, "sum_rate": 0.6}),  # a corner: two slopes
        (SATURATED, "energy_relay", {"rate_12": 0.33, "sum_rate": 0.6}),
    ],
)
def test_a_limits_price_is_the_slope_of_the_best_goal(network, goal, limits):
    solution = netsim.solve(best(network, goal, **limits))
    assert any(solution.limit_prices.values())
    for name, limit in limits.items():
        slopes = []
        for step in -1e-6, 1e-6:
            moved = netsim.solve(best(network, goal, **(limits | {name: limit + step})))
            slopes.append(abs((getattr(moved, goal) - getattr(solution, goal)) / step))
        price = solution.limit_prices[name]
        assert 0.999 * min(slopes) - 1e-6 <= price <= 1.001 * max(slopes) + 1e-6, name


def test_a_sweep_over_a_limit_keeps_the_points_that_can_be_met():
    vary = {"policy.limits.total_delay_mean": [5, 5.5, 5.6, 5.7, 9, math.inf]}
    with pytest.raises(netsim.SweepError, match=r"least .* is 5\.44291") as raised:
        netsim.sweep(best(ONE_WAY, "loss_probability"), vary, theory=True, jobs=1)
    losses = raised.value.table["loss_probability"]
    assert losses.round(12).is_monotonic_decreasing and losses.iloc[0] > 1.2 * losses.iloc[-1]
    assert losses.tolist()[-2:] == approx([0.011080029] * 2)
    prices = raised.value.table["price_total_delay_mean"]
    assert prices.iloc[0] > prices.iloc[-2] == 0


def always_send(state):
    """It spends the relay's energy even when the link is out."""
    return Decision(5, rate1=1) if state.q1 else Decision(1)


@pytest.mark.parametrize("theory", [True, False])
def test_a_sweep_over_policies_has_every_goal_for_each(theory):
    scenario = best(ONE_WAY, "energy_relay", loss_probability=0.2).updated({"slots": 100_000})
    vary = {"policy.name": [always_send, "back-pressure", "mdp"]}
    own, pressure, ours = netsim.sweep(scenario, vary, theory=theory, jobs=1).itertuples()
    power = 10**0.3
    carries = math.exp(-1 / power)
    assert own.energy_relay == approx(power * own.sum_rate / carries, rel=1e-9 if theory else 0.02)
    assert pressure.energy_relay == approx(power * pressure.sum_rate)
    assert ours.energy_relay == approx(power * 0.3 * 0.8, rel=1e-9 if theory else 0.03)
    assert pressure.loss_probability_12 == approx(pressure.loss_probability)


def test_replications_solve_once(monkeypatch):
    calls = []
    solve = mdp_module.best_policy
    monkeypatch.setattr(mdp_module, "best_policy", lambda *x: calls.append(x) or solve(*x))
    setup._derived.cache_clear()
    netsim.sweep(best(ONE_WAY).updated({"slots": 1000}), replications=3, jobs=1)
    assert len(calls) == 1


@pytest.mark.parametrize("links", [{}, {"link1": BURSTY, "link2": SHADOW}])
def test_with_a_limit_on_the_delay_it_equals_delay_target(links):
    network = SATURATED.updated(links | {"snr_db": 10})
    target = netsim.solve(network.updated({"policy": {"name": "delay-target", "mean_delay": 2}}))
    found = netsim.solve(best(network, delay_mean=2))
    assert (target.sum_rate, target.upper_bound) == approx((found.sum_rate, found.goal_bound))


@pytest.mark.parametrize("snr_db", [-12, 3, 20, 40])
@pytest.mark.parametrize("rate", [0.1, 1.0])
def test_the_highest_rate_has_the_least_loss(snr_db, rate):
    network = ONE_WAY.updated({"snr_db": snr_db, "user1.traffic.rate": rate})
    by_rate, by_loss = (netsim.solve(best(network, x)) for x in ("sum_rate", "loss_probability"))
    assert by_rate.loss_probability == approx(by_loss.goal_bound, rel=1e-6, abs=0)
    assert by_loss.sum_rate == approx(by_rate.goal_bound, rel=1e-6, abs=0)


@pytest.mark.parametrize("snr_db", [-15, 0, 80])
def test_with_buffers_of_one_packet_there_is_nothing_to_choose(snr_db):
    """One way, each packet waits for one hop and then for the other."""
    network = Scenario(one_way=True, snr_db=snr_db, packets={"buffer": 1})
    out = -math.expm1(-(10 ** (-snr_db / 10)))
    carries = math.exp(-(10 ** (-snr_db / 10)))
    assert netsim.solve(best(network)).goal_bound == approx(carries / 2, rel=1e-6, abs=0)
    assert netsim.solve(best(network, "outage_probability")).goal_bound == approx(out, 1e-6, 0)
    assert netsim.solve(best(network, "delay_mean")).delay_mean == approx(1 / carries)


@pytest.mark.parametrize("field", ["loss_probability", "total_delay_mean", "delay_mean", "rate_12"])
def test_a_limit_may_lie_at_the_very_edge(field):
    edge = getattr(netsim.solve(best(ONE_WAY, field)), field)
    goal = "total_delay_mean" if field in ("loss_probability", "rate_12") else "sum_rate"
    for limit in edge, float(f"{edge:.8g}"):
        found = netsim.solve(best(ONE_WAY, goal, **{field: limit}))
        assert getattr(found, field) == approx(edge, rel=2e-7)
    with pytest.raises(InputError, match="that any policy reaches here is") as raised:
        netsim.solve(best(ONE_WAY, goal, **{field: edge * (1.001 if "rate" in field else 0.999)}))
    offered = float(str(raised.value).split()[-1].rstrip("."))
    assert offered == approx(edge, rel=1e-5)
    assert netsim.solve(best(ONE_WAY, goal, **{field: offered})).sum_rate > 0


@pytest.mark.parametrize("network", [PERFECT, SATURATED.updated({"one_way": True, "snr_db": 30})])
def test_rules_with_no_state_in_common_are_connected(network):
    """To idle with a full buffer costs nothing, and nor does it ever meet the quickest rule."""
    scenario = best(network, "energy_relay", sum_rate=0.2).updated({"slots": 100_000})
    found = netsim.solve(scenario)
    power = 10 ** (scenario.relay.power_db / 10)
    assert (found.energy_relay, found.goal_bound) == approx((0.2 * power,) * 2)
    assert summary(scenario)["sum_rate"] == approx(0.2, rel=0.05)


def test_a_periodic_chain_has_its_best_policy():
    """A packet that arrives in every other slot can always go straight through."""
    periodic = {"traffic": {"kind": "periodic", "period": 2}, "buffer": 3}
    found = netsim.solve(best(PERFECT.updated({"user1": periodic}), "total_delay_mean"))
    assert (found.total_delay_mean, found.goal_bound, found.loss_probability) == approx((1, 1, 0))


def test_a_direction_with_a_dead_link_is_left_alone():
    network = SATURATED.updated({"user2.power_db": -50})
    one_way = netsim.solve(best(SATURATED.updated({"one_way": True})))
    assert netsim.solve(best(network)).sum_rate == approx(one_way.sum_rate)
    with pytest.raises(InputError, match=r"rate_21 cannot be 0\.1: the most .* is 0\."):
        netsim.solve(best(network, rate_21=0.1))


def test_a_goal_that_is_met_by_doing_nothing_says_so():
    with pytest.warns(Notice, match="delivers nothing"):
        assert netsim.solve(best(ONE_WAY, "energy_relay")).energy_relay == 0


ON_OFF = {"kind": "on-off", "rate": 0.2, "mean_on": 3, "mean_off": 3}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"relay.count": 2}, "for one relay"),
        ({"power_control": True}, "fixed powers"),
        ({"packets": None}, "needs whole packets"),
        ({"packets.buffer": None}, "Set packets.buffer"),
        ({"user1.buffer": None}, "Set user1.buffer"),
        ({"user1.traffic": ON_OFF}, "on-off traffic of user1"),
        ({"link2.doppler": 0.1}, "link2 has a Doppler shift"),
        ({"policy.goal": "age_mean_12"}, "policy.goal .* an age or a tail"),
        ({"policy.limits.violation_probability": 0.1}, "policy.limits .* an age or a tail"),
        ({"policy.goal": "loss_probabilty"}, "Did you mean 'loss_probability'"),
        ({"policy.goal": ["sum_rate"]}, "policy.goal cannot have"),
        ({"policy.limits": 3}, "must be a table"),
        ({"policy.limits.delay_mean": -1}, "at least 0"),
        ({"policy.limits.delay_mean": "3"}, "a number"),
        ({"policy.limits.loss_probability": 5}, "at most 1"),
        ({"policy.goal": "outage_probability"}, "no outage_probability"),
        ({"policy.limits.rate_21": 0.1}, "no rate_21"),
        ({"user1": None, "policy.goal": "loss_probability"}, "no loss_probability"),
        ({"user1": None, "policy.goal": "total_delay_mean"}, "no total_delay_mean"),
        ({"user1.traffic.rate": 0, "policy.goal": "loss_probability"}, "traffic.rate is 0"),
        ({"snr_db": -50}, "nothing to choose"),
        ({"packets.buffer": 10**9}, "5,000,000,005 states here, and the limit is 12,000"),
        ({"packets": {"buffer": 2000, "most": 1000}}, "2,001 moves each"),
        ({"policy.limits.delay_mean": 1.5}, r"delay_mean cannot be 1\.5: the least .* 1\.65068"),
        ({"policy.limits": {"energy_relay": 0.2, "sum_rate": 0.2}}, "with the limit on energy_re"),
        ({"policy.goal": "energy_relay", "policy.limits.delay_mean": 3}, "delivers nothing"),
        ({"policy.goal": "delay_mean", "policy.limits.energy_relay": 0}, "delivers nothing"),
        ({"policy.name": "back-pressure", "policy.goal": "sum_rate"}, "only where .* is mdp"),
    ],
)
def test_bad_input_gets_its_cause(changes, message):
    with pytest.raises(InputError, match=message):
        netsim.solve(best(ONE_WAY).updated(changes))


def test_optimal_points_to_it_where_it_applies():
    def notice(scenario):
        [caveat] = prepare(scenario).notices
        return str(caveat)

    assert "mdp" in notice(ONE_WAY)
    assert "mdp" not in notice(ONE_WAY.updated({"user1.buffer": None}))


def test_a_policy_that_misses_the_bound_is_not_called_the_best():
    """The bound mixes rules with no state in common, and the moves that connect them cost."""
    link2 = SHADOW | {"gains": [0, 1], "transitions": [[0.8, 0.2], [1.0, 0.0]]}
    network = Scenario(snr_db=60, packets={"most": 3, "buffer": 2}, link2=link2)
    usual = netsim.solve(best(network))
    limits = {"energy_user1": 0.8 * usual.energy_user1, "sum_rate": 0.3 * usual.sum_rate}
    limits["energy_relay"] = usual.energy_relay
    with pytest.warns(Notice, match="not proven the best.* from the bound of 0"):
        found = netsim.solve(best(network, "energy_user2", **limits))
    assert found.energy_user2 > found.goal_bound == 0
    assert found.sum_rate >= limits["sum_rate"] * (1 - 1e-9)


def test_the_table_of_decisions_has_its_coins():
    """The table comes from asking the rule that runs, and the solution from the solver's arrays."""
    scenario = best(ONE_WAY, "loss_probability", delay_mean=2.5)
    table = netsim.decision_table(scenario)
    assert table["share"] @ table["out1"] == approx(netsim.solve(scenario).sum_rate, rel=1e-9)
    assert table["chance"].between(0.001, 0.999).any()
