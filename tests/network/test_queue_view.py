"""A long queue's `packets` must act as the tuple that a short one gives."""

import copy
import operator
import pickle
import random

import numpy as np
import pytest
from helpers import unit_links

import netsim
from netsim.network.queue_view import QueueView
from netsim.network.tracked_queues import LONGEST_LIST

ITEMS = tuple(range(100, 150))


def view_of(items):
    return QueueView([(0, n, item) for n, item in enumerate(items)])


def outcome(use, packets):
    try:
        result = use(packets)
    except (IndexError, TypeError, ValueError) as error:
        return type(error)
    return type(result), result


@pytest.mark.parametrize(
    "use",
    [
        *(len, bool, list, tuple, hash, repr, max, copy.copy),
        *(operator.itemgetter(index) for index in (0, -1, 49, 50, -51, np.int64(3), 1.0, "a")),
        *(operator.itemgetter(slice(*ends)) for ends in ([1], [3, None], [-2, 99], [9, 2, -3])),
        lambda packets: list(reversed(packets)),
        lambda packets: (120 in packets, 7 in packets, packets.index(120), packets.count(120)),
        lambda packets: (packets == ITEMS, packets != (), packets == list(ITEMS)),
        lambda packets: operator.add(packets, packets),
        lambda packets: operator.add((1,), packets),
        lambda packets: operator.add(packets, [1]),
        lambda packets: operator.iadd([1], packets),
        lambda packets: (packets * 2, 2 * packets),
        lambda packets: random.Random(1).sample(packets, 3),
        lambda packets: np.random.default_rng(1).choice(packets),
        lambda packets: pickle.loads(pickle.dumps(packets)),
    ],
)
def test_it_acts_as_a_tuple(use):
    assert outcome(use, view_of(ITEMS)) == outcome(use, ITEMS)


def growing(discipline):
    """Three packets arrive in each slot, and one leaves."""

    class Three(netsim.Source):
        def arrivals(self):
            return 3

    user1 = {"traffic": Three, "discipline": discipline}
    keys = {"slots": 200, "one_way": True, "packets": {}, "policy": lambda _: netsim.Decision(1)}
    return netsim.simulate(unit_links(**keys).updated({"user1": user1}))


def test_what_was_kept_never_changes():
    class Keeps(netsim.Discipline):
        def start(self):
            self.kept = []

        def rank(self, packet):
            return self.rng.random()

        def drops(self):
            self.kept.append((self.packets, iter(self.packets), list(self.packets)))
            return self.packets[-1:] if self.state.slot % 3 == 0 else ()

    kept = growing(Keeps).nodes["user1_discipline"].kept
    assert isinstance(kept[-1][0], QueueView)
    assert all(list(packets) == list(iterator) == then for packets, iterator, then in kept)


def test_reading_the_ends_of_a_long_queue_fetches_only_those(monkeypatch):
    fetched = []
    get = QueueView.__getitem__

    def counting(view, index):
        found = get(view, index)
        fetched.append(len(found) if isinstance(found, tuple) else 1)
        return found

    monkeypatch.setattr(QueueView, "__getitem__", counting)
    monkeypatch.setattr(QueueView, "detach", lambda view: fetched.append(len(view)))

    class Looks(netsim.Discipline):
        def drops(self):
            first = next(iter(self.packets))
            assert self.packets[:1] == (first,) and self.packets[-1].id >= first.id
            assert max(fetched, default=0) <= 4
            return ()

    run = growing(Looks)
    assert len(fetched) > 1000
    twin = copy.deepcopy(run)
    assert [p.id for p in twin.nodes["user1_discipline"].packets] == list(range(200, 600))


def test_a_queue_keeps_its_order_as_it_grows_long():
    class Checks(netsim.Discipline):
        def rank(self, packet):
            packet.tags["rank"] = int(self.rng.integers(20))
            return packet.tags["rank"]

        def drops(self):
            order = [(packet.tags["rank"], packet.id) for packet in self.packets]
            assert order == sorted(order)
            return [packet for packet in self.packets if packet.id % 7 == 0]

    run = growing(Checks)
    waiting = run.packets().query("fate == 'waiting' and entered.isna()")
    assert len(waiting) > LONGEST_LIST
    assert {packet.id for packet in run.nodes["user1_discipline"].packets} == set(waiting["id"])
