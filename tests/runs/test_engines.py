"""What must hold for every run, on either engine."""

import math

import numpy as np
import pandas as pd
import pytest
from helpers import delays_from_curves, network, summary, unit_links
from pytest import approx

import netsim
from netsim import Decision, Scenario

ENGINES = ["simpy", "compiled"]
FORMS = "unbuffered", "buffered", "tuned"
POLICIES = [
    "optimal", "three-mode", {"weights": [1, 2]}, {"name": "back-pressure", "size": 7},
    *({"name": n, "form": f} for n in ("two-way", "tdbc", "mabc") for f in FORMS),
]  # fmt: skip


def random_scenario(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    bursty = {"kind": "on-off", "rate": 0.7, "packet": 0.3, "mean_on": 5, "mean_off": 9}
    fadings = {}, {"doppler": 0.05}, {"fading": "nakagami", "m": 2}, {"fading": "constant"}
    return network(
        *rng.uniform(0, 20, 3), *rng.uniform(-6, 6, 2), slots=2500, seed=seed,
        policy=POLICIES[seed % len(POLICIES)],
        relay={f"buffer{j}": pick(None, None, 0.3, 6) for j in "12"},
        **{f"user{j}": {"traffic": pick(None, None, {"rate": 0.6}, bursty)} for j in "12"},
        **{f"link{j}": pick(*fadings) for j in "12"},
    )  # fmt: skip


@pytest.mark.parametrize("seed", range(39))
def test_random_runs(seed):
    scenario = random_scenario(seed)
    run, other = (netsim.simulate(scenario, engine) for engine in ENGINES)
    trace, s = run.trace, run.summary
    pd.testing.assert_frame_equal(trace, other.trace, check_exact=True)
    assert s == other.summary | {"engine": "simpy"}

    for j, direction in (1, 12), (2, 21):
        inflow, outflow, queue = (trace[f"{name}{j}"].to_numpy() for name in ("in", "out", "q"))
        assert queue == approx(np.cumsum(inflow - outflow), abs=1e-8)
        assert (
            0 <= queue.min() <= queue.max() <= (getattr(scenario.relay, f"buffer{j}") or math.inf)
        )
        assert not (inflow * trace["out1"] + inflow * trace["out2"]).any()  # half duplex
        assert (s[f"backlog_{j}"], s[f"rate_{direction}"]) == approx((queue[-1], outflow.mean()))

        delays = run.delays.query(f"direction == {direction}").set_index("delay")["bits"]
        expected = delays_from_curves(inflow, outflow)
        assert delays.sub(expected, fill_value=0).to_numpy() == approx(0, abs=1e-6)
        # Little's identity, with the bits still queued counted up to the end.
        queued = np.diff(np.r_[0, (np.cumsum(inflow) - outflow.sum()).clip(0)])
        waited = (delays * delays.index).sum() + queued @ (len(trace) - np.arange(len(trace)))
        assert queue.sum() == approx(waited)

        if getattr(scenario, f"user{j}").traffic:
            arrivals = trace[f"arrival{j}"].to_numpy()
            assert arrivals.sum() == approx(outflow.sum() + queue[-1] + s[f"user_backlog_{j}"])
            total = run.total_delays.query(f"direction == {direction}").set_index("delay")["bits"]
            expected = delays_from_curves(arrivals, outflow)
            assert total.sub(expected, fill_value=0).to_numpy() == approx(0, abs=1e-6)


def by_timetable(state, modes):
    return Decision(modes[state.slot], 1.0)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_trace_worked_out_on_paper(engine):
    """All powers are 1, so gains of 1, 3, 7 and 15 give 1, 2, 3 and 4 bits/symbol."""
    scenario = Scenario(
        slots=7, user1={"power_db": 0}, user2={"power_db": 0}, relay={"power_db": 0, "buffer1": 4},
        link1={"fading": [7, 3, 1, 1, 1, 3, 1]}, link2={"fading": [1, 12, 1, 3, 1, 15, 1]},
        policy={"name": by_timetable, "params": {"modes": [1, 3, 6, 2, 0, 4, 5]}},
    )  # fmt: skip
    run = netsim.simulate(scenario, engine)
    expected = {
        "in1": [3, 1, 0, 0, 0, 0, 0],  # in slot 1, B1 has room for only 1 of C1r = 2
        "in2": [0, 2, 0, 2, 0, 0, 0],  # Cr - C1r = 4 - 2
        "out1": [0, 0, 1, 0, 0, 0, 1],
        "out2": [0, 0, 1, 0, 0, 2, 0],
        "q1": [3, 4, 3, 3, 3, 3, 2],
        "q2": [0, 2, 1, 3, 3, 1, 1],
    }
    for column, values in expected.items():
        assert run.trace[column].tolist() == approx(values), column
    assert run.trace["t"].notna().tolist() == [n == 1 for n in range(7)]
    delays = [[12, 2, 1], [12, 6, 1], [21, 1, 1], [21, 2, 1], [21, 4, 1]]
    assert run.delays.to_numpy() == approx(np.array(delays))
    s = run.summary
    assert (s["delay_mean"], s["delay_p50_21"], s["delay_max_12"]) == approx((3, 2, 6))
    assert (s["sum_rate"], s["share_m0"], s["queue_mean_1"]) == approx((5 / 7, 1 / 7, 3))


@pytest.mark.filterwarnings("ignore:the run is longer")
@pytest.mark.parametrize("policy", ["optimal", "three-mode", "mabc"])
def test_swapping_the_users_swaps_the_directions(policy):
    gains = np.random.default_rng(0).exponential([[1], [0.7]], (2, 500))

    def result(a, b):
        links = {"link1": {"fading": gains[a]}, "link2": {"fading": gains[b]}}
        users = {"user1": {"power_db": 8 + 3 * a}, "user2": {"power_db": 8 + 3 * b}}
        return summary(Scenario(policy=policy, **links, **users))

    one, other = result(0, 1), result(1, 0)
    assert (one["rate_12"], one["rate_21"]) == approx(
        (other["rate_21"], other["rate_12"]), rel=0.003
    )


def test_one_seed_fixes_the_fading_and_a_longer_run_starts_with_the_shorter():
    base = Scenario(slots=40_000, link2={"doppler": 0.01}, user1={"traffic": {}})
    state = np.random.get_state()[1].copy()
    long, gains = netsim.simulate(base), ["gain1", "gain2"]
    assert netsim.simulate(base.updated({"slots": 17_001})).trace.equals(long.trace[:17_001])
    other = base.updated({"policy": {"name": "back-pressure", "size": 3}, "user1.traffic": None})
    assert netsim.simulate(other).trace[gains].equals(long.trace[gains])
    held = netsim.simulate(base.updated({"policy": "tdbc"})).trace
    assert held[gains][::3].equals(long.trace[gains][::3])
    assert summary(base) == long.summary
    assert summary(base.updated({"seed": 2}))["sum_rate"] != long.summary["sum_rate"]
    assert (np.random.get_state()[1] == state).all()


@pytest.mark.parametrize("rate", [0.1, 0.25])
def test_the_queueing_formula(rate):
    user = {"traffic": {"rate": rate}}
    s = summary(unit_links(user1=user, user2=user, policy={"name": "tdbc", "form": "buffered"}))
    wait = 3 / (2 * (1 - 3 * rate)) - 0.5
    assert (s["delay_mean_12"], s["delay_mean_21"]) == approx((2, 1))
    assert (s["total_delay_mean_12"], s["total_delay_mean_21"]) == approx(
        (wait + 2, wait + 1), rel=0.03
    )


def breaks_in_slot_17000(state, mode: float, t: float, rate: float):
    return Decision(mode, t, 1.0, rate) if state.slot == 17_000 else Decision(0)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "wrong",
    [{"mode": 7}, {"mode": -1}, {"mode": 2.5}, {"t": 1.1}, {"rate": -1}, {"rate": -math.inf}],
)
def test_an_impossible_decision_names_the_slot(engine, wrong):
    policy = {"name": breaks_in_slot_17000, "params": {"mode": 3, "t": 0.5, "rate": 1} | wrong}
    with pytest.raises(netsim.SimulationError, match="slot 17000: "):
        netsim.simulate(Scenario(slots=17_001, policy=policy), engine)


def not_a_number(state):
    return Decision(1, rate1=math.nan if state.slot == 3 else 1.0)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_rate_of_nan_is_impossible(engine):
    with pytest.raises(netsim.SimulationError, match=r"slot 3: .*nan"):
        netsim.simulate(Scenario(slots=9, policy=not_a_number), engine)


def forgets_to_return(state):
    if state.slot != 3:
        return Decision(1)


@pytest.mark.parametrize("engine", ENGINES)
def test_no_decision_is_impossible(engine):
    with pytest.raises(netsim.SimulationError, match="slot 3: the policy returned None"):
        netsim.simulate(Scenario(slots=9, policy=forgets_to_return), engine)


def overreach(state):
    return Decision(1, rate1=1.5 if state.slot % 2 else 0.5)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_rate_above_the_capacity_is_an_outage(engine):
    run = netsim.simulate(unit_links(slots=10, policy=overreach), engine)
    assert run.trace["outage1"].tolist() == [0, 1.5] * 5
    assert (run.summary["outages_12"], run.summary["backlog_1"]) == (5, 2.5)
