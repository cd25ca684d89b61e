"""The slot's description and the statistics, for one way, packets and many relays."""

import re

import netsim
from netsim.viewer.envelope import Envelope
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

    slot, tables = describe_slot(envelope, 300), Subject([run]).statistics(0, 400)[0]
    assert f"B1 (peak {queues.max(axis=None):.0f})" in slot
    assert re.search(f'"chosen"><td[^>]*>relay {row["relay"]:.0f}<', slot)
    levels = re.findall(r">relay \d</td><td>[^<]*</td><td>[^<]*</td><td>(\d+)<", slot)
    assert list(map(int, levels)) == queues.iloc[299].tolist()
    assert "Outage probability</td><td>0, at most 0.0" in tables
    assert not re.search("B2|2 to 1|M[2346]", re.sub("<.*?>", " ", slot + tables))
