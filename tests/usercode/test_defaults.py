"""Each run, and each trial before it, starts from the defaults as they were written."""
# ruff: noqa: B006, B008

import collections
import dataclasses
import sys
import types

import numpy as np
import pytest
from helpers import summary, unit_links

import netsim
from netsim import Decision

pytestmark = pytest.mark.filterwarnings("ignore:Numba cannot")


def idle_at_first(count):
    """Idle in the first 50 slots that this memory sees."""
    count[0] += 1
    return Decision(0 if count[0] <= 50 else 1)


def in_a_tuple(state, memory=(np.zeros(1), np.zeros(2))):
    return idle_at_first(memory[0])


def in_a_list(state, count=[0], /):
    return idle_at_first(count)


def in_a_dictionary(state, *, count=collections.defaultdict(int)):
    return idle_at_first(count)


def in_an_object(state, memory=types.SimpleNamespace(count=[0])):
    return idle_at_first(memory.count)


ONE = np.zeros(1)


def in_one_array(state, written=ONE, read=ONE):
    written[0] += 1
    return Decision(0 if read[0] <= 50 else 1)


class InInit:
    def __init__(self, count=[0]):
        self.count = count

    def __call__(self, state):
        return idle_at_first(self.count)


class InCall:
    def __call__(self, state, count=[0]):
        return idle_at_first(count)


class ByKeyword:
    def __call__(self, state, *, count=[0]):
        return idle_at_first(count)


@pytest.mark.parametrize(
    ("policy", "engine"),
    [
        (in_a_tuple, "compiled"),
        (in_one_array, "compiled"),
        ({"name": in_one_array, "params": {"read": ONE}}, "simpy"),
        *(
            (policy, "auto")
            for policy in (in_a_list, in_a_dictionary, in_an_object, InInit, InCall, ByKeyword)
        ),
    ],
)
def test_a_policys_memory(policy, engine):
    scenario = unit_links(slots=100, policy=policy)
    assert [summary(scenario, engine)["share_m0"] for _ in range(2)] == [0.5, 0.5]


def test_a_components_memory():
    class Tiring(netsim.User):
        def __init__(self, sent=[]):
            self.history = sent

        def send(self, bits):
            self.history.append(bits)
            return bits if len(self.history) <= 7 else 0.0

    scenario = unit_links(slots=20, policy=lambda state: Decision(1), user1=Tiring)
    assert [summary(scenario)["backlog_1"] for _ in range(2)] == [7, 7]


def test_what_must_not_be_copied():
    not_given, generator = object(), np.random.default_rng(0)

    @dataclasses.dataclass
    class Holder(netsim.User):
        marker: object = not_given
        file: object = sys.__stdout__
        draws: object = (generator,)
        made: list = dataclasses.field(default_factory=list)

    user = netsim.simulate(unit_links(slots=1, policy="mabc", user1=Holder)).nodes["user1"]
    assert (user.marker, user.file, user.made) == (not_given, sys.__stdout__, [])
    assert user.draws[0] is generator
