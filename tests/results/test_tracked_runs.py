"""Runs with random disciplines, against a brute force that carries each packet in a plain list."""

import functools
import math
import random
from collections import Counter, defaultdict
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import netsim
from netsim import Scenario
from netsim.channels.system import System
from netsim.network.simpy_engine import SimPyEngine

SLOTS = 300
NUMBERS = ["direction", "relay", "created", "entered", "left", "attempts_up", "attempts_down"]
RANKS = {
    "in order": lambda packet: 0,
    "newest first": lambda packet: -packet.created,
    "two classes": lambda packet: (packet.id % 2, -packet.id),
    "shuffled": lambda packet: packet.id * 7919 % 13,
}
DROPS = {
    "none": lambda queue, slot: [],
    "all but the first two": lambda queue, slot: queue[2:],
    "the first, at times": lambda queue, slot: queue[:1] if slot % 5 == 0 else [],
    "the late": lambda queue, slot: [p for p in queue if slot - p.created >= 9],
    "the often sent": lambda queue, slot: [p for p in queue if p.attempts >= 2],
    "any": lambda queue, slot: [p for p in queue if (p.id + 3 * slot) % 23 == 0],
}
REFUSALS = {
    "none": lambda packet, slot: False,
    "every third": lambda packet, slot: (packet.id + slot) % 3 == 0,
    "the late": lambda packet, slot: slot - packet.created >= 2,
    "the sent": lambda packet, slot: packet.attempts >= 1,
}


class Ruled(netsim.Discipline):
    def __init__(self, order="in order", losing="none", refusing="none"):
        self.order, self.losing, self.refusing = order, losing, refusing

    def drops_before_sending(self, packet):
        assert packet in self.packets
        return REFUSALS[self.refusing](packet, self.state.slot)

    def rank(self, packet):
        return RANKS[self.order](packet)

    def drops(self):
        return DROPS[self.losing](self.packets, self.state.slot)


class Lossy(netsim.Link):
    def decodes(self, bits, snr):
        return super().decodes(bits, snr) and self.rng.random() > 0.25


class Witness:
    """A node that notes the packets which it sent and received, and tags them."""

    def start(self):
        self.noted = []

    def end_slot(self):
        for way in "sent", "received":
            packets = getattr(self, f"{way}_packets")
            self.noted += [(self.state.slot, way, packet.id) for packet in packets]
            for packet in packets:
                packet.tags[way] = self.state.slot


class WitnessUser(Witness, netsim.User):
    pass


class WitnessRelay(Witness, netsim.Relay):
    pass


def at_random(state):
    return netsim.Decision(1 + int(6 * state.coin))


def random_scenario(seed):
    rng = random.Random(seed)
    size = rng.choice([1.0, 0.5, 0.1])
    keys = {
        "seed": seed, "slots": SLOTS, "warmup": rng.choice([0, 70]), "policy": at_random,
        "packets.size": size, "packets.most": rng.choice([1, 3]), "delay_bound": 3,
        "packets.buffer": rng.choice([None, 5]), "relay.count": rng.choice([1, 1, 3]),
        "link1": Lossy, "link2": Lossy,
        "user1.node": WitnessUser, "user2.node": WitnessUser, "relay.node": WitnessRelay,
    }  # fmt: skip
    for queue in "user1", "user2", "buffer1", "buffer2":
        params = {"order": rng.choice(list(RANKS)), "losing": rng.choice(list(DROPS))}
        params["refusing"] = rng.choice(list(REFUSALS))
        keys[f"{queue}.discipline"] = {"node": Ruled, "params": params}
        if "user" in queue and rng.random() < 0.7:
            keys[f"{queue}.traffic"] = {"rate": size * rng.choice([0.2, 0.8]), "packet": size}
            keys[f"{queue}.buffer"] = rng.choice([None, 3 * size])
    return Scenario().updated(keys)


class PlainQueue:
    def __init__(self, table, gone):
        self.rules, self.gone, self.held = table.discipline.params, gone, []

    def put(self, packets):
        for packet in packets:
            packet.rank = RANKS[self.rules["order"]](packet)
        self.held = sorted(self.held + packets, key=lambda packet: packet.rank)

    def take(self, count, slot, make=None):
        """The packets to send, and how many were dropped. `make` gives a new one, if it can."""
        taken, dropped = [], 0
        while len(taken) < count:
            waiting = [packet for packet in self.held if packet not in taken]
            if not waiting and make:
                waiting = make()
                self.put(waiting)
            if not waiting:
                break
            if REFUSALS[self.rules["refusing"]](waiting[0], slot):
                self.held.remove(waiting[0])
                self.gone(waiting[:1], "dropped")
                dropped += 1
            else:
                taken.append(waiting[0])
        return taken, dropped

    def send(self, packets, hop, arrived):
        for packet in packets:
            packet.attempts += 1
            setattr(packet, hop, packet.attempts)
        self.held = [p for p in self.held if not (arrived and p in packets)]
        return packets if arrived else []

    def drop(self, slot):
        for packet in DROPS[self.rules["losing"]](self.held[:], slot):
            self.held.remove(packet)
            self.gone([packet], "dropped")


def brute_force(run):
    """Every packet and every transmission of the run.

    From its trace come only the arrivals, the grants and whether a link decoded.
    """
    scenario, everyone, transmissions = run.scenario, [], []
    size, tables = scenario.packets.size, {1: scenario.user1, 2: scenario.user2}

    def make(count, j):
        never = dict.fromkeys(["relay", "entered", "left"]) | {"fate": "waiting", "created": slot}
        unsent = dict.fromkeys(["attempts", "attempts_up", "attempts_down"], 0)
        for _ in range(count):
            everyone.append(
                SimpleNamespace(id=len(everyone), direction=3 + 9 * j, **never, **unsent)
            )
        return everyone[len(everyone) - count :]

    def gone(packets, fate):
        for packet in packets:
            packet.left, packet.fate = slot, fate

    def count(*names):
        return round(sum(row[name] for name in names) / size)

    users = {j: PlainQueue(tables[j], gone) for j in tables}
    buffers = {
        (j, k): PlainQueue(getattr(scenario, f"buffer{j}"), gone)
        for j in tables
        for k in range(1, scenario.relay.count + 1)
    }
    for slot, row in enumerate(run.trace.to_dict("records")):
        for j, user in users.items():
            new = make(count(f"arrival{j}") if tables[j].traffic else 0, j)
            room = round(tables[j].buffer / size) - len(user.held) if tables[j].buffer else len(new)
            gone(new[room:], "refused")
            if new[:room]:
                user.put(new[:room])
                user.drop(slot)
        for j, user in users.items():
            relay = row.get("relay", 1)
            buffer = buffers[j, relay]
            hop = 2 if row["mode"] > 3 else 1
            sender = buffer if hop == 2 else user
            is_endless = hop == 1 and not tables[j].traffic
            new = functools.partial(make, 1, j) if is_endless else None
            sent, dropped = sender.take(count(f"granted{j}"), slot, new)
            assert len(sent) == count(f"in{j}", f"out{j}", f"outage{j}")
            assert dropped == count(f"send_drop{j}")
            decoded = not row[f"outage{j}"]
            for p in sent:
                transmissions.append((slot, p.id, p.direction, relay, hop, p.attempts + 1, decoded))
                if is_endless:
                    p.created = slot
            if hop == 2:
                gone(buffer.send(sent, "attempts_down", decoded), "delivered")
                continue
            for packet in user.send(sent, "attempts_up", decoded):
                packet.entered, packet.relay, packet.attempts = slot, relay, 0
                buffer.put([packet])
        for queue in *users.values(), *buffers.values():
            queue.drop(slot)
    return everyone, transmissions


def noted_by_nodes(transmissions, relays):
    """What each `Witness` should have noted."""
    noted = defaultdict(list)
    for slot, packet, direction, relay, hop, _, decoded in transmissions:
        middle = f"relay{relay}" if relays > 1 else "relay"
        path = f"user{direction // 10}", middle, f"user{direction % 10}"
        if decoded:
            noted[path[hop - 1]].append((slot, "sent", packet))
            noted[path[hop]].append((slot, "received", packet))
    return noted


def ages(delivered):
    """At the end of each slot."""
    return [
        slot - max((p.created for p in delivered if p.left <= slot), default=math.nan)
        for slot in range(SLOTS)
    ]


def expected_fields(scenario, everyone, start, stop):
    """The summary's fields for these slots, by their definitions."""
    left = [p for p in everyone if p.left is not None and start <= p.left < stop]
    delivered = [p for p in left if p.fate == "delivered"]
    fields = {"loss_probability": 1 - len(delivered) / len(left)}
    with_traffic = [d for d, user in ((12, scenario.user1), (21, scenario.user2)) if user.traffic]
    for prefix, since, directions in ("", "entered", [12, 21]), ("total_", "created", with_traffic):
        pooled = []
        for d in directions:
            delays = sorted(p.left - getattr(p, since) for p in delivered if p.direction == d)
            pooled += delays
            for name, percent in {"p50": 50, "p95": 95, "p99": 99, "max": 100}.items():
                rank = -(-percent * len(delays) // 100)
                fields[f"{prefix}delay_{name}_{d}"] = delays[rank - 1] if delays else None
            fields[f"{prefix}delay_mean_{d}"] = np.mean(delays) if delays else None
        if pooled:
            fields[f"{prefix}delay_mean"] = np.mean(pooled)
            fields[f"{prefix}violation_probability"] = np.mean(np.array(pooled) > 3)
    for d in 12, 21:
        own = [p for p in everyone if p.direction == d and p.fate == "delivered"]
        known = [age for age in ages(own)[start:stop] if not math.isnan(age)]
        fields[f"age_mean_{d}"] = np.mean(known) if known else None
        lost = sum(p.direction == d and p.fate != "delivered" for p in left)
        fields[f"dropped_{d}"] = lost * scenario.packets.size
    return fields


@pytest.fixture
def short_blocks(monkeypatch):
    """So that a short run has several blocks, row groups and bookmarks, and long queues."""
    blocks = System.blocks
    monkeypatch.setattr(System, "blocks", lambda *given, **named: blocks(*given, size=64, **named))
    for name, value in {
        "results.trace.CHUNK": 64,
        "results.trace.PIECE": 128,
        "results.row_groups.ROW_GROUP": 50,
        "analysis.replay.CLOSEST_BOOKMARKS": 100,
        "network.tracked_queues.LONGEST_TUPLE": 2,
    }.items():
        monkeypatch.setattr(f"netsim.{name}", value)


@pytest.fixture
def handed_over(monkeypatch):
    """The transmissions of all blocks, as the engine gives them."""
    rows = []
    run = SimPyEngine.run

    def run_and_keep(engine, block):
        log = run(engine, block)
        rows.extend(engine.transmissions().tolist())
        return log

    monkeypatch.setattr(SimPyEngine, "run", run_and_keep)
    return rows


@pytest.mark.parametrize("seed", range(16))
def test_all_results_are_those_of_each_packet(seed, tmp_path, short_blocks, handed_over):
    scenario = random_scenario(seed)
    run = netsim.simulate(scenario, "simpy", out=tmp_path if seed % 2 else None)
    everyone, transmissions = brute_force(run)
    assert handed_over == transmissions
    for name, noted in noted_by_nodes(transmissions, scenario.relay.count).items():
        assert run.nodes[name].noted == noted
    assert "do not add up" not in (run.summary["note"] or "")
    table = run.packets()
    delivered = table[table["fate"] == "delivered"]
    assert list(delivered["sent"]) == list(delivered["received"]) == list(delivered["left"])
    expected = pd.DataFrame(map(vars, everyone))
    by_id = table.sort_values("id", ignore_index=True)
    assert by_id[NUMBERS].astype(float).equals(expected[NUMBERS].astype(float))
    assert by_id["fate"].tolist() == expected["fate"].tolist()
    assert table["left"].fillna(SLOTS).is_monotonic_increasing
    windows = [run.packets(*window) for window in ((0, 100), (100, 101), (101,))]
    assert pd.concat(windows, ignore_index=True).equals(table)

    for start, stop, found in (
        (scenario.warmup, SLOTS, run.summary),
        (201, 290, run.statistics(201, 290)),
        (130, 220, run.statistics(130, 220)),  # from a bookmark
    ):
        fields = expected_fields(scenario, everyone, start, stop)
        assert {key: found[key] for key in fields} == approx(fields)

    derived = pd.concat([run.window(0, 215, derived=True), run.window(215, derived=True)])
    for j, direction in (1, 12), (2, 21):
        own = [p for p in everyone if p.direction == direction and p.fate == "delivered"]
        assert derived[f"age{j}"].tolist() == approx(ages(own), nan_ok=True)
        means = pd.Series([p.left - p.entered for p in own]).groupby([p.left for p in own]).mean()
        assert derived[f"delay{j}"].dropna().to_dict() == approx(means.to_dict())
        counts = Counter(p.left - p.entered for p in own if p.left >= scenario.warmup)
        bits = run.delays.query("direction == @direction").set_index("delay")["bits"]
        assert (bits / scenario.packets.size).to_dict() == approx(dict(counts))


@pytest.mark.parametrize("relays", [1, 2])
def test_without_a_discipline_tracking_changes_nothing(relays):
    user1 = {"traffic": {"rate": 0.5}, "buffer": 4}
    keys = {"slots": 600, "policy": at_random, "link2": Lossy, "delay_bound": 5, "user1": user1}
    scenario = Scenario(**keys, packets={"most": 2, "buffer": 6}, relay={"count": relays})
    plain = netsim.simulate(scenario, "simpy")
    tracked = netsim.simulate(scenario.updated({"packets.track": True}), "simpy")
    assert tracked.summary == approx(plain.summary)
    trace = plain.window(derived=True)
    assert tracked.window(derived=True)[list(trace)].equals(trace)
    assert tracked.delays.equals(plain.delays) and tracked.total_delays.equals(plain.total_delays)
    columns = list(plain.packets())
    tables = (run.packets(0, 599)[columns] for run in (plain, tracked))
    first, second = (table.sort_values(columns, ignore_index=True) for table in tables)
    assert first.equals(second)
