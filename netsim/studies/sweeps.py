"""A sweep: check every point, run what its folder lacks, and make the table."""

import hashlib
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netsim.errors import InputError, Notice, SweepError, notify
from netsim.runs.setup import Setup, set_up
from netsim.scenario.schema import Scenario, settings_of
from netsim.studies import table, workers
from netsim.studies.dispatch import Dispatcher, Point
from netsim.studies.grid import Grid, Listed, check_size, replication_seed
from netsim.studies.journal import Journal
from netsim.support import files
from netsim.support.progress import progress, say
from netsim.support.source import source_digest
from netsim.usercode.fingerprint import fingerprint
from netsim.usercode.sending import pack


def sweep(
    scenario: Scenario | Sequence[Scenario] | None = None,
    vary: Mapping[str, Any] | None = None,
    *,
    replications: int | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    engine: str = "auto",
) -> pd.DataFrame:
    """Run every combination of `vary`, as in `{"relay.power_db": [5, 10]}`, or a list of scenarios.

    Returns one row per run: the varied keys, `replication`, and the summary. With `out`, each run
    is kept in that folder as it ends, and the runs already there are not made again. `jobs`
    processes share the work, by default one per core, or else the Dask cluster at `scheduler`.
    If some runs fail the rest still finish, and then SweepError is raised.
    """
    if not isinstance(vary, Mapping | None):
        raise InputError(f"vary must be a dictionary of keys and their values, not {vary!r}.")
    if scenario is None or isinstance(scenario, Scenario):
        grid: Grid | Listed = Grid(settings_of(scenario or Scenario()), vary or {})
    elif vary:
        raise InputError("give either a list of scenarios or `vary`, not both.")
    else:
        grid = Listed(list(scenario))
    return run_grid(grid, replications, None if out is None else Path(out), jobs, scheduler, engine)


def run_grid(
    grid: Grid | Listed, replications: int | None, out: Path | None, jobs: int | None,
    scheduler: str | None, engine: str,
) -> pd.DataFrame:  # fmt: skip
    if replications is None:
        replications = grid.replications
    replications = Scenario(sweep={"replications": replications}).sweep.replications
    if jobs is not None and not (isinstance(jobs, int | np.integer) and jobs >= 1):
        raise InputError(f"jobs must be a whole number from 1, not {jobs!r}.")
    total = len(grid) * replications
    check_size(total)
    if out:
        out = files.user_path(out)
        table.check_target(out)
    campaign = _Campaign(grid, replications, engine)
    with workers.pool(jobs, scheduler, total) as pool, _journal(out) as journal:
        campaign.run(pool, journal)
        columns, failures = campaign.results(journal)
        if out:
            description = grid.description | {"replications": replications}
            table.save(out, description, columns, failures)
    result = table.frame(columns)
    if failures:
        lines = failures[:10] + [f"and {len(failures) - 10:,} more."] * (len(failures) > 10)
        head = f"{total - len(result):,} of {total:,} runs failed:"
        raise SweepError("\n  ".join([head, *lines]), result)
    return result


@contextmanager
def _journal(out: Path | None) -> Iterator[Journal]:
    if out is None:
        with tempfile.TemporaryFile() as file:
            yield Journal(file)
    else:
        with files.claimed(out):
            table.check_target(out)  # another process may have written here meanwhile
            with open(out / files.JOURNAL_FILE, "a+b") as file:
                yield Journal(file)


class _Campaign:
    def __init__(self, grid: Grid | Listed, replications: int, engine: str) -> None:
        self._grid, self._replications, self._engine = grid, replications, engine
        self._told: set[str] = set()
        self._errors: dict[str, str] = {}  # by run
        self._points: list[tuple[str, int]] = []  # each one's digest and seed
        for _ in self._setups(checking=True):
            pass

    def _setups(self, checking: bool = False) -> Iterator[Setup]:
        """Made twice, to check them and to run them, since holding them all could fill memory."""
        scenarios = self._grid.scenarios()
        for labels in self._grid.labels():
            try:
                setup, _, notices = set_up(next(scenarios), self._engine)
                if checking and (setup.own_policy or setup.nodes):
                    pack(setup)  # it raises if the user's code cannot travel
            except InputError as error:
                raise InputError(f"at {self._name(labels)}: {error}" if labels else error) from None
            self._tell(notices)
            yield setup
        next(scenarios, None)  # its last check follows the last point

    def _tell(self, notices: list[Notice]) -> None:
        for notice in notices:
            if str(notice) not in self._told:
                self._told.add(str(notice))
                notify(notice)

    def _name(self, labels: tuple[Any, ...]) -> str:
        return ", ".join(f"{k}={v}" for k, v in zip(self._grid.keys, labels, strict=True))

    def _runs(self, digest: str, seed: int) -> dict[str, int]:
        """The seeds of a point's replications, by the keys under which the journal holds them."""
        seeds = (replication_seed(seed, k) for k in range(self._replications))
        return {hashlib.sha256(f"{digest} {s}".encode()).hexdigest()[:32]: s for s in seeds}

    def run(self, pool: workers.Pool, journal: Journal) -> None:
        claimed: set[str] = set()  # points that differ only in an unused key share their runs
        skipped = finished = resumed = 0

        def points() -> Iterator[Point]:
            nonlocal skipped, resumed
            for setup in self._setups():
                # NumPy does not promise the same random numbers in every version.
                what = replace(setup, seed=0), self._engine, source_digest(), np.__version__
                self._points.append((fingerprint(what), setup.seed))
                runs = self._runs(*self._points[-1]).items()
                seeds = {key: s for key, s in runs if key not in journal and key not in claimed}
                resumed += sum(key in journal and key not in claimed for key, _ in runs)
                claimed.update(seeds)
                skipped += self._replications - len(seeds)
                if seeds:
                    yield Point(setup, seeds)

        total = len(self._grid) * self._replications
        with progress("Sweeping", total) as report:
            for key, result in Dispatcher(pool, self._engine).run(points()):
                if isinstance(result, workers.Failure):
                    self._errors[key] = result.message
                else:
                    journal.add(key, result.summary)
                    self._tell(result.notices)
                finished += 1
                report(skipped + finished)
        if resumed:
            say(f"Made {finished:,} runs. The other {resumed:,} were already done.")

    def results(self, journal: Journal) -> tuple[table.Columns, list[str]]:
        """The table, and a line for each point that failed."""
        columns: table.Columns = {key: [] for key in (*self._grid.keys, "replication")}
        failures, rows = [], 0
        for labels, point in zip(self._grid.labels(), self._points, strict=True):
            failed = []
            for k, key in enumerate(self._runs(*point)):
                if key in self._errors:
                    failed.append((k, self._errors[key]))
                    continue
                varied = dict(zip(self._grid.keys, labels, strict=True))
                row = journal[key] | varied | {"replication": k}
                for name in row:
                    if name not in columns:
                        columns[name] = [None] * rows
                for name, cells in columns.items():
                    cells.append(row.get(name))
                rows += 1
            if failed:
                where = f"{self._name(labels)}, replication {failed[0][0]}".removeprefix(", ")
                others = f" and {len(failed) - 1} more" * (len(failed) > 1)
                failures.append(f"{where}{others}: {failed[0][1]}")
        return columns, failures
