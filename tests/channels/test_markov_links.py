"""Links that follow a Markov chain, against closed forms and links with the same shares."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import CONSTANT, summary
from matplotlib.figure import Figure
from pytest import approx
from scipy import stats

import netsim
from netsim import InputError, Scenario
from netsim.channels.spells import memories
from netsim.runs.preparation import prepare


def markov(gains, transitions, **keys):
    return {"fading": "markov", "gains": gains, "transitions": transitions, **keys}


def two_states(recover, fail, gains=(0.01, 1.0), **keys):
    return markov(gains, [[1 - recover, recover], [fail, 1 - fail]], **keys)


def periodic(period):
    return markov(np.arange(1, period + 1), np.roll(np.eye(period), 1, axis=1))


def model(link):
    return prepare(Scenario(link1=link)).setup.system.links[0][0]


BURSTY = two_states(0.2, 0.05)
# The first state is transient, and the others have the shares 0.2 and 0.8.
TRANSIENT = markov([0, 0.01, 1], [[0.5, 0.5, 0], [0, 0.8, 0.2], [0, 0.05, 0.95]])
PRESSURE = {"name": "back-pressure", "size": 4}


def test_a_run_steps_by_the_transitions_and_relays_fade_independently():
    matrix = np.array([[0.5, 0.5, 0], [0.1, 0.6, 0.3], [0.2, 0, 0.8]])
    link = markov([0, 1, 2], matrix)
    system = prepare(Scenario(link1=link, link2=link, relay={"count": 2})).setup.system
    block = next(system.blocks(1, 200_000, size=200_000))
    states = np.r_[block.gain1, block.gain2].astype(int)
    steps = pd.crosstab(states[0, :-1], states[0, 1:], normalize="index").to_numpy()
    assert steps == approx(matrix, abs=0.01) and not steps[matrix == 0].any()
    assert np.corrcoef(states) == approx(np.eye(4), abs=0.02)


def test_a_run_starts_in_the_stationary_distribution():
    link = model(two_states(4e-9, 1e-9))
    first = [next(link.gains(np.random.default_rng(seed)))[0] for seed in range(400)]
    assert stats.binomtest(first.count(0.01), 400, 0.2).pvalue > 1e-3


@pytest.mark.parametrize(("recover", "fail"), [(0.2, 0.05), (0.5, 1e-15), (1e-7, 3e-7), (1, 0.9)])
def test_shares_and_memory_have_their_closed_forms(recover, fail):
    link, total = model(two_states(recover, fail, mean_gain_db=3)), recover + fail
    assert link.shares == approx([fail / total, recover / total], rel=1e-12, abs=0)
    assert (link.shares @ link.values, link.values[1] / link.values[0]) == approx((10**0.3, 100))
    rarer = (link.shares == min(link.shares))[:, None]
    assert memories(rarer, link.shares, link.transitions) == approx([(2 - total) / total], rel=1e-5)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"power_control": True, "link2": CONSTANT},
        {"power_control": True, "policy": {"name": "mabc", "form": "buffered"}},
        {"policy": "tdbc", "packets": {"most": 3}},
        {"relay": {"count": 2}, "packets": {"most": 3}},
    ],
)
def test_with_unlimited_buffers_only_the_shares_count(keys):
    independent = {"fading": stats.rv_discrete(values=([1, 100], [0.2, 0.8]))}
    expected, found = (
        netsim.solve(Scenario(link1=link | {"mean_gain_db": 0}, **keys))
        for link in (independent, TRANSIENT)
    )
    assert found.sum_rate == approx(expected.sum_rate)
    assert found.energy_relay == approx(expected.energy_relay)


@pytest.mark.parametrize("link", [BURSTY, periodic(3)])
def test_a_schedule_that_holds_the_gains_meets_its_closed_form(link):
    link2 = CONSTANT | {"mean_gain_db": 10}
    scenario = Scenario(slots=60_000, one_way=True, link1=link, link2=link2, policy="two-hop")
    shares = [0.2, 0.8] if link is BURSTY else [1 / 3] * 3
    rate = np.log2(1 + 10 * np.array(link["gains"])) @ shares / 2
    s = summary(scenario)
    assert s["theory_sum_rate"] == approx(rate) and s["note"] is None
    assert abs(s["sum_rate"] - rate) <= 2 * s["sum_rate_ci"] + 1e-9


def test_the_engines_agree_and_a_saved_run_repeats(here):
    link2 = TRANSIENT | {"mean_gain_db": [0, 3]}
    scenario = Scenario(slots=1000, link1=BURSTY, link2=link2, relay={"count": 2}, policy=PRESSURE)
    run = netsim.simulate(scenario, "simpy", out="run")
    assert netsim.load_scenario("run") == scenario
    again = netsim.simulate(netsim.load_scenario("run"), "compiled")
    pd.testing.assert_frame_equal(run.trace, again.trace, check_exact=True)


def test_the_mode_map_is_centred_on_the_mean_and_an_episode_needs_no_intervals():
    sticky = Scenario(slots=50, link1=two_states(1e-9, 1e-9, (0, 200)), policy=PRESSURE)
    assert netsim.plot_mode_map(sticky, ax=Figure().subplots()).get_xlim() == (-5, 35)
    pytest.importorskip("gymnasium")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        netsim.RelayEnv(sticky).reset(seed=1)


def test_a_sweep_varies_the_keys():
    vary = {"link1.transitions": "[[0.8,0.2],[0.05,0.95]],[[0.5,0.5],[0.5,0.5]]"}
    vary |= {"link1.fading": ["markov", "constant"]}
    scenario = Scenario(link1=BURSTY, link2=CONSTANT, packets={}, policy="mabc")
    table = netsim.sweep(scenario, vary, theory=True, jobs=1)
    assert table["sum_rate"].tolist() == approx([0.8, 1, 0.5, 1])


@pytest.mark.parametrize(
    ("keys", "other"),
    [
        ({"link2": periodic(6)}, "link2 one of 6"),
        ({"link2": {"fading": [1, 2] * 50}}, "link2 one of 100"),
        ({"relay": {"count": 2}}, "link1 of relay 2 one of 4"),
        ({"policy": "mabc"}, "the schedule one of 2"),
        ({"policy": {"name": "two-way", "form": "buffered"}}, "the schedule one of 4"),
    ],
)
def test_a_periodic_link_that_keeps_its_phase_has_no_theory(keys, other):
    scenario = Scenario(**{"slots": 100, "link1": periodic(4), "policy": PRESSURE} | keys)
    with pytest.raises(InputError, match=f"period of 4 slots and {other}.*no theory"):
        netsim.solve(scenario)
    with pytest.warns(netsim.Notice, match="for that phase alone"):
        s = summary(scenario, "simpy")
    assert other in s["note"] and s["theory_sum_rate"] is None


def test_the_period_is_that_of_all_cycles_together():
    def period(*steps):
        matrix = np.zeros((6, 6))
        matrix[tuple(zip(*steps, strict=True))] = 1
        return model(markov(range(6), matrix / matrix.sum(axis=1, keepdims=True))).period

    ring = (0, 0), (0, 1), (1, 2), (2, 3), (3, 4), (4, 1), (5, 1)  # 0 and 5 are transient
    assert [period(*ring), period(*ring, (2, 1)), period(*ring, (3, 1))] == [4, 2, 1]


def test_an_outage_interval_allows_for_a_burst_that_the_run_never_met():
    link = two_states(0.01, 1e-7)
    scenario = Scenario(slots=20_000, link1=link, link2=CONSTANT, packets={}, policy=PRESSURE)
    run = netsim.simulate(scenario)
    assert run.summary["outage_probability"] == 0
    assert run.summary["outage_probability_ci"] == approx(-math.log(0.025) * 199 / 20_000, rel=0.01)
    assert run.statistics()["outage_probability_ci"] == run.summary["outage_probability_ci"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"transitions": [[0.8, 0.1], [0.5, 0.5]]}, "sum of 0.9 in row 1"),
        ({"transitions": [[0.8, 0.05], [0.2, 0.95]]}, "transpose it"),
        ({"transitions": [[0.5, 0.5], [-0.1, 1.1]]}, "holds -0.1 in row 2"),
        ({"transitions": [[80, 20], [5, 95]]}, "holds 80 in row 1"),
        ({"transitions": [[math.nan, 1], [0.5, 0.5]]}, "holds nan in row 1"),
        ({"transitions": [[0.5, 0.5], [1]]}, "equally long rows"),
        ({"transitions": [0.2, 0.05]}, "equally long rows"),
        ({"transitions": [[0.5, 0.5]]}, "is 1 by 2"),
        ({"transitions": np.eye(2)}, "2 closed classes.*row 1 to that of row 2"),
        ({"transitions": None}, "transitions is needed"),
        ({"gains": [1, 2, 3]}, "list of 3, but link1.transitions is 2 by 2"),
        ({"gains": [-20, 0]}, "holds -20. Gains are linear"),
        ({"gains": []}, "list of numbers"),
        ({"gains": ["0.1", "1"]}, "list of numbers"),
        ({"gains": [0, 0], "mean_gain_db": 0}, "whose mean is 0"),
        ({"gains": [1e-12, 1e-10]}, "link1.gains make a mean SNR of -90.9"),
        ({"fading": "rayleigh"}, "applies only where link1.fading is markov"),
        ({"doppler": 0.1}, "applies only where"),
    ],
)
def test_wrong_keys_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        netsim.solve(Scenario(link1=BURSTY | keys))
