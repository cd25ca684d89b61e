"""What a worker does for a point of a sweep: simulate it, or solve it."""

import inspect
import math
import numbers
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netsim.errors import InputError, Notice
from netsim.policies.built_in import DerivedPolicy
from netsim.results.run import Run
from netsim.runs.execution import Execution
from netsim.runs.setup import Setup
from netsim.runs.simulation import in_memory, may_keep_trace
from netsim.runs.solving import require_theory, theory_of
from netsim.scenario.scenario import Scenario
from netsim.studies.copied_generators import CopiedGenerators

Measure = Callable[[Run], Mapping[str, Any]]


class Finished(NamedTuple):
    """A row of the table, but for the varied keys, and what the user should be told of it."""

    row: dict[str, Any]  # the cells, by column
    notices: list[Notice]  # for the main process to show
    measured: tuple[str, ...] = ()  # the columns that came from `measure`
    has_copied_draws: bool = False  # it drew from a generator that every replication copies


class BadColumns(NamedTuple):
    """`measure` returned what no table can hold. This stops the sweep, as every run would fail."""

    message: str  # for the user


@dataclass(frozen=True)
class Simulating:
    """A job whose row is the run's summary."""

    setup: Setup  # the point, without its seed
    engine: str  # "auto", "simpy" or "compiled"

    def do(self, policy: DerivedPolicy | None, seed: int) -> Finished | BadColumns:
        """Make one replication. `policy` is None if the policy is the user's own."""
        execution, generators = self._begin(policy, seed)
        return Finished(execution.run(), execution.notices, (), generators.were_used)

    def _begin(self, policy: DerivedPolicy | None, seed: int) -> tuple[Execution, CopiedGenerators]:
        generators = CopiedGenerators(self.setup)
        execution = Execution(replace(self.setup, seed=seed), policy, self.engine)
        generators.watch_copies_in(execution.policy, execution.nodes)
        return execution, generators


@dataclass(frozen=True)
class Measuring(Simulating):
    """A job whose row is the run's summary and the columns of the user's `measure`."""

    scenario: Scenario  # for the Run that `measure` gets
    measure: Measure  # the user's function

    @property
    def keeps_trace(self) -> bool:
        """Whether the run is short enough for `measure` to get its trace."""
        return may_keep_trace(self.setup)

    def do(self, policy: DerivedPolicy | None, seed: int) -> Finished | BadColumns:
        """Make and measure one replication."""
        execution, generators = self._begin(policy, seed)
        # `updated` would check the scenario's files again, and a worker may not have them.
        run = in_memory(
            self.scenario.model_copy(update={"seed": seed}), execution, self.keeps_trace
        )
        summary = dict(run.summary)  # `measure` may write to the run's own
        has_copied_draws = generators.were_used  # read now, since `measure` may draw too
        returned = self.measure(run)
        try:
            columns = _columns(returned, summary)
        except InputError as error:
            return BadColumns(str(error))
        return Finished(summary | columns, execution.notices, tuple(columns), has_copied_draws)


@dataclass(frozen=True)
class Solving:
    """A job whose row is the theory's solution, with one number or word in each cell."""

    setup: Setup  # the point

    def do(self, policy: DerivedPolicy | None, seed: int) -> Finished:
        """Raises InputError if the policy has no theory. The seed plays no part."""
        solution, notices = theory_of(self.setup, policy)
        row = {"engine": "theory", "policy": self.setup.policy_name} | asdict(solution)
        del row["coins"], row["thresholds"], row["limit_prices"]
        for name, chance in (solution.coins or {}).items():
            row[f"coin_{name}"] = chance
        for name, price in (solution.limit_prices or {}).items():
            row[f"price_{name}"] = price
        for relay, (mu1, mu2) in enumerate(solution.thresholds or (), 1):
            row |= {f"mu1_relay{relay}": mu1, f"mu2_relay{relay}": mu2}
        row["note"] = " ".join(map(str, notices)) or None
        return Finished(row, notices)


Job = Simulating | Solving


def needs_policy(job: Job) -> bool:
    """Whether a built-in policy must be derived first. Not for a point that has no theory."""
    if isinstance(job, Solving):
        try:
            require_theory(job.setup)
        except InputError:
            return False
    return job.setup.built_in is not None


def check_measure(measure: Any) -> None:
    """Refuse anything that cannot be called as `measure(run)`."""
    try:
        inspect.signature(measure).bind(None)
    except TypeError as error:
        raise InputError(f"measure must be a function that takes one run: {error}.") from None
    except ValueError:  # a compiled function may not tell its signature
        pass


def _columns(returned: Any, summary: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(returned, Mapping | pd.Series):
        raise InputError(
            "measure must return a dictionary of columns, such as {'late': 0.1}, "
            f"not {_brief(returned)}."
        )
    columns = {}
    for name, value in returned.items():
        if not (isinstance(name, str) and name):
            raise InputError(f"measure must name its columns with text, not {_brief(name)}.")
        if name in summary:
            raise InputError(clash(name))
        columns[str(name)] = _cell(name, value)
    return columns


def clash(name: str) -> str:
    """The message for a column of `measure` whose name is taken."""
    return f"measure returned the column {name!r}, which the table already has. Rename it."


def _cell(name: str, value: Any) -> bool | int | float | str | None:
    """A value as one of Python's own types, which the journal keeps exactly."""
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if value is None or value is pd.NA:
        return None
    if isinstance(value, bool):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return None if math.isnan(value) else float(value)
    if isinstance(value, str):
        return str(value)
    raise InputError(
        f"measure's column {name!r} must be one number, text or None, not {_brief(value)}. "
        "Give each number a column of its own."
    )


def _brief(value: Any) -> str:
    if np.isscalar(value) or value is None:
        return reprlib.repr(value)
    return f"an object of type {type(value).__name__}"
