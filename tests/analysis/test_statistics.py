import numpy as np
import pandas as pd
import pytest
from helpers import delays_from_curves, network, summary
from pytest import approx
from scipy import stats

import netsim
from netsim import Decision, Scenario

PRESSURE = {"name": "back-pressure", "size": 10}


def test_the_summary_follows_from_the_trace_after_the_warmup():
    run = netsim.simulate(Scenario(slots=70_000, warmup=20_500))
    s, trace, kept = run.summary, run.trace, run.trace[20_500:]
    assert s["sum_rate"] == approx((kept["out1"] + kept["out2"]).mean())
    assert s["share_m3"] == approx((kept["mode"] == 3).mean())
    assert (s["queue_mean_2"], s["queue_max_2"]) == approx((kept["q2"].mean(), kept["q2"].max()))
    bits = delays_from_curves(trace["in1"].to_numpy(), trace["out1"].to_numpy(), first=20_500)
    assert s["delay_mean_12"] == approx(np.average(bits.index, weights=bits))
    for percent in 50, 95, 99:
        assert s[f"delay_p{percent}_12"] == (bits.cumsum() >= percent / 100 * bits.sum()).idxmax()
    assert s["delay_max_12"] == bits.index.max()


def test_the_papers_policy_is_never_called_steady():
    s = summary(Scenario(slots=100_000))
    assert (s["steady"], s["delay_mean_ci"]) == (False, None)
    assert "grows with the run's length" in s["note"] and "backlog" in s["note"]


def threshold(state, mu: float):
    return Decision(3 if (1 - mu) * state.cr >= mu * (state.cr1 + state.cr2) else 6)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(
    ("mu", "verdict"), [(0.39, "B1 grows by"), (0.398183, "so the delays"), (0.41, None)]
)
def test_steady_tells_drift_and_wandering_from_settling(mu, verdict, seed):
    s = summary(
        Scenario(slots=200_000, seed=seed, policy={"name": threshold, "params": {"mu": mu}})
    )
    assert s["steady"] == (verdict is None)
    assert verdict is None or verdict in s["note"]


def test_an_overloaded_run_names_its_queue_and_stops_at_the_limit(monkeypatch):
    overloaded = Scenario(
        slots=100_000, user2={"traffic": {"rate": 3}}, relay={"buffer1": 9, "buffer2": 9}
    )
    s = summary(overloaded)
    assert s["note"].startswith("User 2's queue grows by")
    assert float(s["note"].split()[5]) == approx(3 - s["rate_21"], rel=0.02)
    monkeypatch.setattr("netsim.analysis.fifo.LONGEST_WAIT", 20_000)
    with pytest.raises(netsim.SimulationError, match="user 2's queue keeps growing"):
        summary(overloaded)


def test_a_run_that_delivers_nothing_has_no_delay():
    s = summary(Scenario(slots=1000, relay={"buffer1": 0, "buffer2": 0}))
    assert (s["sum_rate"], s["delay_mean"], s["delay_p99_21"]) == (0, None, None)


def test_intervals_cover_the_mean_of_many_runs():
    runs = pd.DataFrame(summary(network(slots=20_000, seed=n, policy=PRESSURE)) for n in range(300))
    for field in "sum_rate", "delay_mean":
        covered = (runs[field] - runs[field].mean()).abs() <= runs[f"{field}_ci"]
        assert covered.mean() == approx(0.95, abs=0.04)  # three standard errors


def test_intervals_and_paired_differences_against_scipy():
    vary = {"policy.name": ["tdbc", "mabc"], "relay.power_db": [5, 10]}
    table = netsim.sweep(Scenario(slots=3000), vary, replications=5, jobs=1)
    tdbc, mabc = table["sum_rate"].to_numpy().reshape(2, 2, 5)
    expected = stats.ttest_1samp(tdbc[0], 0).confidence_interval()
    point = netsim.intervals(table).iloc[0]
    assert (point["mean"] - point["ci"], point["mean"] + point["ci"]) == approx(tuple(expected))
    expected = stats.ttest_rel(mabc[1], tdbc[1]).confidence_interval()
    point = netsim.paired_difference(table, "policy.name", "tdbc").iloc[1]
    assert (point["mean"] - point["ci"], point["mean"] + point["ci"]) == approx(tuple(expected))


def test_a_baseline_with_keys_of_its_own_still_pairs():
    columns = {"policy.name": ["tdbc", "optimal"], "policy.form": ["tuned", None], "slots": [9, 9]}
    table = pd.DataFrame(columns | {"replication": 0, "sum_rate": [1.0, 2.5]})
    assert netsim.paired_difference(table, "policy.name", "tdbc")["mean"].tolist() == [1.5]
    with pytest.warns(netsim.Notice, match="no baseline run has their slots"):
        netsim.paired_difference(table.assign(slots=[9, 10]), "policy.name", "tdbc")
