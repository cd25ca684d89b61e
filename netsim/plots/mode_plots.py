"""The six modes: what each one is, and where a policy chooses it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Circle

from netsim.channels.fading import CHUNK
from netsim.errors import InputError, notify
from netsim.model.decision_checks import check_decision
from netsim.model.layout import Layout
from netsim.model.links import Channel
from netsim.model.modes import MODES, MULTIPLE_ACCESS, RELAY, USER1, USER2
from netsim.model.packets import nearest
from netsim.model.state import make_state
from netsim.plots import canvas
from netsim.plots.canvas import literal
from netsim.runs.link_models import capacities_of
from netsim.runs.preparation import prepare
from netsim.runs.setup import Setup, built_in_policy
from netsim.scenario.scenario import Scenario
from netsim.support.colours import MODE_COLOURS

CELLS = 240  # per axis of the map
_NODES = {USER1: (-1, "U1"), RELAY: (0, "R"), USER2: (1, "U2")}  # x coordinate and name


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
    senders = {sender for sender, _ in MODES[mode].hops}
    circles = {}
    for node, (place, name) in _NODES.items():
        face = MODE_COLOURS[mode] if node in senders else "white"
        circles[node] = ax.add_patch(Circle((place, 0), 0.27, fc=face, ec="black", zorder=3))
        ink = "white" if mode == MULTIPLE_ACCESS and node in senders else "black"
        ax.text(place, 0, name, ha="center", va="center_baseline", color=ink, size=size)
    ax.plot([-1, 1], [0, 0], color="0.85", linewidth=1, marker="", linestyle="-", zorder=1)
    for sender, receiver in MODES[mode].hops:
        arrow = {
            "arrowstyle": "-|>",
            "color": "black",
            "linewidth": size / 6,
            "patchA": circles[sender],
            "patchB": circles[receiver],
            "shrinkA": 0,
            "shrinkB": 1,
        }
        head = (_NODES[receiver][0], 0)
        tail = (_NODES[sender][0], 0)
        ax.annotate("", head, tail, arrowprops=arrow, size=size, zorder=2)
    ax.set(xlim=(-1.5, 1.5), ylim=(-0.4, 0.3), aspect="equal")
    ax.set_title(f"M{mode}\n{MODES[mode].name}", size=size)
    ax.set_axis_off()


def plot_mode_map(
    scenario: Scenario | None = None,
    *,
    queues: tuple[float, float] = (0.0, 0.0),
    link_states: tuple[int, int] = (0, 0),
    relay: int = 1,
    ax: Axes | None = None,
) -> Axes:
    """Colour the (S1, S2) plane, in dB, by the mode that the scenario's policy picks there.

    The users have data, B1 and B2 hold `queues`, in bits/symbol, and Markov links are in their
    `link_states`. Where a coin decides, colours are speckled, and where the slot's number does,
    striped. Among several relays, this is the mode with which number `relay` bids. The map goes on
    `ax`, or on a new figure. Returns the axes.

    >>> scenario = netsim.Scenario(policy={"name": "back-pressure", "size": 10})
    >>> netsim.plot_mode_map(scenario, queues=(2, 5)).figure.savefig("map.png")
    """
    scenario = Scenario() if scenario is None else scenario
    setup = prepare(scenario).setup
    if not setup.explainable:
        notify("the map shows the scenario's policy, without its custom controller.")
        setup = prepare(scenario.updated({"controller.node": None})).setup
    if setup.asks_network:
        raise InputError("the policy reads `network`, which only a run has, so it has no map.")
    layout = setup.system
    if relay not in range(1, layout.relays + 1):
        raise InputError(f"relay must be a number from 1 to {layout.relays}, not {relay!r}.")
    relay = int(relay)
    held = _queues(queues, layout)
    states = _link_states(link_states, layout)
    levels = [np.linspace(-25, 15, CELLS) + mean for mean in _means_db(setup, relay)]
    gain1, gain2 = (10 ** (grid.ravel() / 10) for grid in np.meshgrid(*levels))
    coins = np.random.default_rng(scenario.seed).random(CELLS**2)
    channels = np.column_stack([gain1, gain2, *capacities_of(scenario, gain1, gain2)])
    policy = setup.policy(built_in_policy(setup.system, setup.built_in))
    modes = []
    for slot, (channel, coin) in enumerate(zip(channels.tolist(), coins.tolist(), strict=True)):
        state = make_state(
            slot, Channel(*channel), coin, *held, layout.sizes, layout.packet, states
        )
        modes.append(check_decision(slot, policy.decide(state, relay), layout.power_control).mode)

    ax = canvas.one_axes(ax)
    ax.imshow(
        np.reshape(modes, (CELLS, CELLS)),
        ListedColormap(MODE_COLOURS),
        vmin=-0.5,
        vmax=len(MODES) - 0.5,
        origin="lower",
        interpolation="nearest",
        aspect="auto",
        extent=(levels[0][0], levels[0][-1], levels[1][0], levels[1][-1]),
    )
    for mode in sorted({int(mode) for mode in modes}):
        ax.fill([], [], color=MODE_COLOURS[mode], label=f"M{mode}: {MODES[mode].name}")
    title = f"Modes chosen by {literal(setup.policy_name)}"
    if layout.relays > 1:
        title += f" for relay {relay}"
    ax.set(xlabel="$S_1$ (dB)", ylabel="$S_2$ (dB)", title=title)
    canvas.fit([ax])
    canvas.legend(ax, loc="lower left")
    return ax


def _queues(queues: tuple[float, float], layout: Layout) -> tuple[float, float, float, float]:
    """The queues of B1 and B2, once checked, and then those of two users who always have data."""
    try:
        q1, q2 = map(float, queues)
    except (TypeError, ValueError):
        raise InputError(f"queues must be two numbers, for B1 and B2, not {queues!r}.") from None
    if layout.one_way and q2:
        raise InputError(f"queues: one way, B2 is always empty, and cannot hold {q2:g}.")
    whole = nearest(q1, layout.packet), nearest(q2, layout.packet)
    for j, (queue, rounded, size) in enumerate(zip((q1, q2), whole, layout.sizes, strict=True), 1):
        if not (0 <= rounded <= size and math.isfinite(queue)):
            raise InputError(f"queues: B{j} holds from 0 to {size:g} bits/symbol, not {queue:g}.")
        if not math.isclose(queue, rounded):
            raise InputError(f"queues: B{j} holds packets of {layout.packet:g}, not {queue:g}.")
    return *whole, *replace(layout, saturated=(True, True)).user_queues


def _link_states(given: tuple[int, int], layout: Layout) -> tuple[int, int]:
    count1, count2 = (max(1, count) for count in layout.link_states)
    try:
        state1, state2 = given
        return range(count1).index(state1), range(count2).index(state2)
    except (TypeError, ValueError):
        raise InputError(
            f"link_states must be two whole numbers from 0, up to {count1 - 1} for link 1 and "
            f"{count2 - 1} for link 2, not {given!r}."
        ) from None


def _means_db(setup: Setup, relay: int) -> list[float]:
    """The mean gains of a relay's links, to the nearest dB: the law's, or else a sample's."""
    block = next(setup.system.blocks(seed=0, slots=CHUNK))
    links = setup.system.links[relay - 1]
    means = (
        getattr(link, "mean", gains[relay - 1].mean())
        for link, gains in zip(links, (block.gain1, block.gain2), strict=True)
    )
    return [round(10 * math.log10(mean or 1)) for mean in means]
