"""The statistics of logs made here, by a toy network that carries each packet by itself."""

from collections import Counter, defaultdict, deque

import numpy as np
import pytest
from pytest import approx

from netsim.analysis import batches, delay, fifo, sums
from netsim.analysis.declaration import Scope
from netsim.analysis.families import share_fields
from netsim.analysis.premises import Premises
from netsim.analysis.statistics import Statistics
from netsim.model.layout import Layout
from netsim.model.packets import Packets

SIZE = 0.1  # bits/symbol in a packet; sums of it round


def toy_network(slots, relays, traffic, drops, seed):
    """A random log, and its deliveries as (direction, arrival, entry, exit) for each packet."""
    rng, rows, deliveries = np.random.default_rng(seed), [], []
    users = {j: deque() for j in (1, 2)}
    buffers = {(j, k): deque() for j in (1, 2) for k in range(1, relays + 1)}
    for slot in range(slots):
        relay, uplink, row = rng.integers(1, relays + 1), rng.random() < 0.45, defaultdict(int)
        for j, user in users.items():
            row[f"arrival{j}"] = rng.poisson(0.5) if traffic else 0
            if drops and traffic:
                row[f"user_drop{j}"] = rng.binomial(row[f"arrival{j}"], 0.1)
            user.extend([slot] * (row[f"arrival{j}"] - row.get(f"user_drop{j}", 0)))
            buffer, most = buffers[j, relay], rng.integers(4)
            row[f"in{j}"] = uplink * (min(most, len(user)) if traffic else most)
            row[f"out{j}"] = (not uplink) * min(most, len(buffer))
            buffer.extend((user.popleft() if traffic else slot, slot) for _ in range(row[f"in{j}"]))
            deliveries += [(j, *buffer.popleft(), slot) for _ in range(row[f"out{j}"])]
            row[f"user_q{j}"] = len(user)
            for k in range(1, relays + 1):
                if drops:
                    lost = min(len(buffers[j, k]), rng.poisson(0.02))
                    buffers[j, k] = deque(list(buffers[j, k])[lost:])
                    row[f"drop{j}_relay{k}"] = lost
                    row[f"drop{j}"] += lost
                row[f"q{j}_relay{k}"] = len(buffers[j, k])
                row[f"q{j}"] += len(buffers[j, k])
        amounts = {name: packets * SIZE for name, packets in row.items()}
        rows.append(amounts | {"mode": 3 if uplink else 6, "relay": relay, "gain1": 1, "gain2": 1})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}, deliveries


def condensed(log, layout, warmup=0, block=397):
    slots = len(log["mode"])
    found = Statistics(slots, warmup, Scope(layout))
    for start in range(0, slots, block):
        found.add({name: column[start : start + block] for name, column in log.items()})
    return found


@pytest.mark.parametrize("drops", [False, True])
@pytest.mark.parametrize("traffic", [False, True])
@pytest.mark.parametrize("relays", [1, 3])
def test_delays_are_those_of_each_packet(relays, traffic, drops):
    log, deliveries = toy_network(1500, relays, traffic, drops, seed=relays)
    found = condensed(
        log, Layout(saturated=(not traffic,) * 2, packets=Packets(SIZE), relays=relays), warmup=500
    )
    expected = Counter()
    for j, arrival, entry, left in deliveries:
        if left >= 500:
            expected["delay", {1: 12, 2: 21}[j], left - entry] += SIZE
            if traffic:
                expected["total_delay", {1: 12, 2: 21}[j], left - arrival] += SIZE
    table = found.delays().set_index(["kind", "direction", "delay"])["bits"]
    assert table.to_dict() == approx(dict(expected))

    s = found.summary(Premises()).as_fields()
    kind = "total_delay" if traffic else "delay"
    waits = [left - arrival for _, arrival, _, left in deliveries if left >= 500]
    assert s[f"{kind}_mean"] == approx(np.mean(waits))
    assert s["queue_max_1"] == log["q1"][500:].max()
    shares = {name: value for name, value in s.items() if name.startswith("share_relay")}
    if relays == 1:
        assert shares == {}
    else:
        assert shares == {f"share_relay{k}": np.mean(log["relay"][500:] == k) for k in (1, 2, 3)}
        arrivals = [arrival for j, arrival, _, _ in deliveries if j == 1]
        assert arrivals != sorted(arrivals)  # packets did overtake each other
    moved = (log["in1"] + log["in2"] + log["out1"] + log["out2"])[500:]
    assert s["outage_probability"] == (None if traffic else np.mean(moved == 0))


def idle_log(slots, relays=1, **columns):
    names = ["in1", "in2", "out1", "out2", "q1", "q2"]
    names += [f"q{j}_relay{k}" for j in (1, 2) for k in range(1, relays + 1)]
    log = dict.fromkeys(names, np.zeros(slots))
    return log | {"mode": np.zeros(slots, np.int8), "relay": np.ones(slots, np.int8)} | columns


def note_on(relays=1, **queues):
    log = idle_log(6400, relays, **queues)
    return condensed(log, Layout(relays=relays), block=6400).summary(Premises()).as_fields()["note"]


def test_steady_looks_at_every_buffer_and_the_note_reads_well():
    ramp, wave = 0.5 * np.arange(6400), 100 + 100 * np.cos(np.arange(6400) * np.pi / 1600)
    ending = ", so the delays describe this run's length."
    assert note_on(3) is None
    # The total stays constant, so only the relays' own buffers can tell.
    assert note_on(3, q2_relay2=wave, q2_relay3=200 - wave, q2=np.full(6400, 200.0)) == (
        f"B2 of relay 2 and B2 of relay 3 wander, and have not settled in this run{ending}"
    )
    assert (
        note_on(q1=wave, q2=wave) == f"B1 and B2 wander, and have not settled in this run{ending}"
    )
    assert note_on(q1=wave, q2=ramp) == (
        f"B2 grows by 0.5 bits/symbol per slot. B1 wanders, and has not settled in this run{ending}"
    )
    many = note_on(64, **{f"q1_relay{k}": wave for k in range(1, 65)})
    assert many.startswith("B1 of relay 1, B1 of relay 2, B1 of relay 3 and 61 other queues wander")


def test_batch_edges_survive_32_bit_integers(monkeypatch):
    def arange(*limits, dtype=np.int32, original=np.arange):  # as NumPy 1 does on Windows
        return original(*limits, dtype=dtype)

    monkeypatch.setattr(np, "arange", arange)
    assert batches.edges(7, 7 + 128 * 10**9).tolist() == [7 + n * 10**9 for n in range(129)]


def test_each_cached_kernel_has_one_signature():
    """A second signature would cost a second compilation."""
    for relays, drops in (1, False), (1, True), (2, False):
        log, _ = toy_network(50, relays, True, drops, seed=0)
        layout = Layout(saturated=(False, False), relays=relays)
        condensed({name: column[::2] for name, column in log.items()}, layout)
        for column in log.values():
            column.flags.writeable = False
        condensed(log, layout)
    kernels = [fifo._write_entries, fifo._write_exits, fifo._match, delay._write_ages]
    kernels += [sums._add_totals, share_fields._add_counts]
    assert [len(kernel.signatures) for kernel in kernels] == [1] * 6


def outage_interval(outages, gains):
    log = idle_log(len(outages), in1=1.0 - outages, gain1=gains, gain2=gains)
    s = (
        condensed(log, Layout(packets=Packets(1.0)), block=len(outages))
        .summary(Premises())
        .as_fields()
    )
    return s["outage_probability"], s["outage_probability_ci"]


def test_no_outage_gives_an_upper_limit():
    exact = 1 - 0.025 ** (1 / 10_000)  # Clopper and Pearson's
    assert outage_interval(np.zeros(10_000), np.ones(10_000)) == approx((0, exact), rel=1e-3)
    assert outage_interval(np.ones(10_000), np.ones(10_000)) == approx((1, exact), rel=1e-3)
    assert outage_interval(np.zeros(1), np.ones(1)) == (0, 1)


@pytest.mark.parametrize("hold", [1, 20])
@pytest.mark.parametrize("expected_fades", [0.5, 2.5, 6, 100])
def test_the_outage_interval_covers_rare_and_bursty_outages(hold, expected_fades):
    """Each fade lasts `hold` slots. A binomial interval would cover about a third of long ones."""
    rng, blocks, runs = np.random.default_rng(hold), 2560, 400
    truth, slots = expected_fades / blocks, np.full(batches.BATCHES, blocks * hold / 128)
    covered, widths = 0, []
    for _ in range(runs):
        gains = np.repeat(rng.exponential(size=blocks), hold)
        summed = sums.Sums(0, [len(gains)], {})
        summed.begin(range(len(gains)))
        summed.add("gain", gains)
        outages = (gains < -np.log1p(-truth)).reshape(batches.BATCHES, -1).sum(axis=1)
        widths.append(batches.share_half_width(outages, slots, summed.memory(["gain"])))
        covered += abs(outages.sum() / slots.sum() - truth) <= widths[-1]
    assert covered / runs >= 0.95 - 0.03  # three standard errors
    assert np.median(widths) * blocks < 1.2 * (2 * np.sqrt(expected_fades) + 3)  # and not lavish
