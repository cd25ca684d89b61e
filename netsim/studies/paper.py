"""The paper's comparison of sum rates, and a second picture that compares the baselines' forms."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from netsim.errors import InputError
from netsim.plots.canvas import save
from netsim.scenario.scenario import Scenario
from netsim.studies.grid import Listed
from netsim.studies.sweeps import run_grid
from netsim.support.colours import COLOURS

GAIN = "link1.mean_gain_db"
POWER = "relay.power_db"
NAME = "policy.name"
FORM = "policy.form"
FORMS = ("unbuffered", "buffered", "tuned")
PICTURES = ("sum_rate.pdf", "sum_rate.png", "forms.pdf", "forms.png")
_SCHEDULES = {"two-way": "Two-way", "tdbc": "TDBC", "mabc": "MABC"}
_REGIONS = {"R2": "v", "R0": "o", "R1": "^"}
_GREY = "0.25"


def reproduce(
    changes: dict[str, Any], out: Path, jobs: int | None, scheduler: str | None
) -> pd.DataFrame:
    """Run the paper's comparison in the folder `out`, and draw its two pictures there.

    `changes` are dotted keys of the scenario. Returns the table of the sweep.
    """
    for key in changes:
        if key in (GAIN, POWER, "one_way") or key.partition(".")[0] in ("policy", "sweep"):
            raise InputError(f"{key} cannot be set: the paper's figure chooses it.")
    base = Scenario().updated(changes)
    curves: list[dict[str, Any]] = [{NAME: "optimal", POWER: power} for power in (5, 10, 15)]
    curves.append({NAME: "three-mode"})
    curves += [{NAME: name, FORM: form} for name in _SCHEDULES for form in FORMS]
    points = [base.updated(curve | {GAIN: gain}) for curve in curves for gain in range(-10, 11)]
    table = run_grid(Listed(points), 1, out, jobs, scheduler, "auto")
    figures = {"sum_rate": _sum_rates(table, base), "forms": _forms(table)}
    for name in PICTURES:
        save(figures[Path(name).stem], out / name)
    return table


def _rows(table: pd.DataFrame, name: str, form: str = "", power: float = 10) -> pd.DataFrame:
    """The points of one curve. `power` is the relay's, in dB."""
    chosen = (table[NAME] == name) & (table[FORM].fillna("") == form) & (table[POWER] == power)
    return table[chosen]


def _curve(
    ax: Axes, rows: pd.DataFrame, colour: str, line: str, marker: str, size: float
) -> Line2D:
    """Theory as a line and simulation as markers. Returns the curve's entry for a legend."""
    ax.plot(rows[GAIN], rows["theory_sum_rate"], color=colour, ls=line, lw=1.2, zorder=1.9)
    for region, part in rows.groupby(rows["region"].fillna("")):
        shape = _REGIONS.get(str(region), marker)
        face = colour if region in ("R1", "R2") else "white"
        ax.plot(part[GAIN], part["sum_rate"], shape, ms=size, mec=colour, mfc=face, mew=0.9)
    return Line2D([], [], color=colour, ls=line, lw=1.2, marker=marker, ms=size, mfc="white")


def _frame(ax: Axes) -> None:
    ax.set(xlabel=r"$\Omega_1$ (dB)", xlim=(-10.4, 10.4), xticks=range(-10, 11, 5))
    ax.grid(alpha=0.3, lw=0.5)


def _name_regions(ax: Axes) -> None:
    markers = {}
    for name, shape in _REGIONS.items():
        face = "white" if name == "R0" else _GREY
        label = rf"$\mathcal{{R}}_{name[1]}$"
        markers[label] = Line2D([], [], ls="", marker=shape, color=_GREY, mfc=face)
    ax.legend(
        markers.values(),
        markers,
        title="SNR region of the optimal policy",
        loc="upper left",
        ncols=3,
        fontsize=9,
        title_fontsize=8.5,
    )


def _sum_rates(table: pd.DataFrame, base: Scenario) -> Figure:
    """The paper's figure: each policy's sum rate against the mean gain of link 1."""
    figure = Figure(figsize=(7.2, 5.6), layout="constrained")
    ax = figure.subplots()
    entries = {}
    for power, colour in (15, COLOURS[1]), (10, COLOURS[0]), (5, COLOURS[2]):
        rows = _rows(table, "optimal", power=power)
        entries[f"Optimal, $P_r$ = {power} dB"] = _curve(ax, rows, colour, "-", "o", 5)
    for name, form, title, colour, line, marker in (
        ("three-mode", "", "Three-mode", COLOURS[3], "-.", "D"),
        ("mabc", "unbuffered", "MABC (unbuffered)", COLOURS[4], "--", "s"),
        ("tdbc", "unbuffered", "TDBC (unbuffered)", _GREY, "--", "x"),
        ("two-way", "unbuffered", "Two-way (unbuffered)", "0.5", "--", "+"),
    ):
        rows = _rows(table, name, form)
        entries[f"{title}, $P_r$ = 10 dB"] = _curve(ax, rows, colour, line, marker, 3.8)
    figure.legend(
        entries.values(),
        entries,
        title="Lines: theory. Markers: simulation.",
        loc="outside lower center",
        ncols=3,
        frameon=False,
        fontsize=8.5,
        title_fontsize=8.5,
    )
    if table["region"].notna().any():
        _name_regions(ax)
    _frame(ax)
    ax.set(ylabel="Sum rate (bits/symbol)", ylim=(0, None))
    ax.set_title(
        rf"$P_1$ = {base.user1.power_db:g} dB, $P_2$ = {base.user2.power_db:g} dB, "
        rf"$\Omega_2$ = {base.link2.mean_gain_db or 0:g} dB, {base.slots:,} slots a point",
        fontsize=10,
    )
    return figure


def _forms(table: pd.DataFrame) -> Figure:
    """For each schedule, what buffers, tuned shares and adaptive selection add to its rate."""
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    axes = figure.subplots(1, 3, sharey=True)
    styles = {
        "Unbuffered": (_GREY, ":", "x"),
        "Buffered: the buffer's gain": (COLOURS[4], "--", "s"),
        "Tuned: best fixed shares": (COLOURS[2], "-.", "D"),
        "Optimal: adaptive selection's gain": (COLOURS[0], "-", "o"),
    }
    entries = {}
    for ax, (name, title) in zip(axes, _SCHEDULES.items(), strict=True):
        curves = [_rows(table, name, form) for form in FORMS] + [_rows(table, "optimal")]
        below = None
        for rows, (label, (colour, line, marker)) in zip(curves, styles.items(), strict=True):
            entries[label] = _curve(ax, rows.assign(region=""), colour, line, marker, 3)
            rates = rows["sum_rate"].to_numpy()
            if below is not None:
                ax.fill_between(rows[GAIN], below, rates, color=colour, alpha=0.18, lw=0)
            below = rates
        _frame(ax)
        ax.set_title(f"{title}, $P_r$ = 10 dB", fontsize=10)
    axes[0].set(ylabel="Sum rate (bits/symbol)", ylim=(0, None))
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=4, fontsize=9, frameon=False
    )
    return figure


def tuned_mabc_shortfall(table: pd.DataFrame) -> float:
    """The largest share of the optimum that tuned MABC misses, by theory; NaN if there is none."""
    tuned = _rows(table, "mabc", "tuned")["theory_sum_rate"].to_numpy(float)
    optimal = _rows(table, "optimal")["theory_sum_rate"].to_numpy(float)
    return float((1 - tuned / optimal).max())
