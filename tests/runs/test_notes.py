"""netsim checks that the bits add up, and whatever makes a result wrong stays in its `note`."""

import numpy as np
import pandas as pd
import pytest
from helpers import summary
from matplotlib.figure import Figure

import netsim
from netsim import Scenario
from netsim.analysis.balance import BitBalance
from netsim.analysis.means import point_means
from netsim.model.layout import Layout

PRESSURE = {"name": "back-pressure", "size": 10}


class Freshest(netsim.User):
    """Keeps one packet, by a private means that netsim cannot count."""

    def end_slot(self):
        self._netsim.queue.level = min(self.queue, 1.0)


def leaky(**keys):
    user = {"node": Freshest, "traffic": {"rate": 0.8}}
    return Scenario(
        slots=1500, one_way=True, packets={"buffer": 4}, policy="max-link", user1=user, **keys
    )


def widths(fields):
    return [value for key, value in fields.items() if "_ci" in key]


def test_a_run_whose_bits_do_not_add_up_says_so_everywhere(here, command):
    with pytest.warns(netsim.Notice):
        run = netsim.simulate(leaky(), out="run")
    trace = run.trace
    due = (trace["arrival1"] - trace["in1"]).cumsum()
    first = (due != trace["user_q1"]).idxmax()
    words = f"slot {first}: the bits do not add up. User 1's queue holds 1 bits/symbol"
    saved = netsim.load_run("run")
    for found in run.summary, saved.summary, saved.statistics(), saved.statistics(700, 1400):
        assert found["note"].count(words) == 1
        assert not found["steady"] and set(widths(found)) == {None}
    assert saved.statistics()["note"] == run.summary["note"]
    assert "do not add up" in " ".join(command("show", "run")[1].split())
    assert "warning" in netsim.plot_delay_tail(saved, ax=Figure().subplots()).get_title()


def test_a_resumed_sweep_warns_again(here, command):
    for _ in "made", "resumed":
        with pytest.warns(netsim.Notice) as notices:
            table = netsim.sweep(leaky(), {"snr_db": [5, 10]}, out="sweep", jobs=1)
        told = [str(notice.message) for notice in notices]
        assert len(told) == len(set(told)) and any("do not add up" in text for text in told)
    for rows in table, pd.read_csv("sweep/results.csv"):
        assert point_means(rows)["note"].str.contains("do not add up").tolist() == [True, True]
    assert "do not add up" in " ".join(command("show", "sweep")[1].split())
    with pytest.warns(netsim.Notice, match="2 of 2 runs have a warning"):
        assert "warning" in netsim.plot_sweep(table, ax=Figure().subplots()).get_title()
    with pytest.warns(netsim.Notice, match="2 of 2 runs have a warning"):
        netsim.intervals(table)


def test_a_warning_is_not_hidden_by_another_replications_remark():
    notes = ["A remark.", "B1 grows. Warning: it is wrong.", "B1 grows.", None]
    columns = {"snr_db": [0, 0, 5, 5], "replication": [0, 1, 0, 1], "note": notes}
    findings = ["disagrees", "not-steady warning", "not-steady", None]
    table = pd.DataFrame(columns | {"findings": findings})
    assert point_means(table)["note"].fillna("").tolist() == [notes[1], ""]


def test_overspending_is_noted_and_keeps_the_intervals():
    def lavish(state):
        return netsim.Decision(3 if state.slot % 2 == 0 else 6, power1=50.0)

    with pytest.warns(netsim.Notice, match="overspends"):
        run = netsim.simulate(Scenario(slots=600, power_control=True, policy=lavish), "simpy")
    for found in run.summary, run.statistics(100):
        assert "Warning: the policy overspends: user1 spends 25" in found["note"]
        assert found["sum_rate_ci"] > 0


@pytest.mark.parametrize(
    "keys",
    [
        {"user1": {"traffic": {"rate": 1e6, "packet": 0.1}}, "policy": PRESSURE},
        {"user2": {"traffic": {"rate": 3e-6, "packet": 1e-6}}, "snr_db": -50},
        {"packets": {"size": 0.1, "most": 50}, "relay": {"count": 3}, "policy": PRESSURE},
        {"relay": {"count": 3, "buffer1": 0.7}, "snr_db": 90, "policy": PRESSURE},
    ],
)
def test_rounding_gives_no_warning(keys):
    assert "Warning" not in (summary(Scenario(slots=100_000, **keys))["note"] or "")


def test_the_balance_finds_the_slot_across_blocks():
    log = dict.fromkeys(("in1", "in2", "out1", "out2", "q1", "q2"), np.zeros(5))
    balance = BitBalance(Layout())
    balance.check(range(5), log | {"in2": np.ones(5), "q2": np.arange(1.0, 6)})
    assert balance.warnings == []
    balance.check(range(5, 10), log | {"q1": np.array([0, 0, 0, 1e-9, 0])})
    assert [str(warning).partition(" bits/")[0] for warning in balance.warnings] == [
        "slot 8: the bits do not add up. B1 holds 1e-09",
        "slot 5: the bits do not add up. B2 holds 0",
    ]
    with pytest.raises(netsim.SimulationError, match="slot 15: the simulation stopped"):
        balance.check(range(10, 20), log)
