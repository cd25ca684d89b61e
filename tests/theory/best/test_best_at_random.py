"""The policy mdp on seeded random networks, against a plain linear programme and random rules."""

import itertools
import math

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, sparse, stats

import netsim
from netsim import Decision, Scenario

RATES = "sum_rate", "rate_12", "rate_21"


def random_network(rng):
    """Markov links of two states, so that the capacities follow from the states alone."""
    one_way = bool(rng.integers(2))
    keys = {
        "one_way": one_way,
        "snr_db": 0,
        "packets": {"most": int(rng.integers(1, 3)), "buffer": int(rng.integers(1, 3))},
        "relay": {"power_db": float(rng.choice([0, 3]))},
    }
    for j in 1, 2:
        down, up = rng.uniform(0.1, 0.9, 2).tolist()
        gains = [float(rng.choice([0.1, 0.7, 1.2])), float(rng.choice([1.4, 3.5, 9]))]
        transitions = [[1 - up, up], [down, 1 - down]]
        keys[f"link{j}"] = {"fading": "markov", "gains": gains, "transitions": transitions}
        if rng.random() < 0.6 and not (j == 2 and one_way):
            traffic = {
                "kind": str(rng.choice(["bernoulli", "poisson"])),
                "rate": rng.uniform(0.1, 1),
            }
            keys[f"user{j}"] = {"traffic": traffic, "buffer": int(rng.integers(1, 3))}
    return Scenario(**keys)


def arrivals(user, queue):
    """The chance of each next length of a user's queue, and the mean packets refused."""
    if user.traffic is None:
        return {0: 1.0}, 0.0
    law = stats.poisson if user.traffic.kind == "poisson" else stats.bernoulli
    counts = np.arange(30)
    chances = law.pmf(counts, user.traffic.rate)
    lengths = np.minimum(queue + counts, int(user.buffer))
    return dict(enumerate(np.bincount(lengths, chances))), chances @ (queue + counts - lengths)


def moves(scenario, state):
    """Each as the packets into B1 and B2, and those out of them."""
    link1, link2, user1, user2, q1, q2 = state
    gain1, gain2 = scenario.link1.gains[link1], scenario.link2.gains[link2]
    relay = 10 ** (scenario.relay.power_db / 10)
    size = scenario.packets.buffer
    has1 = user1 if scenario.user1.traffic else 9
    has2 = user2 if scenario.user2.traffic or scenario.one_way else 9
    for x, y in itertools.product(range(scenario.packets.most + 1), repeat=2):
        is_decoded = 2**x <= 1 + gain1 and 2**y <= 1 + gain2 and 2 ** (x + y) <= 1 + gain1 + gain2
        if x + y and is_decoded and x <= min(has1, size - q1) and y <= min(has2, size - q2):
            yield x, y, 0, 0
        if x <= q1 and y <= q2 and 2**x <= 1 + relay * gain2 and 2**y <= 1 + relay * gain1:
            yield 0, 0, x, y


class Programme:
    """The linear programme in the frequencies of states and moves, written out plainly."""

    def __init__(self, scenario):
        users = scenario.user1, scenario.user2
        queued = np.array([user.traffic is not None for user in users])
        size = scenario.packets.buffer
        lengths = [int(user.buffer or 0) + 1 for user in users]
        shape = 2, 2, *lengths, size + 1, 1 if scenario.one_way else size + 1
        steps = [[arrivals(user, n) for n in range(3)] for user in users]
        pairs = [(s, move) for s in np.ndindex(shape) for move in moves(scenario, s)]
        states, made = (np.array(part) for part in zip(*pairs, strict=True))
        received, delivered = made[:, :2], made[:, 2:]
        at_users = states[:, 2:4] - received * queued
        at_relay = states[:, 4:] + received - delivered
        balance = np.zeros((*shape, len(pairs)))
        refused = np.zeros((len(pairs), 2))
        for n, (state, _) in enumerate(pairs):
            balance[(*state, n)] -= 1
            links = np.outer(
                scenario.link1.transitions[state[0]], scenario.link2.transitions[state[1]]
            )
            (next1, refused[n, 0]), (next2, refused[n, 1]) = (
                steps[j][at_users[n, j]] for j in (0, 1)
            )
            for (u1, p1), (u2, p2) in itertools.product(next1.items(), next2.items()):
                balance[:, :, u1, u2, *at_relay[n], n] += p1 * p2 * links
        self.balance = sparse.csr_array(balance.reshape(-1, len(pairs)))

        slot = np.ones(len(pairs))
        out = delivered.sum(axis=1)
        self.fields = {
            "sum_rate": (out, slot),
            "rate_12": (delivered[:, 0], slot),
            "delay_mean": (at_relay.sum(axis=1), out),
            "energy_user1": (received[:, 0] > 0, slot),
            "energy_relay": ((out > 0) * 10 ** (scenario.relay.power_db / 10), slot),
        }
        if not scenario.one_way:
            self.fields["rate_21"] = delivered[:, 1], slot
            self.fields["energy_user2"] = received[:, 1] > 0, slot
        if queued.any():
            self.fields["loss_probability"] = refused.sum(axis=1), refused.sum(axis=1) + out
            self.fields["total_delay_mean"] = (at_users + at_relay) @ queued, delivered @ queued
        else:
            self.fields["outage_probability"] = made.sum(axis=1) == 0, slot
        for j in np.flatnonzero(queued):
            name = f"loss_probability_{(12, 21)[j]}"
            self.fields[name] = refused[:, j], refused[:, j] + delivered[:, j]

    def best(self, goal, limits):
        """The frequencies are scaled so that the goal's denominator is 1 (Charnes and Cooper)."""
        sign = {field: -1.0 if field in RATES else 1.0 for field in self.fields}
        rows = [sign[f] * (self.fields[f][0] - c * self.fields[f][1]) for f, c in limits.items()]
        numerator, denominator = self.fields[goal]
        found = optimize.linprog(
            sign[goal] * numerator,
            A_ub=rows or None,
            b_ub=[0] * len(rows) or None,
            A_eq=sparse.vstack([self.balance, sparse.csr_array([denominator])]),
            b_eq=np.append(np.zeros(self.balance.shape[0]), 1),
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        return sign[goal] * found.fun if found.success else None


def random_rule(rng):
    """It makes the move that has the highest random score in its state."""
    scores = rng.random((2, 2, 3, 3, 3, 3, 2, 3, 3))

    def rule(state):
        users = [0 if n == math.inf else int(n) for n in (state.user_q1, state.user_q2)]
        here = scores[state.link_state1, state.link_state2, *users, int(state.q1), int(state.q2)]
        most_in = (
            min(state.c1r, state.room1, state.user_q1),
            min(state.c2r, state.room2, state.user_q2),
        )
        most_out = min(state.cr2, state.q1), min(state.cr1, state.q2)
        possible = [
            (here[kind, x, y] + 0.6 * (x + y > 0), Decision(mode, 0.5, x, y))
            for kind, (mode, most) in enumerate([(3, most_in), (6, most_out)])
            for x, y in np.ndindex(int(most[0]) + 1, int(most[1]) + 1)
            if mode == 6 or x + y <= state.cr
        ]
        return max(possible, key=lambda entry: entry[0])[1]

    return rule


def mdp(goal, limits):
    return {"name": "mdp", "goal": goal, "limits": limits}


@pytest.mark.parametrize("seed", range(25))
def test_it_equals_a_plain_linear_programme(seed):
    """The limits lie around what the best policy for the sum rate achieves. Some cannot be met."""
    rng = np.random.default_rng(seed)
    network = random_network(rng)
    programme = Programme(network)
    usual = netsim.solve(network.updated({"policy": "mdp"}))
    goal, *limited = rng.permutation(list(programme.fields))[: rng.integers(1, 5)].tolist()
    limits = {"rate_12": usual.rate_12 / 3}  # so that something is delivered
    if not network.one_way:
        limits["rate_21"] = usual.rate_21 / 3
    for field in limited:
        limits[field] = (getattr(usual, field) or 0) * rng.uniform(0.75, 1.15)
        limits[field] = min(limits[field], 1 if "probability" in field else math.inf)
    expected = programme.best(goal, limits)
    scenario = network.updated({"policy": mdp(goal, limits)})
    if expected is None:
        with pytest.raises(netsim.InputError, match="that any policy reaches"):
            netsim.solve(scenario)
        return
    found = netsim.solve(scenario)
    assert (getattr(found, goal), found.goal_bound) == approx((expected, expected), 1e-6, 1e-9)
    for field, limit in limits.items():
        excess = getattr(found, field) - limit
        assert (-excess if field in RATES else excess) < 1e-9, field


@pytest.mark.parametrize("seed", range(12))
def test_no_random_rule_beats_it(seed):
    """Each rule's own results are the limits, so these can be met."""
    rng = np.random.default_rng(1000 + seed)
    network = random_network(rng)
    vary = {"policy.name": [random_rule(rng), "mdp"]}
    own = netsim.sweep(network, vary, theory=True, jobs=1).iloc[0]
    fields = [field for field in Programme(network).fields if own[field] > 0]
    goal, *limited = rng.permutation(fields)[:3].tolist()
    limits = {field: own[field] for field in (*limited, "sum_rate")}
    found = netsim.solve(network.updated({"policy": mdp(goal, limits)}))
    gain = getattr(found, goal) / own[goal] - 1
    assert (gain if goal in RATES else -gain) > -1e-9
