"""The exact analysis against chains.csv: the delay's tail, a memory, and like relays."""

import math
from contextlib import nullcontext

import numpy as np
import pytest
from helpers import example, reference
from pytest import approx

import netsim
from netsim import Decision, Scenario
from netsim.theory import tagged_relay
from netsim.theory.chain import exact_analysis

RESULTS = "sum_rate", "delay_mean", "outage_probability", "violation_probability"


def burst(state, sent=np.zeros(1)):  # noqa: B008
    sent[0] = min(state.q1, state.cr2) > 0 and (state.q1 >= 3 or sent[0] > 0)
    return Decision(5 if sent[0] else 1)


def by_queue(state, size=4.0):
    can_send = min(state.q1, state.cr2) > 0
    can_receive = min(state.room1, state.c1r) > 0
    if can_send and state.q1 >= 2 * size:
        return Decision(5, bid=1000 + state.q1)
    if can_receive:
        return Decision(1, bid=500 - state.q1)
    return Decision(5, bid=1) if can_send else Decision(0)


RULES = {
    "most-packets": example("outage", "most_packets"),
    "burst": burst,
    "battery": example("battery", "battery"),
    "max-link": "max-link",
    "by-queue": by_queue,
}


def is_slow(row):
    """benchmarks/theory.py checks these rows."""
    return row["rule"] == "max-link" and (row["relays"] == 10 or row["buffer"] == 20)


def scenario_of(row):
    return Scenario(
        policy=RULES[row["rule"]], snr_db=row["snr_db"], relay={"count": row["relays"]},
        one_way=row["rule"] != "most-packets",
        packets={key: row[key] for key in ("size", "most", "buffer")},
        delay_bound=None if math.isnan(row["delay_bound"]) else row["delay_bound"],
    )  # fmt: skip


def errors(solution, row):
    """Relative, by result."""
    return {n: abs(getattr(solution, n) / row[n] - 1) for n in RESULTS if not math.isnan(row[n])}


@pytest.mark.parametrize("row", [row for row in reference("chains") if not is_slow(row)])
def test_the_chain_matches_the_reference(row):
    solution = netsim.solve(scenario_of(row))
    uses_gains = row["rule"] == "max-link"
    assert solution.approximate == uses_gains
    for name, error in errors(solution, row).items():
        sampled = 2e-2 if name == "violation_probability" else 2e-3
        assert error < (sampled if uses_gains else 1e-6), name


def unmerged(state, relay, rule):
    return rule(state)


@pytest.mark.parametrize(
    ("rule", "keys"),
    [
        (by_queue, {"one_way": True, "packets": {"size": 4, "buffer": 3}}),
        (by_queue, {"one_way": True, "packets": {"size": 4, "buffer": 3},
                    "link1": {"mean_gain_db": [0, 3, 0]}}),
        (RULES["most-packets"], {"packets": {"most": 2, "buffer": 2}, "power_control": True}),
    ],
)  # fmt: skip
def test_merged_and_unmerged_chains_agree(rule, keys):
    merged = Scenario(policy=rule, relay={"count": 3}, delay_bound=12, **keys)
    apart = merged.updated({"policy": {"name": unmerged, "params": {"rule": rule}}})
    first = vars(netsim.solve(merged))
    second = vars(netsim.solve(apart))
    assert first["violation_probability"] > 0
    for name, value in first.items():
        assert second[name] == (value and approx(value, rel=1e-10, abs=0)), name


def test_only_relays_that_cannot_be_told_apart_are_merged():
    many = Scenario(
        one_way=True, relay={"count": 6}, packets={"size": 4, "buffer": 5}, policy=by_queue
    )
    assert netsim.solve(many).sum_rate > 0
    told = {"policy": {"name": unmerged, "params": {"rule": by_queue}}}
    for keys in told, {"link2.mean_gain_db": [0, 1, 2, 3, 4, 5]}:
        with pytest.raises(netsim.InputError, match="46,656 states, and the limit is 12,000"):
            netsim.solve(many.updated(keys))


def test_the_tail_sums_to_the_mean_delay():
    """E{D} is the sum of P(D > d) over d >= 0, whereas delay_mean comes from Little's law."""
    policy = {"name": "delay-target", "mean_delay": 2.5}
    base = Scenario(packets={"buffer": 3, "most": 2}, snr_db=15, policy=policy)
    tail = [netsim.solve(base.updated({"delay_bound": d})) for d in range(22)]
    assert tail[0].violation_probability == approx(1)
    assert sum(s.violation_probability for s in tail) == approx(tail[0].delay_mean, rel=1e-6)


def test_a_vast_bound_is_never_violated():
    scenario = Scenario(packets={"buffer": 4}, policy=burst, delay_bound=10**9)
    assert netsim.solve(scenario).violation_probability == 0


def test_a_bound_that_would_take_too_long_is_refused_early(monkeypatch):
    """Its packets need thousands of slots to leave, and the limit allows about 900."""
    monkeypatch.setattr(exact_analysis, "FULL", exact_analysis.FULL._replace(multiplications=2e7))
    followed = []
    monkeypatch.setattr(tagged_relay, "progress", lambda *_: nullcontext(followed.append))
    scenario = Scenario(snr_db=-5, packets={"buffer": 4}, policy="back-pressure", delay_bound=10**9)
    with pytest.raises(netsim.InputError, match=r"too large for a delay_bound above 9\d\d\."):
        netsim.solve(scenario)
    assert len(followed) < 20


def test_back_pressure_has_the_same_chain_when_it_is_compiled(monkeypatch):
    scenario = Scenario(packets={"most": 3, "buffer": 4}, policy="back-pressure", delay_bound=4)
    in_python = netsim.solve(scenario)
    monkeypatch.setattr("netsim.theory.chain.limits._WORTH_COMPILING", 0)
    assert netsim.solve(scenario) == in_python


@pytest.mark.parametrize(("policy", "buffer"), [("back-pressure", 100), (burst, 10)])
def test_too_many_cells_are_refused_before_they_are_listed(monkeypatch, policy, buffer):
    monkeypatch.setattr("netsim.theory.points.cells", None)
    packets = {"size": 0.01, "most": 1000, "buffer": buffer}
    with pytest.raises(netsim.InputError, match="calls of the policy"):
        netsim.solve(Scenario(packets=packets, policy=policy))


def test_a_policy_is_not_tuned_for_a_network_without_a_chain(monkeypatch):
    monkeypatch.setattr("netsim.runs.simulation.built_in_policy", None)
    policy = {"name": "delay-target", "mean_delay": 3}
    with pytest.raises(netsim.InputError, match="correlated or measured fading"):
        netsim.solve(Scenario(packets={"buffer": 3}, link1={"doppler": 0.01}, policy=policy))
