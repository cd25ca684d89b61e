"""`solve` and `simulate`."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from netsim.errors import InputError, notify
from netsim.model import Log
from netsim.runs import storage
from netsim.runs.execution import Execution
from netsim.runs.run import Run, finish, load_run
from netsim.runs.setup import built_in_policy, set_up
from netsim.scenario.schema import Scenario
from netsim.theory.solution import Solution

LONGEST_TRACE_IN_MEMORY = 50_000_000  # slots; about 4 GB


def solve(scenario: Scenario | None = None) -> Solution:
    """The long-run rates of the scenario's policy, by theory alone."""
    setup, _, notices = set_up(Scenario() if scenario is None else scenario)
    if setup.own_policy or setup.policy_name in ("back-pressure", "delay-target"):
        raise InputError(
            f"policy.name: {setup.policy_name} has no theory, so simulate it. "
            "Solving the policy optimal gives an upper bound on its rate."
        )
    if not setup.is_ideal:
        notices.append("the theory is for saturated users, unlimited buffers and built-in nodes.")
    for notice in notices:
        if "wraps around" not in notice:
            notify(notice)
    policy = built_in_policy(setup.problem)
    assert policy and policy.solution
    return policy.solution


def simulate(
    scenario: Scenario | None = None,
    engine: str = "auto",
    *,
    trace: bool = True,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> Run:
    """Run a scenario on the engine "simpy" or "compiled". "auto" takes the latter where it can.

    `trace=False` keeps statistics only. With `out`, the run is saved in that folder, and its trace
    goes to the disk instead of to memory. A run already there is replaced only with `overwrite`.
    """
    scenario = Scenario() if scenario is None else scenario
    setup, hashes, notices = set_up(scenario, engine)
    if out is not None:
        storage.check_target(Path(out), overwrite)
    elif trace and setup.slots > LONGEST_TRACE_IN_MEMORY:
        raise InputError(
            f"slots: a trace in memory is limited to {LONGEST_TRACE_IN_MEMORY:,} slots. "
            "Pass out= to stream it to disk, or trace=False."
        )
    for notice in notices:
        notify(notice)
    scenario = scenario.updated(hashes)
    policy = built_in_policy(setup.problem)
    solution = policy.solution if policy else None
    execution = Execution(setup, policy, engine)
    for notice in execution.notices:
        notify(notice)

    if out is None:
        kept = _InMemory(setup.slots)
        summary = execution.run(kept.add if trace else None)
        frame = pd.DataFrame(kept.columns, copy=False) if trace else None
        return Run(scenario, summary, solution, execution.statistics.delays(), frame)
    with storage.saving(Path(out), overwrite) as draft:
        summary = execution.run(draft.add_trace if trace else None)
        finish(Run(scenario, summary, solution, execution.statistics.delays(), None), draft)
    run = load_run(out)
    run.scenario = scenario  # with the user's objects, which the saved one only describes
    return run


class _InMemory:
    def __init__(self, slots: int) -> None:
        self.columns: Log = {}
        self._slots = slots

    def add(self, block: Log) -> None:
        start = block["slot"][0]
        for name, values in block.items():
            if not start:
                self.columns[name] = np.empty(self._slots, values.dtype)
            self.columns[name][start : start + len(values)] = values
