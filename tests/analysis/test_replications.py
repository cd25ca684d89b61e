import io
import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import netsim

RATES = np.array([[1.0, 1.2, 1.1], [2.0, 2.5, 2.1]])


def table_of(key="relay.power_db", values=(5, 10)):
    keys = {key: np.repeat(np.array(values, object), 3).tolist(), "replication": [0, 1, 2] * 2}
    return pd.DataFrame(keys | {"seed": [1, 71, 35] * 2, "sum_rate": RATES.ravel()})


def through_csv(table):
    return pd.read_csv(io.StringIO(table.to_csv()))


HANDLINGS = {
    "reset": lambda t: t.reset_index(),
    "reset twice": lambda t: t.reset_index().reset_index(),
    "reset by name": lambda t: t.reset_index(names="run"),
    "csv": through_csv,
    "csv twice": lambda t: through_csv(through_csv(t)),
    "indexed": lambda t: t.set_index(["relay.power_db", "replication"]),
    "reordered": lambda t: t[["seed", "sum_rate", "replication", "relay.power_db"]],
    "joined": lambda t: pd.concat([t[:3], t[3:].reset_index(drop=True)]).reset_index(),
}


@pytest.mark.parametrize("handle", HANDLINGS.values(), ids=HANDLINGS)
def test_a_handled_table_still_pools_its_replications(handle):
    table = handle(table_of())
    points = netsim.intervals(table)
    assert points.columns.tolist() == ["relay.power_db", "mean", "ci", "replications"]
    highs = [stats.ttest_1samp(rates, 0).confidence_interval().high for rates in RATES]
    assert (points["mean"] + points["ci"]).tolist() == approx(highs)
    [point] = netsim.paired_difference(table, "relay.power_db", 5).to_dict("records")
    expected = stats.ttest_rel(RATES[1], RATES[0]).confidence_interval()
    assert point["mean"] + point["ci"] == approx(expected.high)


def test_one_run_picked_from_each_point_keeps_the_points_apart():
    assert netsim.intervals(table_of().iloc[[0, 4]])["mean"].tolist() == [1.0, 2.5]


def test_joined_sweeps_are_not_pooled_in_silence():
    first = table_of()
    other_key = pd.concat([first, first.assign(**{"policy.size": 3.0})])
    assert netsim.intervals(other_key)["replications"].tolist() == [3] * 4
    other_seeds = pd.concat([first, first.assign(seed=first["seed"] + 1)])
    assert netsim.intervals(other_seeds)["replications"].tolist() == [6] * 2

    cases = pd.concat([first.assign(case="a"), first.assign(case="b")])
    with pytest.warns(netsim.Notice, match="column that tells them apart"):
        netsim.intervals(cases)
    cases.insert(0, "case", cases.pop("case"))
    assert netsim.intervals(cases)["replications"].tolist() == [3] * 4


@pytest.mark.parametrize(
    ("values", "baseline"),
    [
        ((0.1 + 0.2, 0.4), 0.3),
        ((0.3, 0.4), np.float32(0.3)),
        ((0.1 + 0.2 - 0.3, 0.4), 0),
        ((1e-12, 2e-12), 1e-12),
        ((10**9, 10**9 + 1), 10**9),
        (("0.3", "auto"), 0.3),
        ((None, 5), None),
        ((None, 5), "none"),
        ((None, 5), math.inf),
        ((False, True), False),
        (("[1, 2]", "[2, 1]"), (1, 2)),
        (("table_of", "tdbc"), table_of),
    ],
)
def test_a_baseline_is_found_as_the_user_would_write_it(values, baseline):
    points = netsim.paired_difference(table_of("policy.x", values), "policy.x", baseline)
    assert points["mean"].tolist() == approx([1.1])


def test_a_missing_baseline_lists_the_values():
    with pytest.raises(netsim.InputError, match=r"= 0.31. Its values are: 0.3, none\.$"):
        netsim.paired_difference(table_of("policy.x", (0.1 + 0.2, None)), "policy.x", 0.31)
    with pytest.raises(netsim.InputError, match="load_sweep reads a folder"):
        netsim.intervals("results/sweep")


@pytest.mark.parametrize("outages", [0, 1, 5])
def test_equal_counts_of_rare_outages_get_the_poisson_limit(outages):
    table = table_of().assign(slots=1100, warmup=100, outage_probability=outages / 1000)
    point = netsim.intervals(table, "outage_probability").iloc[0]
    limit = (point["mean"] + point["ci"]) * 3000
    assert stats.poisson.cdf(3 * outages, limit) == approx(0.025)
    paired = netsim.paired_difference(table, "relay.power_db", 5, "outage_probability")
    assert paired["ci"].tolist() == approx([point["ci"]])


@pytest.mark.parametrize(
    ("field", "width"),
    [
        ("outage_probability", "outage_probability_ci"),
        ("loss_probability", "loss_probability_ci"),
        ("loss_probability_12", "loss_probability_ci_12"),
    ],
)
def test_runs_that_allow_for_bursts_of_rare_events_keep_that_when_pooled(field, width):
    table = table_of().assign(slots=1000, **{field: 0.0, width: 0.3})
    assert netsim.intervals(table, field)["ci"].tolist() == approx([0.1, 0.1])


@pytest.mark.parametrize("field", ["loss_probability", "violation_probability"])
def test_a_common_event_gets_students_interval_and_the_table_names_its_field(field):
    first = np.array([0.0600, 0.0601, 0.0602])
    second = first + np.array([0.0005, 0.0006, 0.0007])
    table = table_of().assign(**{field: np.r_[first, second], f"{field}_ci": 0.004})
    paired = netsim.paired_difference(table, "relay.power_db", 5, field)
    points = netsim.intervals(table, field)
    expected = stats.ttest_rel(second, first).confidence_interval()
    assert paired["mean"][0] - paired["ci"][0] == approx(expected.low) and expected.low > 0
    expected = stats.ttest_1samp(first, 0).confidence_interval()
    assert points["mean"][0] + points["ci"][0] == approx(expected.high)
    assert field in paired.to_string() and field in points.to_string()


@pytest.mark.parametrize(
    ("field", "value", "own_width"),
    [
        ("sum_rate", 0.1 + 0.7, 0.01),
        ("rate_21", 0.0, 0.0),
        ("loss_probability", 0.0, math.nan),
        ("loss_probability", 0.001, 0.001),
        ("outage_probability", 0.002, 0.003),
    ],
)
def test_replications_that_are_all_equal_get_no_interval(field, value, own_width):
    table = table_of().assign(slots=1000, sum_rate=0.8)
    table = table.assign(**{field: value, f"{field}_ci": own_width})
    assert netsim.intervals(table, field)["ci"].isna().all()
    assert netsim.paired_difference(table, "relay.power_db", 5, field)["ci"].isna().all()


class Seeded(netsim.Link):
    def start(self):
        self.own = np.random.default_rng(0)

    def gain(self, faded):
        return self.own.exponential()


def test_a_class_that_seeds_its_own_generator_earns_no_interval():
    scenario = netsim.Scenario(slots=50, link1=Seeded, link2=Seeded, policy="mabc")
    table = netsim.sweep(scenario, replications=3, jobs=1)
    assert table["sum_rate"].nunique() == 1 and netsim.intervals(table)["ci"].isna().all()


def test_a_list_of_fields_is_refused():
    table = pd.DataFrame({"replication": [0, 1], "a": [1.0, 2.0], "b": [3.0, 5.0]})
    with pytest.raises(netsim.InputError, match="the name of one result"):
        netsim.intervals(table, ["a", "b"])
