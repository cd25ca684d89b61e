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
    ax.figure.canvas.draw()
    assert [text.get_text() for text in ax.get_legend().texts] == [r"_k = \$\oops\$", "_k = b"]
    assert ax.containers[1][2][0].get_segments()[0].tolist() == [[1, 2.5], [1, 3.5]]


def test_notebook_displays():
    assert "<th>region</th><td>R0</td>" in netsim.solve()._repr_html_()
    run = netsim.simulate(Scenario(slots=9, policy=lambda state: netsim.Decision(0)), "simpy")
    assert "<td>&lt;lambda&gt;</td>" in run._repr_html_()


def test_keys_that_move_together_make_one_line():
    table = pd.DataFrame({"a": [0, 5, 10], "b": [1, 6, 11], "replication": 0, "y": [1, 2, 4]})
    [line] = netsim.plot_sweep(table, "a", "y").containers
    assert line[0].get_ydata().tolist() == [1, 2, 4]
