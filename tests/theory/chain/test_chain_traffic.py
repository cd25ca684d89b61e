"""The exact analysis with traffic, users' buffers and Markov links."""

import math

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import BURSTY, CONSTANT, SHADOW, reference, summary
from pytest import approx

import netsim
from netsim import Decision, Scenario
from netsim.theory.chain import exact_analysis

RESULTS = (
    "sum_rate", "delay_mean", "age_mean_12", "violation_probability", "total_delay_mean",
    "loss_probability", "total_violation_probability", "outage_probability",
)  # fmt: skip
THREE = {
    "fading": "markov",
    "gains": [0.02, 0.2, 2],
    "transitions": [[0.7, 0.3, 0], [0.1, 0.7, 0.2], [0, 0.1, 0.9]],
}


def forward_first(state):
    return Decision(5 if min(state.q1, state.cr2) > 0 else 1)


def most_packets(state):
    in1 = min(state.c1r, state.room1, state.user_q1)
    in2 = min(state.c2r, state.room2, state.user_q2)
    up = min(in1 + in2, state.cr)
    if min(state.q1, state.cr2) + min(state.q2, state.cr1) >= up:
        return Decision(6)
    return Decision(3, rate1=in1, rate2=up - in1)


def scenario_of(row):
    link = {"rayleigh": {}, "bursty": BURSTY, "three": THREE, "shadow": SHADOW}[row["links"]]
    if row.get("m", 1) != 1:
        link = link | {"state_fading": "nakagami", "m": row["m"]}
    key = "period" if row["kind"] == "periodic" else "rate"
    users = {
        f"user{j}": {
            "traffic": {"kind": row["kind"], key: row[f"{key}{j}"]},
            "buffer": None if math.isnan(row["user_buffer"]) else row["user_buffer"],
        }
        for j in (1, 2)
        if not math.isnan(row[f"{key}{j}"])
    }
    one_way = row["rule"] == "forward-first"
    return Scenario(
        policy=forward_first if one_way else most_packets, one_way=one_way, snr_db=row["snr_db"],
        packets={"most": row["most"], "buffer": row["buffer"]}, delay_bound=row["delay_bound"],
        link1=link, link2=link, **users,
    )  # fmt: skip


@pytest.mark.parametrize("row", reference("traffic_chains") + reference("fading_states"))
def test_the_chain_matches_the_reference(row):
    solution = netsim.solve(scenario_of(row))
    assert not solution.approximate
    for name in RESULTS:
        expected = None if math.isnan(row[name]) else approx(row[name], rel=1e-6, abs=0)
        assert getattr(solution, name) == expected, name


ONE_WAY = Scenario(one_way=True, packets={"buffer": 2}, policy=forward_first)
PERFECT = ONE_WAY.updated({"link1": CONSTANT, "link2": CONSTANT})


def loaded(base, rate, kind="bernoulli", buffer=None, **traffic):
    user = {"traffic": {"kind": kind, "rate": rate, **traffic}, "buffer": buffer}
    return base.updated({"user1": user})


@pytest.mark.parametrize("rate", [1e-9, 0.1, 0.45])
def test_perfect_links_are_a_queue_with_a_service_of_two_slots(rate):
    """Geo/D/1 with a service time S = 2 has the mean wait r S (S - 1) / (2 (1 - r S))."""
    solution = netsim.solve(loaded(PERFECT, rate))
    assert solution.total_delay_mean == approx(1 + rate / (1 - 2 * rate), rel=1e-7)
    assert solution.loss_probability is None and solution.outage_probability is None


def test_a_chain_without_traffic_has_an_age():
    assert netsim.solve(PERFECT).age_mean_12 == approx(1.5)  # 1 and 2 in turn
    scenario = Scenario(slots=200_000, snr_db=3, packets={"buffer": 2}, policy=most_packets)
    run = netsim.simulate(scenario.updated({"link1.mean_gain_db": 4}))
    for name in "age_mean_12", "age_mean_21":
        assert run.statistics()[name] == approx(run.summary[f"theory_{name}"], rel=0.02)


def test_a_very_long_age_keeps_its_digits():
    """Link 1 works once in 10^13 slots, while link 2 keeps changing its state."""
    scenario = ONE_WAY.updated({"user1.power_db": -10 * math.log10(30), "link2": BURSTY})
    assert netsim.solve(scenario).age_mean_12 == approx(math.exp(30), rel=1e-9)


def test_the_total_tail_sums_to_the_total_delay():
    """Poisson batches of three packets, of which a part may be refused."""
    base = loaded(ONE_WAY, 0.3, "poisson", buffer=4, packet=3).updated({"snr_db": 25})
    tail = [netsim.solve(base.updated({"delay_bound": d})) for d in range(16)]
    total = sum(solution.total_violation_probability for solution in tail)
    assert total == approx(tail[0].total_delay_mean, rel=1e-6)
    assert tail[0].loss_probability == approx(1 - tail[0].sum_rate / 0.3, rel=1e-9)


def in_bulk(state, sending=np.zeros(1)):  # noqa: B008
    """The user waits for 20 packets, which is more than the first cuts hold."""
    sending[0] = state.user_q1 >= 20 or (sending[0] > 0 and state.user_q1 > 0)
    return forward_first(state) if sending[0] or state.q1 else Decision(0)


@pytest.mark.parametrize(
    ("policy", "traffic"),
    [
        (in_bulk, {"kind": "poisson"}),
        (forward_first, {"kind": "on-off", "mean_on": 4, "mean_off": 4}),
    ],
)
def test_a_user_without_a_buffer_is_like_one_with_a_long_buffer(policy, traffic):
    base = ONE_WAY.updated({"policy": policy, "delay_bound": 30, "packets.buffer": 1})
    cut, long = (vars(netsim.solve(loaded(base, 0.2, buffer=b, **traffic))) for b in (None, 90))
    assert long.pop("loss_probability") < 1e-15 and cut.pop("loss_probability") is None
    for name, value in cut.items():
        assert value == (long[name] and approx(long[name], rel=1e-6, abs=0)), name


@pytest.mark.parametrize(
    ("rate", "reason"),
    [
        (0.5, "user 1 is overloaded. It is offered 0.5 bits/symbol per slot and can send 0.5,"),
        (0.49999, "too long for the limit on the states"),
    ],
)
def test_a_load_at_the_capacity_is_refused(rate, reason):
    with pytest.raises(netsim.InputError, match=reason):
        netsim.solve(loaded(PERFECT, rate))


def test_a_load_that_needs_too_long_a_cut_is_refused_after_two_short_ones():
    base = netsim.Scenario(one_way=True, packets={"buffer": 4}, policy="back-pressure")
    with pytest.raises(netsim.InputError, match="a cut at 12 packets still refuses"):
        netsim.solve(loaded(base, 0.997 * netsim.solve(base).sum_rate, "poisson"))


def test_a_load_is_solved_if_the_longest_cut_that_fits_suffices(monkeypatch):
    base = netsim.Scenario(one_way=True, packets={"buffer": 1}, policy="back-pressure")
    scenario = loaded(base, 0.9 * netsim.solve(base).sum_rate, "poisson")
    delay = netsim.solve(scenario).total_delay_mean
    monkeypatch.setattr(exact_analysis, "FULL", exact_analysis.FULL._replace(states=230))
    assert netsim.solve(scenario).total_delay_mean == approx(delay, rel=1e-6)
    monkeypatch.setattr(exact_analysis, "FULL", exact_analysis.FULL._replace(states=210))
    with pytest.raises(netsim.InputError, match="a cut at 12 packets"):
        netsim.solve(scenario)


def test_more_packets_per_slot_than_a_buffer_holds_do_not_lengthen_the_cut():
    base = loaded(ONE_WAY.updated({"packets.buffer": 2}), 0.3, "poisson")
    few, many = (netsim.solve(base.updated({"packets.most": most})) for most in (2, 1000))
    assert many.total_delay_mean == approx(few.total_delay_mean, rel=1e-9)


def test_a_periodic_link_is_solved():
    """Link 1 works in every third slot, and link 2 always."""
    link = {"fading": "markov", "gains": [1, 0, 0], "transitions": np.eye(3)[[1, 2, 0]].tolist()}
    solution = netsim.solve(PERFECT.updated({"link1": link}))
    assert (solution.sum_rate, solution.delay_mean, solution.age_mean_12) == approx((1 / 3, 1, 2))


def inverting(state):
    return Decision(5, power_relay=1 / state.gain2) if state.q1 else Decision(1)


def test_powers_on_markov_links_need_no_sample():
    """Each packet is sent in the slot after its arrival, and link 2 is bad a fifth of the time."""
    keys = {"link2": BURSTY, "power_control": True, "policy": inverting}
    solution = netsim.solve(loaded(PERFECT, 0.1).updated(keys))
    assert not solution.approximate
    assert solution.energy_relay == approx(0.1 * (0.2 * 100 + 0.8), rel=1e-7)


def test_a_sweep_draws_the_theory_through_its_markers():
    base = loaded(ONE_WAY, 0.1, buffer=3).updated({"link1": BURSTY, "slots": 20_000})
    table = netsim.sweep(base, {"user1.traffic.rate": [0.1, 0.3]}, jobs=1)
    assert table["note"].isna().all()
    for name in "total_delay_mean", "loss_probability", "age_mean_12":
        exact = [getattr(netsim.solve(loaded(base, r, buffer=3)), name) for r in (0.1, 0.3)]
        lines = netsim.plot_sweep(table, y=name).get_lines()
        assert any(x.get_linestyle() == "-" and list(x.get_ydata()) == exact for x in lines)
    plt.close("all")


def test_a_run_shorter_than_its_links_memory_says_so():
    link = BURSTY | {"transitions": [[1 - 1e-3, 1e-3], [1e-5, 1 - 1e-5]]}
    base = ONE_WAY.updated({"link1": link, "link2": CONSTANT, "slots": 5000})
    s = summary(loaded(base, 0.1, buffer=20))
    assert "the spells of link 1" in s["note"]
    assert not s["steady"] and s["total_delay_mean_ci"] is None and "Markov chain" in s["note"]


def test_a_light_load_is_not_taken_for_a_run_that_is_too_short():
    """The queue's mean is uncertain, as few packets came, but each one's delay is all but sure."""
    s = summary(loaded(ONE_WAY, 0.005, buffer=3).updated({"snr_db": 30, "slots": 5000}))
    assert s["steady"] and s["theory_total_delay_mean"] == approx(1, rel=0.01)
