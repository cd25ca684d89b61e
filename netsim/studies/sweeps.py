"""A sweep: check every point, run what its folder lacks, and make the table."""

import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netsim.errors import InputError, SweepError, notify
from netsim.scenario.saved_values import name_of
from netsim.scenario.scenario import Scenario, given_settings
from netsim.studies import table, workers
from netsim.studies.campaign import Campaign, SweepOptions
from netsim.studies.grid import Grid, Listed, check_size
from netsim.studies.jobs import Measure, check_measure
from netsim.studies.journal import Journal
from netsim.studies.saved_sweep import saved_sweep
from netsim.support import files
from netsim.support.locks import claimed

_FAILURES_SHOWN = 10


def sweep(
    scenario: Scenario | Sequence[Scenario] | str | os.PathLike[str] | None = None,
    vary: Mapping[str, Any] | None = None,
    *,
    replications: int | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    engine: str = "auto",
    measure: Measure | None = None,
    theory: bool = False,
) -> pd.DataFrame:
    """Run a scenario at every combination of some keys' values, in parallel.

    Args:
        scenario: What all points share; by default `Scenario()`. Or a list of scenarios, each of
            which is one point. Or the folder of a saved sweep, to repeat it.
        vary: The values of each dotted key, as a list or as the inclusive range "from:to:step".
        replications: Independent runs of each point; by default the scenario's, which is 1.
            Replication k has the same seed at every point.
        out: A folder in which each run is kept as it ends. Runs already there are not made again.
        jobs: How many processes share the work; by default one per core. 1 uses this process.
        scheduler: The address of a Dask cluster to use instead, as "tcp://host:8786".
        engine: "auto", "simpy" or "compiled", as for `simulate`.
        measure: A function that takes each Run, with its trace, and returns a dictionary of
            further columns. Each value is a number, text or None.
        theory: Solve each point, as `solve` does, instead of simulating it.

    Returns:
        One row per run: the varied keys, `replication`, the summary and the columns of `measure`.
        With `theory`, the fields of the Solution stand in the summary's place, and then `note`.

    Raises:
        SweepError: Some runs failed. The others finished, and are in the error's `table`.

    >>> def idle(run):
    ...     return {"b1_empty": (run.trace["q1"] == 0).mean()}
    >>> vary = {"policy.name": ["mabc", "two-way"]}
    >>> table = netsim.sweep(netsim.Scenario(slots=1000), vary, measure=idle, jobs=1)
    >>> table["b1_empty"].tolist()
    [0.5, 0.75]
    >>> table = netsim.sweep(vary={"relay.power_db": "5:10:5"}, theory=True, jobs=1)
    >>> table["sum_rate"].round(2).tolist()
    [1.99, 2.48]
    """
    if not isinstance(vary, Mapping | None):
        raise InputError(f"vary must be a dictionary of keys and their values, not {vary!r}.")
    if scenario is None or isinstance(scenario, Scenario):
        grid: Grid | Listed = Grid(given_settings(scenario or Scenario()), vary or {})
    elif isinstance(scenario, str | os.PathLike):
        folder = files.user_path(scenario)
        has_measure = measure is not None
        grid, engine, theory = saved_sweep(folder, {}, vary or {}, engine, theory, has_measure)
    elif vary:
        raise InputError("give either a list of scenarios or `vary`, not both.")
    else:
        grid = Listed(list(scenario) if isinstance(scenario, Iterable) else [])
    return run_grid(grid, replications, out, jobs, scheduler, engine, measure, theory)


def run_grid(
    grid: Grid | Listed,
    replications: int | None,
    out: str | os.PathLike[str] | None,
    jobs: int | None,
    scheduler: str | None,
    engine: str,
    measure: Measure | None = None,
    theory: bool = False,
) -> pd.DataFrame:
    """`sweep`, once its points are known."""
    if jobs is not None and not (isinstance(jobs, int | np.integer) and jobs >= 1):
        raise InputError(f"jobs must be a whole number from 1, not {jobs!r}.")
    if not isinstance(theory, bool | np.bool_):
        raise InputError(f"theory must be True or False, not {theory!r}.")
    if measure is not None:
        check_measure(measure)
        if theory:
            raise InputError("measure needs runs, and theory=True makes none. Leave one out.")
    options = SweepOptions(_replications(replications, grid, theory), engine, measure, theory)
    total = len(grid) * options.replications
    check_size(total)
    folder = None if out is None else files.user_path(out)
    if folder:
        table.check_target(folder)

    campaign = Campaign(grid, options)
    with workers.pool(jobs, scheduler, total) as pool, _journal(folder) as journal:
        campaign.run(pool, journal)
        columns, failures = campaign.results(journal)
        if folder:
            description = grid.description(folder) | {
                "replications": options.replications,
                "engine": engine,
                "theory": bool(theory),
                "measure": None if measure is None else name_of(measure),
            }
            table.save(folder, description, campaign.provenance(), columns, failures)
    result = table.frame(columns)
    if failures:
        what = "points could not be solved" if theory else "runs failed"
        lines = [f"{total - len(result):,} of {total:,} {what}:", *failures[:_FAILURES_SHOWN]]
        if len(failures) > _FAILURES_SHOWN:
            lines.append(f"and {len(failures) - _FAILURES_SHOWN:,} more.")
        raise SweepError("\n  ".join(lines), result)
    return result


def _replications(asked: int | None, grid: Grid | Listed, theory: bool) -> int:
    """The number of runs at each point."""
    if asked is None:
        return 1 if theory else grid.replications
    count = Scenario(sweep={"replications": asked}).sweep.replications  # checks it
    if theory and count > 1:
        notify("the theory needs no replications, so each point is solved once.")
        return 1
    return count


@contextmanager
def _journal(folder: Path | None) -> Iterator[Journal]:
    """The folder's journal, locked against other writers. Without a folder, a temporary one."""
    if folder is None:
        with tempfile.TemporaryFile() as file:
            yield Journal(file)
    else:
        with claimed(folder):
            table.check_target(folder)  # another process may have written here meanwhile
            with open(folder / files.JOURNAL_FILE, "a+b") as file:
                yield Journal(file)
