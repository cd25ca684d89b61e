"""Tracked packets and their tags, in files, copies, sweeps and the terminal."""

import copy
import csv
import json
import math
import pickle
import shutil
import tracemalloc

import pandas as pd
import pytest
from helpers import CONSTANT, ROOT
from pyarrow import parquet
from pytest import approx

import netsim
from netsim import InputError, Scenario

FIXTURE = ROOT / "tests" / "data" / "format2_run"
TEXTS = ["=1+1", "@SUM(A1)", "a\r=2", 'b,"c"\n-d', "[red]e[/red]", "\x1b[2J", "é\udcff"]


class Newest(netsim.Discipline):
    def rank(self, packet):
        return -packet.id


class Tagging(netsim.Source):
    def arrivals(self):
        slot = self.state.slot
        tags = {"whole": slot, "real": [0.5, 2, math.inf][slot % 3], "even": slot % 2 == 0}
        tags |= {"mixed": ["-1", -1, True, None][slot % 4], "=text": TEXTS[slot % 7]}
        return [tags | ({"late": "yes", "huge": 2**64 - slot} if slot >= 30 else {}), {}]


def in_turn(state):
    return netsim.Decision(5 if state.slot % 4 > 1 else 1)


STACK = Scenario(
    slots=40, packets={}, link1=CONSTANT, link2=CONSTANT, policy=in_turn, one_way=True,
    buffer1={"discipline": Newest},
)  # fmt: skip
"""Two packets enter, and leave in the other order: after 1 slot and 3, where both would take 2."""
TAGGED = STACK.updated({"user1": {"traffic": Tagging, "buffer": 3}})


def simulate(scenario, **options):
    return netsim.simulate(scenario, "simpy", **options)


def test_a_tag_keeps_its_values_and_has_one_type_in_every_window():
    run = simulate(TAGGED)
    table = run.packets().set_index("id").sort_index()
    tagged, tags = table[::2], list(table)[11:]
    assert tags == ["whole", "real", "even", "mixed", "=text", "late", "huge"]
    assert table[1::2][tags].isna().all(axis=None) and "refused" in set(tagged["fate"])
    assert tagged["whole"].tolist() == list(range(40)) and tagged["whole"].dtype == "Int64"
    assert tagged["real"].tolist()[:3] == [0.5, 2, math.inf] and tagged["even"].sum() == 20
    assert list(map(repr, tagged["mixed"][:4])) == ["'-1'", "-1", "True", "None"]
    assert tagged["=text"].tolist()[:7] == TEXTS
    assert tagged["huge"].tolist()[29:31] == [None, 2**64 - 30]
    usual = ["whole", "real", "even", "mixed", "late"]
    assert run.packets(0, 1).empty and run.packets(0, 1)[usual].dtypes.equals(table[usual].dtypes)


def test_tags_that_look_like_json_stay_with_their_packets():
    given = [{"a,\n": '},\n{"', "b": ","}, {}, {"b": ',\n"'}]

    class Awkward(netsim.Source):
        def arrivals(self):
            return given if self.state.slot == 0 else []

    table = netsim.simulate(STACK.updated({"user1.traffic": Awkward})).packets()
    rows = table.sort_values("id")[["a,\n", "b"]].to_dict("records")
    assert [{name: tag for name, tag in row.items() if pd.notna(tag)} for row in rows] == given


def test_a_table_with_many_tags_has_fewer_rows(monkeypatch):
    class Noting(netsim.Source):
        def arrivals(self):
            return [{f"slot {self.state.slot} \udcff": 1}]

    run = simulate(STACK.updated({"user1.traffic": Noting}))
    monkeypatch.setattr("netsim.results.packet_table.MOST_TAG_CELLS", 400)
    assert run.packets(0, 20).shape == (10, 12 + 40)
    with pytest.raises(InputError, match="limited to 10 rows"):
        run.packets(0, 23)


def test_every_kind_of_copy_follows_the_packets(here):
    run = simulate(TAGGED)
    streamed = simulate(TAGGED, out="streamed")
    run.save("saved")
    streamed.save("again")
    streamed.save("streamed", overwrite=True)
    copies = [streamed, *map(netsim.load_run, ["streamed", "saved", "again"])]
    copies += [pickle.loads(pickle.dumps(each)) for each in (run, streamed)] + [copy.deepcopy(run)]
    for each in copies:
        pd.testing.assert_frame_equal(each.packets(), run.packets())
        assert set(each.window(derived=True)["delay1"].dropna()) == {1, 3}
        assert each.statistics(8, 20)["delay_max_12"] == each.summary["delay_max_12"] == 3


def test_a_run_in_which_no_packet_is_made(here):
    run = simulate(STACK.updated({"user1.traffic.rate": 0}), out="none")
    run.save("again")
    assert netsim.load_run("again").packets().shape == (0, 12)
    assert run.statistics()["delay_mean"] is None


def test_tags_stay_text_in_the_terminal_and_in_a_csv_file(command):
    rows = len(simulate(TAGGED, out="run").packets())
    status, out, _ = command("show", "run", "--packets")
    assert status == 0 and len(out.strip().splitlines()) == 2 + rows
    assert "[red]e[/red]" in out and r"\x1b[2J" in out and "\x1b" not in out
    assert command("show", "run", "--packets", "--csv", "packets.csv")[0] == 0
    with open("packets.csv", newline="", encoding="utf-8") as file:
        lines = list(csv.DictReader(file))
    assert len(lines) == rows
    safe = ["'=1+1", "'@SUM(A1)", *TEXTS[2:6], r"é\udcff", ""]
    assert {line["'=text"] for line in lines} == set(safe)
    assert {line["mixed"] for line in lines} == {"'-1", "-1", "True", ""}
    assert len(json.loads(command("show", "run", "--packets", "--json")[1])["packets"]) == rows


def test_only_a_tracked_run_with_a_trace_has_records(here):
    def has_records(scenario, **options):
        simulate(scenario, out="run", overwrite=True, **options)
        return (here / "run" / "packet_records.parquet").exists()

    assert has_records(STACK)
    assert not has_records(STACK.updated({"buffer1.discipline": None}))
    assert not has_records(STACK.updated({"packets.track": True}), trace=False)


def test_format_2_opens_whole(command):
    run, raw = netsim.load_run(FIXTURE), pd.read_parquet(FIXTURE / "packet_records.parquet")
    assert run.summary == json.loads((FIXTURE / "run.json").read_text())["summary"]
    table, numbers = run.packets(), list(raw.columns.drop(["fate", "tags"]))
    assert table[numbers].astype(float).equals(raw[numbers].astype(float))
    fates = dict(enumerate(["delivered", "refused", "dropped", "waiting"]))
    assert table["fate"].tolist() == raw["fate"].map(fates).tolist()
    assert set(table["fate"]) == set(fates.values())
    tags = raw["tags"].fillna("{}").map(json.loads)
    assert table["class"].fillna("").tolist() == [each.get("class", "") for each in tags]
    assert table["delay"].mean() == approx(run.summary["delay_mean"])
    again = run.statistics()
    for key in "delay_mean", "delay_p95_12", "total_delay_max_12", "age_mean_21":
        assert again[key] == approx(run.summary[key])
    for options in "", "--slots 5:9", "--explain 7", "--statistics", "--packets --slots 5:9":
        assert command("show", FIXTURE, *options.split())[0] == 0
    assert command("view", FIXTURE, "--html", "page.html")[0] == 0


@pytest.mark.parametrize("fault", ["cut", "removed", "unlisted", "another run's"])
def test_a_run_without_its_records_is_never_replayed(here, fault):
    simulate(STACK, out="run")
    records, head = here / "run" / "packet_records.parquet", here / "run" / "run.json"
    if fault == "cut":
        records.write_bytes(records.read_bytes()[:-9])
    elif fault == "removed":
        records.unlink()
    elif fault == "unlisted":
        head.write_text(head.read_text().replace(records.name, "other"))
    else:
        simulate(STACK, out="other")
        shutil.copy(here / "other" / records.name, records)
    with pytest.raises(InputError, match=records.name):
        netsim.load_run("run").statistics()


def test_a_window_reads_only_its_records(here, monkeypatch):
    monkeypatch.setattr("netsim.results.row_groups.ROW_GROUP", 50)
    run, groups = simulate(STACK.updated({"slots": 1000}), out="run"), []
    read = parquet.ParquetFile.read_row_group

    def spy(file, group, columns):
        groups.extend([group] if "id" in (columns or ()) else [])
        return read(file, group, columns)

    monkeypatch.setattr(parquet.ParquetFile, "read_row_group", spy)
    assert run.packets(850, 852)["delay"].tolist() == [1, 3]
    assert groups == [8]


def test_a_run_that_stops_early_lists_those_that_wait():
    until = {"field": "sum_rate", "precision": 0.1}
    run = simulate(TAGGED.updated({"slots": 100_000, "until": until}))
    table, slots = run.packets(), run.summary["slots"]
    assert slots < 100_000 and sorted(table["id"]) == list(range(2 * slots))
    backlog = run.summary["backlog_1"] + run.summary["user_backlog_1"]
    assert (table["fate"] == "waiting").sum() == backlog > 0


def longest(run):
    return {"longest": run.packets()["delay"].max(), "age": run.statistics()["age_max_12"]}


def test_a_sweep_measures_the_packets(here):
    vary = {"buffer1.discipline": [Newest, netsim.Discipline]}
    table = netsim.sweep(STACK, vary, measure=longest, engine="simpy", jobs=1, out="sweep")
    assert table["longest"].tolist() == table["delay_max_12"].tolist() == [3, 2]
    assert table["age"].tolist() == [4, 4]


def test_without_a_trace_memory_does_not_grow(monkeypatch):
    blocks, peaks = netsim.channels.system.System.blocks, []
    monkeypatch.setattr(
        "netsim.channels.system.System.blocks", lambda *given: blocks(*given, size=200)
    )
    for slots in 10, 600, 3000:
        tracemalloc.start()
        simulate(TAGGED.updated({"slots": slots}), trace=False)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]
