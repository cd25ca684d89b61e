"""Packets, tags and disciplines, each against a result that follows from reasoning alone."""

import copy
import math
import pickle

import numpy as np
import pytest
from helpers import example, summary, unit_links
from pytest import approx
from scipy import stats

import netsim
from netsim import Decision, Scenario, SimulationError

PRESSURE = {"name": "back-pressure", "size": 4}


def forward_first(state):
    return Decision(5 if state.q1 > 0 else 1)


def line(**changes):
    keys = {"slots": 12, "one_way": True, "packets": {"track": True}, "policy": forward_first}
    changes = {f"{k}.node" if k.startswith("link") else k: value for k, value in changes.items()}
    return unit_links(**keys).updated(changes)


def own(kind, **methods):
    return type("Own", (kind,), methods)


class NewestFirst(netsim.Discipline):
    def rank(self, packet):
        return -packet.id


class Lossy(netsim.Link):
    def decodes(self, bits, snr):
        return self.rng.random() > 0.4


class Stale(netsim.Buffer):
    def discard(self):
        return self.older_than(3)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"relay": {"count": 3}, "user1": {"traffic": {"rate": 0.9, "packet": 0.3}, "buffer": 2}},
        {"link1": Lossy, "buffer2": Stale, "user2": {"traffic": {"rate": 0.5, "packet": 0.1}}},
    ],
)
def test_tracking_alone_changes_nothing(keys):
    plain = Scenario(slots=700, packets={"size": 0.1, "most": 20}, policy=PRESSURE, **keys)
    expected, run = netsim.simulate(plain), netsim.simulate(plain.updated({"packets.track": True}))
    assert run.summary["engine"] == "simpy"
    assert run.trace[expected.trace.columns].equals(expected.trace)
    statistics = expected.statistics() | {"engine": "simpy"}
    del statistics["note"], statistics["findings"]  # a tracked run's also speak of its mean age
    found = run.statistics()
    assert {key: found[key] for key in statistics} == approx(statistics)


def test_ranks_alone_change_no_flow():
    plain = Scenario(slots=2000, packets={"most": 3}, user1={"traffic": {}}, policy=PRESSURE)
    ranked = plain.updated({f"{queue}.discipline": NewestFirst for queue in ("user1", "buffer2")})
    expected, run = netsim.simulate(plain), netsim.simulate(ranked)
    assert run.trace[expected.trace.columns].equals(expected.trace)
    assert run.summary["delay_max_21"] > expected.summary["delay_max_21"]


def test_a_packets_fields_on_its_way():
    seen = []

    class Second(netsim.Link):
        """Decodes each packet at its second attempt."""

        def decodes(self, bits, snr):
            [p] = self.packets
            seen.append((self.state.slot, p.id, p.direction, p.created, p.entered, p.attempts))
            return p.attempts == 2

        def end_slot(self):
            assert self.packets == ()

    class Holder(netsim.User):
        columns = ("held",)

        def end_slot(self):
            self.held = len(self.packets)

    run = netsim.simulate(line(slots=5, link1=Second, link2=Second, user1=Holder))
    assert seen == [
        (0, 0, 12, 0, None, 1),
        (1, 0, 12, 1, None, 2),  # it is made anew, as its user always has data
        (2, 0, 12, 1, 1, 1),
        (3, 0, 12, 1, 1, 2),
        (4, 1, 12, 4, None, 1),
    ]
    assert list(run.trace["user1_held"]) == [1, 0, 0, 0, 1]
    table = run.packets()[["fate", "attempts_up", "attempts_down"]]
    assert table.to_numpy().tolist() == [["delivered", 2, 2], ["waiting", 1, 0]]


def test_the_order_of_a_queue_and_of_the_calls():
    calls, times = [], []

    class Burst(netsim.Source):
        def arrivals(self):
            return [{"n": n} for n in (2, 1, 2, 0, 1)] if self.state.slot == 0 else []

    class ByTag(netsim.Discipline):
        def rank(self, packet):
            return packet.tags["n"]

        def drops(self):
            calls.append([packet.id for packet in self.packets])
            times.append(self.env.now)
            yield from (packet for packet in self.packets * 2 if packet.id == 0)

    changes = {"user1.traffic": Burst, "user1.discipline": ByTag, "user1.buffer": 4}
    run = netsim.simulate(line(slots=8, **changes))
    assert calls[:3] == [[3, 1, 0, 2], [1, 2], [1, 2]] and times == list(range(9))
    assert "User 1 refused or dropped 2 bits/symbol as new ones arrived." in run.explain(
        0, words=True
    )
    table = run.packets()
    assert list(table["id"]) == [4, 0, 3, 1, 2]
    assert list(table["fate"]) == ["refused", "dropped", *["delivered"] * 3]
    assert (run.trace["user_drop1"][0], run.summary["loss_probability"]) == (2, 0.4)


def test_discard_goes_by_the_slot_of_entry_whatever_the_ranks():
    def fill_then_send(state):
        return Decision(1 if state.slot < 4 else 5)

    buffer = {"node": Stale, "discipline": NewestFirst}
    table = netsim.simulate(line(slots=6, buffer1=buffer, policy=fill_then_send)).packets()
    assert list(table["id"]) == [3, 0, 2, 1]
    assert list(table["fate"]) == ["delivered", "dropped"] * 2


def test_a_discipline_is_a_component_like_the_others(here):
    (here / "rules.py").write_text(
        "import netsim\n"
        "class Keeps(netsim.Discipline):\n"
        "    columns = ('held',)\n"
        "    def __init__(self, most=1): self.most = most\n"
        "    def rank(self, packet): return self.rng.random()\n"
        "    def drops(self): return self.packets[self.most:]\n"
        "    def end_slot(self): self.held = len(self.packets)\n"
        "    def figures(self, summary): return {'luck': self.rng.random()}\n"
    )
    (here / "s.toml").write_text(
        'slots = 200\npackets.most = 4\nrelay.count = 2\npolicy.name = "tdbc"\n'
        'policy.form = "buffered"\nbuffer1.discipline = "rules.py:Keeps"\n'
    )
    scenario = netsim.load_scenario("s.toml")
    table = netsim.sweep(scenario, {"buffer1.discipline.params.most": [1, 3]}, jobs=2)
    assert list(table["buffer1_discipline_relay2_held_max"]) == [1, 3]
    assert (
        table["buffer1_discipline_relay1_luck"] != table["buffer1_discipline_relay2_luck"]
    ).all()
    run = netsim.simulate(scenario.updated({"slots": 199}))
    for twin in pickle.loads(pickle.dumps(run)), copy.deepcopy(run):
        for name in "buffer1_discipline_relay1", "buffer1_discipline_relay2":
            assert repr(twin.nodes[name].packets) == repr(run.nodes[name].packets)
        assert twin.packets().equals(run.packets())


def test_a_subclass_may_have_packets_of_its_own():
    class Counting(netsim.User):
        def end_slot(self):
            self.packets = getattr(self, "packets", 0) + self.sent
            self.sent_packets = getattr(self, "sent_packets", 0) + self.sent

    run = netsim.simulate(line(user1=Counting, **{"packets.track": False}))
    assert run.nodes["user1"].packets == run.nodes["user1"].sent_packets == 6


class Picky(netsim.Discipline):
    def drops_before_sending(self, packet):
        return packet.tags["bad"]


def picky_run(queue, bad, modes, **changes):
    """Packets that are `bad` or not arrive in slot 0, and two fit in a slot."""

    class Burst(netsim.Source):
        def arrivals(self):
            return [{"bad": flag} for flag in bad] if self.state.slot == 0 else []

    changes |= {"packets.size": 0.1, "packets.most": 2, "user1.traffic": Burst}
    changes |= {f"{queue}.discipline": Picky, "policy": lambda state: Decision(modes[state.slot])}
    return netsim.simulate(line(slots=len(modes), **changes))


@pytest.mark.parametrize(
    ("bad", "sent", "ending"),
    [
        ([True, False, False], 0.2, "0.1 bits/symbol that were about to be sent."),
        ([True, False, True], 0.1, "about to be sent, which left only 0.1 to send."),
        ([True, True, True], 0.0, "about to be sent, which left none to send."),
    ],
)
@pytest.mark.parametrize(("queue", "modes"), [("user1", [1]), ("buffer1", [1, 1, 5])])
def test_a_drop_before_sending_is_explained(queue, modes, bad, sent, ending):
    run = picky_run(queue, bad, modes)
    slot = len(modes) - 1
    why = run.explain(slot)
    assert why["user_q1" if queue == "user1" else "q1"] == approx(0.3)
    assert (why["granted1"], why["sent1"]) == approx((0.2, sent))
    assert run.summary["dropped_12"] == approx(0.1 * sum(bad))
    words = " ".join(run.explain(slot, words=True).split())
    assert ending in words
    assert not any(wrong in words for wrong in ("held back", "slot's end", "new ones arrived"))


def test_a_sender_may_both_hold_back_and_drop():
    sparing = own(netsim.User, send=lambda self, bits: 0.1)
    run = picky_run("user1", [True, False, False], [1], **{"user1.node": sparing})
    words = " ".join(run.explain(0, words=True).split())
    assert "about to be sent. User 1 held back 0.1 of the 0.2" in words


def test_a_record_has_the_tags_of_the_close_of_its_last_slot():
    class Keeps(netsim.User):
        kept = ()

        def end_slot(self):
            self.kept += self.received_packets
            for packet in self.kept:
                packet.tags["seen"] = self.state.slot

    table = netsim.simulate(line(slots=6, user2=Keeps)).packets()
    assert list(table["seen"]) == list(table["left"]) == [1, 3, 5]


def close(measured, name, exact):
    return measured[name] == approx(exact, abs=2 * measured[f"{name}_ci"])


def test_a_limit_on_attempts():
    keys = {
        f"{queue}.discipline": example("own_hybrid_arq", "GivesUp")
        for queue in ("user1", "buffer1")
    }
    measured = summary(line(slots=20_000, link1=Lossy, link2=Lossy, **keys))
    assert close(measured, "loss_probability", 1 - (1 - 0.4**3) ** 2)


def test_hybrid_arq():
    measured = summary(example("own_hybrid_arq", "scenario")(3, 20_000))
    fails = stats.gamma.cdf(3, a=3, scale=10**0.3)
    assert close(measured, "loss_probability", 1 - (1 - fails) ** 2)


def test_amplify_and_forward():
    measured = summary(example("own_amplify_and_forward", "scenario")(10, 20_000))
    assert close(measured, "loss_probability", 0.594692)


def test_no_packet_misses_its_deadline_and_none_is_dropped_too_soon():
    table = netsim.simulate(example("own_deadline_from_birth", "scenario")(5, 4000)).packets()
    dropped = table[table["fate"] == "dropped"]
    assert table["total_delay"].max() == 5 and set(dropped["left"] - dropped["created"]) == {5}


def test_an_urgent_packet_waits_for_no_normal_one():
    table = netsim.simulate(example("own_priority_classes", "scenario")(5000)).packets()
    urgent, normal = (table[table["priority"] == p].dropna() for p in ("urgent", "normal"))
    for joined, served in ("created", "entered"), ("entered", "left"):
        slots = normal[served].to_numpy(int)[:, None]
        waited = (urgent[joined].to_numpy(int) <= slots) & (slots < urgent[served].to_numpy(int))
        assert waited.size and not waited.any()


@pytest.mark.filterwarnings("ignore::netsim.Notice")
def test_only_first_in_first_out_ages_under_load():
    def ages(name):
        scenario = example("own_newest_first", "scenario")(example("own_newest_first", name), 6000)
        loads = ({"user1.traffic.rate": rate} for rate in (0.08, 0.22, 0.36))
        return [summary(scenario.updated(load))["age_mean_12"] for load in loads]

    assert np.argmin(ages("FirstInFirstOut")) == 1
    assert np.argmin(ages("NewestFirst")) == np.argmin(ages("FreshestOnly")) == 2


def ranks(*values):
    return own(netsim.Discipline, rank=lambda self, packet: values[packet.id % len(values)])


def tagging(act):
    return own(netsim.Link, decodes=lambda self, bits, snr: act(self.packets[0]) or True)


def arriving(answer):
    return own(netsim.Source, arrivals=lambda self: answer)


def refusing(answer):
    return own(netsim.Discipline, drops_before_sending=lambda self, packet: answer)


READS_RECEIVED = own(netsim.User, end_slot=lambda self: self.received_packets)
RULE, IN_LINK = "user1.discipline", r"slot 0, in link1's .*"
STEALS = own(netsim.Discipline, drops=lambda self: self.network.relay.buffer1.packets)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        *[
            ({RULE: ranks(bad)}, r"slot 0: user1_discipline's rank\(\) returned .* compared")
            for bad in (None, math.nan, (1, math.nan), 1j, {1}, np.array([1, math.nan]), range(2))
        ],
        ({RULE: ranks(1, "a"), "user1.traffic": arriving(2)}, "slot 0: user1_discipline.*compared"),
        ({RULE: own(netsim.Discipline, drops=lambda self: None)}, r"drops\(\) returned None"),
        (
            {RULE: STEALS},
            r"slot 0: user1_discipline's drops\(\) returned Packet.* not in its queue",
        ),
        ({"link1": tagging(lambda p: setattr(p, "attempts", 0))}, f"{IN_LINK}'attempts' cannot be"),
        ({"link1": tagging(lambda p: setattr(p, "snr", 0))}, rf"{IN_LINK}packet.tags\['snr'\]"),
        ({"link1": tagging(lambda p: p.tags.update(x=[1]))}, f"{IN_LINK}'x' cannot be saved"),
        ({"link1": tagging(lambda p: p.tags.setdefault("delay"))}, f"{IN_LINK}name of a column"),
        ({"link1": tagging(lambda p: 0), "packets.track": False}, f"{IN_LINK}packets.track = true"),
        ({"user1.traffic": arriving([{"id": 1}])}, "slot 0, in source1's .*name of a column"),
        ({"user1.traffic": arriving([{3: 1}])}, "slot 0, in source1's .*must be text"),
        ({"user1.traffic": arriving(["urgent"])}, "slot 0: source1's .*a dictionary of tags"),
        ({"user1.traffic": arriving([{}]), "packets.track": False}, "source1's .*packets.track"),
        ({"link1": tagging(lambda p: netsim.Packet(tags={}))}, "only netsim makes packets"),
        ({RULE: refusing(None)}, r"drops_before_sending\(\) must return True or False"),
        ({RULE: refusing(True)}, "dropped 100,000 packets in this slot. User 1 always has data"),
        ({"user2": READS_RECEIVED, "packets.track": False}, "no `received_packets`.*packets.track"),
        ({"user1.traffic": arriving(1e9)}, "slot 0: .* more than 1,000,000 would wait"),
    ],
)
def test_bad_input_names_its_cause(changes, message):
    with pytest.raises(SimulationError, match=message):
        summary(line(**changes))


def test_a_discipline_needs_packets_and_simpy():
    with pytest.raises(netsim.InputError, match=r"buffer2\.discipline .* Add the table `packets`"):
        Scenario(buffer2={"discipline": NewestFirst})
    with pytest.raises(netsim.InputError, match=r"packets\.track runs only on SimPy"):
        summary(line(), "compiled")
    with pytest.raises(netsim.InputError, match=r"subclass of netsim\.Discipline"):
        summary(line(**{RULE: Stale}))
    with pytest.raises(netsim.InputError, match="goes under the key `discipline`"):
        summary(line(buffer1=NewestFirst))


def test_a_buffer_of_one_packet_leaves_a_discipline_no_choice():
    with pytest.warns(netsim.Notice, match="refuses a newer one before the discipline"):
        summary(line(**{RULE: NewestFirst, "user1.traffic.rate": 0.5, "user1.buffer": 1}))
