"""A run gives an interval only if it has outlasted every memory that matters to the field."""

import math
import re

import numpy as np
import pytest
from helpers import CONSTANT, rayleigh_capacity, summary
from pytest import approx

import netsim
from netsim import Scenario
from netsim.analysis.fields import interval_key
from netsim.channels.spells import slow_sets

FILLING = Scenario(
    one_way=True, packets={"buffer": 1000}, policy="max-link", link1={"mean_gain_db": 2}
)
FILLING_RATE = 0.4881


def blocked(spell, share, **keys):
    steps = [[1 - 1 / spell, 1 / spell], [share / spell, 1 - share / spell]]
    return Scenario(
        one_way=True, packets={"buffer": 4}, policy="back-pressure",
        link1={"fading": "markov", "gains": [0, 1], "transitions": steps},
        user1={"traffic": {"kind": "bernoulli", "rate": 0.2}, "buffer": 120}, **keys,
    )  # fmt: skip


def on_off(spell, **keys):
    traffic = {"kind": "on-off", "rate": 0.2, "mean_on": spell, "mean_off": spell}
    return Scenario(one_way=True, user1={"traffic": traffic}, **{"policy": "two-hop"} | keys)


def needed(s, field):
    """The length that the note asks for this field."""
    pattern = r"interval of ([^.]*)\. Because of [^.]*at least ([\d,]+) slots"
    lengths = [slots for keys, slots in re.findall(pattern, s["note"]) if field in keys]
    return int(lengths[0].replace(",", ""))


def covers(s, field, truth):
    return abs(s[field] - truth) <= s[interval_key(field)]


def test_a_rare_long_spell_counts_for_the_age_but_not_for_the_rate():
    """The spell adds about 0.0009 * 5000 = 4.5 slots to the age, and 0.09 % to the rate."""
    s = summary(blocked(5000, 9e-4, slots=200_000, until={"field": "age_mean_12"}))
    assert s["slots"] == 200_000 and s["age_mean_ci_12"] is None
    assert needed(s, "age_mean_12") > 100 * 5000 / 9e-4
    assert s["findings"].endswith("imprecise")
    s = summary(blocked(5000, 9e-4, slots=200_000, until={"field": "sum_rate"}))
    assert s["slots"] < 20_000 and covers(s, "sum_rate", 0.2)


def test_until_goes_on_to_the_true_age():
    scenario = blocked(20, 0.02, slots=10**7, until={"field": "age_mean_12", "precision": 0.5})
    s = summary(scenario)
    assert 100 * 20 / 0.02 < s["slots"] < 10**7
    assert s["age_mean_12"] == approx(netsim.solve(scenario).age_mean_12, rel=0.05)


def test_a_spell_too_rare_to_matter_costs_no_interval():
    s = summary(blocked(100, 1e-9, slots=50_000))
    assert s["note"] is None and s["age_mean_ci_12"] > 0


def test_a_fade_through_many_states_counts_as_one():
    """Twenty bad states mix among themselves, and together last 1,000 slots."""
    steps = np.full((21, 21), 0.999 / 20)
    steps[:20, 20] = 0.001
    steps[20] = [1e-5 / 20] * 20 + [1 - 1e-5]
    shares = np.r_[np.full(20, 1 / 2020), 100 / 101]
    longest = max(slow_sets(np.arange(21.0), shares, steps), key=lambda states: states.memory)
    assert (longest.share, longest.memory) == approx((1 / 101, (2 - 0.00101) / 0.00101))


def test_a_buffer_that_is_still_filling():
    short = summary(FILLING.updated({"slots": 4096}))
    assert short["sum_rate"] < 0.42 and "B1, which is still filling" in short["note"]
    assert short["sum_rate_ci"] is None and short["outage_probability_ci"] is None
    enough = summary(FILLING.updated({"slots": needed(short, "sum_rate")}))
    assert covers(enough, "sum_rate", FILLING_RATE)
    stopped = summary(FILLING.updated({"slots": 10**7, "until": {"field": "sum_rate"}}))
    assert stopped["slots"] < 10**5 and covers(stopped, "sum_rate", FILLING_RATE)


def test_queues_that_have_not_reached_the_size_of_back_pressure():
    s = summary(Scenario(slots=2000, policy={"name": "back-pressure", "size": 10**5}))
    assert s["sum_rate_ci"] is None and "still-filling" in s["findings"]


def test_an_overloaded_user_keeps_the_interval_of_the_rate():
    user = {"traffic": {"rate": 5}}
    s = summary(Scenario(slots=20_000, one_way=True, policy="two-hop", user1=user))
    truth = rayleigh_capacity(10 - 10 * math.log10(2)) / 2  # the weaker of two like hops
    assert not s["steady"] and s["sum_rate"] == approx(truth, abs=2 * s["sum_rate_ci"])


@pytest.mark.parametrize(
    ("scenario", "least"),
    [
        (on_off(10**5), 10**6),
        (on_off(1.00001), 10**6),  # its phase against the schedule drifts as slowly
        (Scenario(policy="tdbc", link1={"doppler": 1e-6}), 10**7),
        (Scenario(policy="tdbc", link1={"fading": np.repeat([1.0, 0.01], 30_000)}), 40_000),
    ],
)
def test_a_slow_input_leaves_no_interval(scenario, least):
    run = netsim.simulate(scenario.updated({"slots": 20_000}))
    for s in run.summary, run.statistics(1):
        assert {value for key, value in s.items() if "_ci" in key} <= {None, 0.0}
        assert s["sum_rate_ci"] is None and needed(s, "sum_rate") >= 0.99 * least


def test_the_length_that_the_note_asks_for_is_enough():
    short = summary(on_off(300, slots=3000))
    assert summary(on_off(300, slots=needed(short, "sum_rate")))["sum_rate_ci"] > 0


def test_on_off_spells_of_one_slot_lock_their_phase():
    scenario = on_off(1, slots=5000, packets={"buffer": 4})
    with pytest.warns(netsim.Notice, match="user1.traffic has a period of 2 slots"):
        s = summary(scenario)
    assert s["total_delay_mean_ci"] is None and "locked-phase" in s["findings"]
    with pytest.raises(netsim.InputError, match="period of 2 slots"):
        netsim.solve(scenario)
    assert summary(scenario.updated({"policy": "back-pressure"}))["sum_rate_ci"] > 0


def test_slots_that_all_agree_leave_room_for_some_that_do_not():
    s = summary(Scenario(slots=4096, one_way=True, packets={}, policy="two-hop", snr_db=42))
    assert s["sum_rate"] == 0.5 and covers(s, "sum_rate", math.exp(-2 / 10**4.2) / 2)
    assert s["sum_rate_ci"] < 0.002


def test_a_rate_of_zero_has_no_interval():
    s = summary(Scenario(slots=4096, packets={}, policy="two-way", snr_db=-10, link2=CONSTANT))
    assert (s["sum_rate"], s["sum_rate_ci"]) == (0, None)


def test_the_interval_of_the_papers_policy_allows_for_its_backlog():
    table = netsim.sweep(Scenario(slots=4000), replications=100, jobs=1)
    misses = (table["sum_rate"] - 2.484065).abs() > table["sum_rate_ci"]
    assert table["sum_rate_ci"].notna().all() and misses.mean() <= 0.1


def test_replications_together_may_be_long_enough():
    frozen = Scenario(slots=30, policy="tdbc", link1={"doppler": 1e-6}, link2=CONSTANT)
    count = summary(frozen)["replications_needed"]
    table = netsim.sweep(frozen, replications=count, jobs=1)
    point = netsim.intervals(table).iloc[0]
    assert point["mean"] == approx(netsim.solve(frozen).sum_rate, abs=1.5 * point["ci"])
    assert netsim.intervals(table[:5])["ci"].isna().all()


def test_replications_do_not_mend_a_buffer_that_fills():
    table = netsim.sweep(FILLING.updated({"slots": 2000}), replications=5, jobs=1)
    assert netsim.intervals(table)["ci"].isna().all()


def test_a_saved_run_judges_its_windows_as_a_run_is_judged(here):
    scenario = Scenario(slots=3000, policy={"name": "back-pressure", "size": 10**5})
    netsim.simulate(scenario, out="run")
    window = netsim.load_run("run").statistics(0, 2000)
    assert window["note"] == summary(scenario.updated({"slots": 2000}))["note"]


def test_an_absurd_precision_runs_to_the_end():
    s = summary(Scenario(slots=10_000, until={"precision": 1e-160}))
    assert s["slots"] == 10_000 and "The aim was ±1e-158 %" in s["note"]
