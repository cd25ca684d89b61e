"""The loss probability, the mean age and the means of components' columns, with their intervals."""

import numpy as np
import pytest
from helpers import summary, unit_links
from pytest import approx
from scipy import stats

import netsim
from netsim import Scenario

TRAFFIC = {"traffic": {"rate": 0.8}}
PRESSURE = {"name": "back-pressure", "size": 10}


class Picky(netsim.User):
    columns = ("coin", "sometimes", "clock")

    def admit(self, bits):
        return bits if self.rng.random() < 0.75 else 0.0

    def end_slot(self):
        self.coin, self.clock = self.rng.random(), self.env.now
        self.sometimes = self.coin if self.coin < 0.5 else None


def test_the_loss_and_the_columns_means_follow_from_the_trace(here, command):
    user = {"node": Picky, "traffic": {"kind": "bernoulli", "rate": 0.5}}
    scenario = Scenario(slots=3300, warmup=100, one_way=True, policy="back-pressure", user1=user)
    run = netsim.simulate(scenario, out="run")
    s, trace = run.summary, run.trace[100:]
    lost, delivered = trace["user_drop1"].sum(), trace["out1"].sum()
    assert s["loss_probability"] == approx(lost / (lost + delivered))
    binomial = 1.96 * np.sqrt(0.25 * 0.75 / (lost + delivered))
    assert binomial < s["loss_probability_ci"] < 2 * binomial
    assert s["loss_probability"] == approx(0.25, abs=2 * binomial)

    means = trace["user1_coin"].to_numpy().reshape(16, -1).mean(axis=1)
    low, high = stats.ttest_1samp(means, 0).confidence_interval()
    assert s["user1_coin_mean_ci"] == approx((high - low) / 2)
    assert s["user1_sometimes_mean"] == approx(0.25, abs=2 * s["user1_sometimes_mean_ci"])
    assert s["user1_clock_mean_ci"] is None  # it drifts
    assert s.items() <= run.statistics().items()
    printed = command("show", "run")[1]
    assert "Loss probability" in printed and "user1_coin_mean_ci" not in printed


def test_no_loss_gives_an_upper_limit_and_no_field_where_none_can_be():
    plain = Scenario(slots=2000, policy="mabc")
    assert not {"loss_probability", "age_mean_12"} & summary(plain, "simpy").keys()
    s = summary(unit_links(slots=2000, one_way=True, policy="two-way", relay=netsim.Relay))
    assert (s["loss_probability"], s["loss_probability_ci"]) == approx((0, 3.69 / 1000), rel=0.01)


def test_a_figure_may_be_named_like_a_columns_interval():
    class Careful(netsim.Relay):
        columns, level = ("level",), 1.0

        def figures(self, summary):
            return {"level_mean_ci": 7}

    assert summary(Scenario(slots=9, relay=Careful))["relay_level_mean_ci"] == 7


@pytest.mark.parametrize("relays", [1, 2])
def test_the_summarys_age_is_the_mean_of_the_derived_column(relays):
    scenario = Scenario(
        slots=40_000, warmup=17_000, policy=PRESSURE, user1=TRAFFIC, relay={"count": relays}
    )
    run = netsim.simulate(scenario)
    ages = run.window(17_000, derived=True)[["age1", "age2"]].mean().tolist()
    assert [run.summary["age_mean_12"], run.summary["age_mean_21"]] == approx(ages)


def test_the_ages_interval_covers_the_closed_form():
    traffic = {"kind": "bernoulli", "rate": 0.01}
    scenario = Scenario(
        slots=100_000, one_way=True, snr_db=30, link1={"fading": "constant"},
        link2={"fading": "constant"}, user1={"traffic": traffic}, policy="two-way",
    )  # fmt: skip
    table = netsim.sweep(scenario, replications=100, jobs=1)
    # All that was made up to an uplink 1 or 2 slots ago has come. Before it lies a geometric gap.
    exact = 1.5 + 0.99 / 0.01
    covered = (table["age_mean_12"] - exact).abs() <= table["age_mean_ci_12"]
    assert covered.mean() >= 0.95 - 0.066  # three standard errors
    point = netsim.intervals(table, "age_mean_12").iloc[0]
    assert point["mean"] == approx(exact, abs=2 * point["ci"])
    assert table["age_mean_21"].isna().all()
