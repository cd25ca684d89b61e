"""Users' own nodes, each against a result that follows from reasoning alone."""

import numpy as np
import pytest
from helpers import example, summary, unit_links
from pytest import approx

import netsim
from netsim import Scenario

TDBC = {"name": "tdbc", "form": "buffered"}


def test_queue_aware_policy():
    policy = {"name": example("own_policy", "queue_aware"), "params": {"mu": 0.3, "slope": 0.001}}
    s = summary(Scenario(policy=policy, warmup=10_000))
    # The queues settle where the thresholds reach the optimal 0.398183.
    assert s["queue_mean_1"] == approx((0.398183 - 0.3) / 0.001, rel=0.02)
    assert s["sum_rate"] == approx(2.484065, rel=0.003)
    assert (s["engine"], s["steady"]) == ("compiled", True)


class Learner(netsim.Controller):
    columns = ("mu1", "mu2")
    mu1 = mu2 = 0.5

    def decide(self, state):
        t = float(self.mu1 < self.mu2)
        lambdas = netsim.metrics(state, self.mu1, self.mu2, t)
        return netsim.Decision(3 if lambdas[2] >= lambdas[5] else 6, t)

    def end_slot(self):
        step = 2e-4 if self.decision.mode == 3 else -2e-4
        self.mu1 += step * self.decision.rate1
        self.mu2 += step * self.decision.rate2


def test_a_controller_learns_the_thresholds_from_the_rates_that_it_granted():
    run = netsim.simulate(Scenario(slots=100_000, warmup=20_000, controller=Learner), trace=False)
    s = run.summary
    assert [s["controller_mu1_mean"], s["controller_mu2_mean"]] == approx([0.398183] * 2, abs=0.002)
    assert s["sum_rate"] == approx(2.484065, rel=0.01)
    assert run.nodes["controller"].mu1 == approx(0.398183, abs=0.03)


def test_what_a_decision_sets_off_sees_it_before_the_nodes_act():
    class Alarm(netsim.Controller):
        def decide(self, state):
            self.env.timeout(0).callbacks.append(lambda _: order.append(self.decision.mode))
            return netsim.Decision(3 if state.slot else 1)

    class Sender(netsim.User):
        def send(self, bits):
            order.append("send")
            return bits

    order = []
    netsim.simulate(Scenario(slots=2, controller=Alarm, user1=Sender))
    assert order == [1, "send", 3, "send"]


def test_a_slot_calls_the_methods_in_the_order_of_the_manual():
    calls = []

    def noting(kind, *names):
        def method(name):
            def call(self, *arguments):
                calls.append(f"{self.name}.{name}")
                return getattr(kind, name)(self, *arguments)

            return call

        return type("Noting", (kind,), {name: method(name) for name in names})

    discipline = noting(netsim.Discipline, "rank", "drops", "drops_before_sending")
    changes = {
        "link1.node": noting(netsim.Link, "gain", "decodes"),
        "user1.traffic": {"kind": "periodic", "period": 2},
        "user1.traffic.node": noting(netsim.Source, "arrivals"),
        "user1.node": noting(netsim.User, "admit", "send", "end_slot"),
        "user1.discipline": discipline,
        "user2.node": noting(netsim.User, "listens"),
        "relay.node": noting(netsim.Relay, "send", "listens"),
        "buffer1.node": noting(netsim.Buffer, "discard"),
        "controller": noting(netsim.Controller, "observe", "decide"),
        "policy": lambda state: netsim.Decision(5 if state.slot else 1),
    }
    netsim.simulate(unit_links(slots=2, one_way=True, packets={}).updated(changes))
    opening = ["link1.gain", "source1.arrivals"]
    queueing = ["user1.admit", "user1_discipline.rank", "user1_discipline.drops"]
    deciding = ["controller.observe", "controller.decide"]
    up = ["user1.send", "user1_discipline.drops_before_sending", "relay.listens", "link1.decodes"]
    down = ["user2.listens", "relay.send"]
    closing = ["buffer1.discard", "user1_discipline.drops", "user1.end_slot"]
    first = [*opening, *queueing, *deciding, *up, *closing]
    assert calls == [*first, *opening, *deciding, *down, *closing]


class Gatekeeper(netsim.User):
    columns = ("slot", "draw")

    def __init__(self):
        self.history = []

    def admit(self, bits):
        return bits / 2

    def end_slot(self):
        self.history.append(self.rng.random())
        self.slot, self.draw = self.state.slot, self.history[-1] if self.state.slot % 2 else None

    def figures(self, summary):
        return {"seen": len(self.history)}


def test_columns_figures_streams_and_fresh_state():
    user = {"node": Gatekeeper(), "traffic": {}}
    scenario = Scenario(slots=1000, warmup=400, user1=user, user2=user)
    run, plain = netsim.simulate(scenario), netsim.simulate(Scenario(slots=1000))
    s, trace = run.summary, run.trace
    assert s == summary(scenario)
    assert (s["user1_slot_mean"], s["user1_slot_max"], s["user1_seen"]) == (699.5, 999, 1000)
    assert s["user1_draw_mean"] == approx(trace["user1_draw"][400:].mean())
    assert s["dropped_12"] == approx(trace["arrival1"][400:].sum() / 2)
    assert not np.isin(trace["user1_draw"].dropna(), trace["user2_draw"]).any()
    assert trace["gain1"].equals(plain.trace["gain1"])
    assert s["theory_sum_rate"] is None


def test_the_compiled_engine_refuses_a_node():
    with pytest.raises(netsim.InputError, match=r"user1\.node runs only on SimPy"):
        netsim.simulate(Scenario(user1=Gatekeeper), "compiled")


def test_a_node_cannot_send_more_than_it_may():
    class Greedy(netsim.User):
        def send(self, bits):
            return 2 * bits

    with pytest.raises(netsim.SimulationError, match=r"slot 1: user2's send\(\) returned 2"):
        netsim.simulate(unit_links(slots=9, user2=Greedy, policy=TDBC))


def test_start_may_be_a_process_itself():
    class Quitter(netsim.User):
        on = True

        def start(self):
            yield self.env.timeout(30)
            self.on = False

        def send(self, bits):
            return bits * self.on

    assert summary(unit_links(slots=90, user1=Quitter, policy=TDBC))["rate_12"] == approx(10 / 90)


@pytest.mark.parametrize("in_class", [False, True])
@pytest.mark.parametrize(
    ("role", "base", "name"),
    [
        ("buffer1", netsim.Buffer, "size"),
        ("buffer1", netsim.Buffer, "level"),
        ("user1", netsim.User, "queue"),
        ("user2", netsim.User, "sent"),
        ("relay", netsim.Relay, "rng"),
    ],
)
def test_an_attribute_is_never_overwritten_in_silence(role, base, name, in_class):
    members = {name: 5} if in_class else {"__init__": lambda self: setattr(self, name, 5)}
    errors = netsim.InputError, netsim.SimulationError
    with pytest.raises(errors, match=f"[`']{name}[`'].* another name"):
        netsim.simulate(Scenario(slots=1, **{role: type("Mine", (base,), members)}))


def test_listens_must_answer():
    class Forgetful(netsim.User):
        def listens(self):
            pass

    with pytest.raises(netsim.SimulationError, match=r"slot 2: user1's listens\(\) must return"):
        netsim.simulate(unit_links(slots=9, user1=Forgetful, policy=TDBC))
