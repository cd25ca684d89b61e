"""The bins and the searches, against pandas on the whole trace."""

import numpy as np
import pytest

import netsim
from netsim.viewer import envelope
from netsim.viewer.search import Search


class Leaky(netsim.Relay):
    columns = ("level",)

    def end_slot(self):
        slot = self.state.slot
        self.level = None if slot % 3 == 0 or 100 < slot < 400 else -slot


def too_fast_at_times(state):
    if state.slot in (0, 701, 702, 1999):
        return netsim.Decision(2, rate2=state.c2r + 1)
    return netsim.Decision(6 if state.slot % 3 else 3)


@pytest.fixture(scope="module")
def own():
    scenario = netsim.Scenario(slots=2000, relay={"node": Leaky}, policy=too_fast_at_times)
    return netsim.simulate(scenario)


def check_bins(bins, trace, columns):
    window = trace.iloc[bins.start : bins.stop]
    groups = window.groupby(window["slot"] // bins.width)
    assert bins.edges.tolist() == [*groups["slot"].min(), bins.stop]
    np.testing.assert_array_equal(bins.low[columns], groups[columns].min())
    np.testing.assert_array_equal(bins.high[columns], groups[columns].max())
    np.testing.assert_allclose(bins.mean[[*columns, "out1"]], groups[[*columns, "out1"]].mean())
    broadcasts = (window["mode"] == 6).groupby(window["slot"] // bins.width).mean()
    np.testing.assert_allclose(bins.mean["mode=6"], broadcasts)


def test_any_window_at_any_zoom(here):
    run = netsim.simulate(netsim.Scenario(slots=150_001), out="run")
    curves, rng = envelope.Envelope(netsim.load_run("run")), np.random.default_rng(1)
    windows = [(0, 150_001), (150_000, 150_001), (0, 1), (63_990, 64_010)]
    for size in (10 ** rng.uniform(0, 5, 12)).astype(int):
        start = int(rng.integers(150_001 - size))
        windows.append((start, start + int(size)))
    for start, stop in windows:
        bins = curves.around(start, stop, 800)
        assert bins.start <= start and stop <= bins.stop
        assert bins.width == 1 if stop - start <= 800 else 400 < (stop - start) / bins.width <= 800
        check_bins(bins, run.trace, ["gain1", "q2"])


def test_a_column_with_gaps(own):
    check_bins(envelope.Envelope(own).read(7, 1990, 64), own.trace, ["relay_level"])


def test_a_bid_of_minus_infinity_hides_no_other_in_its_bin():
    keys = {"one_way": True, "packets": {"buffer": 1}, "relay": {"count": 2}, "policy": "max-max"}
    run = netsim.simulate(netsim.Scenario(slots=200, **keys), "simpy")
    assert np.isinf(run.trace["bid_relay1"]).any()
    finite = run.trace.replace(-np.inf, np.nan)
    check_bins(envelope.Envelope(run).read(0, 200, 8), finite, ["bid_relay1"])


def test_the_searches_look_inside_the_bins(own, monkeypatch):
    monkeypatch.setattr(envelope, "OVERVIEW_BINS", 20)
    search = Search(envelope.Envelope(own))
    assert search.longest_queue().slot == own.trace[["q1", "q2"]].max(axis=1).idxmax()
    delays = own.window(derived=True)[["delay1", "delay2"]]
    assert search.longest_delay().slot == delays.max(axis=1).idxmax()
    found = [search.next_loss(start).slot for start in (0, 1, 701, 702, 703, 2000)]
    assert found == [0, 701, 701, 702, 1999, None]


def test_a_run_in_which_nothing_moves():
    run = netsim.simulate(netsim.Scenario(slots=9, policy=lambda s: netsim.Decision(0)), "simpy")
    search = Search(envelope.Envelope(run))
    assert search.longest_queue().slot is search.longest_delay().slot is None
