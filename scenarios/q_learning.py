"""Tabular Q-learning in packets, held against the proven optimum at the same mean delay.

It needs the extra `gym`.
"""

import argparse
import random
from collections import defaultdict

import netsim

FIELDS = "c1r", "c2r", "cr", "cr1", "cr2", "q1", "q2"  # whole packets, so they index a table
DISCOUNT = 0.95
EXPLORATION = 0.3  # the chance of a random action


def train(env: netsim.RelayEnv) -> dict:
    """One episode. Returns the value of each action, by observation."""
    actions = int(env.action_space.n)
    rng = random.Random(env.scenario.seed)
    values = defaultdict(lambda: [0.0] * actions)
    visits = defaultdict(lambda: [0] * actions)
    observation, _ = env.reset()
    state = tuple(observation.tolist())
    over = False
    while not over:
        row = values[state]
        action = rng.randrange(actions) if rng.random() < EXPLORATION else row.index(max(row))
        observation, reward, _, over, _ = env.step(action)
        visits[state][action] += 1
        following = tuple(observation.tolist())
        target = reward + DISCOUNT * max(values[following])
        row[action] += (target - row[action]) / visits[state][action] ** 0.6
        state = following
    return dict(values)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("steps", nargs="?", type=int, default=4_000_000, help="of training")
    parser.add_argument("seed", nargs="?", type=int, default=1, help="of the fading and exploring")
    arguments = parser.parse_args()
    steps = arguments.steps

    packets = {"most": 2, "buffer": 6}
    scenario = netsim.Scenario(slots=steps, seed=arguments.seed, snr_db=5, packets=packets)
    env = netsim.RelayEnv(scenario, queue_cost=0.02, fields=FIELDS)
    best = {state: row.index(max(row)) for state, row in train(env).items()}

    # The agent has no memory, so its Markov chain gives its rate and delay exactly.
    learned = netsim.solve(env.with_agent(lambda seen: best.get(tuple(seen.tolist()), 6)))
    print(f"After {steps:,} steps the agent delivers {learned.sum_rate:.4f} bits/symbol.")
    if learned.sum_rate > 0:
        target = {"name": "delay-target", "mean_delay": learned.delay_mean}
        optimum = netsim.solve(scenario.updated({"policy": target})).sum_rate
        print(f"At its mean delay, {learned.delay_mean:.3f} slots, the optimum is {optimum:.4f}.")
        print(f"The agent reaches {100 * learned.sum_rate / optimum:.2f} % of it.")
