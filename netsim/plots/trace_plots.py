"""A run's gains, modes and queues on one time axis."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter
from numpy.typing import NDArray

from netsim.analysis.derived_columns import DERIVED
from netsim.analysis.report import directions_of
from netsim.errors import InputError, suggest
from netsim.model.columns import POWER_COLUMNS, find
from netsim.model.layout import Layout
from netsim.model.links import Array
from netsim.model.modes import MODES
from netsim.plots import canvas
from netsim.results.bins import Bins, Quantity, read_bins
from netsim.results.run import Run, check_run, window_bounds
from netsim.scenario.layouts import layout_of
from netsim.support.colours import MODE_COLOURS

BINS = 1000  # along the slot axis, at most
_NARROW = 5  # inches; narrower axes have their legends above them, not beside them
_MOST_LANES = 8  # relays with a row of curves each; the queues of more are drawn as a heat map


def plot_trace(
    run: Run,
    start: int = 0,
    stop: int | None = None,
    *,
    axes: Sequence[Axes] | None = None,
    columns: Sequence[str] = (),
) -> Sequence[Axes]:
    """Draw a run's slots from `start` up to `stop`: gains (dB), modes and queues (bits/symbol).

    A window of over 1,000 slots is drawn as each curve's min-max envelope, and as the modes'
    shares. The queues' axis is scaled to the window, and B2 gets its own if it lies far from B1.
    With several relays the gains are those of the relay that acted, and each relay has a row for
    the slots in which it did, and one for its queues.

    `axes` are three Matplotlib axes to draw on, by default those of a new figure. Returns them.
    With power control, a new figure shows the powers below them. So does a fourth of your axes.

    `columns` adds a panel for each of these columns of `run.window(derived=True)`, such as those of
    your components. Their axes come last, both in `axes` and in the result.

    >>> run = netsim.simulate(netsim.Scenario(slots=2000))
    >>> gains, modes, queues = netsim.plot_trace(run, 500, 600)
    >>> queues.figure.savefig("trace.png")
    >>> *_, age = netsim.plot_trace(run, 500, 600, columns=["age1"])
    """
    check_run("plot_trace", run)
    layout = layout_of(run.scenario)
    are_given = axes is not None
    names = _checked_columns(run, columns)
    shapes = [(3 + len(names),)]
    if layout.power_control:
        shapes.append((4 + len(names),))
    if axes is not None and np.shape(np.asarray(axes, object)) not in shapes:
        more = ", and then one for each of the columns" if names else ""
        raise InputError(f"axes must be three Matplotlib axes: for gains, modes and queues{more}.")
    bins = _read(run, layout, start, stop, names)
    if axes is None:
        axes = trace_axes(canvas.new_figure(trace_size(len(names))), run, len(names))
    first_own = len(axes) - len(names)
    gains, modes, queues, *powers = axes[:first_own]
    own_axes = axes[first_own:]
    buffers = directions_of(layout)

    for ax, name in zip(own_axes, names, strict=True):
        _draw_column(ax, bins, name)
    for ax in powers:
        _draw_powers(ax, bins, buffers)
    _draw_gains(gains, bins, layout.relays)
    for ax in gains, *powers, *own_axes:
        canvas.add_grid(ax)
        _legend(ax)
    _draw_modes(modes, bins, layout.relays)
    if layout.relays == 1:
        _draw_queues(queues, bins, buffers)
    elif layout.relays <= _MOST_LANES:
        _draw_queue_lanes(queues, bins, buffers, layout.relays)
    else:
        _draw_queue_map(queues, bins, buffers, layout.relays)

    for ax in axes:
        ax.set_xlim(bins.start - 0.5, bins.stop - 0.5)
        ax.xaxis.set_major_locator(_SlotLocator(steps=[1, 2, 5, 10], integer=True))
        ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    if bins.width == 1:
        axes[-1].set_xlabel("Slot")
    elif layout.relays <= _MOST_LANES:
        axes[-1].set_xlabel(f"Slot (min to max of each {bins.width:,})")
    else:
        axes[-1].set_xlabel(f"Slot (queues: max of each {bins.width:,})")
    canvas.fit(axes)
    if are_given:
        return axes
    return [gains, modes, queues, *own_axes] if names else axes[:3]


def _checked_columns(run: Run, columns: Any) -> list[str]:
    is_one = isinstance(columns, str) or not isinstance(columns, Iterable)
    names = [columns] if is_one else list(columns)
    known = [*run.window(0, 1).columns, *DERIVED]
    for name in names:
        if name not in known:
            hint = suggest(str(name), known)
            raise InputError(f"columns: this trace has no column {name!r}. {hint}")
    return list(map(str, names))


def _read(run: Run, layout: Layout, start: int, stop: int | None, columns: list[str]) -> Bins:
    start, stop = window_bounds(run, start, stop)
    relays = range(1, layout.relays + 1)
    names = ["gain1", "gain2", "q1", "q2"]
    choice = Quantity("mode", extremes=False, categories=len(MODES) * len(relays))
    if len(relays) > 1:
        names += [f"q{j}_relay{k}" for j in directions_of(layout) for k in relays]
        choice = replace(choice, formula=_relay_and_mode, inputs=("relay", "mode"))
    if layout.power_control:
        names += POWER_COLUMNS.values()
    width = math.ceil((stop - start) / BINS)
    return read_bins(run, [choice, *map(Quantity, names + columns)], start, stop, width)


def _relay_and_mode(relay: NDArray[Any], mode: NDArray[Any]) -> NDArray[Any]:
    """One number for each pair of them."""
    return np.asarray((relay.astype(int) - 1) * len(MODES) + mode)


def _edges(bins: Bins) -> Array:
    """The bins' edges on the slot axis, where slot k reaches from k - 0.5 to k + 0.5."""
    return np.asarray(bins.edges - 0.5, float)


def _range(bins: Bins, column: str) -> Array:
    """Two rows: the column's least value in each bin, and its greatest."""
    return np.array([bins.low[column], bins.high[column]])


def trace_size(columns: int) -> tuple[float, float]:
    """The width and the height in inches of a figure with so many further columns."""
    return 9, 5.5 + 1.1 * columns


def trace_axes(figure: Figure, run: Run, columns: int) -> Sequence[Axes]:
    """Axes for the gains, the modes and the queues, then for any powers and further columns."""
    relays = run.scenario.relay.count
    heights = [3, 1, 4] if relays == 1 else [2, min(relays, 4), 5]
    if run.scenario.power_control:
        heights.append(2)
    heights += [2] * columns
    axes: Sequence[Axes] = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    return axes


class _SlotLocator(MaxNLocator):
    """Leaves room for whole slot numbers, where Matplotlib expects about four digits."""

    def __call__(self) -> Sequence[float]:
        axis: Any = self.axis
        first, last = axis.get_view_interval()
        room = 5 * axis.get_tick_space() // (len(f"{last:,.0f}") + 2)
        fewest = 2 if min(room, last - first) >= 2 else 1
        self.set_params(nbins=min(max(room, 1), 9), min_n_ticks=fewest)
        return super().__call__()


def _draw_gains(ax: Axes, bins: Bins, relays: int) -> None:
    for j in 1, 2:
        with np.errstate(divide="ignore"):
            decibels = 10 * np.log10(_range(bins, f"gain{j}"))
        _band(ax, bins, decibels, j, f"$S_{j}$")
    ax.set_ylabel("Gain\n(dB)" if relays == 1 else "Its gain\n(dB)")


def _draw_modes(ax: Axes, bins: Bins, relays: int) -> None:
    """A row for each relay, in which the modes' shares of each bin are stacked."""
    means = bins.mean.filter(regex="^mode=").to_numpy()
    shares = means.reshape(-1, relays, len(MODES)).swapaxes(0, 1)  # by relay, bin and mode
    tops = shares.cumsum(axis=2) / shares.sum(axis=2).max()
    is_narrow = canvas.width_of(ax) < _NARROW
    for mode in np.flatnonzero(shares.any(axis=(0, 1))).tolist():
        label = f"M{mode}" if is_narrow else f"M{mode}: {MODES[mode].name}"
        for relay in range(relays):
            floor = _floor(relay + 1)
            ax.stairs(
                floor - tops[relay, :, mode],
                _edges(bins),
                baseline=floor,
                fill=True,
                color=MODE_COLOURS[mode],
                linewidth=0,
                antialiased=relays > _MOST_LANES,  # rows may then be thinner than a pixel
                zorder=1 - mode / 10,  # each covers the lower part of the next
                label=None if relay else label,
            )
    _number_rows(ax, relays)
    if relays == 1:
        ax.set(ylabel="Mode" if bins.width == 1 else "Mode\nshares", yticks=[])
    else:
        ax.set_ylabel("Relay\nthat acts")
    _legend(ax)


def _draw_powers(ax: Axes, bins: Bins, users: tuple[int, ...]) -> None:
    """The nodes' powers, stacked. A bin shows their means, since a budget limits the mean."""
    nodes = [(f"power{j}", f"user {j}", j) for j in users] + [("power_relay", "relay", 3)]
    means = bins.mean
    below = np.zeros(len(bins.total))
    for column, label, number in nodes:
        above = below + means[column].to_numpy()
        ax.stairs(
            above, _edges(bins), baseline=below, fill=True, color=_colour(number), label=label
        )
        below = above
    ax.set_ylabel("Power\n(linear)" if bins.width == 1 else "Mean power\n(linear)")


def _draw_column(ax: Axes, bins: Bins, name: str) -> None:
    extremes = _range(bins, name)
    _band(ax, bins, extremes, 1, canvas.literal(name))
    # A stepped line leaves out the last value before each gap, so those are drawn here. Their
    # ends project, since a bin may be too narrow to see.
    edges = _edges(bins)
    is_gap = np.isnan(extremes[0])
    ends = np.append(is_gap[1:], False) & ~is_gap
    for values in extremes:
        style = {"color": _colour(1), "linewidth": 1.5, "capstyle": "projecting"}
        ax.hlines(values[ends], edges[:-1][ends], edges[1:][ends], **style)
    if (found := find(name)) and found.column.unit:
        ax.set_ylabel(found.column.unit)


def _draw_queues(ax: Axes, bins: Bins, buffers: tuple[int, ...]) -> None:
    ranges = {j: _range(bins, f"q{j}") for j in buffers}
    spans = [np.ptp(levels) for levels in ranges.values()]
    whole_span = np.ptp(list(ranges.values()))
    far_apart = 0 < max(spans) < whole_span / 4  # on one scale, both would look flat
    for j, levels in ranges.items():
        scale = ax.twinx() if far_apart and j == 2 else ax
        _band(scale, bins, levels, j, f"$B_{j}$", _queue_line(bins, j))
        scale.ticklabel_format(axis="y", style="plain", useOffset=False)
        if far_apart:
            scale.set_ylabel(f"$B_{j}$\n(bits/symbol)", color=_colour(j))
    canvas.add_grid(ax)
    if not far_apart:
        bottom, top = ax.get_ylim()
        ax.set(ylabel="Queue\n(bits/symbol)", ylim=(max(bottom, -0.03 * top), top))
        _legend(ax)


def _draw_queue_lanes(ax: Axes, bins: Bins, buffers: tuple[int, ...], relays: int) -> None:
    """A row of curves for each relay, all on one scale."""
    ranges = {
        (relay, j): _range(bins, f"q{j}_relay{relay}")
        for relay in range(1, relays + 1)
        for j in buffers
    }
    least = np.min(list(ranges.values()))
    most = np.max(list(ranges.values()))
    for (relay, j), levels in ranges.items():
        in_row = _floor(relay) - 0.05 - 0.85 * (levels - least) / (most - least or 1)
        _band(ax, bins, in_row, j, f"$B_{j}$" if relay == 1 else None, _queue_line(bins, j))
    _number_rows(ax, relays)
    ax.set_ylabel("Queues\nof relay")
    _legend(ax, note=f"{_rounded(least)} to {_rounded(most)}\nbits/symbol")


def _draw_queue_map(ax: Axes, bins: Bins, buffers: tuple[int, ...], relays: int) -> None:
    """A row of colours for each relay: a block of rows for B1, and one below it for B2."""
    numbers = range(1, relays + 1)
    levels = [bins.high[f"q{j}_relay{relay}"] for j in buffers for relay in numbers]
    mesh = ax.pcolormesh(_edges(bins), _floor(np.arange(len(levels) + 1)), levels, rasterized=True)
    bar = ax.figure.colorbar(mesh, ax.inset_axes((1.02, 0, 0.025, 1)), label="bits/symbol")
    bar.ax.ticklabel_format(style="plain", useOffset=False)
    ax.set_ylim(_floor(len(levels)), _floor(0))
    if len(buffers) == 1:
        _number_rows(ax, relays)
        ax.set_ylabel("$B_1$\nof relay")
    else:
        shown = [relay for relay in _some_of(relays, 3) if relay < 0.8 * relays]
        ax.set_yticks([*shown, *(relays + relay for relay in shown)], map(str, shown * 2))
        ax.axhline(_floor(relays), color="white")
        ax.set_ylabel("$B_2$ | $B_1$\nof relay")


def _floor(relay: Any) -> Any:
    """The lower edge of a relay's row. Rows are centred on their numbers, and count downwards."""
    return relay + 0.5


def _number_rows(ax: Axes, relays: int) -> None:
    ax.set_ylim(_floor(relays), _floor(0))
    room = max(1, int(1.5 * ax.yaxis.get_tick_space()))
    ax.set_yticks(_some_of(relays, room))
    if relays <= _MOST_LANES:
        for relay in range(1, relays):
            ax.axhline(_floor(relay), color="0.6", linewidth=0.5)


def _some_of(relays: int, room: int) -> list[int]:
    """About `room` of the relays' numbers, evenly spaced."""
    step = next(step for step in (1, 2, 5, 10, 20, 30, relays) if step * room >= relays)
    if step <= 2:
        return list(range(1, relays + 1, step))
    return [1, *range(step, relays + 1, step)]


def _rounded(bits: float) -> str:
    return f"{bits:.3g}" if bits < 100 else f"{bits:,.0f}"


def _colour(j: int) -> Any:
    return canvas.curve_style(j - 1)["color"]


def _queue_line(bins: Bins, j: int) -> str:
    """Queues of packets often coincide, and a solid line for B2 would then hide B1."""
    coincide = bins.width == 1 and (bins.high["q1"] == bins.high["q2"]).mean() > 0.5
    return "--" if j == 2 and coincide else "-"


def _band(
    ax: Axes, bins: Bins, extremes: Array, j: int, label: str | None, line: str = "-"
) -> None:
    """Direction j's curve, or the band between its `extremes`, which are as `_range` gives them."""
    edges = _edges(bins)
    low, high = np.append(extremes, extremes[:, -1:], axis=1)  # the last step needs an end
    width = canvas.preferred("lines.linewidth", 0.9)
    colour = _colour(j)
    ax.step(edges, high, where="post", lw=width, ls=line, color=colour, label=label)
    if (low != high).any():
        ax.step(edges, low, where="post", lw=width / 2, color=colour)
        ax.fill_between(edges, low, high, step="post", alpha=0.3, lw=0, color=colour)


def _legend(ax: Axes, note: str | None = None) -> None:
    """A legend outside the axes, since the curves fill them."""
    size = canvas.preferred("legend.fontsize", "small")
    if canvas.width_of(ax) >= _NARROW:
        ax.legend(
            loc="center left",
            bbox_to_anchor=(1, 0.5),
            frameon=False,
            fontsize=size,
            title=note and f"Each row:\n{note}",
            title_fontsize=size,
            labelspacing=0.3,
        )
        return
    handles, labels = ax.get_legend_handles_labels()
    if note:
        labels[-1] += f",  {note}".replace("\n", " ")
    ax.legend(
        handles,
        labels,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=len(labels),
        frameon=False,
        fontsize=size,
        borderpad=0,
        borderaxespad=0.2,
        handlelength=0.8,
        handletextpad=0.2,
        columnspacing=0.5,
    )
