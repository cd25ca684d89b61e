"""`solve`, `decision_table` and `simulate`."""

import inspect
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netsim.errors import InputError, Notice, RunNotice, notify
from netsim.model.blocks import Log
from netsim.model.records import Records
from netsim.policies.built_in import DerivedPolicy
from netsim.results import storage
from netsim.results.policy_record import PolicyRecord
from netsim.results.record_file import RecordFiles, RecordKind, RecordsInMemory
from netsim.results.run import Run, finish, load_run
from netsim.runs.execution import Execution
from netsim.runs.own_code import WithKeywords
from netsim.runs.preparation import prepare
from netsim.runs.setup import Setup, built_in_policy
from netsim.runs.solving import decisions_of, require_decisions, require_theory, theory_of
from netsim.scenario.scenario import Scenario
from netsim.support.files import user_path
from netsim.theory.solution import Solution
from netsim.usercode.sending import OwnObjects

LONGEST_TRACE_IN_MEMORY = 50_000_000  # slots; about 4 GB
FIRST_TRACE_IN_MEMORY = 1_000_000  # slots, where the run's length is not known


def solve(scenario: Scenario | None = None) -> Solution:
    """Return the long-run rates of the `scenario`'s policy as a Solution, by theory alone.

    Left out, the scenario is the paper's network at 10 dB everywhere. With packets and finite
    buffers, your own policy too gets its exact delays, age and outage or loss probability, also
    with traffic and Markov links. Where the network has no theory, InputError says what would.

    >>> round(netsim.solve().sum_rate, 4)
    2.4841
    """
    setup, _, notices = prepare(Scenario() if scenario is None else scenario)
    require_theory(setup)  # before a policy is tuned in vain
    solution, remarks = theory_of(setup, built_in_policy(setup.system, setup.built_in))
    for notice in _on_theory(notices + remarks):
        notify(notice)
    return solution


def decision_table(scenario: Scenario) -> pd.DataFrame:
    """Return what the `scenario`'s policy does in each situation, from its Markov chain.

    It needs one relay and packets, and a policy that `solve` can take. The DataFrame has a row for
    each situation that the long run visits and each move made in it. The columns are the queues
    and the rest of the situation, the capacities, the `mode`, and the bits/symbol that move.
    `chance` is that of the move in its situation, and `share` is the row's share of all slots.

    >>> scenario = netsim.Scenario(one_way=True, packets={"buffer": 2}, policy="max-link")
    >>> table = netsim.decision_table(scenario)
    >>> table.groupby("q1")["share"].sum().round(3).tolist()
    [0.261, 0.477, 0.261]
    """
    _, notices, table = solve_with_decisions(scenario)
    for notice in notices:
        notify(notice)
    return table


def solve_with_decisions(scenario: Scenario) -> tuple[Solution, list[Notice], pd.DataFrame]:
    """`solve` and `decision_table` from one analysis, with the notices for the caller to show."""
    setup, _, notices = prepare(scenario)
    require_decisions(setup)
    solution, remarks, table = decisions_of(setup, built_in_policy(setup.system, setup.built_in))
    return solution, _on_theory(notices + remarks), table


def _on_theory(notices: list[Notice]) -> list[Notice]:
    return [notice for notice in notices if not isinstance(notice, RunNotice)]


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
    Left out, the scenario is the paper's network at 10 dB everywhere. Returns a Run.

    >>> run = netsim.simulate(netsim.Scenario(slots=1000, policy="mabc"))
    >>> len(run.trace), run.summary["delay_mean"]
    (1000, 1.0)
    """
    scenario = Scenario() if scenario is None else scenario
    setup, record, notices = prepare(scenario, engine)
    if out is not None:
        storage.check_target(out, overwrite)
    elif trace and not may_keep_trace(setup):
        raise InputError(
            f"slots: a trace in memory is limited to {LONGEST_TRACE_IN_MEMORY:,} slots. "
            "Pass out= to stream it to disk, or trace=False."
        )
    for notice in notices:
        notify(notice)
    scenario = scenario.updated(record)
    policy = built_in_policy(setup.system, setup.built_in)
    execution = Execution(setup, policy, engine)
    _show_notices(execution)
    if out is None:
        run = in_memory(scenario, execution, trace)
    else:
        run = _run_into_folder(scenario, execution, trace, user_path(out), overwrite)
    _show_notices(execution)
    return run


def _show_notices(execution: Execution) -> None:
    while execution.notices:
        notify(execution.notices.pop(0))


def _run_into_folder(
    scenario: Scenario, execution: Execution, trace: bool, out: Path, overwrite: bool
) -> Run:
    with storage.saving(out, overwrite) as draft:
        summary = execution.run(draft if trace else None)
        made = _finished_run(scenario, execution, summary, None)
        finish(made, draft)
    run = load_run(out)
    # The user's objects, which the saved run only describes.
    run.scenario = scenario
    run.params = made.params
    run.nodes = made.nodes
    return run


def in_memory(scenario: Scenario, execution: Execution, trace: bool) -> Run:
    """Carry out a run of the scenario, and save nothing."""
    slots = scenario.slots
    kept = _TraceInMemory(min(slots, FIRST_TRACE_IN_MEMORY) if scenario.until else slots)
    summary = execution.run(kept if trace else None)
    if trace and summary["slots"] > LONGEST_TRACE_IN_MEMORY:
        lost = (
            f"the run took more than the {LONGEST_TRACE_IN_MEMORY:,} slots that a trace in memory "
            "may have, so it kept none. In simulate, out= streams it to disk."
        )
        execution.notices.append(Notice(lost))
    return _finished_run(scenario, execution, summary, kept.frame(summary["slots"]), kept.records())


def may_keep_trace(setup: Setup) -> bool:
    """Whether the trace fits in memory or, with `until`, may turn out to."""
    return setup.until is not None or setup.slots <= LONGEST_TRACE_IN_MEMORY


def _finished_run(
    scenario: Scenario,
    execution: Execution,
    summary: dict[str, Any],
    trace: pd.DataFrame | None,
    records: RecordFiles | None = None,
) -> Run:
    policy = execution.policy
    kept = PolicyRecord(execution.setup.explainable)
    if isinstance(policy, DerivedPolicy):
        derivation = None if execution.solution else policy.solution
        kept = PolicyRecord(kept.explainable, derivation, policy.prices, policy.move_values)
    delays = execution.statistics.delays()
    run = Run(
        scenario, summary, execution.solution, delays, trace, kept, execution.premises, records
    )
    run.params = OwnObjects(policy.named)
    run.nodes = OwnObjects(execution.nodes)
    if not inspect.isfunction(rule := policy.rule):
        run.nodes["policy"] = rule.func if isinstance(rule, WithKeywords) else rule
    return run


class _TraceInMemory:
    """Keeps a trace in arrays of `room` slots, which grow. Past the limit, it keeps none."""

    def __init__(self, room: int) -> None:
        self._records: dict[RecordKind, RecordsInMemory] = {}
        self._columns: Log = {}
        self._room = room

    def add_records(self, kind: RecordKind, records: Records) -> None:
        if not self._columns:
            return
        if kind not in self._records:
            self._records[kind] = RecordsInMemory(kind)
        self._records[kind].add(records)

    def add_trace(self, columns: Log) -> None:
        start = columns["slot"][0]
        stop = columns["slot"][-1] + 1
        if stop > LONGEST_TRACE_IN_MEMORY:
            self._columns = {}
            self._records = {}
            return
        if stop > self._room:  # in large steps, since room costs nothing until it is written
            self._room = min(8 * stop, LONGEST_TRACE_IN_MEMORY)
        for name, values in columns.items():
            kept = self._columns.get(name, values[:0])
            if len(kept) < self._room:
                self._columns[name] = np.empty(self._room, values.dtype)
                self._columns[name][:start] = kept[:start]
            self._columns[name][start:stop] = values

    def records(self) -> RecordFiles:
        """The records of the tracked packets, once the run has ended."""
        return {kind: kept.finish() for kind, kept in self._records.items()}

    def frame(self, slots: int) -> pd.DataFrame | None:
        """The trace of a run that ended after so many slots, or None if none was kept."""
        columns = {name: values[:slots] for name, values in self._columns.items()}
        return pd.DataFrame(columns, copy=False) if columns else None
