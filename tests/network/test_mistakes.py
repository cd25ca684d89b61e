"""Mistakes in a user's components that could give a wrong number with no word."""

import copy
import dataclasses
import math
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import delays_from_curves, summary, unit_links
from pytest import approx
from simpy.core import StopSimulation

import netsim
from netsim import Decision, SimulationError


def forward_first(state):
    return Decision(5 if state.q1 > 0 else 1)


def line(**changes):
    """One packet moves in every slot, so the rate is 0.5."""
    keys = {"slots": 1000, "one_way": True, "packets": {"buffer": 4}, "policy": forward_first}
    return unit_links(**keys).updated(changes)


def own(kind, **methods):
    return type("Own", (kind,), methods)


def stop_in_a_process(self):
    yield self.env.timeout(300.5)
    raise StopSimulation("empty")


def stop_by_an_event(self):
    self.env.timeout(300.5).callbacks.append(StopSimulation.callback)


def stop_in_a_method(self):
    if self.state.slot == 300:
        raise StopSimulation


@pytest.mark.parametrize(
    "methods",
    [{"start": stop_in_a_process}, {"start": stop_by_an_event}, {"end_slot": stop_in_a_method}],
)
def test_a_run_cannot_be_stopped_early(methods):
    with pytest.raises(SimulationError, match=r"slot 300\b.*StopSimulation.*figures"):
        summary(line(relay=own(netsim.Relay, **methods)))


@pytest.mark.parametrize(
    ("table", "kind", "method", "name"),
    [
        ("user1.traffic", netsim.Source, "arrivals", "source1"),
        ("link1", netsim.Link, "gain", "link1"),
        ("buffer1", netsim.Buffer, "end_slot", "buffer1"),
    ],
)
def test_an_iterator_that_runs_out_names_the_slot_and_the_component(table, kind, method, name):
    def start(self):
        self.values = iter([1.0] * 7)

    def replay(self, *_):
        return next(self.values)

    node = own(kind, start=start, **{method: replay})
    with pytest.raises(SimulationError, match=rf"slot 7, in {name}'s replay\(\): next\(\) found"):
        summary(line(**{f"{table}.node": node}))


def test_any_exception_gets_a_note_of_its_slot_and_component():
    class Dividing(netsim.Link):
        def gain(self, drawn):
            return drawn / abs(self.state.slot - 9)

    with pytest.raises(ZeroDivisionError) as caught:
        summary(line(**{"link2.node": Dividing}))
    assert caught.value.__notes__ == ["Raised in slot 9, in link2's gain()."]


@pytest.mark.parametrize("packets", [None, {"size": 1}, {"size": 1, "track": True}])
def test_a_buffer_that_shrinks_keeps_its_bits_and_has_no_room(packets):
    class Shrinking(netsim.Buffer):
        def end_slot(self):
            self.size = 4 if self.state.slot % 20 < 10 else 1.5

    def fill_then_empty(state):
        assert state.room1 >= 0
        return Decision(1 if state.slot % 3 else 5)

    keys = {"packets": packets, "buffer1": Shrinking, "policy": fill_then_empty}
    run = netsim.simulate(line(**keys))
    trace = run.trace
    assert list((trace["in1"] - trace["out1"]).cumsum()) == approx(list(trace["q1"]))
    assert trace["q1"][10] == 4 or trace["q1"][11] == 4
    assert list(trace["room1"][11:14]) == [0, 0, 0] and trace["in1"][11:20].sum() <= 0.5
    expected = delays_from_curves(trace["in1"], trace["out1"])
    assert run.delays.set_index("delay")["bits"].to_dict() == approx(expected.to_dict())
    assert run.summary["dropped_12"] == 0


@pytest.mark.parametrize("size", [-1, math.nan, None, "4"])
def test_an_impossible_size(size):
    node = own(netsim.Buffer, end_slot=lambda self: setattr(self, "size", size))
    with pytest.raises(SimulationError, match=r"slot 0, in buffer1.*size must be"):
        summary(line(buffer1=node))


@pytest.mark.parametrize("field", ["mode", "t", "rate1", "rate2", "bid"])
@pytest.mark.parametrize("method", ["send", "end_slot"])
def test_no_component_changes_the_decision(field, method):
    seen = []

    def change(self, bits=None):
        setattr(self.decision, field, 0.25)
        return bits

    def watch(self):
        seen.append(self.decision)

    changes = {"user1.node": own(netsim.User, **{method: change})}
    with pytest.raises(SimulationError, match=rf"slot 0: .* `{field}` in user1's self.decision"):
        summary(line(**changes, **{"relay.node": own(netsim.Relay, end_slot=watch)}))
    assert seen == [Decision(1, 0.5, 1.0, 0.0)]


def test_a_controller_may_still_make_its_decision_from_the_last():
    class Flipping(netsim.Controller):
        def decide(self, state):
            last = self.decision
            assert last == copy.copy(last) == dataclasses.replace(last)
            last.mode, last.rate1 = 5 if last.mode == 1 else 1, 1.0
            return last

    assert summary(line(controller=Flipping))["sum_rate"] == 0.5


@pytest.mark.parametrize(
    ("table", "kind", "method"),
    [
        ("link1", netsim.Link, "decodes"),
        ("link1", netsim.Link, "gain"),
        ("relay", netsim.Relay, "listens"),
        ("relay", netsim.Relay, "send"),
        ("user2", netsim.User, "listens"),
        ("user1", netsim.User, "end_slot"),
        ("user1", netsim.User, "figures"),
        ("buffer1", netsim.Buffer, "discard"),
        ("controller", netsim.Controller, "observe"),
        ("buffer1.discipline", netsim.Discipline, "rank"),
    ],
)
def test_only_start_may_yield(table, kind, method):
    def waiting(self, *_):
        yield self.env.timeout(0)

    name = table.replace(".", "_")
    with pytest.raises(SimulationError, match=rf"slot \d: {name}'s {method}\(\) yields"):
        summary(line(slots=4, **{f"{table}.node": own(kind, **{method: waiting})}))


@pytest.mark.parametrize("answer", [[False], 0.01, 3, "no"])
def test_an_answer_that_only_passes_for_yes_gets_a_notice(answer):
    node = own(netsim.Link, decodes=lambda self, bits, snr: answer)
    with pytest.warns(netsim.Notice, match=r"slot 0: link1's decodes.* counts as True"):
        assert summary(line(slots=4, **{"link1.node": node}))["sum_rate"] == 0.5


def test_an_array_is_no_answer_but_a_numpy_truth_value_is():
    def answering(answer):
        return line(slots=4, **{"link1.node": own(netsim.Link, decodes=lambda *_: answer)})

    assert [summary(answering(a))["sum_rate"] for a in (np.True_, 1, 0.0)] == [0.5, 0.5, 0]
    with pytest.raises(SimulationError, match=r"slot 0: link1's decodes.*one True or False"):
        summary(answering(np.ones(2, bool)))


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"priority": lambda self, packet: 0}, r"priority\(\).*works through rank"),
        ({"start": lambda self: setattr(self, "packets", [])}, "hides its queue"),
    ],
)
def test_a_discipline_that_cannot_work_gets_a_notice(methods, message):
    with pytest.warns(netsim.Notice, match=message):
        summary(line(slots=4, **{"buffer1.discipline": own(netsim.Discipline, **methods)}))


def test_a_method_that_was_not_called_is_no_answer():
    node = own(netsim.Relay, is_on=lambda self: False, listens=lambda self: self.is_on)
    with pytest.raises(SimulationError, match=r"listens\(\) returned <bound method"):
        summary(line(**{"relay.node": node}))


@pytest.mark.parametrize(
    ("table", "kind", "method", "home"),
    [
        ("user1", netsim.User, "discard", "Buffer"),
        ("buffer1", netsim.Buffer, "admit", "User"),
        ("buffer1", netsim.Buffer, "rank", "Discipline"),
        ("relay", netsim.Relay, "decodes", "Link"),
        ("link1", netsim.Link, "listens", "User or a netsim.Relay"),
        ("controller", netsim.Controller, "select", "Selector"),
    ],
)
def test_a_method_on_the_wrong_class_gets_a_notice(table, kind, method, home):
    node = own(kind, **{method: lambda self: 0})
    with pytest.warns(netsim.Notice, match=rf"{method}\(\), .* belongs on a netsim.{home}\.$"):
        assert summary(line(slots=4, **{f"{table}.node": node}))["sum_rate"] == 0.5


def test_a_default_component_may_be_patched_in_start_but_not_later():
    def patch(self):
        self.network.user2.listens = lambda: False

    assert summary(line(**{"user1.node": own(netsim.User, start=patch)}))["sum_rate"] == 0
    with pytest.warns(netsim.Notice, match="a method of user2 was replaced after start"):
        summary(line(**{"user1.node": own(netsim.User, end_slot=patch)}))


def test_only_an_overridden_method_of_ones_own_component_may_be_replaced_later():
    def patch(self):
        self.listens = lambda: False

    overriding = own(netsim.User, end_slot=patch, listens=lambda self: True)
    assert summary(line(slots=10, **{"user2.node": overriding}))["sum_rate"] == 0
    with pytest.warns(netsim.Notice, match=r"user2 was replaced after start.*Override listens"):
        summary(line(slots=10, **{"user2.node": own(netsim.User, end_slot=patch)}))


def test_the_trace_tells_what_was_held_back_unheard_and_not_decoded():
    class Moody(netsim.Relay):
        def listens(self):
            return self.state.slot != 0

        def send(self, bits1, bits2):
            return (0.0, 0.0) if self.state.slot == 2 else (bits1, bits2)

    link = own(netsim.Link, decodes=lambda self, bits, snr: self.state.slot != 3)
    trace = netsim.simulate(line(slots=5, **{"relay.node": Moody, "link2.node": link})).trace
    assert list(trace["granted1"]) == [1, 1, 1, 1, 1]
    assert list(trace["outage1"]) == [1, 0, 0, 1, 0] and list(trace["unheard1"]) == [1, 0, 0, 0, 0]
    assert list(trace["in1"] + trace["out1"]) == [0, 1, 0, 0, 1]


def test_the_network_shows_its_sources_and_powers():
    def policy(state, network):
        assert (network.source1.name, network.source2) == ("source1", None)
        assert tuple(network.powers) == approx((1, 1, 100))
        return forward_first(state)

    scenario = line(policy=policy, **{"relay.power_db": 20, "user1.traffic.rate": 5})
    assert summary(scenario)["sum_rate"] == approx(0.5, abs=0.002)


def test_discard_sees_what_every_relay_did_in_this_slot():
    class Looking(netsim.Buffer):
        def discard(self):
            assert sum(relay.sent + relay.received for relay in self.network.relays) == 1
            return 0.0

    assert summary(line(buffer1=Looking, **{"relay.count": 3}))["sum_rate"] > 0.4


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"observe": lambda self, state: state._asdict()}, r"observe\(\) returned .* a State"),
        ({"observe": lambda self, state: SimpleNamespace(**state._asdict())}, "a State"),
        pytest.param(
            {"decide": lambda self, state: Decision(3, np.ones(1))},
            r"slot 0: .*\.item\(\)",
            marks=pytest.mark.skipif(
                np.lib.NumpyVersion(np.__version__) < "2.4.0",
                reason="an older NumPy takes an array of one element as that number",
            ),
        ),
        ({"columns": ("luck",)}, "slot 0: the column controller_luck .* no attribute 'luck'"),
    ],
)
def test_mistakes_of_a_controller(methods, message):
    with pytest.raises(SimulationError, match=message):
        summary(line(controller=own(netsim.Controller, **methods)))
