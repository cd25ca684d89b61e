"""A sweep's results against one of its columns, and a run's delay distribution."""

from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.path import Path
from numpy.typing import NDArray

from netsim.analysis.fields import field_of, label_of
from netsim.analysis.replications import cell_text, flat, repeat_warnings
from netsim.errors import InputError
from netsim.model.links import Array
from netsim.plots import canvas
from netsim.plots.canvas import literal, preferred
from netsim.plots.curves import SweepCurve, curves_of, default_x, is_number, named_values
from netsim.results.run import Run, check_run, has_warnings

_MARKERS = "os^Dv"
# Entries of the legend.
_SIMULATION = "simulation"
_NONE_SEEN = "none seen: upper limit"
_FEW_SEEN = "few or none seen: may be lower"
_NOTE = "theory with a note: see the table"
_THEORY = {False: "theory", True: "theory, approximate"}  # by whether it is approximate

_NOTE_STYLE: dict[str, Any] = {"marker": "x", "linestyle": ""}
_KEY_LABELS = {
    "snr_db": "Transmit SNR (dB)",  # the power over the noise, before any link's gain
    "delay_bound": "Delay bound (slots)",
    "total_power_db": "Total power (dB)",
    "user1.traffic.rate": "Load of user 1 (bits/symbol)",
    "user2.traffic.rate": "Load of user 2 (bits/symbol)",
    "user1.traffic.period": "Period of user 1 (slots)",
    "user2.traffic.period": "Period of user 2 (slots)",
}


def plot_sweep(
    table: pd.DataFrame, x: str | None = None, y: str = "sum_rate", *, ax: Axes | None = None
) -> Axes:
    """Draw a sweep's result `y` against the column `x`, with a curve for each of the other keys.

    Keys that move together with `x` make one curve.
    `x` is by default the numeric key with the most values. It can be any column of `table`: one
    that you added, such as a distance, or another result, such as "delay_mean". The curves go on
    `ax`, or on a new figure. They carry their labels, for `ax.legend(...)`, and follow rcParams.

    Simulation is drawn as markers with 95 % intervals: over the replications, or else from within
    the single run. Theory is a line, where the table has it, and a dashed one if it is approximate.
    The probabilities get a logarithmic axis, on which a point where no case was seen
    is an arrow down from its upper limit.

    Returns the axes.

    >>> vary = {"relay.power_db": [0, 10, 20], "policy.name": ["tdbc", "mabc"]}
    >>> table = netsim.sweep(netsim.Scenario(slots=2000), vary, jobs=1)
    >>> netsim.plot_sweep(table).get_legend_handles_labels()[1]
    ['theory', 'policy.name = tdbc', 'policy.name = mabc']
    """
    table = flat(table)
    x = default_x(table) if x is None else x
    curves = curves_of(table, x, y)
    points = pd.concat(curve.points for curve in curves).sort_index()
    if points[["mean", "theory"]].isna().all(axis=None):
        raise InputError(f"no run in this table has a value of {y!r}.")
    ax = canvas.one_axes(ax)
    if field_of(y).probability:
        ax.set_yscale("log")

    # A key that is left out at some points, such as an unlimited buffer, has no place on a scale.
    is_scale = is_number(table[x]) and (not table[x].hasnans or bool(field_of(x).title))
    if not is_scale:
        _name_ticks(ax, points["x"])
    elif (table[x] % 1 == 0).all() and table[x].nunique() > 1:
        _whole_ticks(ax)

    has_both = bool(points["theory"].notna().any() and points["mean"].notna().any())
    keys = list(curves[0].values)
    compact = {}  # each label without its keys' names
    for curve in curves:
        values = named_values(curve, curves)
        label = _label(ax, values) or (_SIMULATION if has_both else "")
        _draw(ax, curve, label, is_scale, has_both)
        if values and list(values) == keys[: len(values)]:  # the legend's title must fit them
            compact[label] = literal(", ".join(values.values()))
    _explain_styles(ax, curves, is_scale, has_both)
    _tick_narrow_log_axis(ax)

    ax.set(xlabel=_axis_label(x), ylabel=_axis_label(y))
    needs_steady = field_of(x).needs_steady or field_of(y).needs_steady
    if repeat_warnings(table):
        ax.set_title("Some runs have a warning:\nsee the table's note", size="medium")
    elif needs_steady and "steady" in table and not table["steady"].all():
        ax.set_title(
            "Some runs are not steady:\ntheir result depends on their length", size="medium"
        )
    canvas.add_grid(ax)
    canvas.fit([ax])
    _legend(ax, keys, compact)
    return ax


def _draw(ax: Axes, curve: SweepCurve, label: str, is_scale: bool, has_both: bool) -> None:
    """One curve: its theory, its markers and bars, and its upper limits.

    `is_scale` says that the x axis has numbers and not names, and `has_both` that the figure shows
    both theory and simulation.
    """
    number = len(ax.containers)  # so that a second sweep on these axes gets other colours
    style: dict[str, Any] = {"marker": _MARKERS[number % len(_MARKERS)]}
    style |= canvas.curve_style(number)
    places, theory_places = (
        curve.points[name].to_numpy() if is_scale else np.array(_names(curve.points[name]))
        for name in ("x", "theory_x")
    )
    mean, ci, theory = (curve.points[name].to_numpy(float) for name in ("mean", "ci", "theory"))
    is_simulated = not np.isnan(mean).all()
    is_solved = not np.isnan(theory).all()

    above = below = np.where(ci > 0, ci, np.nan)
    if ax.get_yscale() == "log":  # it has no 0, so an interval that reaches 0 ends in an arrow
        is_open = _reaches_zero(mean, ci)
        if is_open.any():
            tails = np.where(mean > 0, mean, ci)
            ax.plot(places[is_open], tails[is_open], color=style["color"], **_arrow_style())
        below = np.where(is_open, 0.0, below)
        mean, theory = (np.where(values > 0, values, np.nan) for values in (mean, theory))
    line = style | _theory_style(theory, is_scale, any(curve.points["approximate"]))
    is_one_point = len(curve.points[["theory_x", "theory"]].dropna().drop_duplicates()) == 1
    if is_one_point and is_scale and not is_simulated:  # a line through it would not show
        line = style | {"linestyle": ""}
    if (noted := curve.points["has_note"].to_numpy()).any():
        ax.plot(theory_places[noted], theory[noted], color=style["color"], **_NOTE_STYLE)
    if not is_simulated:
        ax.errorbar(theory_places, theory, label=label, **line)
        return
    if is_solved:
        ax.plot(theory_places, theory, **line)
    if has_both:  # a solid line would pass for theory
        style |= {"linestyle": "" if is_solved else ":", "markerfacecolor": "none"}
    if not is_scale:
        style["linestyle"] = ""
    bars = np.array([below, above]) if (ci > 0).any() else None
    caps = preferred("errorbar.capsize", matplotlib.rcParams["lines.markersize"] / 2)
    ax.errorbar(places, mean, bars, capsize=caps, label=label, **style)


def _tick_narrow_log_axis(ax: Axes) -> None:
    """Within a factor of two, a logarithmic axis would have hardly a label."""
    low, high = ax.get_ylim()
    if ax.get_yscale() == "log" and high < 2 * low:
        ax.yaxis.set_major_locator(ticker.MaxNLocator(6))
        ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        ax.yaxis.set_minor_locator(ticker.NullLocator())


def _reaches_zero(mean: Array, ci: Array) -> NDArray[np.bool_]:
    """Which intervals reach down to 0."""
    return (mean >= 0) & (ci > 0) & (ci >= mean)


def _arrow_style() -> dict[str, Any]:
    """A marker that hangs from its point: a bar, and an arrow down from it."""
    strokes = [(-0.4, 0), (0.4, 0)], [(0, 0), (0, -1)], [(-0.3, -0.6), (0, -1), (0.3, -0.6)]
    return {
        "marker": Path.make_compound_path(*(Path(np.array(stroke)) for stroke in strokes)),
        "markersize": 3 * matplotlib.rcParams["lines.markersize"],
        "markerfacecolor": "none",
        "linestyle": "",
    }


def _theory_marker(is_approximate: bool) -> str:
    return r"$\sim$" if is_approximate else "_"


def _theory_style(theory: Array, is_scale: bool, is_approximate: bool) -> dict[str, Any]:
    """A line, with a mark for each value that has no neighbour to be joined to."""
    size = 2 * matplotlib.rcParams["lines.markersize"]
    style: dict[str, Any] = {"marker": _theory_marker(is_approximate), "markersize": size}
    if not is_scale:
        return style | {"linestyle": ""}
    known = np.pad(~np.isnan(theory), 1)
    style["markevery"] = (known[1:-1] & ~known[:-2] & ~known[2:]).tolist()
    return style | {"linestyle": "--" if is_approximate else "-"}


def _explain_styles(ax: Axes, curves: list[SweepCurve], is_scale: bool, has_both: bool) -> None:
    """The legend's entries for the lines of theory, the notes and the upper limits."""
    points = pd.concat(curve.points for curve in curves)
    for is_approximate, label in _THEORY.items():
        is_drawn = any(
            c.points["theory"].notna().any() and c.points["approximate"].any() == is_approximate
            for c in curves
        )
        if is_drawn and (has_both or points["approximate"].any()):
            line = "--" if is_approximate else "-"
            marker = _theory_marker(is_approximate)
            _explain(ax, label, marker="" if is_scale else marker, ls=line if is_scale else "")
    if points["has_note"].any():
        _explain(ax, _NOTE, **_NOTE_STYLE)
    mean, ci = (points[name].to_numpy(float) for name in ("mean", "ci"))
    if ax.get_yscale() == "log" and (is_open := _reaches_zero(mean, ci)).any():
        _explain(ax, _FEW_SEEN if mean[is_open].any() else _NONE_SEEN, **_arrow_style())


def _explain(ax: Axes, label: str, **style: Any) -> None:
    """An entry for the legend that holds for all curves."""
    if label not in ax.get_legend_handles_labels()[1]:
        ax.plot([], [], color=matplotlib.rcParams["text.color"], label=label, **style)


def _label(ax: Axes, values: dict[str, str]) -> str:
    """A curve's keys and values: on one line, or on one each where the axes are narrow."""
    pairs = [f"{key} = {value}" for key, value in values.items()]
    fits = len(", ".join(pairs)) + 6 < canvas.letters_across(ax)  # with the marker
    return literal((", " if fits else ",\n").join(pairs))


def _legend(ax: Axes, keys: list[str], compact: dict[str, str]) -> None:
    """The legend, with the curves first. If they have several keys, its title names those."""
    entries = list(zip(*ax.get_legend_handles_labels(), strict=True))
    entries.sort(key=lambda entry: isinstance(entry[0], Line2D))
    if len(keys) > 1 or keys == ["policy.name"]:
        entries = [(handle, compact.get(label, label)) for handle, label in entries]
    title = literal(", ".join(keys)) if len(keys) > 1 else None
    canvas.legend(ax, *zip(*entries, strict=True), title=title)


def _names(values: "pd.Series[Any]") -> list[str]:
    return [literal(cell_text(value)) for value in values]


def _name_ticks(ax: Axes, values: "pd.Series[Any]") -> None:
    """An axis of names in the table's order, slanted if they would run into each other."""
    names = list(dict.fromkeys(_names(values)))
    ax.xaxis.update_units(names)  # type: ignore[no-untyped-call]
    ax.margins(x=0.15)
    if max(map(len, names)) * len(names) > 1.25 * canvas.letters_across(ax):
        for label in ax.get_xticklabels():
            label.set(rotation=35, horizontalalignment="right", rotation_mode="anchor")


def _whole_ticks(ax: Axes) -> None:
    locator = ax.xaxis.get_major_locator()
    if isinstance(locator, ticker.MaxNLocator):  # the user may have set another
        locator.set_params(integer=True)


def _axis_label(column: str) -> str:
    return literal(_KEY_LABELS.get(column) or label_of(column))


def plot_delay_tail(run: Run, *, ax: Axes | None = None) -> Axes:
    """Draw the share of a run's delivered bits that waited longer than each delay, in slots.

    Each direction has a curve for the wait at the relay and, with traffic, a dashed one for the
    whole wait since the arrival at the user. They go on `ax`, or on a new figure. Returns the axes.

    >>> run = netsim.simulate(netsim.Scenario(slots=2000))
    >>> netsim.plot_delay_tail(run).get_legend_handles_labels()[1]
    ['user 1 to 2, at the relay', 'user 2 to 1, at the relay']
    """
    check_run("plot_delay_tail", run)
    ax = canvas.one_axes(ax)
    for delays, where, line in (
        (run.delays, "at the relay", "-"),
        (run.total_delays, "in all", "--"),
    ):
        for direction, rows in delays.groupby("direction"):
            bits = rows["bits"].to_numpy()
            at_least = np.cumsum(bits[::-1])[::-1] / bits.sum()
            label = f"user {' to '.join(str(direction))}, {where}"
            colour = canvas.curve_style(int(direction == 21))["color"]
            slots = np.append(0, rows["delay"])
            ax.step(slots, np.append(1, at_least), where="pre", ls=line, color=colour, label=label)
    if run.scenario.delay_bound is not None:
        ax.axvline(run.scenario.delay_bound, color="0.5", linestyle=":", label="delay bound")
    ax.set(xlabel="Delay d (slots)", ylabel="Share of bits delayed\nby more than d", yscale="log")
    _whole_ticks(ax)
    if run.delays.empty:
        ax.set_title("No bits were delivered", size="medium")
    elif has_warnings(run):
        ax.set_title("This run has a warning:\nsee its note", size="medium")
    elif not run.summary["steady"]:
        ax.set_title("Not steady: these delays\ndepend on the run's length", size="medium")
    canvas.add_grid(ax)
    canvas.fit([ax])
    canvas.legend(ax)
    return ax
