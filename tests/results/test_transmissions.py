"""The table of transmissions, a packet's life, and the packets that an explanation names."""

import copy
import json
import pickle
import shutil

import pandas as pd
import pytest
from helpers import CONSTANT, ROOT
from pyarrow import parquet

import netsim
from netsim import InputError, Scenario
from netsim.results.run import explanation_report, packet_lives
from netsim.support.tables import as_html

COLUMNS = ["slot", "id", "direction", "relay", "hop", "attempt", "decoded"]


class SecondTry(netsim.Link):
    def decodes(self, bits, snr):
        for packet in self.packets:
            packet.tags["<b>by"] = f"[red]{self.state.slot}"
        return self.packets[0].attempts > 1


class Witness(netsim.Link):
    """Loses four packets in ten, and notes all that it is asked about."""

    def start(self):
        self.seen = []

    def decodes(self, bits, snr):
        decoded = self.rng.random() < 0.6
        self.seen += [(self.state.slot, p.id, p.direction, decoded) for p in self.packets]
        return decoded


class GivesUp(netsim.Discipline):
    def drops(self):
        return [packet for packet in self.packets if packet.attempts >= 2]


def forward_first(state):
    return netsim.Decision(5 if state.q1 else 1)


def at_random(state):
    return netsim.Decision(1 + int(6 * state.coin), bid=state.gain1)


TWICE = Scenario(
    slots=10, one_way=True, packets={"track": True}, policy=forward_first,
    link1=CONSTANT | {"node": SecondTry}, link2=CONSTANT | {"node": SecondTry},
)  # fmt: skip
"""Packet n is sent to the relay in slots 4n and 4n + 1, and by the relay in the next two."""
BUSY = Scenario(
    slots=300, packets={"most": 3, "buffer": 5}, relay={"count": 2}, policy=at_random,
    link1=Witness, link2=Witness, buffer1={"discipline": GivesUp},
    user2={"traffic": {"rate": 0.9}, "buffer": 4, "discipline": GivesUp},
)  # fmt: skip


def simulate(scenario, **options):
    return netsim.simulate(scenario, "simpy", **options)


def words(run, slot):
    return " ".join(run.explain(slot, words=True).replace("─", "").split())


def rows_of_twice(slots):
    return [[n, n // 4, 12, 1, 1 + n // 2 % 2, 1 + n % 2, n % 2 == 1] for n in slots]


@pytest.fixture(scope="module")
def busy():
    return simulate(BUSY)


def test_the_table_is_what_the_links_saw(busy):
    table = busy.transmissions()
    assert list(table) == COLUMNS and list(map(str, table.dtypes)) == ["int64"] * 6 + ["bool"]
    seen = sorted(row for node in busy.nodes.values() for row in getattr(node, "seen", ()))
    assert sorted(table[["slot", "id", "direction", "decoded"]].itertuples(False)) == seen
    assert len(seen) > 300 and table["slot"].is_monotonic_increasing
    slots = busy.trace.loc[table["slot"]]
    assert list(table["relay"]) == list(slots["relay"])
    assert list(table["hop"]) == [1 if mode <= 3 else 2 for mode in slots["mode"]]
    assert table["attempt"].equals(table.groupby(["id", "hop"]).cumcount() + 1)
    window = table[table["slot"].between(100, 119)].reset_index(drop=True)
    pd.testing.assert_frame_equal(busy.transmissions(100, 120), window)


def test_every_life_agrees_with_both_tables(busy):
    packets = busy.packets()
    sent = busy.transmissions()
    assert packets["fate"].nunique() == 4
    for packet in packets.groupby(["direction", "fate"]).head(8).itertuples():
        [life] = packet_lives(busy, [packet.id])
        first, *middle, last = life.events
        own = sent.loc[sent["id"] == packet.id, ["slot", "hop", "attempt", "decoded", "relay"]]
        assert [(e.slot, *e[2:]) for e in middle] == list(own.itertuples(False))
        assert len(middle) == packet.attempts_up + packet.attempts_down
        made = packet.created if packet.direction == 21 else middle[0].slot
        assert (life.direction, first.kind, first.slot) == (packet.direction, "created", made)
        assert (last.kind, last.slot) == (packet.fate, 299 if pd.isna(packet.left) else packet.left)
    with pytest.raises(InputError, match="no packet 9999"):
        packet_lives(busy, [9999])


def test_every_kind_of_copy_has_the_transmissions(here):
    run = simulate(TWICE)
    streamed = simulate(TWICE, out="streamed")
    run.save("saved")
    streamed.save("again")
    streamed.save("streamed", overwrite=True)
    copies = [run, streamed, *map(netsim.load_run, ["streamed", "saved", "again"])]
    copies += [pickle.loads(pickle.dumps(each)) for each in (run, streamed)] + [copy.deepcopy(run)]
    for each in copies:
        assert each.transmissions().to_numpy().tolist() == rows_of_twice(range(10))


def test_a_run_that_sends_nothing_has_an_empty_table(command):
    simulate(TWICE.updated({"user1.traffic.rate": 0}), out="none").save("again")
    table = netsim.load_run("again").transmissions()
    assert table.empty and table.dtypes.equals(simulate(TWICE).transmissions().dtypes)
    assert "No packet was sent" in command("show", "again", "--transmissions")[1]


def failures(run):
    table = run.transmissions()
    return {"failed": (~table["decoded"]).sum(), "last": table["slot"].max()}


def test_a_sweep_measures_them_in_a_run_that_stops_early():
    scenario = TWICE.updated({"slots": 100_000, "until": {"field": "sum_rate", "precision": 0.2}})
    [row] = netsim.sweep(scenario, {"seed": [1]}, measure=failures, jobs=1).to_dict("records")
    assert row["last"] + 1 == row["slots"] < 100_000
    assert row["failed"] == row["outages_12"] == (row["slots"] + 1) // 2


def test_a_run_without_them_says_why(here):
    with pytest.raises(InputError, match="kept no trace"):
        simulate(TWICE, trace=False).transmissions()
    simulate(TWICE, out="run")
    plain = simulate(
        TWICE.updated({"packets": {}, "link1": {}, "link2": {}}), out="run", overwrite=True
    )
    assert not (here / "run" / "transmission_records.parquet").exists()
    with pytest.raises(InputError, match="did not track its packets"):
        plain.transmissions()
    with pytest.raises(InputError, match="did not track"):
        packet_lives(plain, [0])


@pytest.mark.parametrize("name", ["format2_run", "0a28164_tracked_run"])
def test_an_earlier_release_saved_none(command, name):
    old = netsim.load_run(ROOT / "tests" / "data" / name)
    old.save("again")
    packet = old.packets().query("fate == 'delivered'").iloc[-1]
    for run in old, netsim.load_run("again"):
        with pytest.raises(InputError, match="has no transmissions, since the netsim that made"):
            run.transmissions()
        assert "the packets on the air are not known" in words(run, packet["left"])
        ends = [(packet["created"], "created"), (packet["left"], "delivered")]
        assert [event[:2] for event in packet_lives(run, [packet["id"]])[0].events] == ends
    assert "has no transmissions" in command("show", "again", "--transmissions")[2]


@pytest.mark.parametrize("fault", ["cut", "removed", "another run's"])
def test_a_damaged_file_is_not_taken_for_none(here, fault):
    simulate(TWICE, out="run")
    file = here / "run" / "transmission_records.parquet"
    if fault == "cut":
        file.write_bytes(file.read_bytes()[:-9])
    elif fault == "removed":
        file.unlink()
    else:
        simulate(TWICE, out="other")
        shutil.copy(here / "other" / file.name, file)
    with pytest.raises(InputError, match=file.name):
        netsim.load_run("run").transmissions()


def test_a_window_and_a_life_read_only_their_own_row_groups(monkeypatch):
    monkeypatch.setattr("netsim.results.row_groups.ROW_GROUP", 50)
    run = simulate(TWICE.updated({"slots": 1000}))
    groups = []
    read = parquet.ParquetFile.read_row_group

    def spy(file, group, columns):
        groups.append(("transmissions" if "hop" in columns else "packets", group))
        return read(file, group, columns)

    monkeypatch.setattr(parquet.ParquetFile, "read_row_group", spy)
    assert run.transmissions(848, 852).to_numpy().tolist() == rows_of_twice(range(848, 852))
    assert groups == [("transmissions", 16), ("transmissions", 17)]
    groups.clear()
    assert [event.slot for event in packet_lives(run, [130])[0].events] == [
        520,
        520,
        521,
        522,
        523,
        523,
    ]
    assert groups == [("packets", 2), ("transmissions", 10)]


def test_too_long_a_table_names_a_window_that_fits(monkeypatch):
    monkeypatch.setattr("netsim.results.transmission_table.MOST_ROWS", 4)
    run = simulate(TWICE)
    with pytest.raises(InputError, match=r"limited to 4 rows\. Let the window end at 6 or earlier"):
        run.transmissions(2)
    assert len(run.transmissions(2, 6)) == 4


def test_the_command_prints_and_exports_them(command):
    simulate(TWICE, out="run")
    show = "show", "run", "--transmissions"
    lines = command(*show, "--slots", "2:4")[1].strip().splitlines()
    assert lines[0].split() == COLUMNS
    assert [line.split() for line in lines[2:]] == [
        list(map(str, r)) for r in rows_of_twice([2, 3])
    ]
    assert command(*show, "--slots", "5:", "--csv", "sent.csv")[0] == 0
    assert pd.read_csv("sent.csv").to_numpy().tolist() == rows_of_twice(range(5, 10))
    found = json.loads(command(*show, "--slots", "3", "--columns", "id,decoded", "--json")[1])
    assert found == {"transmissions": [{"id": 0, "decoded": True}]}
    assert "give --packets or --transmissions, not both" in command(*show, "--packets")[2]
    assert "part of the result" in command(*show, "--csv", "run/transmission_records.parquet")[2]


def test_the_explanation_names_the_packets_on_the_air():
    run = simulate(TWICE)
    for slot, row in (4, "1→R 1 1 no"), (5, "1→R 1 2 yes"), (6, "R→2 1 1 no"), (7, "R→2 1 2 yes"):
        assert f"Packets on the air id attempt arrived {row} " in words(run, slot)
        assert words(run, slot).count("1 <b>by='[red]7'") == 1
    assert "Left the network id entered 1→2 delivered 1 5 " in words(run, 7)
    assert "2 <b>by='[red]9'" in words(run, 8)  # it still waits
    assert "&lt;b&gt;by" in as_html(explanation_report(run, 4))


def test_the_explanation_names_only_the_first_of_many():
    packets = {"track": True, "size": 0.01, "most": 50}
    run = simulate(
        Scenario(slots=2, packets=packets, policy="mabc", link1=CONSTANT, link2=CONSTANT)
    )
    assert "1→R 11 1 yes These are only the first. run.transmissions(0, 1)" in words(run, 0)
