"""The example behaviours in scenarios/, each against a result that follows from reasoning alone."""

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


def test_harvesting_relay():
    relay = {"node": example("own_harvesting_relay", "HarvestingRelay"), "params": {"harvest": 0.1}}
    s = summary(unit_links(slots=30_000, warmup=10_000, relay=relay, policy=TDBC))
    # Each unit of energy pays for one broadcast of 2 bits/symbol.
    assert (s["relay_duty"], s["sum_rate"]) == approx((0.1, 0.2), rel=0.03)


def test_sleeping_user():
    user = {"node": example("own_sleeping_user", "SleepyUser")}
    user["params"] = {"mean_awake": 3, "mean_asleep": 1}
    run = netsim.simulate(unit_links(slots=30_000, user1=user, policy=TDBC))
    s, trace = run.summary, run.trace
    assert s["user1_awake_mean"] == approx(0.75, abs=0.02)
    assert (s["rate_12"], s["rate_21"]) == approx((0.25, 0.25), abs=0.01)
    assert s["outages_21"] == approx(2500, rel=0.1)
    assert trace["in2"].sum() == approx(trace["out2"].sum() + s["backlog_2"])  # unheard bits stay


def test_outdated_csi():
    controller = example("own_outdated_csi", "OutdatedController")
    s = summary(Scenario(slots=30_000, controller=controller, policy=TDBC))
    # An independent earlier gain is the larger one half of the time, in two phases of three.
    assert s["outages_12"] / 30_000 == approx(1 / 3, abs=0.03)
    fresh = Scenario(slots=2000, controller={"node": controller, "params": {"age": 0}})
    assert summary(fresh)["sum_rate"] == summary(Scenario(slots=2000))["sum_rate"]


def test_deadline_buffer():
    node = example("own_deadline_buffer", "DeadlineBuffer")
    buffer = {"node": node, "params": {"deadline": 1}}
    s = summary(unit_links(slots=300, buffer1=buffer, buffer2=buffer, policy=TDBC))
    # In TDBC user 1's bits would wait 2 slots, and user 2's only 1.
    assert (s["rate_12"], s["dropped_12"]) == (0, approx(100))
    assert (s["rate_21"], s["dropped_21"]) == (approx(1 / 3), 0)

    run = netsim.simulate(Scenario(slots=20_000, buffer1=node, user1={"traffic": {"rate": 1.1}}))
    s, total = run.summary, run.trace.sum()
    assert s["delay_max_12"] == 10
    assert s["dropped_12"] == approx(total["drop1"]) and total["drop1"] > 0
    left = s["backlog_1"] + s["user_backlog_1"]
    assert total["arrival1"] == approx(total["out1"] + total["drop1"] + left)
    assert run.total_delays["bits"].sum() == approx(total["out1"])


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


@pytest.mark.parametrize(
    ("role", "base", "name"),
    [("buffer1", "Buffer", "size"), ("user2", "User", "sent"), ("relay", "Relay", "rng")],
)
def test_an_attribute_is_never_overwritten_in_silence(role, base, name):
    node = type("Mine", (getattr(netsim, base),), {})()
    setattr(node, name, 5)
    with pytest.raises(netsim.InputError, match=f"{role}.node: .* sets the attribute '{name}'"):
        netsim.simulate(Scenario(**{role: node}))


def test_listens_must_answer():
    class Forgetful(netsim.User):
        def listens(self):
            pass

    with pytest.raises(netsim.SimulationError, match=r"slot 2: user1's listens\(\) must return"):
        netsim.simulate(unit_links(slots=9, user1=Forgetful, policy=TDBC))
