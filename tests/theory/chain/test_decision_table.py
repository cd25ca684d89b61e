import numpy as np
import pandas as pd
import pytest
from helpers import BURSTY, SHADOW, example
from pytest import approx

import netsim
from netsim import Decision

FLOWS = ["in1", "in2", "out1", "out2"]
ONE_WAY = netsim.Scenario(one_way=True, snr_db=5, packets={"buffer": 2}, slots=12_000)


def forward_first(state):
    return Decision(5 if min(state.q1, state.cr2) > 0 else 1)


def hesitant(state):
    if state.q1:
        return Decision(5 if state.coin < 0.25 else 0)
    return Decision(1)


def test_a_small_rule_worked_by_hand():
    """Link 1 works with a chance p, and link 2 always. B1 is full in 4 p / (1 + 4 p) of slots."""
    p = np.exp(-0.1)
    keys = {"snr_db": 10, "link2": {"fading": "constant"}, "policy": hesitant}
    table = netsim.decision_table(ONE_WAY.updated(keys))
    empty = 1 / (1 + 4 * p)
    full = 1 - empty
    capacities = ["c1r", "c2r", "cr", "cr1", "cr2"]
    assert list(table) == ["q1", *capacities, "mode", *FLOWS, "chance", "share"]
    by_hand = {  # q1, c1r, mode, in1 and out1: chance and share
        (0, 0, 1, 0, 0): (1, empty * (1 - p)),
        (0, 1, 1, 1, 0): (1, empty * p),
        (1, 0, 0, 0, 0): (0.75, full * (1 - p) * 0.75),
        (1, 0, 5, 0, 1): (0.25, full * (1 - p) * 0.25),
        (1, 1, 0, 0, 0): (0.75, full * p * 0.75),
        (1, 1, 5, 0, 1): (0.25, full * p * 0.25),
    }
    rows = table.groupby(["q1", "c1r", "mode", "in1", "out1"])
    assert list(rows.groups) == list(by_hand)
    chances, shares = zip(*by_hand.values(), strict=True)
    assert rows["chance"].min().tolist() == approx(chances, rel=1e-12)
    assert rows["chance"].max().tolist() == approx(chances, rel=1e-12)
    assert rows["share"].sum().tolist() == approx(shares, rel=1e-12)


def choosy(state):
    return Decision(1 if state.gain1 > 1 + state.q1 else 5)


def test_a_threshold_on_a_gain_gives_the_chance_of_passing_it():
    table = netsim.decision_table(ONE_WAY.updated({"policy": choosy}))
    receiving = table[(table["mode"] == 1) & (table["cr"] == 1)]
    link_works = np.exp(-(10**-0.5))
    expected = np.exp(-1 - receiving["q1"]) / link_works
    assert set(receiving["q1"]) == {0, 1, 2}
    assert receiving["chance"].tolist() == approx(expected.tolist(), rel=0.03)


def on_even_slots(state):
    return forward_first(state) if state.slot % 2 == 0 else Decision(0)


def in_turn(state):
    return Decision(6 if state.q1 + state.q2 > 1 else 3, 0.3)


def user(**traffic):
    return {"traffic": traffic, "buffer": 2}


TWO_WAY = {"one_way": False, "packets.most": 2, "snr_db": 8}
TARGET = {"policy": {"name": "delay-target", "mean_delay": 2}}
CASES = {
    "both orders of mode 3": TWO_WAY | {"policy": in_turn},
    "Markov links": {"policy": forward_first, "link1": SHADOW, "link2": BURSTY},
    "periodic": {"policy": on_even_slots, "user1": user(kind="periodic", period=4)},
    "on-off": {
        "policy": "back-pressure",
        "packets.size": 0.5,
        "user1": user(kind="on-off", rate=0.1, mean_on=2, mean_off=3),
    },
    "delay-target": {"one_way": False, "packets": {"size": 1}} | TARGET,
    "mdp": {
        "policy": {"name": "mdp", "goal": "loss_probability", "limits": {"energy_relay": 0.5}},
        "link1": SHADOW,
        "user1": user(kind="periodic", period=4),
    },
}


def seen_in(run):
    """A trace with each slot's situation, as the policy saw it."""
    trace = run.trace.copy()
    packets = run.scenario.packets
    snr1, snr2 = 10 ** (run.scenario.snr_db / 10) * trace[["gain1", "gain2"]].to_numpy().T
    for name, snr in ("c1r", snr1), ("cr2", snr2):
        trace[name] = np.minimum(np.log2(1 + snr) // packets.size, packets.most) * packets.size
    trace[["q1", "q2"]] = trace[["q1", "q2"]].shift(fill_value=0)
    if "user_q1" in trace:
        trace["user_q1"] += trace["in1"]
    return trace.assign(phase=trace["slot"] % 4)[1000:]  # the first states may never return


@pytest.mark.parametrize("case", CASES)
def test_the_shares_are_the_frequencies_in_a_trace(case):
    scenario = ONE_WAY.updated(CASES[case])
    table = netsim.decision_table(scenario)
    assert table["share"].sum() == approx(1, rel=1e-12)
    delivered = table["share"] @ (table["out1"] + table["out2"])
    assert delivered == approx(netsim.solve(scenario).sum_rate, rel=1e-9)
    situation = list(table)[: list(table).index("mode")]
    assert table.groupby(situation)["chance"].sum().to_numpy() == approx(1)
    assert not table.duplicated([*situation, "mode", *FLOWS]).any()

    engine = "simpy" if callable(scenario.policy.name) else "compiled"  # whichever is quicker
    trace = seen_in(netsim.simulate(scenario, engine))
    columns = [name for name in table if name in trace and name not in ("c2r", "cr", "cr1")]
    counts = trace.groupby(columns).size()
    expected = len(trace) * table.groupby(columns)["share"].sum()
    assert counts.index.isin(expected.index).all()
    # Five standard deviations, of which memory may double the square.
    errors = counts.reindex(expected.index, fill_value=0) - expected
    assert (errors.abs() <= 5 * np.sqrt(2 * expected) + 2).all()


def test_the_best_policy_flips_a_coin_to_meet_its_limit():
    table = netsim.decision_table(ONE_WAY.updated(CASES["mdp"]))
    assert 10**0.5 * table.query("out1 > 0")["share"].sum() == approx(0.5, rel=1e-9)
    assert table["chance"].between(0.001, 0.999).any()


def test_a_memory_has_a_column():
    table = netsim.decision_table(ONE_WAY.updated({"policy": example("battery", "battery")}))
    assert set(table["memory_charge"]) == {0, 1, 2, 3}
    sends = table[["q1", "cr2", "memory_charge"]].min(axis=1) > 0
    assert ((table["mode"] == 5) == sends).all()


def test_only_the_numbers_of_a_memory_that_change_have_columns():
    def alternating(state, modes=np.array([1, 5]), last=(np.zeros(3, int), 7)):  # noqa: B008
        last[0][2] = 1 - last[0][2]
        return Decision(modes[last[0][2]])

    table = netsim.decision_table(ONE_WAY.updated({"policy": alternating}))
    assert [name for name in table if "memory" in name] == ["memory_last_0_2"]
    assert table.groupby("memory_last_0_2")["mode"].mean().tolist() == [5, 1]


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"relay.count": 2}, "is for one relay, and relay.count is 2"),
        ({"packets": None}, "needs packets"),
        ({"packets": {"size": 1}}, "needs finite buffers"),
        ({"policy": "two-hop"}, "two-hop follows the slot's number"),
        ({"policy": on_even_slots}, "looks at the slot's number"),
        ({"policy": forward_first, "link1.doppler": 0.01}, "correlated or measured fading"),
        ({"policy": forward_first, "packets.buffer": 20_000}, "20,001 states"),
    ],
)
def test_a_network_without_a_table_is_refused(keys, reason):
    with pytest.raises(netsim.InputError, match=reason):
        netsim.decision_table(ONE_WAY.updated(keys))


def test_the_command_exports_the_table(command, here):
    sets = "--set", "packets.buffer=2", "--set", "policy.name=back-pressure"
    status, printed, _ = command("solve", *sets, "--table", "new/table.csv")
    assert status == 0 and printed == command("solve", *sets)[1]
    table = netsim.decision_table(netsim.Scenario(packets={"buffer": 2}, policy="back-pressure"))
    pd.testing.assert_frame_equal(pd.read_csv("new/table.csv"), table)

    status, _, errors = command("solve", *sets, "--table", "table.xlsx")
    assert status == 2 and "Name it table.csv" in errors
    assert command("solve", "--table", "fluid.csv")[0] == 2
    assert not (here / "fluid.csv").exists()


@pytest.mark.parametrize("call", [netsim.solve, netsim.decision_table])
def test_a_notice_points_to_the_users_line(call):
    with pytest.warns(netsim.Notice, match="derived for unlimited buffers") as caught:
        call(ONE_WAY)
    assert caught[0].filename == __file__
