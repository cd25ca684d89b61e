import numpy as np
import pandas as pd
import pytest

import netsim
from netsim.measurements import measured
from netsim.measurements.link_keys import MeasuredKeys


def rayleigh_db(rng, *shape):
    return 10 * np.log10(rng.exponential(size=shape))


@pytest.fixture
def notices(read, tmp_path):
    def of(levels, **keys):
        np.save(tmp_path / "log.npy", levels)
        return read(tmp_path / "log.npy", **keys)[1]

    return of


@pytest.mark.parametrize(
    ("values", "keys", "advice"),
    [
        ([-7, -200, -5, 3], {}, "row 2: -200 lies far from all other values"),
        ([-7, -999.9, -5, 3], {}, "missing = [-999.9]"),
        ([-7, -128, -5, -126, 3, -127, 1, 2], {}, "missing = [-128, -127, -126]"),
        ([-200] * 6 + [-60, -61, -62], {}, "missing = [-200]"),
        ([80, 999, 85, 90], {"unit": "loss-db"}, "missing = [999]"),
        (np.float32([-7, -999.9, -5, 3]), {}, "missing = [-999.9]"),
        ([0.2, 1.7, 0.04, 0.9], {}, 'unit = "linear"'),
        ([70, 75, 72, 80], {}, 'set unit = "loss-db"'),
        ([-70, -75, -72, -80], {"unit": "loss-db"}, 'set unit = "db"'),
    ],
)
def test_implausible_values_get_advice(notices, values, keys, advice):
    assert advice in notices(values, **keys)


def test_a_burst_of_many_strong_values_is_named(notices):
    levels = rayleigh_db(np.random.default_rng(1), 5000)
    levels[100:120] = np.arange(41, 61)
    found = notices(levels)
    assert "rows 101 to 120: 60, 59, 58" in found and "in 20 of the 5,000 rows" in found


@pytest.mark.parametrize("fill", [0, -1.25])
@pytest.mark.parametrize("start", [0, 100, 260])
def test_rows_that_were_never_written_are_named(notices, fill, start):
    levels = rayleigh_db(np.random.default_rng(1), 300).round() + 0.5
    levels[start : start + 40] = fill
    assert f"row {start + 1}: 40 rows from here on all hold {fill}" in notices(levels)


def test_a_level_that_only_stays_gets_no_notice(notices):
    levels = rayleigh_db(np.random.default_rng(1), 300).round() - 70
    assert notices(np.r_[levels, [-70] * 100]) == ""
    assert notices(np.repeat([10.0, 0, 5], 50)) == ""
    assert notices(np.zeros(50)) == ""


@pytest.mark.parametrize("rows", [9, 100, 3000])
def test_a_walk_away_from_the_sender_gets_no_notice(notices, rows):
    assert notices((-40 - 35 * np.log10(np.arange(1, rows + 1))).round(1)) == ""


def test_honest_fading_gets_no_notice(notices):
    rng = np.random.default_rng(2)
    for rows in [30, 300, 3000] * 10:
        assert notices(rayleigh_db(rng, rows).round(1) - 70) == ""
    assert notices(rayleigh_db(rng, 3000) + rng.normal(-70, 8, 3000)) == ""


@pytest.mark.parametrize(("rows", "count"), [(4, 1), (5, 0)])
def test_a_very_short_series_gets_a_notice(file, rows, count):
    found = measured.read(file("-3\n" * rows), MeasuredKeys())
    assert sum("very short" in notice for notice in found.notices) == count


@pytest.mark.parametrize(
    ("values", "unit", "message"),
    [
        ([1, 1.5e308], "linear", "row 2: 1.5e.308 is too large"),
        ([80, -9999], "loss-db", "row 2: -9999 is too small"),
        ([1j, 2], "loss-db", "is complex"),
    ],
)
def test_what_can_be_no_gain_is_refused(notices, values, unit, message):
    with pytest.raises(netsim.InputError, match=message):
        notices(values, unit=unit)


@pytest.mark.parametrize(
    ("names", "order"),
    [
        (["A", "B"], lambda rng: np.arange(600) % 2),
        (["A", "B", "C"], lambda rng: rng.integers(3, size=600)),
        ([7, 9], lambda rng: np.arange(600) // 10 % 2),
        ([868.1, 868.3, 868.5], lambda rng: rng.integers(3, size=600)),
        ([11, 12, 13, 14, 15], lambda rng: np.arange(600) % 5),
        ([31, 4, 18, 52, 9], lambda rng: rng.integers(5, size=600)),
    ],
)
def test_interleaved_links_get_a_notice_whose_advice_works(read, file, names, order):
    rng = np.random.default_rng(3)
    link = order(rng)
    levels = rayleigh_db(rng, 600) - 8 * link
    log = pd.DataFrame({"t": range(600), "rx id": np.array(names)[link], "rssi": levels})
    path, first = file(log.to_csv(index=False)), str(names[link[0]])
    notices = read(path, column="rssi")[1]
    assert f"'rx id' seems to interleave {len(names)} series" in notices
    assert f'where = {{ "rx id" = "{first}" }}' in notices
    found = read(path, column="rssi", where={"rx id": first})
    assert found == (pytest.approx(levels[link == link[0]]), "")


def test_columns_that_only_follow_the_level_get_no_notice(read, file):
    rng = np.random.default_rng(4)
    cell = np.arange(900) // 150 % 2
    levels = rayleigh_db(rng, 900) + 6 * cell
    log = {
        "rssi": levels,
        "cell": cell,
        "quality": np.clip(levels // 3, -5, 5),
        "uplink": (levels + rng.normal(0, 2, 900)).round(),
        "antenna": np.arange(900) % 2,
        **{f"other{k}": rayleigh_db(rng, 900).round() for k in range(30)},
    }
    assert read(file(pd.DataFrame(log).to_csv(index=False)), column="rssi")[1] == ""


@pytest.mark.parametrize(("sign", "unit"), [(-1, "db"), (1, "loss-db")])
def test_another_receivers_levels_name_no_links(read, file, sign, unit):
    rng = np.random.default_rng(5)
    means = np.array([[44, 58], [51, 68], [54, 66], [58, 60]])  # of both, at four places
    losses = rng.normal(means[rng.integers(4, size=600)], 0.8).round()
    log = pd.DataFrame(sign * losses, columns=["ap1", "ap2"])
    assert read(file(log.to_csv(index=False)), column="ap2", unit=unit)[1] == ""


def test_a_column_that_hops_at_random_names_no_links_together_with_a_stage(read, file):
    for seed in range(20):
        rng, antenna = np.random.default_rng(seed), np.arange(100) // 25 % 2
        levels = rng.normal(8 * antenna - 67, 1.5).round(1)
        log = pd.DataFrame({"rssi": levels, "mhz": rng.integers(12, size=100), "antenna": antenna})
        assert read(file(log.to_csv(index=False)), column="rssi")[1] == ""


def test_losses_that_the_powers_do_not_cover_and_a_series_read_twice(here):
    (here / "log.csv").write_text("loss\n" + "\n".join(str(80 + n % 7) for n in range(40)))
    link = {"fading": "measured", "file": "log.csv", "unit": "loss-db"}
    strong = {"power_db": 90}
    with pytest.warns(netsim.Notice) as caught:
        netsim.solve(netsim.Scenario(link1=link, link2=link, user1=strong, user2=strong))
    assert [str(notice.message)[:46] for notice in caught] == [
        "link1: with relay.power_db, its median SNR is ",
        "link2: with relay.power_db, its median SNR is ",
        "link1 and link2 read the same series, so they ",
    ]
