"""The table of packets of runs that track none, against a plain loop over the trace."""

import json
import math
import tracemalloc
from collections import defaultdict, deque

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, network, unit_links
from pyarrow import parquet
from pytest import approx

import netsim
from netsim import InputError, Scenario

COLUMNS = "direction bits relay created entered left fate delay total_delay".split()  # noqa: SIM905
PRESSURE = {"name": "back-pressure", "size": 10}


class Deadline(netsim.Buffer):
    def discard(self):
        return self.older_than(6)


class Choosy(netsim.User):
    def admit(self, bits):
        return bits if self.queue < 4 else 0.0


def in_turn(state):
    return netsim.Decision(6 if state.slot % 2 else 3)


def by_hand(run):
    """The table, from a list of the portions in each queue."""
    size = run.scenario.packets.size if run.scenario.packets else None
    relays = range(1, run.scenario.relay.count + 1)
    users = {1: deque(), 2: deque()}
    buffers = defaultdict(deque)
    table = []

    def new(j, bits, slot):
        amounts = [size] * round(bits / size) if size else [bits] * (bits > 1e-9)
        return [{"direction": {1: 12, 2: 21}[j], "bits": b, "created": slot} for b in amounts]

    def take(queue, bits, **fields):
        while bits > 1e-9:
            portion = queue[0] | fields | {"bits": min(bits, queue[0]["bits"])}
            bits -= portion["bits"]
            queue[0]["bits"] -= portion["bits"]
            if queue[0]["bits"] < 1e-9:
                queue.popleft()
            yield portion

    for row in run.trace.to_dict("records"):
        slot = row["slot"]
        relay = row.get("relay", 1)
        for j, user in users.items():
            offered = row.get(f"arrival{j}", math.nan)
            refused = row.get(f"user_drop{j}", 0)
            user += new(j, row[f"in{j}"] if math.isnan(offered) else offered - refused, slot)
            table += [each | {"left": slot, "fate": "refused"} for each in new(j, refused, slot)]
        for j, user in users.items():
            buffers[relay, j] += take(user, row[f"in{j}"], entered=slot, relay=relay)
            table += take(buffers[relay, j], row[f"out{j}"], left=slot, fate="delivered")
        for k in relays:
            for j in users:
                dropped = row.get(f"drop{j}_relay{k}" if len(relays) > 1 else f"drop{j}", 0)
                table += take(buffers[k, j], dropped, left=slot, fate="dropped")
    for queue in *users.values(), *(buffers[k, j] for k in relays for j in users):
        table += [each | {"fate": "waiting"} for each in queue]
    table = pd.DataFrame(table, columns=COLUMNS)
    delivered = table["left"].where(table["fate"] == "delivered")
    table["delay"] = delivered - table["entered"]
    table["total_delay"] = delivered - table["created"]
    return table.astype(dict.fromkeys([*COLUMNS[2:6], *COLUMNS[7:]], "Int64"))


def assert_agrees_with_the_summary(run):
    table = run.packets(run.summary["warmup"])
    for direction, rows in table.groupby("direction"):
        lost = rows[rows["fate"].isin(["refused", "dropped"])]
        assert lost["bits"].sum() == approx(run.summary[f"dropped_{direction}"])
        for kind, delays in ("delay", run.delays), ("total_delay", run.total_delays):
            expected = delays[delays["direction"] == direction].set_index("delay")["bits"]
            if kind == "delay" or len(expected):
                assert rows.groupby(kind)["bits"].sum().to_dict() == approx(expected.to_dict())


def lossy(**keys):
    nodes = {"user1": {"traffic": {"rate": 1.2}, "node": Choosy}, "buffer1": Deadline}
    return network(p1=12, p2=7, policy=PRESSURE, **nodes, **keys)


CASES = {
    "the paper's network": Scenario(),
    "overload": Scenario(
        user1={"traffic": {"rate": 3}}, link2={"mean_gain_db": -9}, policy=in_turn
    ),
    "equal flows": unit_links(user1={"traffic": {"rate": 0.4, "packet": 0.1}}, policy=in_turn),
    "losses": lossy(),
    "losses, three relays": lossy().updated({"relay.count": 3}),
    "losses, packets": lossy(packets={"size": 0.5, "most": 4}).updated({"relay.count": 2}),
    "small packets, one way": Scenario(
        packets={"size": 0.1, "most": 9, "buffer": 30}, one_way=True, policy="back-pressure"
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_each_row_is_that_of_a_plain_loop(case, monkeypatch):
    monkeypatch.setattr("netsim.analysis.portions.BLOCK", 37)  # so that bits wait through several
    run = netsim.simulate(CASES[case].updated({"slots": 400, "warmup": 50}), "simpy")
    table = run.packets()
    pd.testing.assert_frame_equal(table, by_hand(run), rtol=1e-7)
    assert_agrees_with_the_summary(run)
    if "losses" in case:
        assert set(table["fate"]) == {"delivered", "refused", "dropped", "waiting"}
    windows = [run.packets(*window) for window in ((0, 1), (1, 74), (74, 75), (75, 399), (399,))]
    assert pd.concat(windows, ignore_index=True).equals(table)


def test_both_engines_give_one_table():
    scenario = Scenario(slots=300, user1={"traffic": {}}, policy=PRESSURE, relay={"count": 2})
    simpy, compiled = (netsim.simulate(scenario, e).packets() for e in ("simpy", "compiled"))
    assert len(simpy) > 300 and simpy.equals(compiled)


@pytest.mark.parametrize("level", [-60, 150])
def test_very_weak_and_very_strong_signals(level):
    scenario = Scenario(slots=300, snr_db=level, user1={"traffic": {}}, policy=in_turn)
    run = netsim.simulate(scenario, "simpy")
    delivered = run.packets().query("fate == 'delivered' and direction == 12")
    assert delivered["bits"].sum() == approx(run.trace["out1"].sum(), rel=1e-9, abs=0)
    mean = np.average(delivered["delay"].to_numpy(float), weights=delivered["bits"])
    assert mean == approx(run.summary["delay_mean_12"])


@pytest.mark.parametrize(
    "name", ["format1", "5ebfb77_nodes", "5ebfb77_packets", "2b4f1e1_links", "2b4f1e1_power"]
)
def test_a_run_that_a_release_saved(name):
    run = netsim.load_run(ROOT / "tests" / "data" / f"{name}_run")
    pd.testing.assert_frame_equal(run.packets(), by_hand(run), rtol=1e-7)
    assert_agrees_with_the_summary(run)


def test_a_late_window_reads_none_of_the_early_slots(tmp_path, monkeypatch):
    run = netsim.simulate(Scenario(slots=330_000), out=tmp_path)
    run.packets(0, 1)  # this finds the columns' names
    read = parquet.ParquetFile.read_row_group
    groups = set()

    def spy(file, group, *rest):
        groups.add(group)
        return read(file, group, *rest)

    monkeypatch.setattr(parquet.ParquetFile, "read_row_group", spy)
    table = run.packets(256_000, 256_100)
    assert groups == {3, 4}
    expected = run.statistics(256_000, 256_100)["delay_mean"]
    assert (table["delay"] * table["bits"]).sum() / table["bits"].sum() == approx(expected)


def test_memory_is_that_of_the_window_even_in_overload(monkeypatch):
    monkeypatch.setattr("netsim.analysis.portions.BLOCK", 2000)
    run = netsim.simulate(CASES["overload"].updated({"slots": 100_000, "policy": PRESSURE}))
    run.packets(0, 9)  # so that loading the kernels is not measured
    peaks = []
    for start in 19_000, 99_000:
        tracemalloc.start()
        assert len(run.packets(start, start + 10))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_too_many_rows_are_refused(monkeypatch, command):
    flood = {"user1": {"traffic": {"rate": 1e6}}, "packets": {}, "policy": PRESSURE}
    run = netsim.simulate(Scenario(slots=1000, **flood), out="flood")
    with pytest.raises(InputError, match=r"10,000,000 rows. .* packets wait .* end at 999\."):
        run.packets()
    assert set(run.packets(0, 999)["fate"]) == {"delivered"}
    status, out, _ = command("show", "flood", "--packets", "--slots", "999")
    assert status == 0 and "first 20 of over 10,000 rows" in out

    in_packets = netsim.simulate(Scenario(slots=100, packets={}, policy=PRESSURE))
    fluid = netsim.simulate(Scenario(slots=100))
    rows = len(in_packets.packets())
    portions = len(fluid.packets())
    monkeypatch.setattr("netsim.results.packet_table.MOST_ROWS", rows)
    assert len(in_packets.packets()) == rows
    monkeypatch.setattr("netsim.results.packet_table.Portions", None)  # no row may be built
    for run, most in (in_packets, rows - 1), (fluid, portions - 1):
        monkeypatch.setattr("netsim.results.packet_table.MOST_ROWS", most)
        with pytest.raises(InputError, match="fewer slots"):
            run.packets()


def test_the_command_prints_and_exports(command):
    run = netsim.simulate(lossy(slots=60), out="run")
    status, out, _ = command("show", "run", "--packets", "--slots", "20:30")
    assert status == 0 and out.split()[: len(COLUMNS)] == COLUMNS
    assert len(out.strip().splitlines()) == 2 + len(run.packets(20, 30))
    assert "No packet left" in command("show", "run", "--packets", "--slots", "0")[1]

    assert command("show", "run", "--packets", "--csv", "all.csv")[0] == 0
    table = run.packets()
    pd.testing.assert_frame_equal(pd.read_csv("all.csv", dtype=dict(table.dtypes)), table)
    out = command("show", "run", "--packets", "--json", "--columns", "fate,left")[1]
    assert json.loads(out)["packets"][-1] == {"fate": "waiting", "left": None}

    netsim.simulate(Scenario(slots=9), out="bare", trace=False)
    for arguments, message in {
        "bare": "no trace",
        "run --slots 60:": "not within",
        "run --statistics": "not both",
        "run --columns dealy": "Did you mean 'delay'",
    }.items():
        status, _, errors = command("show", *arguments.split(), "--packets")
        assert status == 2 and message in " ".join(errors.split())
