"""The terminal tables for one way, packets and several relays."""

import json
import re

import pytest
from pytest import approx

import netsim
from netsim import Scenario, Solution
from netsim.cli import tables
from netsim.cli.slots import print_explanation

MAX_LINK = {"one_way": True, "packets": {"size": 1, "buffer": 2}, "policy": "max-link"}


def saved(**keys):
    return netsim.simulate(Scenario(slots=600, **keys), "simpy", out="run")


def cells(out, start):
    """The cells of the first line that begins so."""
    line = next(line.strip() for line in out.splitlines() if line.strip().startswith(start))
    return re.split(r"\s\s+", line)


def test_one_way_shows_nothing_of_the_other_direction(command):
    page = saved(one_way=True)._repr_html_()  # a notebook's table
    assert "rate_12" in page and "backlog_1" in page and not re.search("_21?<", page)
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
def test_each_relays_share_and_queue_is_shown_within_100_columns(command, relays):
    run = saved(**MAX_LINK | {"packets": {"size": 1, "buffer": 50}}, relay={"count": relays})
    out = command("show", "run")[1]
    shares = [float(share) / 100 for share in re.findall(r"([\d.]+)%", out)[-relays:]]
    assert shares == approx([(run.trace["relay"] == k + 1).mean() for k in range(relays)], abs=1e-4)

    slots, row = command("show", "run", "--slots", "590:")[1], run.trace.iloc[-1]
    shown = dict(zip(cells(slots, "slot"), cells(slots, "599"), strict=True))
    assert float(shown["relay"]) == row["relay"]
    if relays == 3:
        queues = [shown[f"q1_relay{k}"] for k in (1, 2, 3)]
    else:
        assert float(shown["q1_relayK"]) == row[f"q1_relay{shown['relay']}"]
        queues = [q for k in range(1, 64, 8) for q in cells(slots, f"B1, relays {k} ")[1:]]
    assert list(map(float, queues)) == [row[f"q1_relay{k + 1}"] for k in range(relays)]
    assert max(map(len, (out + slots).splitlines())) <= 100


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


def test_an_idle_slot_is_explained(capsys):
    why = netsim.simulate(Scenario(slots=1), "simpy").explain(0)
    print_explanation(why | {"mode": 0}, "", one_way=False)
    assert "left this slot idle" in capsys.readouterr().out


def test_thresholds_by_relay_and_an_approximate_theory(capsys):
    pairs = [[0.25, 0.5]] * 63 + [[0.125, 0.75]]
    found = Solution(sum_rate=1.0, rate_12=1.0, rate_21=0.0, thresholds=pairs, approximate=True)
    tables.solution(found, as_json=False, one_way=False)
    out = capsys.readouterr().out
    assert cells(out, "relays 1 to 63")[1:] == ["0.25", "0.5"] and "approximate" in out
    assert cells(out, "relay 64")[1:] == ["0.125", "0.75"]
    tables.solution(found, as_json=False, one_way=True)
    assert not re.search("mu2|rate_21|0.75", capsys.readouterr().out)
