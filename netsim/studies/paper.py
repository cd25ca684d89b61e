"""The paper's comparison of sum rates, and a second picture that compares the baselines' forms."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from netsim.errors import InputError
from netsim.plots.canvas import COLOURS, save
from netsim.scenario import settings
from netsim.scenario.schema import Scenario
from netsim.studies.grid import Listed
from netsim.studies.sweeps import run_grid

GAIN, POWER, NAME, FORM = "link1.mean_gain_db", "relay.power_db", "policy.name", "policy.form"
FORMS = {"unbuffered": ":", "buffered": "--", "tuned": "-."}
PICTURES = tuple(f"{name}.{kind}" for name in ("sum_rate", "forms") for kind in ("pdf", "png"))
_TITLES = {"three-mode": "Three-mode", "mabc": "MABC", "tdbc": "TDBC", "two-way": "Two-way"}
_REGIONS = {"R2": "v", "R0": "o", "R1": "^"}
_GREY = "0.25"


def reproduce(
    changes: dict[str, Any], out: Path, jobs: int | None, scheduler: str | None
) -> pd.DataFrame:
    for key in changes:
        if key in (GAIN, POWER) or key.partition(".")[0] in ("policy", "sweep"):
            raise InputError(f"{key} cannot be set: the paper's figure chooses it.")
    base = Scenario(**settings.change({}, changes))
    curves: list[dict[str, Any]] = [{NAME: "optimal", POWER: power} for power in (5, 10, 15)]
    curves.append({NAME: "three-mode"})
    curves += [{NAME: name, FORM: form} for name in settings.SCHEDULES for form in FORMS]
    points = [base.updated(curve | {GAIN: gain}) for curve in curves for gain in range(-10, 11)]
    table = run_grid(Listed(points), 1, out, jobs, scheduler, "auto")
    for name, figure in ("sum_rate", _sum_rates(table, base)), ("forms", _forms(table)):
        for kind in "pdf", "png":
            save(figure, out / f"{name}.{kind}")
    return table


def _rows(table: pd.DataFrame, name: str, form: str = "", power: float = 10) -> pd.DataFrame:
    chosen = (table[NAME] == name) & (table[FORM].fillna("") == form) & (table[POWER] == power)
    return table[chosen]


def _curve(
    ax: Axes, rows: pd.DataFrame, colour: str, line: str, marker: str, size: float
) -> Line2D:
    """Theory as a line and simulation as markers. Returns the curve's entry for a legend."""
    ax.plot(rows[GAIN], rows["theory_sum_rate"], color=colour, ls=line, lw=1.2)
    for region, part in rows.groupby(rows["region"].fillna("")):
        shape = _REGIONS.get(str(region), marker) if marker else ""
        face = colour if region in ("R1", "R2") else "white"
        style = {"marker": shape, "ms": size, "mec": colour, "mfc": face, "mew": 0.9}
        ax.plot(part[GAIN], part["sum_rate"], ls="", zorder=3, **style)  # type: ignore[arg-type]
    return Line2D([], [], color=colour, ls=line, lw=1.2, marker=marker, ms=size, mfc="white")


def _frame(ax: Axes) -> None:
    ax.set(xlabel=r"$\Omega_1$ (dB)", xlim=(-10.4, 10.4), xticks=range(-10, 11, 5))
    ax.grid(alpha=0.3, lw=0.5)


def _sum_rates(table: pd.DataFrame, base: Scenario) -> Figure:
    figure = Figure(figsize=(7.2, 5.6), layout="constrained")
    ax = figure.subplots()
    entries = {}
    for power, colour in (15, COLOURS[1]), (10, COLOURS[0]), (5, COLOURS[2]):
        rows = _rows(table, "optimal", power=power)
        entries[f"Optimal, $P_r$ = {power} dB"] = _curve(ax, rows, colour, "-", "o", 5)
    styles = (
        (COLOURS[3], "-.", "D"),
        (COLOURS[4], "--", "s"),
        (_GREY, "--", "x"),
        ("0.5", "--", "+"),
    )
    for (name, title), (colour, line, marker) in zip(_TITLES.items(), styles, strict=True):
        form = "unbuffered" if name in settings.SCHEDULES else ""
        label = f"{title}{' (unbuffered)' * bool(form)}, $P_r$ = 10 dB"
        entries[label] = _curve(ax, _rows(table, name, form), colour, line, marker, 3.8)
    title = "Lines: theory. Markers: simulation."
    place: dict[str, Any] = {"loc": "outside lower center", "ncols": 3, "frameon": False}
    figure.legend(entries.values(), entries, fontsize=8.5, title=title, title_fontsize=8.5, **place)
    regions = {
        rf"$\mathcal{{R}}_{name[1]}$": Line2D(
            [], [], ls="", marker=shape, color=_GREY, mfc="white" if name == "R0" else _GREY
        )
        for name, shape in _REGIONS.items()
    }
    if table["region"].notna().any():
        title = "SNR region of the optimal policy"
        ax.legend(
            regions.values(), regions, loc="upper left", ncols=3, fontsize=9, title=title,
            title_fontsize=8.5,
        )  # fmt: skip
    _frame(ax)
    ax.set(ylabel="Sum rate (bits/symbol)", ylim=(0, None))
    ax.set_title(
        rf"$P_1$ = {base.user1.power_db:g} dB, $P_2$ = {base.user2.power_db:g} dB, "
        rf"$\Omega_2$ = {base.link2.mean_gain_db or 0:g} dB, {base.slots:,} slots a point",
        fontsize=10,
    )
    return figure


def _forms(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    axes = figure.subplots(1, 3, sharey=True)
    labels = "Unbuffered", "Buffered: the buffer's gain", "Tuned: best fixed shares"
    for ax, name in zip(axes, settings.SCHEDULES, strict=True):
        curves = [_rows(table, name, form) for form in FORMS] + [_rows(table, "optimal")]
        colours = _GREY, COLOURS[4], COLOURS[2], COLOURS[0]
        entries = []
        for n, (rows, line) in enumerate(zip(curves, [*FORMS.values(), "-"], strict=True)):
            entries.append(_curve(ax, rows.assign(region=""), colours[n], line, "xsDo"[n], 3))
            if n:
                below, above = (part["sum_rate"].to_numpy() for part in (curves[n - 1], rows))
                ax.fill_between(rows[GAIN], below, above, color=colours[n], alpha=0.18, lw=0)
        _frame(ax)
        ax.set_title(f"{_TITLES[name]}, $P_r$ = 10 dB", fontsize=10)
    axes[0].set(ylabel="Sum rate (bits/symbol)", ylim=(0, None))
    names = *labels, "Optimal: adaptive selection's gain"
    figure.legend(entries, names, loc="outside lower center", ncols=4, fontsize=9, frameon=False)
    return figure


def tuned_mabc_shortfall(table: pd.DataFrame) -> float:
    """The largest share of the optimum that tuned MABC misses, by theory; NaN if there is none."""
    rates = (_rows(table, *curve)["theory_sum_rate"] for curve in (("mabc", "tuned"), ("optimal",)))
    tuned, optimal = (rate.to_numpy(float) for rate in rates)
    return float((1 - tuned / optimal).max())
