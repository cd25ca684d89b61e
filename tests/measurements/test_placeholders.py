import re
import tomllib

import numpy as np
import pytest
from pytest import approx

import netsim

NOISE = np.random.default_rng(1).normal(-90, 2, 200).round(1)


@pytest.fixture
def series(read, tmp_path):
    def of(values, **keys):
        np.save(tmp_path / "log.npy", values)
        return read(tmp_path / "log.npy", **keys)

    return of


def cures(series, values, **keys):
    """The refusal, its keys that make gaps, and its keys that keep the values."""
    with pytest.raises(netsim.InputError, match="looks like a placeholder") as refusal:
        series(values, **keys)
    message = str(refusal.value)
    as_gaps, as_measured = map(tomllib.loads, re.findall(r"set (\w+ = \[.*?\])", message))
    return message, keys | as_gaps, keys | as_measured


@pytest.mark.parametrize(
    ("values", "keys", "rows"),
    [
        ([-7, 127, -5, 3], {}, "row 2: 127 lies far from all other values, in 1 of the 4 rows"),
        ([-7, 127, 128, 3], {}, "rows 2 to 3: 128, 127 lie"),
        ([-7, 43, 1, -5, 99], {"missing": [99]}, "row 2: 43"),
        ([-70, 255, 255, 255, -72, 255, 255, -75], {}, "rows 2 to 4, 6 to 7: 255"),
        ([-70, 127, -70, -70], {}, "row 2: 127"),
        ([30, 63.5, 28, 63.5, 25, 31], {}, "rows 2, 4: 63.5"),
        ([-36, -35, -34] * 900 + [0], {}, "row 2701: 0"),
        ([96, 127, 110, 104, 101], {}, "row 2: 127"),
        ([-70, 71.5, 68.2, -72, -75], {}, "rows 2 to 3: 71.5, 68.2"),
        ([80, 7, 85, 90], {"unit": "loss-db"}, "row 2: 7"),
        ([0.5, 4095, 1.5, 0.1], {"unit": "linear"}, "row 2: 4095"),
        ([1, 9.969209968386869e36, 2, 3], {"unit": "linear"}, "row 2: 9.96921e+36"),
        (np.float32([-7.1, 99.9, -5.3, 3.3]), {}, "row 2: 99.9"),
        ([0.3j, 255, 1.1, 0.2 - 0.7j], {}, "row 2: 65025"),
    ],
)
def test_a_strong_placeholder_is_refused_with_cures_that_work(series, values, keys, rows):
    message, as_gaps, as_measured = cures(series, values, **keys)
    assert rows in message
    kept, notices = series(values, **as_measured)
    assert "far from" not in notices
    filled, notices = series(values, **as_gaps)
    assert "far from" not in notices
    assert max(filled) < max(kept) - 10
    assert min(filled) == min(kept)


@pytest.mark.parametrize("digits", [0, 1, 9])
@pytest.mark.parametrize(
    ("times", "placeholder"),
    [([50], 0), ([50], 127), ([50.4], 0), ([50, 51, 52], 0), ([50, 120], 255)],
)
@pytest.mark.parametrize("step", [2, 7, 20])
def test_a_placeholder_with_straight_lines_to_it(series, digits, times, placeholder, step):
    rows = np.arange(len(NOISE))
    distance = np.abs(rows[:, None] - np.array(times)).min(axis=1)
    is_true = distance >= step
    known = np.r_[rows[is_true], times]
    order = known.argsort()
    levels = np.r_[NOISE[is_true], [placeholder] * len(times)]
    values = np.interp(rows, known[order], levels[order]).round(digits)

    filled = np.array(series(values, **cures(series, values)[1])[0])
    assert filled[is_true] == approx(values[is_true])
    assert filled.max() == approx(values[is_true].max())


HONEST = {
    "a moment of line of sight": np.r_[NOISE, -61.3, -58.8, -60.4, NOISE],
    "the same in whole dB": np.r_[NOISE, -61, -59, -60, NOISE].round(),
    "one strong sample": np.r_[NOISE, -55.7, NOISE],
    "one strong sample in whole dB": np.r_[NOISE, -56, NOISE].round(),
    "clear or blocked": np.tile([0.0, 0, -30], 20),
    "an attenuator's sweep": np.r_[0:-60:-2, -60:0:2, 0:-60:-2],
    "a drive past the sender": -20 * np.log10(1 + np.arange(-300, 300) ** 2 / 9),
    "a walk away": -35 * np.log10(np.arange(1, 500)),
    "a short walk away": np.array([0.0, -10, -20, -22, -32, -29, -36, -33]),
    "a resampled log": np.interp(np.arange(0, 199, 0.1), np.arange(200), 3 * NOISE + 200),
}


@pytest.mark.parametrize("kind", HONEST)
def test_honest_strong_values_are_kept(series, kind):
    assert series(HONEST[kind])[0] == approx(HONEST[kind])


@pytest.mark.parametrize("precision", [np.float32, float])
def test_valid_includes_its_ends_and_makes_gaps_of_the_rest(series, precision):
    values = np.array([-99.9, 127, -44.1, -200, np.inf, -70], precision)
    levels, notices = series(values, valid=(-99.9, -44.1))
    assert levels == approx([-99.9, -99.9, -44.1, -44.1, -44.1, -70])
    assert "row 2: the first of 3 gaps" in notices


def test_valid_is_in_the_files_own_unit(series):
    assert series([80, 0, 90], unit="loss-db", valid=(40, 140))[0] == approx([-80, -80, -90])
    with pytest.raises(netsim.InputError, match=r"valid = \[-140, -40\].* from 0 to 90"):
        series([80, 0, 90], unit="loss-db", valid=(-140, -40))
