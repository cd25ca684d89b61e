import re

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from pytest import approx

import netsim
from netsim import Scenario


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def test_the_envelope_of_a_long_trace_keeps_its_peaks():
    run = netsim.simulate(Scenario(slots=200_001))
    given = plt.subplots(3)[1]
    gains, _, queues = netsim.plot_trace(run, axes=given)
    assert queues is given[2]
    assert max(len(line.get_ydata()) for line in queues.lines) <= 1001
    assert queues.lines[0].get_ydata().max() == run.trace["q1"].max()
    assert gains.lines[1].get_ydata().min() == approx(10 * np.log10(run.trace["gain1"].min()))


def test_the_mode_map_follows_theorem_2():
    image = netsim.plot_mode_map().images[0]
    s1, s2 = np.meshgrid(*[10 ** (np.linspace(-25, 15, 240) / 10)] * 2)
    ratio = np.log1p(10 * (s1 + s2)) / (np.log1p(10 * s1) + np.log1p(10 * s2))
    assert (image.get_array() == np.where(ratio >= 0.398183 / 0.601817, 3, 6)).mean() > 0.9999


def test_the_drawing_of_the_modes():
    arrows = [[t for t in ax.texts if t.get_zorder() == 2] for ax in netsim.plot_modes()]
    assert [len(active) for active in arrows] == [1, 1, 2, 1, 1, 2]


def test_the_delay_tail():
    run = netsim.simulate(Scenario(slots=5000, policy={"name": "back-pressure", "size": 9}))
    delays, shares = netsim.plot_delay_tail(run).lines[0].get_data()
    # The area under a tail is the mean.
    assert np.diff(delays) @ shares[1:] == approx(run.summary["delay_mean_12"])


def test_a_sweeps_labels_stay_text():
    table = pd.DataFrame({"x": [1, 2, 1, 2], "_k": [r"$\oops$"] * 2 + ["b"] * 2, "replication": 0})
    ax = netsim.plot_sweep(table.assign(sum_rate=[1.0, 2, 3, 4], sum_rate_ci=0.5), "x")
    ax.legend()
    ax.figure.canvas.draw()
    assert [text.get_text() for text in ax.get_legend().texts] == [r" _k = \$\oops\$", " _k = b"]
    assert ax.containers[1][2][0].get_segments()[0].tolist() == [[1, 2.5], [1, 3.5]]


def test_notebook_displays():
    assert "Sum rate (bits/symbol) 2.484065" in re.sub(
        "(<.*?>)+", " ", netsim.solve()._repr_html_()
    )
    run = netsim.simulate(Scenario(slots=9, policy=lambda state: netsim.Decision(0)), "simpy")
    assert "Policy &lt;lambda&gt;," in run._repr_html_()


def test_keys_that_move_together_make_one_line():
    table = pd.DataFrame({"a": [0, 5, 10], "b": [1, 6, 11], "replication": 0, "y": [1, 2, 4]})
    [line] = netsim.plot_sweep(table, "a", "y").containers
    assert line[0].get_ydata().tolist() == [1, 2, 4]


@pytest.mark.parametrize(
    "moving",
    [
        [f"[{n}]" for n in range(6)] * 2,  # lists are text in a table
        [1, 1, 2, 3, 4, 5] * 2,
        [f"[{n}]" for n in range(12)],  # it also differs between the curves
    ],
)
def test_a_key_that_moves_with_the_axis_does_not_split_the_other_keys_curves(moving):
    keys = {"link1.gains": moving, "link2.gains": moving, "policy.name": ["a"] * 6 + ["b"] * 6}
    table = pd.DataFrame(keys | {"snr_db": [*range(6)] * 2, "replication": 0, "y": range(12)})
    lines = curves(netsim.plot_sweep(table, "snr_db", "y"))
    assert list(lines) == ["policy.name = a", "policy.name = b"]
    assert lines["policy.name = b"] == [[n, 6 + n] for n in range(6)]


def test_curves_that_share_no_x_stay_apart():
    keys = {"policy.name": list("aaaabbcd"), "snr_db": range(8)}
    table = pd.DataFrame(keys | {"replication": 0, "y": 1})
    assert len(netsim.plot_sweep(table, "snr_db", "y").containers) == 4


def sweep_table(**results):
    """Three powers for each of two policies."""
    keys = {"relay.power_db": [0, 10, 20] * 2, "policy.name": ["a"] * 3 + ["b"] * 3}
    return pd.DataFrame(keys | {"replication": 0, "sum_rate": [1.0, 2, 3, 4, 5, 6]} | results)


def curves(ax):
    return {curve.get_label(): curve[0].get_xydata().tolist() for curve in ax.containers}


def unlabelled_lines(ax):
    in_curves = {line for curve in ax.containers for line in curve.get_children()}
    return [line for line in ax.lines if line not in in_curves and len(line.get_xdata())]


def test_there_is_no_bar_where_there_is_no_interval():
    ax = netsim.plot_sweep(sweep_table(sum_rate_ci=[0.5, np.nan, 0, np.nan, np.nan, np.nan]))
    (_, caps, [bars]), without = ax.containers
    assert [bar.tolist() for bar in bars.get_segments() if len(bar) == 2] == [[[0, 0.5], [0, 1.5]]]
    assert all(np.isnan(np.array(cap.get_ydata()[1:], float)).all() for cap in caps)
    assert not without.has_yerr


def test_curves_carry_their_labels_and_follow_rcparams():
    style = {
        "lines.markersize": 11,
        "lines.linewidth": 3,
        "legend.fontsize": 7,
        "figure.figsize": (5, 3),
        "axes.prop_cycle": plt.cycler(color=["r", "g", "b", "y"], marker=list("x+*.")),
    }
    with plt.rc_context(style):
        ax = netsim.plot_sweep(sweep_table())
        netsim.plot_sweep(sweep_table()[:3].assign(**{"policy.name": "c"}), ax=ax)
    assert ax.get_legend().texts[0].get_fontsize() == 7
    assert ax.figure.get_size_inches().tolist() == [5, 3]
    assert not ax.xaxis.get_gridlines()[0].get_visible()
    lines = [curve[0] for curve in ax.containers]
    assert [line.get_color() + line.get_marker() for line in lines] == ["rx", "g+", "b*"]
    assert {(line.get_markersize(), line.get_linewidth()) for line in lines} == {(11, 3)}
    labels = [text.get_text() for text in ax.legend(loc="lower right").texts]
    assert labels == [f"policy.name = {name}" for name in "abc"]


def test_x_can_be_any_column():
    table = sweep_table(distance=[9, 3, 1] * 2, place=list("uvw") * 2)
    assert curves(netsim.plot_sweep(table, "distance")) == {
        "policy.name = a": [[1, 3], [3, 2], [9, 1]],
        "policy.name = b": [[1, 6], [3, 5], [9, 4]],
    }
    ax = netsim.plot_sweep(table, "place")
    assert [tick.get_text() for tick in ax.get_xticklabels()] == list("uvw")

    first = sweep_table(delay_mean=[5.0, 9, 7, 1, 2, 3])
    second = first.assign(replication=1, delay_mean=first["delay_mean"] + 2)
    against_delay = curves(netsim.plot_sweep(pd.concat([first, second]), "delay_mean"))
    assert against_delay["policy.name = a"] == [[6, 1], [10, 2], [8, 3]]

    sweeps = [sweep_table(distance=d, seed=d, sum_rate=1 / d)[::3] for d in (2, 4)]
    [curve, _] = curves(netsim.plot_sweep(pd.concat(sweeps), "distance")).values()
    assert curve == [[2, 0.5], [4, 0.25]]
    with pytest.raises(netsim.InputError, match="Did you mean 'distance'"):
        netsim.plot_sweep(table, "distanse")


def test_a_key_that_one_of_two_joined_sweeps_lacks():
    def legend(*tables, **joining):
        ax = netsim.plot_sweep(pd.concat(*tables, **joining))
        return [text.get_text() for text in ax.get_legend().get_texts()]

    policies = sweep_table()
    plain = policies[:3].drop(columns="policy.name")
    assert legend([policies, plain.assign(policy="mine")]) == ["a", "b", "mine"]
    small = plain.assign(**{"relay.buffer1": 5})
    assert legend([small, plain]) == ["relay.buffer1 = 5", "relay.buffer1 = not given"]
    assert legend({"one": small, "other": plain}, names=["case", None]) == ["one, 5", "other"]
    other = plain.assign(**{"relay.buffer2": 5})
    assert legend([small, other]) == ["5", "relay.buffer2 = 5"]


def test_theory_is_a_line_and_an_unseen_outage_an_upper_limit():
    table = sweep_table(
        outage_probability=[0.1, 0.01, 0.0, 0.3, 0.2, 0.1],
        outage_probability_ci=0.004,
        theory_outage_probability=[0.11, 0.009, 1e-9, None, None, None],
    )
    ax = netsim.plot_sweep(table, y="outage_probability")
    assert ax.get_yscale() == "log" and ax.get_ylim()[0] < 1e-9
    limits, theory = unlabelled_lines(ax)
    assert limits.get_xydata().tolist() == [[20, 0.004]]
    assert (theory.get_ydata().tolist(), theory.get_linestyle()) == ([0.11, 0.009, 1e-9], "-")
    solved, unsolved = (curve[0] for curve in ax.containers)
    assert np.isnan(solved.get_ydata()[2])
    assert (solved.get_linestyle(), unsolved.get_linestyle()) == ("None", ":")
    assert {"theory", "none seen: upper limit"} < set(ax.get_legend_handles_labels()[1])


def test_the_legend_explains_an_arrow_that_hangs_from_a_marker():
    table = sweep_table(outage_probability=0.003, outage_probability_ci=0.004)
    labels = netsim.plot_sweep(table, y="outage_probability").get_legend_handles_labels()[1]
    assert "few or none seen: may be lower" in labels and "none seen: upper limit" not in labels


def test_a_table_of_theory_has_lines_alone_and_can_join_a_simulated_one():
    solved = sweep_table(engine="theory")
    ax = netsim.plot_sweep(solved)
    assert curves(ax)["policy.name = b"] == [[0, 4], [10, 5], [20, 6]]
    assert not any(ax.containers[0][0].get_markevery())

    simulated = sweep_table(engine="compiled", seed=1, sum_rate=2.5)[::2]
    ax = netsim.plot_sweep(pd.concat([solved, simulated]))
    assert unlabelled_lines(ax)[0].get_ydata().tolist() == [1, 2, 3]
    assert ax.containers[0][0].get_ydata()[::2].tolist() == [2.5, 2.5]


@pytest.mark.parametrize("solved", [False, True])
def test_approximate_theory_is_dashed_and_says_so(solved):
    flags = [False] * 3 + [True] * 3
    if solved:
        ax = netsim.plot_sweep(sweep_table(engine="theory", approximate=flags))
        lines = [curve[0] for curve in ax.containers]
    else:
        ax = netsim.plot_sweep(sweep_table(theory_sum_rate=2.0, theory_approximate=flags))
        lines = unlabelled_lines(ax)
    assert [line.get_linestyle() for line in lines] == ["-", "--"]
    legend = [text.get_text() for text in ax.get_legend().texts]
    assert legend == ["a", "b", "theory", "theory, approximate"]


def test_a_sweep_over_the_delay_bound_has_lines_markers_and_upper_limits():
    scenario = Scenario(slots=3000, one_way=True, packets={"buffer": 3}, policy="back-pressure")
    table = netsim.sweep(scenario, {"delay_bound": [1, 3, 14]}, replications=2, jobs=1)
    ax = netsim.plot_sweep(table, y="violation_probability")
    assert (ax.get_yscale(), ax.get_xlabel()) == ("log", "Delay bound (slots)")
    limit, theory = unlabelled_lines(ax)[0], unlabelled_lines(ax)[-1]
    assert theory.get_ydata().tolist() == table["theory_violation_probability"][::2].tolist()
    assert ax.containers[0][0].get_ydata()[0] == approx(table["violation_probability"][:2].mean())
    # No replication saw a bit wait 14 slots, and their agreement must not pass for certainty.
    assert limit.get_xdata()[-1] == 14 and limit.get_ydata()[-1] > theory.get_ydata()[-1] > 0


@pytest.mark.filterwarnings("ignore::netsim.Notice")
class Pulsing(netsim.Relay):
    columns = ("pulse",)

    def end_slot(self):
        self.pulse = None if self.state.slot % 10 else self.state.slot


def test_a_trace_gets_a_panel_for_each_column_that_is_asked_for():
    run = netsim.simulate(Scenario(slots=50, relay=Pulsing, policy="mabc", power_control=True))
    _, _, _, pulses, ages = netsim.plot_trace(run, 5, 45, columns=["relay_pulse", "age1"])
    assert pulses.get_legend_handles_labels()[1] == ["relay_pulse"]
    drawn = [segment.tolist() for segment in pulses.collections[-1].get_segments()]
    assert drawn == [[[slot - 0.5, slot], [slot + 0.5, slot]] for slot in (10, 20, 30, 40)]
    assert ages.lines[0].get_ydata()[:-1].tolist() == [1, 2] * 20
    assert len(netsim.plot_trace(run, columns="relay_pulse")) == 4
    with pytest.raises(netsim.InputError, match=r"no column 'pulse'.*relay_pulse"):
        netsim.plot_trace(run, columns=["pulse"])
    with pytest.raises(netsim.InputError, match="one for each of the columns"):
        netsim.plot_trace(run, axes=ages.figure.axes[:3], columns=["age1"])


def test_a_trace_with_power_control_shows_what_was_spent():
    def by_gain(state):
        return netsim.Decision(3 if state.slot % 2 else 6, power1=state.gain1, power_relay=2.0)

    run = netsim.simulate(Scenario(slots=30, power_control=True, policy=by_gain), "simpy")
    gains, _, _ = netsim.plot_trace(run)
    for bars, column in zip(gains.figure.axes[3].patches, ("1", "2", "_relay"), strict=True):
        tops, _, bottoms = bars.get_data()
        assert tops - bottoms == approx(run.trace[f"power{column}"].to_numpy())


@pytest.fixture(scope="module")
def long_run():
    return netsim.simulate(Scenario(slots=912_000))


def test_a_late_window_fills_its_axes_and_has_whole_slot_numbers(long_run):
    *_, queues = netsim.plot_trace(long_run, 911_796, 911_896)
    window = long_run.window(911_796, 911_896)
    for ax, queue in (queues, window["q1"]), (queues.figure.axes[-1], window["q2"]):
        bottom, top = ax.get_ylim()
        assert bottom <= queue.min() < queue.max() <= top < bottom + 1.2 * np.ptp(queue)
    assert "911,800" in [tick.get_text() for tick in queues.get_xticklabels()]
    assert queues.xaxis.get_major_formatter().get_offset() == ""


def wordy_sweep(ax):
    names = np.repeat([f"a_policy_with_a_long_name_{n}" for n in range(4)], 6)
    table = pd.concat([sweep_table(delay_mean=1.0, steady=False)] * 4)
    return netsim.plot_sweep(table.assign(**{"link1.fading": names}), y="delay_mean", ax=ax)


PICTURES = {
    "sweep": (1, lambda run, ax: wordy_sweep(ax)),
    "tail": (1, lambda run, ax: netsim.plot_delay_tail(run, ax=ax)),
    "map": (1, lambda run, ax: netsim.plot_mode_map(ax=ax)),
    "trace": (3, lambda run, axes: netsim.plot_trace(run, 911_796, 911_896, axes=axes)),
    "modes": (6, lambda run, axes: netsim.plot_modes(axes=axes)),
}


@pytest.mark.parametrize("given", [False, True], ids=["own axes", "the user's"])
@pytest.mark.parametrize(("count", "draw"), PICTURES.values(), ids=PICTURES)
def test_nothing_runs_off_a_figure_of_a_columns_width(long_run, count, draw, given):
    with plt.rc_context({"figure.figsize": (3.5, 2.8)}):
        shape = (2, 3) if count == 6 else (count, 1)
        drawn = draw(long_run, plt.subplots(*shape, sharex=True)[1] if given else None)
    figure = plt.gcf()
    figure.draw_without_rendering()
    box = figure.get_tightbbox()
    assert 0 <= box.x0 < box.x1 <= 3.5 and 0 <= box.y0 < box.y1 <= 2.8
    assert np.ravel(drawn)[0].bbox.width / figure.dpi > (0.7 if count == 6 else 1.5)


def by_turns(state, relay):
    """Each relay in turn receives a packet, and later sends it on."""
    return netsim.Decision(5 if state.q1 else 1, bid=-((state.slot - relay + 1) % 100))


def relays_run(count):
    keys = {"one_way": True, "packets": {"buffer": 1}, "relay": {"count": count}}
    return netsim.simulate(Scenario(slots=40, policy=by_turns, **keys), "simpy")


def test_a_one_way_trace_shows_no_second_buffer():
    gains, _, queues = netsim.plot_trace(relays_run(1))
    assert queues.get_legend_handles_labels()[1] == ["$B_1$"]
    assert gains.get_legend_handles_labels()[1] == ["$S_1$", "$S_2$"]


@pytest.mark.parametrize("count", [3, 64])
def test_a_trace_shows_which_relay_acted_and_each_ones_queue(count):
    run = relays_run(count)
    _, acting, queues = netsim.plot_trace(run)
    painted = np.zeros((count, 40), bool)
    for tops, _, floor in (patch.get_data() for patch in acting.patches):
        painted[int(floor) - 1] |= tops < floor
    assert (painted.sum(axis=0) == 1).all()
    assert (painted.argmax(axis=0) + 1).tolist() == run.trace["relay"].tolist()

    levels = run.trace.filter(like="q1_relay").to_numpy().T
    if count == 64:
        assert queues.collections[0].get_array().tolist() == levels.tolist()
    else:  # the axis points down, and each row is centred on its relay's number
        rows = [line.get_ydata()[:-1] for line in queues.lines[:count]]
        assert ((np.array(rows) < [[1], [2], [3]]) == levels).all()


def test_the_mode_map_of_one_relay_among_several_in_packets():
    def second_only(state, relay):
        return netsim.Decision(int(relay == 2 and state.c1r == 2 and state.user_q2 == 0))

    keys = {"one_way": True, "packets": {"size": 2, "buffer": 3}, "relay": {"count": 2}}
    scenario = Scenario(policy=second_only, link1={"mean_gain_db": [0, 5]}, **keys)
    image = netsim.plot_mode_map(scenario, relay=2).images[0]
    carries = 10 * 10 ** (np.linspace(-20, 20, 240) / 10) >= 2**2 - 1
    assert (image.get_array() == carries).all()
    for wrong, message in (
        ({"relay": 3}, "from 1 to 2, not 3"),
        ({"queues": (1, 0)}, "packets of 2, not 1"),
        ({"queues": (8, 0)}, "from 0 to 6"),
        ({"queues": (0, 2)}, "B2 is always empty"),
        ({"queues": 4}, "two numbers"),
    ):
        with pytest.raises(netsim.InputError, match=message):
            netsim.plot_mode_map(scenario, **wrong)


def test_the_mode_map_does_not_speak_for_a_custom_controller():
    class Silent(netsim.Controller):
        def decide(self, state):
            return netsim.Decision(0)

    with pytest.warns(netsim.Notice, match="without its custom controller"):
        assert netsim.plot_mode_map(Scenario(controller=Silent)).get_title().endswith("optimal")


def test_a_second_panel_fits_too():
    table = pd.DataFrame(
        {"seed": [1, 2], "replication": 0, "sum_rate": 1.0, "delay_mean": [1, 9e5]}
    )
    figure, (upper, lower) = plt.subplots(2, figsize=(3.5, 4))
    netsim.plot_sweep(table, "seed", ax=upper)
    netsim.plot_sweep(table, "seed", "delay_mean", ax=lower)
    assert figure.get_tightbbox().x0 >= 0


def test_a_solved_curve_that_is_one_point_has_a_marker_and_a_narrow_axis_has_labels():
    table = pd.DataFrame(
        {
            "policy.name": ["rule", "rule", "mdp", "mdp"],
            "policy.limits.delay_mean": [2, 3, 2, 3],
            "replication": 0,
            "engine": "theory",
            "delay_mean": [2.5, 2.5, 2, 3],
            "loss_probability": [0.13, 0.13, 0.14, 0.11],
        }
    )
    ax = netsim.plot_sweep(table, "delay_mean", "loss_probability")
    rule = ax.containers[0].lines[0]
    assert (rule.get_marker(), rule.get_markevery()) == ("o", None)
    assert sum(0.11 <= tick <= 0.14 for tick in ax.get_yticks()) >= 4
