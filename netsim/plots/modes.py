"""The six modes: what each one is, and where a policy chooses it."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from netsim.errors import InputError
from netsim.model.links import capacities
from netsim.model.modes import MODE_LINKS, MODE_NAMES, RELAY, USER1, USER2
from netsim.model.slot import check_decision
from netsim.model.state import State
from netsim.network.medium import topology
from netsim.plots.canvas import MODE_COLOURS, legend, literal, mode_patches, new_axes
from netsim.runs.setup import built_in_policy, set_up
from netsim.scenario.schema import Scenario

CELLS = 240  # per axis of the map


def plot_modes(*, axes: Sequence[Axes] | None = None) -> Sequence[Axes]:
    """Draw the network in each of its six modes, on six axes."""
    axes = list(np.ravel(new_axes((9, 3), nrows=2, ncols=3) if axes is None else np.array(axes)))
    if len(axes) != 6:
        raise InputError("axes must be six Matplotlib axes, one for each mode.")
    places, names = {USER1: -1, RELAY: 0, USER2: 1}, {USER1: "U1", RELAY: "R", USER2: "U2"}
    for mode, ax in enumerate(axes, 1):
        senders = {sender for sender, _ in MODE_LINKS[mode]}
        for sender, receiver in topology().edges:
            ends = (places[receiver], 0), (places[sender], 0)
            active = (sender, receiver) in MODE_LINKS[mode]
            arrow = {"arrowstyle": "-|>" if active else "-", "shrinkA": 17, "shrinkB": 17}
            style = {"color": "black", "lw": 1.8} if active else {"color": "0.85", "lw": 1}
            ax.annotate("", *ends, arrowprops=arrow | style, zorder=1 + active)
        for node, x in places.items():
            face = MODE_COLOURS[mode] if node in senders else "white"
            ax.plot(x, 0, "o", ms=30, mfc=face, mec="black")
            ink = "white" if mode == 3 and node in senders else "black"
            ax.text(x, 0, names[node], ha="center", va="center_baseline", color=ink)
        ax.set(xlim=(-1.4, 1.4), ylim=(-1, 0.5))
        ax.set_title(f"M{mode}: {MODE_NAMES[mode]}", fontsize="medium")
        ax.set_axis_off()
    return axes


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
    channel = np.column_stack([*gains, *capacities(setup.problem.sources.powers, *gains), coins])
    rooms = (size - queue for size, queue in zip(setup.problem.sizes, queues, strict=True))
    rest = *queues, *rooms, np.inf, np.inf
    modes = [
        check_decision(slot, policy.rule(State._make((slot, *row, *rest)), *policy.params)).mode
        for slot, row in enumerate(channel.tolist())
    ]

    ax = ax or new_axes()
    ax.imshow(
        np.reshape(modes, (CELLS, CELLS)), ListedColormap(MODE_COLOURS), vmin=-0.5, vmax=6.5,
        origin="lower", interpolation="nearest", aspect="auto",
        extent=(levels[0][0], levels[0][-1], levels[1][0], levels[1][-1]),
    )  # fmt: skip
    legend(ax, mode_patches(sorted({int(mode) for mode in modes})), loc="lower left")
    title = f"Modes chosen by {literal(setup.policy_name)}"
    ax.set(xlabel="$S_1$ (dB)", ylabel="$S_2$ (dB)", title=title)
    return ax
