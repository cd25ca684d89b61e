"""The six modes: what each one is, and where a policy chooses it."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Circle

from netsim.errors import InputError
from netsim.model.modes import MODE_LINKS, MODE_NAMES, RELAY, USER1, USER2
from netsim.model.slot import check_decision
from netsim.model.state import State
from netsim.plots import canvas
from netsim.plots.canvas import MODE_COLOURS, literal
from netsim.runs.links import capacities_of
from netsim.runs.setup import built_in_policy, set_up
from netsim.scenario.schema import Scenario

CELLS = 240  # per axis of the map
_NODES = {USER1: (-1, "U1"), RELAY: (0, "R"), USER2: (1, "U2")}  # place and name


def plot_modes(*, axes: Sequence[Axes] | None = None) -> Sequence[Axes]:
    """Draw the network in each of its six modes: who sends to whom.

    `axes` are six Matplotlib axes to draw on, by default those of a new figure. Returns them.

    >>> netsim.plot_modes()[0].figure.savefig("modes.pdf")
    """
    if axes is None:
        figure = canvas.new_figure((9, 3))
        width, height = figure.get_size_inches()
        axes = figure.subplots(2, 3) if width > 2 * height else figure.subplots(3, 2)
    axes = list(np.ravel(np.array(axes)))
    if len(axes) != 6:
        raise InputError("axes must be six Matplotlib axes, one for each mode.")
    for mode, ax in enumerate(axes, 1):
        _draw_mode(ax, mode)
    canvas.fit(axes)
    return axes


def _draw_mode(ax: Axes, mode: int) -> None:
    largest = 8.5 * canvas.width_of(ax)  # points, at which the longest name fits
    size = min(float(ax.xaxis.label.get_fontsize()), largest)
    senders = {sender for sender, _ in MODE_LINKS[mode]}
    circles = {}
    for node, (place, name) in _NODES.items():
        face = MODE_COLOURS[mode] if node in senders else "white"
        circles[node] = ax.add_patch(Circle((place, 0), 0.27, fc=face, ec="black", zorder=3))
        ink = "white" if mode == 3 and node in senders else "black"
        ax.text(place, 0, name, ha="center", va="center_baseline", color=ink, size=size)
    ax.plot([-1, 1], [0, 0], color="0.85", linewidth=1, marker="", linestyle="-", zorder=1)
    for sender, receiver in MODE_LINKS[mode]:
        arrow = {
            "arrowstyle": "-|>",
            "color": "black",
            "linewidth": size / 6,
            "patchA": circles[sender],
            "patchB": circles[receiver],
            "shrinkA": 0,
            "shrinkB": 1,
        }
        ends = (_NODES[receiver][0], 0), (_NODES[sender][0], 0)
        ax.annotate("", *ends, arrowprops=arrow, size=size, zorder=2)
    ax.set(xlim=(-1.5, 1.5), ylim=(-0.4, 0.3), aspect="equal")
    ax.set_title(f"M{mode}\n{MODE_NAMES[mode]}", size=size)
    ax.set_axis_off()


def plot_mode_map(
    scenario: Scenario | None = None,
    *,
    queues: tuple[float, float] = (0.0, 0.0),
    ax: Axes | None = None,
) -> Axes:
    """Colour the (S1, S2) plane by the mode that the scenario's policy picks there.

    The users have data, and B1 and B2 hold `queues`. Where a coin decides, colours are speckled.
    """
    scenario = Scenario() if scenario is None else scenario
    setup = set_up(scenario)[0]
    policy = setup.policy(built_in_policy(setup.problem))
    centres = [link.mean_gain_db or 0.0 for link in (scenario.link1, scenario.link2)]
    levels = [centre + np.linspace(-25, 15, CELLS) for centre in centres]
    gains = [10 ** (grid.ravel() / 10) for grid in np.meshgrid(*levels)]
    coins = np.random.default_rng(scenario.seed).random(CELLS**2)
    channel = np.column_stack([*gains, *capacities_of(scenario, *gains), coins])
    rooms = (size - queue for size, queue in zip(setup.problem.sizes, queues, strict=True))
    rest = *queues, *rooms, np.inf, np.inf
    modes = [
        check_decision(slot, policy.decide(State._make((slot, *row, *rest)))).mode
        for slot, row in enumerate(channel.tolist())
    ]

    ax = canvas.one_axes(ax)
    ax.imshow(
        np.reshape(modes, (CELLS, CELLS)),
        ListedColormap(MODE_COLOURS),
        vmin=-0.5,
        vmax=6.5,
        origin="lower",
        interpolation="nearest",
        aspect="auto",
        extent=(levels[0][0], levels[0][-1], levels[1][0], levels[1][-1]),
    )
    for mode in sorted({int(mode) for mode in modes}):
        ax.fill([], [], color=MODE_COLOURS[mode], label=f"M{mode}: {MODE_NAMES[mode]}")
    title = f"Modes chosen by {literal(setup.policy_name)}"
    ax.set(xlabel="$S_1$ (dB)", ylabel="$S_2$ (dB)", title=title)
    canvas.fit([ax])
    canvas.legend(ax, loc="lower left")
    return ax
