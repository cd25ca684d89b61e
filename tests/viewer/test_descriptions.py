"""The slot's description and the statistics, for one way, packets and many relays."""

import re

from helpers import ROOT

import netsim
from netsim.support.tables import ReportTable
from netsim.viewer import standalone
from netsim.viewer.envelope import Envelope
from netsim.viewer.frame import Frame
from netsim.viewer.packet_steps import find_steps
from netsim.viewer.side_by_side import side_by_side
from netsim.viewer.slot_panel import describe_slot
from netsim.viewer.subject import Subject


def test_many_relays_one_way_in_packets():
    scenario = netsim.Scenario(
        slots=400, one_way=True, packets={"size": 1}, relay={"count": 9}, policy="max-link"
    )
    run = netsim.simulate(scenario, "simpy")
    envelope, row = Envelope(run), run.trace.iloc[300]
    queues = run.trace[[f"q1_relay{k}" for k in range(1, 10)]]
    drawn = envelope.overview().mean
    assert drawn["fullest1"].tolist() == queues.max(axis=1).tolist()
    assert drawn["emptiest1"].tolist() == queues.min(axis=1).tolist()

    slot, tables = describe_slot(envelope, 300), Subject([run]).statistics(0, 400)
    assert f"B1 (peak {queues.max(axis=None):.0f})" in slot
    assert re.search(f'"chosen"><td[^>]*>relay {row["relay"]:.0f}<', slot)
    levels = re.findall(r">relay \d</td><td>[^<]*</td><td>[^<]*</td><td>(\d+)<", slot)
    assert list(map(int, levels)) == queues.iloc[299].tolist()
    assert "Outage probability</td><td>0, at most 0.0" in tables
    assert not re.search("B2|2 to 1|M[2346]", re.sub("<.*?>", " ", slot + tables))


def always_up(state):
    return netsim.Decision(3)


def test_the_links_states_share_a_panel():
    link = {"fading": "markov", "gains": [0.1, 1], "transitions": [[0.5, 0.5], [0.5, 0.5]]}
    scenario = netsim.Scenario(slots=50, link1=link, link2=link, policy=always_up)
    run = netsim.simulate(scenario, "simpy")
    envelope = Envelope(run)
    assert [curve.label for curve in envelope.curves("states")] == ["link 1", "link 2"]
    assert envelope.overview().mean["link_state2"].tolist() == (run.trace["gain2"] == 1).tolist()


def test_a_page_says_why_it_names_no_packets(monkeypatch):
    released = netsim.load_run(ROOT / "tests" / "data" / "0a28164_tracked_run")
    tracked = netsim.Scenario(slots=50, packets={"track": True}, policy=always_up)
    run = netsim.simulate(tracked)
    monkeypatch.setattr(standalone, "MOST_TRANSMISSIONS", 10)
    subject = Subject([released, run])
    frame = Frame(subject, "")
    for number in 1, 2:
        standalone._add_packets(frame, subject, number, 0, 50)
    assert "did not record them" in frame.networks[0].text
    assert f"Try --slots 0:{run.transmissions()['slot'][10]}." in frame.networks[1].text

    packet = released.packets().query("fate == 'delivered'").iloc[0]
    steps = find_steps(subject, f"1:{packet['id']}")
    assert steps.slots == [packet["created"], packet["left"]]
    assert steps.words == ["created", "delivered"]


def test_two_reports_are_joined_row_by_row():
    first = [("Rate", "1", "2"), ("  maximum", "3", "4"), ("Delay", "5", "6"), ("  maximum", "7")]
    second = [("Rate", "a"), ("  theory", "b"), ("Outage", "c"), ("Delay", "d"), ("  maximum", "e")]
    means, own, *sentences = side_by_side(
        [ReportTable(["Means", "both", "1 to 2"], first), "Steady."],
        [ReportTable(["Means", "1 to 2"], second), ReportTable(["Own", ""], [("x", "f")]), "Not."],
    )
    assert means.header == ["Means", "Run 1: both", "1 to 2", "Run 2: 1 to 2"]
    assert means.rows == [
        ["Rate", "1", "2", "a"],
        ["  maximum", "3", "4", ""],
        ["  theory", "", "", "b"],
        ["Outage", "", "", "c"],
        ["Delay", "5", "6", "d"],
        ["  maximum", "7", "", "e"],
    ]
    assert (own.header, own.rows) == (["Own", "Run 1", "Run 2"], [["x", "", "f"]])
    assert sentences == ["Run 1: Steady.", "Run 2: Not."]
