"""The result of a simulation, in memory or on disk."""

import functools
import os
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any, Literal, overload

import numpy as np
import pandas as pd

from netsim.analysis.log_columns import is_custom
from netsim.analysis.premises import Premises
from netsim.analysis.report import run_report
from netsim.errors import InputError
from netsim.model.records import Records
from netsim.results import explanation, packet_table, storage, transmission_table
from netsim.results.packet_life import Life, lives_of
from netsim.results.policy_record import PolicyRecord
from netsim.results.record_file import RecordFiles
from netsim.results.run_file import run_settings
from netsim.results.saved_scenario import saved_provenance, saved_value
from netsim.results.slot_packets import packets_of_slot
from netsim.results.slot_report import slot_report
from netsim.results.trace import Trace
from netsim.results.upgrades import upgraded_trace
from netsim.scenario.layouts import layout_of
from netsim.scenario.provenance import Provenance
from netsim.scenario.scenario import Scenario, implied_keys
from netsim.scenario.schema import settings_of
from netsim.support.files import user_path
from netsim.support.tables import Report, as_html
from netsim.theory.solution import Solution


class Run:
    """The result of one simulation, as `simulate` and `load_run` return it.

    Rates are in bits/symbol per slot, queues in bits/symbol, and delays in slots.

    - `summary`: a dictionary of the rates, queues and delays after the warm-up, with their 95 %
      intervals. docs/reference/results.md lists its keys.
    - `trace`: a DataFrame with a row for each slot, or None if the run kept none. `window` reads a
      part of it, `statistics` sums up a part, and `explain` says why a slot went as it did.
      `packets` tells what became of each packet, and `transmissions` when it was on the air.
    - `delays`: a DataFrame of the delivered `bits` by `direction` (12 or 21) and by `delay` at the
      relay. `total_delays` counts from the arrival at the user, and is empty without traffic.
    - `scenario`: what ran. Simulating it again gives the same result, or is refused if a file
      that it names has changed.
    - `solution`: what `solve` gives for the scenario, or None if the run shows no theory.
    - `params` and `nodes`: the run's own copies of your policy's parameters and of your nodes, by
      name, as it left them. Both are empty for a loaded run.

    >>> run = netsim.simulate(netsim.Scenario(slots=10_000))
    >>> round(run.summary["sum_rate"], 1), len(run.trace)
    (2.4, 10000)
    """

    scenario: Scenario
    summary: dict[str, Any]
    solution: Solution | None
    params: dict[str, Any]
    nodes: dict[str, Any]

    def __init__(
        self,
        scenario: Scenario,
        summary: dict[str, Any],
        solution: Solution | None,
        delays: pd.DataFrame,
        trace: pd.DataFrame | storage.Folder | None,
        policy: PolicyRecord,
        premises: Premises,
        records: RecordFiles | None = None,
    ) -> None:
        self.scenario = scenario
        self.summary = summary
        self.solution = solution
        self.params = {}
        self.nodes = {}
        self._policy = policy
        self._premises = premises
        self._delays = delays
        self._trace = None
        if trace is not None:
            self._trace = Trace(trace, summary["slots"], layout_of(scenario), records)

    @functools.cached_property
    def delays(self) -> pd.DataFrame:
        """The delivered bits by direction, and by their delay at the relay."""
        return _of_kind(self._delays, "delay")

    @functools.cached_property
    def total_delays(self) -> pd.DataFrame:
        """The delivered bits by direction, and by their delay since they reached their user."""
        return _of_kind(self._delays, "total_delay")

    @functools.cached_property
    def trace(self) -> pd.DataFrame | None:
        """The whole trace, with a row for each slot, or None if the run kept none.

        For a saved run this reads it all into memory, about 80 bytes a slot. `window` reads a part.
        """
        if self._trace is None:
            return None
        source = self._trace.source
        return self.window() if isinstance(source, storage.Folder) else source

    def window(
        self, start: int = 0, stop: int | None = None, *, derived: bool = False
    ) -> pd.DataFrame:
        """The trace from slot `start` up to but not including `stop`, by default to the end.

        Returns a DataFrame that is indexed by slot. Of a saved run, only that part is held in
        memory. `derived=True` adds five columns, for which the earlier slots are read too:

        - `delay1`, `delay2`: the mean delay, in slots, of the bits that B1 or B2 delivers in that
          slot. NaN if there are none.
        - `age1`, `age2`: the age of information at the slot's end, which is the slot less the one
          in which the newest bit delivered so far was made. A bit is made when it arrives at its
          user or, if the user always has data, when it leaves the user. NaN before any delivery.
        - `energy`: the sum of the linear powers of the nodes that send in that slot.

        >>> run = netsim.simulate(netsim.Scenario(slots=100, policy="mabc"))
        >>> run.window(10, 14, derived=True)[["mode", "delay1", "age1", "energy"]]
            mode  delay1  age1  energy
        10     3     NaN   2.0    20.0
        11     6     1.0   1.0    10.0
        12     3     NaN   2.0    20.0
        13     6     1.0   1.0    10.0
        """
        return pd.concat(pieces(self, start, stop, derived=derived))

    def packets(self, start: int = 0, stop: int | None = None) -> pd.DataFrame:
        """The packets that left the network from slot `start` up to but not including `stop`.

        Returns a DataFrame in the order in which they left. If the window reaches the run's end,
        those that still wait follow. Without the scenario's table `packets`, a row is a portion of
        bits that travelled together. The run must have a trace, and the table is limited to ten
        million rows. What has not happened is null.

        - `direction` (12 or 21), `bits` in bits/symbol, and the `relay`, from 1.
        - `created`, `entered`, `left`: the slots in which it reached its user, entered the relay
          and left the network.
        - `fate`: "delivered", "refused", "dropped" or "waiting".
        - `delay`, `total_delay`: for those delivered, the slots since `entered` and `created`.
        - With tracked packets: `id`, `attempts_up`, `attempts_down`, and a column for each tag.

        >>> run = netsim.simulate(netsim.Scenario(slots=100, policy="mabc"))
        >>> run.packets(10, 12)[["direction", "entered", "left", "fate", "delay"]]
           direction  entered  left       fate  delay
        0         12       10    11  delivered      1
        1         21       10    11  delivered      1
        """
        trace = _trace_of(self)
        return packet_table.whole_table(trace, *trace.bounds(start, stop))

    def transmissions(self, start: int = 0, stop: int | None = None) -> pd.DataFrame:
        """The packets that were on the air from slot `start` up to but not including `stop`.

        Returns a DataFrame with a row for each packet in each slot, in the order of the slots. The
        run must have a trace and tracked packets, and the table is limited to ten million rows.

        - `slot`, the packet's `id`, its `direction` (12 or 21), and the `relay`, from 1.
        - `hop`: 1 to the relay, and 2 from it. `attempt`: on this hop, from 1.
        - `decoded`: whether it arrived.

        >>> scenario = netsim.Scenario(slots=100, packets={"track": True}, policy="mabc")
        >>> netsim.simulate(scenario).transmissions(0, 2)
           slot  id  direction  relay  hop  attempt  decoded
        0     0   0         12      1    1        1     True
        1     0   1         21      1    1        1     True
        2     1   0         12      1    2        1     True
        3     1   1         21      1    2        1     True
        """
        trace = _trace_of(self)
        return transmission_table.whole_table(trace, *trace.bounds(start, stop))

    def statistics(self, start: int | None = None, stop: int | None = None) -> dict[str, Any]:
        """The summary of the slots from `start` up to but not including `stop`, from the trace.

        By default these are the slots from the warm-up to the end. Memory does not grow with
        their number. Bits count in the slot of their delivery, with their whole delay.

        Returns a dictionary with the keys of `summary`, as a run with `warmup=start` and
        `slots=stop` would give it. Only your nodes' `figures` cannot be found again, and are None
        for any other window than the run's own. The run's warnings stay in its `note`.
        It adds these, each with its twin for direction 2:

        - `age_mean_12`, `age_max_12`: the age of information in slots, as in `window`.
        - `queue_max_slot_1`: the first slot that ends with B1 at its peak, and with traffic
          `user_queue_max_slot_1`.
        - `energy_user1`, `energy_relay`: the mean energy per slot. A node spends its linear power
          in each slot in which it sends anything. `bits_per_energy` is the sum rate over their sum.

        >>> run = netsim.simulate(netsim.Scenario(slots=1000, policy="mabc"))
        >>> late = run.statistics(500, 1000)
        >>> late["delay_mean"], late["age_mean_12"], late["energy_relay"]
        (1.0, 1.5, 5.0)
        """
        trace = _trace_of(self)
        summary = self.summary
        start, stop = trace.bounds(summary["warmup"] if start is None else start, stop)
        measured = trace.statistics(start, stop, summary, self._premises)
        if (start, stop) == (summary["warmup"], summary["slots"]):
            return summary | {key: measured[key] for key in measured if key not in summary}
        summary = {key: None if is_custom(key) else value for key, value in summary.items()}
        return summary | {"slots": stop, "warmup": start} | measured

    @overload
    def explain(self, slot: int, *, words: Literal[False] = False) -> dict[str, float | None]: ...
    @overload
    def explain(self, slot: int, *, words: Literal[True]) -> str: ...

    def explain(self, slot: int, *, words: bool = False) -> dict[str, float | None] | str:
        """What the policy saw in a slot, what it could have done, and what came of it.

        This works from the trace for any policy, and runs none of your code. `words=True` returns
        the text that `netsim show --explain` prints, which also says why bits did not move and
        lists the packets that were on the air or left. Otherwise it returns a dictionary:

        - The fields of the policy's `State` but the coin, such as `gain1`, `c1r` and `q1`.
        - `could_move_m1` to `could_move_m6`: the most bits/symbol that each mode could have moved.
        - The `mode`, and for each direction the bits `granted1`, `sent1` and, of those, `outage1`.
        - `mu1`, `mu2`, `t` and `lambda1` to `lambda6`: the thresholds, the time share and the
          modes' selection metrics of optimal and three-mode. For other policies they are None.
        - Under mdp, the value of each move that was possible, such as `value_up_1_0`.
        - With several relays, the `relay` that acted, and each one's gains, queues and bid.
        - Your components' columns.

        docs/reference/results.md lists all the keys.

        >>> run = netsim.simulate(netsim.Scenario(slots=100))
        >>> why = run.explain(7)
        >>> max(range(1, 7), key=lambda k: why[f"lambda{k}"]) == why["mode"]
        True
        >>> "B1 was empty" in run.explain(7, words=True)
        True
        """
        if words:
            from netsim.support.console import as_text  # Rich is slow to load

            return as_text(explanation_report(self, slot))
        return dict(explanation_of(self, slot).why)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Save the run in `folder`, for `load_run`, `netsim show` and `netsim view`.

        It is saved whole or not at all. A run that is already there is replaced only with
        `overwrite=True`.

        >>> netsim.simulate(netsim.Scenario(slots=100)).save("first", overwrite=True)
        >>> netsim.load_run("first").summary["slots"]
        100
        """
        path = user_path(folder)
        trace = self._trace
        with storage.saving(path, overwrite) as draft:
            if trace is not None:
                for piece in pieces(self):
                    draft.add_trace({name: piece[name].to_numpy() for name in piece.columns})
                for kind, file in trace.records.items():
                    draft.add_records(kind, Records(np.zeros(0, kind.row), ()))  # makes the file
                    for records in file.read(0, trace.slots, waiting=True):
                        draft.add_records(kind, records)
            finish(self, draft)
        if trace and isinstance(trace.source, storage.Folder) and trace.source.path.samefile(path):
            trace.source = storage.Folder(path)  # the files that it was read from are gone

    def __repr__(self) -> str:
        return "<Run of {policy}, {slots:,} slots: sum rate {sum_rate:.6g}>".format(**self.summary)

    def _repr_html_(self) -> str:
        return as_html(run_report(self.summary, layout_of(self.scenario)))


def _of_kind(delays: pd.DataFrame, kind: str) -> pd.DataFrame:
    """The rows of one kind. They are picked with NumPy, since pandas takes twice the memory."""
    rows = (delays["kind"] == kind).to_numpy()
    columns = {name: delays[name].to_numpy()[rows] for name in delays if name != "kind"}
    return pd.DataFrame(columns, copy=False)


def _trace_of(run: Run) -> Trace:
    if run._trace is None:
        raise InputError("this run kept no trace. Run it again without --no-trace or trace=False.")
    return run._trace


def check_run(taker: str, run: object) -> None:
    """Refuse anything but a Run as the argument of the function `taker`."""
    if not isinstance(run, Run):
        kind = type(run).__name__
        raise InputError(f"{taker} takes a Run, from simulate or load_run, not {kind}.")


def window_bounds(run: Run, start: int, stop: int | None) -> tuple[int, int]:
    """A user's window, checked, and cut at the run's end."""
    return _trace_of(run).bounds(start, stop)


def has_warnings(run: Run) -> bool:
    return bool(run._premises.warnings)


def pieces(
    run: Run,
    start: int = 0,
    stop: int | None = None,
    *,
    columns: list[str] | None = None,
    derived: bool = False,
) -> Iterator[pd.DataFrame]:
    """`run.window` in small pieces. A bad window is refused at once, before any is read.

    `columns` names those of the trace to read, by default all.
    """
    trace = _trace_of(run)
    read = trace.derived_pieces if derived else trace.pieces
    return read(*trace.bounds(start, stop), columns)


def complete_window(
    run: Run, start: int, stop: int, columns: list[str] | None = None
) -> pd.DataFrame:
    """`run.window` with every column that such a run has today, or with those named.

    What the run did not record is NaN.
    """
    if columns is not None and set(columns) <= set(_trace_of(run).columns):
        return pd.concat(pieces(run, start, stop, columns=columns))
    rows = upgraded_trace(run.window(start, stop), run.scenario)
    return rows if columns is None else rows[columns]


def first_packets(run: Run, start: int, stop: int | None, most: int) -> pd.DataFrame:
    """The first `most` rows of `run.packets`, even if all of them are too many for a table."""
    trace = _trace_of(run)
    return packet_table.first_rows(trace, *trace.bounds(start, stop), most)


def first_transmissions(run: Run, start: int, stop: int | None, most: int) -> pd.DataFrame:
    """The first `most` rows of `run.transmissions`, likewise."""
    trace = _trace_of(run)
    return transmission_table.first_rows(trace, *trace.bounds(start, stop), most)


def packet_lives(run: Run, ids: list[int]) -> list[Life]:
    """For the tracked packet with each of these ids, its events in order and its last tags."""
    return lives_of(_trace_of(run), ids)


def explanation_of(run: Run, slot: int) -> explanation.Explanation:
    """The numbers of `run.explain`, and what its sentences need besides."""
    slot = _trace_of(run).slot(slot)
    rows = complete_window(run, max(0, slot - 1), slot + 1)
    return explanation.explain(run.scenario, run.solution, run._policy, rows)


def explanation_report(run: Run, slot: int) -> Report:
    """`run.explain` in tables and sentences."""
    trace = _trace_of(run)
    return slot_report(explanation_of(run, slot), packets_of_slot(trace, trace.slot(slot)))


def finish(run: Run, draft: storage.Draft) -> None:
    """Write all but the trace into a run's draft, which completes it."""
    scenario = run.scenario
    provenance = scenario.provenance or Provenance(files=None, versions={})
    manifest = {
        "scenario": saved_value("", settings_of(scenario), draft.destination),
        "implied": implied_keys(scenario),
        "provenance": saved_provenance(provenance, draft.destination),
        "summary": run.summary,
        "solution": run.solution and asdict(run.solution),
        "premises": run._premises.as_json(),
    }
    draft.finish(manifest | run._policy.as_json(), run._delays)


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Open the run that was saved in `folder`, and return it as a `Run`.

    This reads JSON and Parquet only, and runs no code of the user's. The trace stays on the disk
    until it is asked for.

    >>> _ = netsim.simulate(netsim.Scenario(slots=100), out="second", overwrite=True)
    >>> netsim.load_run("second").window(98)["slot"].tolist()
    [98, 99]
    """
    saved = storage.Folder(folder)
    return _opened(saved, saved.delays())


def load_for_viewing(folder: str | os.PathLike[str]) -> Run:
    """`load_run` with empty tables of delays, which in overload take hundreds of megabytes."""
    no_delays = pd.DataFrame(columns=["kind", "direction", "delay", "bits"])
    return _opened(storage.Folder(folder), no_delays)


def _opened(saved: storage.Folder, delays: pd.DataFrame) -> Run:
    manifest = saved.manifest
    scenario = Scenario(**run_settings(saved.path, manifest))
    return Run(
        scenario,
        manifest["summary"],
        manifest["solution"],
        delays,
        saved if saved.has_trace else None,
        PolicyRecord(**{name: manifest[name] for name in PolicyRecord._fields if name in manifest}),
        Premises.from_json(manifest["premises"]),
    )
