"""The terminal tables for one way, packets and several relays."""

import html
import json
import re

import pandas as pd
import pytest
from pytest import approx

import netsim
from netsim import Scenario, Solution
from netsim.cli import printing

MAX_LINK = {"one_way": True, "packets": {"size": 1, "buffer": 2}, "policy": "max-link"}


def saved(**keys):
    return netsim.simulate(Scenario(slots=600, **keys), "simpy", out="run")


def cells(out, start):
    """The cells of the first line that begins so."""
    line = next(line.strip() for line in out.splitlines() if line.strip().startswith(start))
    return re.split(r"\s\s+", line)


def test_one_way_shows_nothing_of_the_other_direction(command):
    page = saved(one_way=True)._repr_html_()  # a notebook's table
    assert "1 to 2" in page and "backlog" in page and not re.search("2 to 1|both", page)
    shows = [f"show run {part}" for part in ("", "--statistics", "--slots 0:9", "--explain 5")]
    for words in "solve run", "run run --engine simpy", *shows:
        status, out, _ = command(*words.split())
        assert status == 0 and "1" in out
        assert not re.search(
            r"2 to 1|both|^user 2|M[2346]|\b(in2|out2|q2|mu2|c2r|cr1|t|rate_21)\b", out, re.M
        ), words


def test_the_outage_has_its_limit_and_its_theory(command):
    run = saved(**MAX_LINK, user1={"power_db": 50}, relay={"power_db": 50})
    out = command("show", "run")[1]
    assert run.summary["outage_probability"] == 0
    assert cells(out, "Outage probability")[1].startswith("0, at most 0.00")
    theory = [float(line.split()[-1]) for line in out.splitlines() if "theory" in line]
    fields = "sum_rate", "outage_probability", "delay_mean"
    assert theory == approx([run.summary[f"theory_{field}"] for field in fields], rel=1e-3)
    assert ("approximate" in out) == run.summary["theory_approximate"]


@pytest.mark.parametrize("relays", [3, 64])
def test_each_relays_share_and_queue_is_shown_within_100_columns(command, monkeypatch, relays):
    monkeypatch.setenv("COLUMNS", "100")
    run = saved(**MAX_LINK | {"packets": {"size": 1, "buffer": 50}}, relay={"count": relays})
    out = command("show", "run")[1]
    shares = [float(share) / 100 for share in re.findall(r"([\d.]+)%", out)[-relays:]]
    assert shares == approx([(run.trace["relay"] == k + 1).mean() for k in range(relays)], abs=1e-4)

    slots, row = command("show", "run", "--slots", "590:")[1], run.trace.iloc[-1]
    shown = dict(zip(cells(slots, "slot"), cells(slots, "599"), strict=True))
    assert float(shown["relay"]) == row["relay"]
    own = f"q1_relay{shown['relay']}"
    assert float(shown[own if relays == 3 else "q1_relayK"]) == row[own]
    assert f"bid_relay1 to {relays}" in " ".join(slots.split())

    why = command("show", "run", "--explain", 599)[1]
    for k in range(1, relays + 1):
        expected = [row[f"{stem}_relay{k}"] for stem in ("gain1", "gain2", "bid")]
        gain1, gain2, queue, bid = map(float, cells(why, f"relay {k} ")[1:5])
        assert [gain1, gain2, bid] == approx(expected, rel=1e-3)
        assert queue == run.trace[f"q1_relay{k}"][598]
    assert max(map(len, (out + slots + why).splitlines())) <= 100


def test_the_slots_fit_the_terminal_and_the_user_can_choose_the_columns(command, monkeypatch):
    traffic = {"traffic": {"rate": 1}}
    run = saved(policy="back-pressure", user1=traffic, user2=traffic)
    everything = list(run.trace.columns)
    assert cells(command("show", "run", "--slots", "0:99")[1], "slot") == everything  # a pipe
    for width in 30, 60, 80, 110:
        monkeypatch.setenv("COLUMNS", str(width))
        out = command("show", "run", "--slots", "0:99")[1]
        assert max(map(len, out.splitlines())) <= width
        left_out = re.findall(r"characters: (.*)\. Choose", " ".join(out.split()))
        names = cells(out, "slot") + [name for each in left_out for name in each.split(", ")]
        assert sorted(names) == sorted(everything) and {"mode", "q1", "q2"} < set(
            cells(out, "slot")
        )

    monkeypatch.setenv("COLUMNS", "40")
    assert cells(command("show", "run", "--slots", 5, "--columns", "all")[1], "slot") == everything
    out = command("show", "run", "--slots", 50, "--columns", "age1, user_q2", "--csv", "w.csv")[1]
    row = run.window(50, 51, derived=True)[["slot", "age1", "user_q2"]]
    assert list(map(float, cells(out, "50"))) == approx(row.iloc[0].tolist(), abs=1e-3)
    assert list(pd.read_csv("w.csv")) == list(row)
    status, _, err = command("show", "run", "--slots", 5, "--columns", "gian1")
    assert status == 2 and "Did you mean 'gain1'" in err
    assert "Add one of them" in command("show", "run", "--columns", "q1")[2]


def test_a_notebook_shows_the_terminals_rows(command):
    run = saved(**MAX_LINK, delay_bound=2)
    for words, shown in ("show run", run), ("solve run", netsim.solve(run.scenario)):
        rows = re.findall("<tr>(.*?)</tr>", shown._repr_html_())
        in_notebook = [html.unescape(re.sub("<.*?>", " ", row)).split() for row in rows]
        lines = [line.split() for line in command(*words.split())[1].splitlines()]
        assert [row for row in in_notebook if row not in lines and "rate_" not in row[-1]] == []
        assert {"Outage", "Violation"} < {row[0] for row in in_notebook}


def test_a_slot_is_explained_for_the_relay_that_acted(command):
    run = saved(relay={"count": 2}, link1={"mean_gain_db": [5, -5]})
    for slot, row in run.trace[1:40].iterrows():
        why, k = run.explain(slot), int(row["relay"])
        assert (why["relay"], [why["mu1"], why["mu2"]]) == (k, run.solution.thresholds[k - 1])
        assert why["q2"] == run.trace[f"q2_relay{k}"][slot - 1]
        best = max(why[f"lambda{mode}"] for mode in range(1, 7))
        assert why[f"lambda{why['mode']}"] == approx(best, rel=0.01)
    assert f"Slot 39, relay {k}:" in command("show", "run", "--explain", 39)[1]
    assert json.loads(command("show", "run", "--explain", 0, "--json")[1])["q1"] == 0


def test_an_idle_slot_is_explained(command):
    saved(policy=lambda state: netsim.Decision(0))
    assert "left this slot idle" in " ".join(command("show", "run", "--explain", 0)[1].split())


def test_thresholds_by_relay_and_an_approximate_theory(capsys):
    pairs = [[0.25, 0.5]] * 63 + [[0.125, 0.75]]
    found = Solution(sum_rate=1.0, rate_12=1.0, rate_21=0.0, thresholds=pairs, approximate=True)
    printing.print_solution(found, Scenario(), as_json=False)
    out = capsys.readouterr().out
    assert cells(out, "relays 1 to 63")[1:] == ["0.25", "0.5"] and "approximate" in out
    assert cells(out, "relay 64")[1:] == ["0.125", "0.75"]
    printing.print_solution(found, Scenario(one_way=True), as_json=False)
    assert not re.search("mu2|rate_21|0.75", capsys.readouterr().out)
