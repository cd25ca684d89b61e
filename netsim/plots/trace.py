"""A run's gains, modes and queues on one time axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from netsim.errors import InputError
from netsim.model.links import Array
from netsim.model.modes import MODE_NAMES
from netsim.plots import canvas
from netsim.plots.canvas import MODE_COLOURS
from netsim.plots.envelope import Envelope, envelope_of
from netsim.runs.run import Run
from netsim.scenario.network import layout_of

SIZE = (9, 5.5)
_NARROW = 5  # inches; narrower axes have their legends above them, not beside them
_MOST_LANES = 8  # of curves; the queues of more relays are drawn as a heat map


def plot_trace(
    run: Run, start: int = 0, stop: int | None = None, *, axes: Sequence[Axes] | None = None
) -> Sequence[Axes]:
    """Draw a run's slots from `start` up to `stop`: gains (dB), modes and queues (bits/symbol).

    A window of over 1,000 slots is drawn as each curve's min-max envelope, and as the modes'
    shares. The queues' axis is scaled to the window, and B2 gets its own if it lies far from B1.
    With several relays the gains are those of the relay that acted, and each relay has a row for
    the slots in which it did, and one for its queues.

    `axes` are three Matplotlib axes to draw on, by default those of a new figure. Returns them.

    >>> run = netsim.simulate(netsim.Scenario(slots=2000))
    >>> gains, modes, queues = netsim.plot_trace(run, 500, 600)
    >>> queues.figure.savefig("trace.png")
    """
    if not isinstance(run, Run):
        raise InputError(f"expected a netsim.Run, not {type(run).__name__}.")
    if axes is not None and np.shape(np.asarray(axes, object)) != (3,):
        raise InputError("axes must be three Matplotlib axes: for gains, modes and queues.")
    layout = layout_of(run.scenario)
    bins = envelope_of(run, start, stop)
    if axes is None:
        axes = trace_axes(canvas.new_figure(SIZE), run)
    gains, modes, queues = axes
    buffers = (1,) if layout.one_way else (1, 2)

    _draw_gains(gains, bins, layout.relays)
    _draw_modes(modes, bins, layout.relays)
    if layout.relays == 1:
        _draw_queues(queues, bins, buffers)
    elif layout.relays <= _MOST_LANES:
        _draw_queue_lanes(queues, bins, buffers, layout.relays)
    else:
        _draw_queue_map(queues, bins, buffers, layout.relays)

    for ax in axes:
        ax.set_xlim(bins.edges[0], bins.edges[-1])
        ax.xaxis.set_major_locator(_SlotLocator(steps=[1, 2, 5, 10], integer=True))
        ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    if bins.width == 1:
        queues.set_xlabel("Slot")
    elif layout.relays <= _MOST_LANES:
        queues.set_xlabel(f"Slot (min to max of each {bins.width:,})")
    else:
        queues.set_xlabel(f"Slot (queues: max of each {bins.width:,})")
    canvas.fit(axes)
    return axes


def trace_axes(figure: Figure, run: Run) -> Sequence[Axes]:
    """Three axes on the figure, with heights that suit the run's number of relays."""
    relays = layout_of(run.scenario).relays
    heights = (3, 1, 4) if relays == 1 else (2, min(relays, 4), 5)
    axes: Sequence[Axes] = figure.subplots(3, sharex=True, height_ratios=heights)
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


def _draw_gains(ax: Axes, bins: Envelope, relays: int) -> None:
    for j in 1, 2:
        with np.errstate(divide="ignore"):
            low, high = 10 * np.log10(bins.range_of(f"gain{j}"))
        _band(ax, bins, low, high, j, f"$S_{j}$")
    ax.set_ylabel("Gain\n(dB)" if relays == 1 else "Its gain\n(dB)")
    canvas.add_grid(ax)
    _legend(ax)


def _draw_modes(ax: Axes, bins: Envelope, relays: int) -> None:
    """A row for each relay, in which the modes' shares of each bin are stacked."""
    busiest = bins.shares.sum(axis=2).max()
    tops = bins.shares.cumsum(axis=2) / busiest
    is_narrow = canvas.width_of(ax) < _NARROW
    for mode in np.flatnonzero(bins.shares.any(axis=(0, 1))).tolist():
        label: str | None = f"M{mode}" if is_narrow else f"M{mode}: {MODE_NAMES[mode]}"
        for relay in range(relays):
            floor = _floor(relay + 1)
            ax.stairs(
                floor - tops[relay, :, mode],
                bins.edges,
                baseline=floor,
                fill=True,
                color=MODE_COLOURS[mode],
                linewidth=0,
                antialiased=relays > _MOST_LANES,  # rows may then be thinner than a pixel
                zorder=1 - mode / 10,  # each covers the lower part of the next
                label=label,
            )
            label = None
    _number_rows(ax, relays)
    if relays == 1:
        ax.set(ylabel="Mode" if bins.width == 1 else "Mode\nshares", yticks=[])
    else:
        ax.set_ylabel("Relay\nthat acts")
    _legend(ax)


def _draw_queues(ax: Axes, bins: Envelope, buffers: tuple[int, ...]) -> None:
    ranges = {j: bins.range_of(f"q{j}") for j in buffers}
    spans = [np.ptp(levels) for levels in ranges.values()]
    whole_span = np.ptp(list(ranges.values()))
    far_apart = 0 < max(spans) < whole_span / 4  # on one scale, both would look flat
    for j, (low, high) in ranges.items():
        scale = ax.twinx() if far_apart and j == 2 else ax
        _band(scale, bins, low, high, j, f"$B_{j}$", _queue_line(bins, j))
        scale.ticklabel_format(axis="y", style="plain", useOffset=False)
        if far_apart:
            scale.set_ylabel(f"$B_{j}$\n(bits/symbol)", color=_colour(j))
    canvas.add_grid(ax)
    if not far_apart:
        bottom, top = ax.get_ylim()
        ax.set(ylabel="Queue\n(bits/symbol)", ylim=(max(bottom, -0.03 * top), top))
        _legend(ax)


def _draw_queue_lanes(ax: Axes, bins: Envelope, buffers: tuple[int, ...], relays: int) -> None:
    """A row of curves for each relay, all on one scale."""
    ranges = {
        (relay, j): bins.range_of(f"q{j}_relay{relay}")
        for relay in range(1, relays + 1)
        for j in buffers
    }
    least, most = np.min(list(ranges.values())), np.max(list(ranges.values()))
    for (relay, j), levels in ranges.items():
        low, high = _floor(relay) - 0.05 - 0.85 * (levels - least) / (most - least or 1)
        _band(ax, bins, low, high, j, f"$B_{j}$" if relay == 1 else None, _queue_line(bins, j))
    _number_rows(ax, relays)
    ax.set_ylabel("Queues\nof relay")
    _legend(ax, note=f"{_rounded(least)} to {_rounded(most)}\nbits/symbol")


def _draw_queue_map(ax: Axes, bins: Envelope, buffers: tuple[int, ...], relays: int) -> None:
    """A row of colours for each relay: a block of rows for B1, and one below it for B2."""
    numbers = range(1, relays + 1)
    levels = [bins.range_of(f"q{j}_relay{relay}")[1] for j in buffers for relay in numbers]
    mesh = ax.pcolormesh(bins.edges, _floor(np.arange(len(levels) + 1)), levels, rasterized=True)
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
    """Where a relay's row ends. Rows are centred on the relays' numbers, and count downwards."""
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


def _queue_line(bins: Envelope, j: int) -> str:
    """Queues of packets often coincide, and a solid line for B2 would then hide B1."""
    coincide = bins.width == 1 and (bins.high["q1"] == bins.high["q2"]).mean() > 0.5
    return "--" if j == 2 and coincide else "-"


def _band(
    ax: Axes, bins: Envelope, low: Array, high: Array, j: int, label: str | None, line: str = "-"
) -> None:
    """Direction j's curve, or the band between its least and greatest values."""
    low, high = np.append(low, low[-1]), np.append(high, high[-1])
    width = canvas.preferred("lines.linewidth", 0.9)
    ax.step(bins.edges, high, where="post", lw=width, ls=line, color=_colour(j), label=label)
    if (low != high).any():
        ax.step(bins.edges, low, where="post", lw=width / 2, color=_colour(j))
        ax.fill_between(bins.edges, low, high, step="post", alpha=0.3, lw=0, color=_colour(j))


def _legend(ax: Axes, note: str | None = None) -> None:
    """Outside the axes, which the curves fill."""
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
