"""What the policy mdp costs, to solve and to run, as ratios to back-pressure."""

import runpy
import sys
from pathlib import Path

from speed import compare, compiled
from theory import duration

import netsim
from netsim.runs import setup

TESTS = Path(__file__).parent.parent / "tests"


def reference_scenarios():
    """The rows of tests/reference/best_policy.csv that the model checker Storm can solve."""
    sys.path.insert(0, str(TESTS))
    tests = runpy.run_path(str(TESTS / "theory" / "best" / "test_best_reference.py"))
    rows = tests["reference"]("best_policy")
    return [tests["scenario_of"](row) for row in rows[:2] + rows[3:-1]]


def solving(scenarios):
    """For `compare`: a function that solves so many of them, and their number."""

    def solve(count):
        setup._derived.cache_clear()  # or a policy would be solved only the first time
        for scenario in scenarios[:count]:
            netsim.solve(scenario)

    solve(len(scenarios))  # compile before timing
    return solve, len(scenarios)


def two_users(buffer):
    """It has (buffer + 1)^4 states."""
    user = {"traffic": {"kind": "bernoulli", "rate": 0.35}, "buffer": buffer}
    policy = {"name": "mdp", "goal": "loss_probability"}
    keys = {"snr_db": 8, "packets": {"buffer": buffer}, "policy": policy}
    return keys | {"user1": user, "user2": user}


def with_a_limit(buffer):
    keys = two_users(buffer)
    return keys | {"policy": keys["policy"] | {"limits": {"delay_mean": 3}}}


if __name__ == "__main__":
    best = reference_scenarios()
    pressure = [scenario.updated({"policy": "back-pressure"}) for scenario in best]
    compare("solve: mdp / back-pressure, 14 rows", "at most 1.1", solving(best), solving(pressure))
    policy = {"name": "mdp", "limits": {"delay_mean": 2}}
    runs = {
        "no limit": two_users(3),
        "a coin": with_a_limit(3),
        "17 moves": {"packets": {"most": 2, "buffer": 4}, "policy": policy},
    }
    for name, keys in runs.items():
        sides = compiled(**keys), compiled(**keys | {"policy": "back-pressure"})
        compare(f"run: mdp / back-pressure, {name}", "at most 1.3", *sides)
    duration("mdp, 10,000 states", "", two_users, 9)
    duration("the same, with a limit on the delay", "", with_a_limit, 9)
