"""The runs of one sweep: which there are, which the journal lacks, and the table that they make."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from netsim.analysis.findings import has_warning, with_warning
from netsim.errors import InputError, Notice, RunNotice, notify
from netsim.runs.preparation import prepare
from netsim.runs.repeating import measured_files
from netsim.scenario.provenance import FileDigest, Provenance
from netsim.scenario.scenario import Scenario
from netsim.studies import jobs, table
from netsim.studies.copied_generators import SAME_DRAWS
from netsim.studies.dispatch import Dispatcher, Order
from netsim.studies.grid import Grid, Listed, replication_seed
from netsim.studies.journal import Journal
from netsim.studies.workers import Failure, Workers
from netsim.support.installation import library_versions, versions
from netsim.support.progress import progress, say
from netsim.usercode.fingerprint import fingerprint
from netsim.usercode.sending import pack


@dataclass(frozen=True)
class SweepOptions:
    """What to do at each point."""

    replications: int  # runs, each with its own seed
    engine: str  # "auto", "simpy" or "compiled"
    measure: jobs.Measure | None  # the user's function that adds columns
    theory: bool  # whether to solve instead of simulating


class _Point(NamedTuple):
    """What identifies a point's runs in the journal."""

    digest: str  # of all that decides its results, but for the seed
    seed: int  # its scenario's, from which those of the replications follow


class Campaign:
    """A sweep's runs. Every point is checked at the start, so that a mistake shows at once."""

    def __init__(self, grid: Grid | Listed, options: SweepOptions) -> None:
        self._grid = grid
        self._options = options
        self._notified: set[str] = set()
        self._errors: dict[str, str] = {}  # the message of each failed run, by its key
        self._points: list[_Point] = []
        self._files: dict[FileDigest, None] = {}  # those of all points, in order
        self._begun: set[str] = set()  # runs' keys. Points that differ in an unused key share them
        self._skipped = 0  # runs that another point shares, or that the journal already held
        self._resumed = 0  # those of them that the journal already held
        self._has_all_goals = False  # one point has mdp, so all report what it can aim at
        for job, _ in self._jobs():
            self._has_all_goals |= job.setup.system.has_all_goals
            if job.setup.own_policy or job.setup.has_custom_parts or options.measure:
                pack(job)  # it raises if the user's code cannot travel

    def run(self, pool: Workers, journal: Journal) -> None:
        """Make the runs that the journal lacks, and add each as it ends."""
        made = 0
        has_many_seeds = self._options.replications > 1 or "seed" in self._grid.keys
        with progress("Sweeping", len(self._grid) * self._options.replications) as report:
            for key, result in Dispatcher(pool).run(self._orders(journal)):
                if isinstance(result, jobs.BadColumns):
                    raise InputError(result.message)
                if isinstance(result, Failure):
                    self._errors[key] = result.message
                else:
                    self._check_names(result.measured)
                    row = result.row
                    if result.has_copied_draws and has_many_seeds:
                        row = with_warning(row, SAME_DRAWS)
                        self._notify_once([SAME_DRAWS])
                    journal.add(key, row)
                    self._notify_once(result.notices)
                made += 1
                report(self._skipped + made)
        if self._resumed:
            say(f"Made {made:,} runs. The other {self._resumed:,} were already done.")

    def results(self, journal: Journal) -> tuple[table.Columns, list[str]]:
        """The table, and a line for each point that failed."""
        rows = table.Builder([*self._grid.keys, "replication"])
        failures = []
        for labels, point in zip(self._grid.labels(), self._points, strict=True):
            failed = {}
            for replication, key in enumerate(self._runs(point)):
                if key in self._errors:
                    failed[replication] = self._errors[key]
                else:
                    row = journal[key]
                    rows.add([*labels, replication], row)
                    if self._resumed and has_warning(row.get("findings")):
                        self._notify_once([f"a run of this sweep has a warning: {row['note']}"])
            if failed:
                failures.append(self._failure(labels, failed))
        return rows.columns(), failures

    def provenance(self) -> Provenance:
        """The files of code and of measurements that the points use, and the libraries."""
        return Provenance(tuple(self._files), library_versions())

    def _jobs(self) -> Iterator[tuple[jobs.Job, int]]:
        """Each point's job and seed. They are made anew, as holding them all could fill memory."""
        scenarios = self._grid.scenarios()
        for labels in self._grid.labels():
            try:
                scenario = next(scenarios)
                job = self._job(scenario)
            except InputError as error:
                where = f"at {self._name(labels)}: " if labels else ""
                raise InputError(f"{where}{error}") from None
            yield job, scenario.seed
        next(scenarios, None)  # its last check follows the last point

    def _job(self, scenario: Scenario) -> jobs.Job:
        """The point's job. Its seed is 0, so that its digest is the same for all replications."""
        options = self._options
        setup, record, notices = prepare(scenario, options.engine)
        for file in *record["provenance"].files, *measured_files(scenario, record):
            self._files[file] = None
        setup = replace(setup, seed=0)
        if self._has_all_goals:
            setup = replace(setup, system=replace(setup.system, has_all_goals=True))
        if options.theory:
            self._notify_once([notice for notice in notices if not isinstance(notice, RunNotice)])
            return jobs.Solving(setup)
        self._notify_once(notices)
        if options.measure is None:
            return jobs.Simulating(setup, options.engine)
        job = jobs.Measuring(
            setup, options.engine, scenario.updated(record | {"seed": 0}), options.measure
        )
        if not job.keeps_trace:
            self._notify_once(
                [f"{setup.slots:,} slots are too many to hold, so measure gets no trace."]
            )
        return job

    def _orders(self, journal: Journal) -> Iterator[Order]:
        """The runs that are still missing, point by point."""
        for job, seed in self._jobs():
            self._points.append(_Point(_digest(job), seed))
            missing = {}
            for key, run_seed in self._runs(self._points[-1]).items():
                if key in self._begun:
                    continue
                if key in journal:
                    self._resumed += 1
                else:
                    missing[key] = run_seed
            self._begun.update(missing)
            self._skipped += self._options.replications - len(missing)
            if missing:
                yield Order(job, missing)

    def _runs(self, point: _Point) -> dict[str, int]:
        """The seeds of a point's replications, by the keys under which the journal holds them."""
        seeds = (replication_seed(point.seed, k) for k in range(self._options.replications))
        return {hashlib.sha256(f"{point.digest} {s}".encode()).hexdigest()[:32]: s for s in seeds}

    def _check_names(self, measured: tuple[str, ...]) -> None:
        """Refuse a column of `measure` that has the name of a varied key."""
        for name in measured:
            if name in self._grid.keys or name == "replication":
                raise InputError(jobs.clash(name))

    def _notify_once(self, notices: Sequence[Notice | str]) -> None:
        for notice in notices:
            if str(notice) not in self._notified:
                self._notified.add(str(notice))
                notify(notice)

    def _name(self, labels: tuple[Any, ...]) -> str:
        return ", ".join(f"{k}={v}" for k, v in zip(self._grid.keys, labels, strict=True))

    def _failure(self, labels: tuple[Any, ...], errors: dict[int, str]) -> str:
        """One line for a point, from its errors by replication."""
        first = min(errors)
        where = self._name(labels)
        if not self._options.theory:
            where = f"{where}, replication {first}".removeprefix(", ")
        if len(errors) > 1:
            where += f" and {len(errors) - 1} more"
        return f"{where or 'its one point'}: {errors[first]}"


def _digest(job: jobs.Job) -> str:
    """Of all that decides a job's results. A new comment in a file of code does not change it."""
    if isinstance(job, jobs.Measuring):
        job = replace(job, scenario=job.scenario.model_copy(update={"provenance": None}))
    return fingerprint((job, versions(), library_versions()))
