"""Reading as the rest of netsim sees it. The logs' rates come from a linear programme."""

import re
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import io

import netsim
from netsim.measurements import measured
from netsim.measurements.link_keys import MeasuredKeys

LOGS = Path(__file__).parents[1] / "data" / "logs"
CLEAN = "time,gain\n" + "".join(f"{n},{2.25 - n}\n" for n in range(10))


def replay(path, slots=4, link2=None, **keys):
    """The levels in dB that a run sees on link 1, and its notices."""
    link = {"fading": "measured", "file": path, **keys}
    policy = {"name": "back-pressure", "size": 1}
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        run = netsim.simulate(netsim.Scenario(slots=slots, link1=link, link2=link2, policy=policy))
    return (10 * np.log10(run.trace["gain1"])).tolist(), " ".join(str(n.message) for n in notices)


@pytest.mark.parametrize(
    ("name", "columns", "keys", "rate"),
    [
        ("path_loss.csv", ("pl1", "pl2"), {"unit": "loss-db"}, 2.290897),
        ("mimo_3d.mat", ("H(1,1,:)", "H(2,2,:)"), {}, 2.493524),
        ("links_in_rows.mat", ("h(1,:)", "h(2,:)"), {}, 2.486507),
        ("short_rows.mat", ("h(1,:)", "h(2,:)"), {}, 2.417731),
        ("struct.mat", ("meas.a", "meas.b"), {}, 2.467621),
        ("with_string.mat", "ab", {}, 2.467621),
        ("log.h5", "ab", {}, 2.467621),
        ("log.xlsx", "ab", {}, 2.467621),
        ("log.csv.gz", "ab", {}, 2.467621),
        ("delta_text.parquet", "ab", {}, 2.527165),
        ("cell_of_structs.mat", ("trace.rssi_a", "trace.rssi_b"), {}, 2.527165),
        ("side_note.xlsx", (2, 3), {}, 2.598242),
        ("dash_units.csv", "ab", {}, 2.663526),
        ("dash_units.csv", (2, 3), {}, 2.663526),
        ("mixed_ids.csv", (3, 4), {}, 2.663526),
    ],
)
def test_logs_give_their_rates_with_no_notice(name, columns, keys, rate):
    links = ({"column": column, **keys} for column in columns)
    assert sum_rate(name, *links) == approx(rate, abs=1e-6)


def sum_rate(name, keys1, keys2):
    link = {"fading": "measured", "file": LOGS / name, "mean_gain_db": 0}
    return netsim.solve(netsim.Scenario(slots=10, link1=link | keys1, link2=link | keys2)).sum_rate


def test_a_log_with_two_placeholders():
    with pytest.raises(netsim.InputError, match=r"link2: .*missing = \[254, 255\]"):
        sum_rate("two_placeholders.csv", {"column": "a"}, {"column": "b"})
    with pytest.warns(netsim.Notice, match="the first of 4 gaps"):
        rate = sum_rate(
            "two_placeholders.csv", {"column": "a"}, {"column": "b", "missing": [254, 255]}
        )
    assert rate == approx(2.658725, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "column", "rate"),
    [("scaled.h5", "snr", 1.184750), ("prealloc.h5", "snr(1:600)", 1.214863)],
)
def test_logs_of_one_link_give_their_rates_as_they_stand(name, column, rate):
    link = {"fading": "measured", "file": LOGS / name, "column": column}
    assert netsim.solve(netsim.Scenario(slots=10, link1=link)).sum_rate == approx(rate, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "column", "notice"),
    [
        ("prealloc.h5", "snr", "row 601: 400 rows from here on all hold 0"),
        ("close_placeholders.csv", "a", "set missing = [-200, -198]"),
        ("many_links.csv", "rssi", 'set where = { "src" = "0", "dst" = "26" }'),
    ],
)
def test_logs_that_need_a_notice(read, name, column, notice):
    assert notice in read(LOGS / name, column=column)[1]


def beside_a_constant_link(file, column, **keys):
    link = {"fading": "measured", "file": file, "column": column, "mean_gain_db": 0, **keys}
    return netsim.solve(netsim.Scenario(link1=link, link2={"fading": "constant"})).sum_rate


@pytest.mark.parametrize(
    ("name", "column", "rate"),
    [
        ("walk_away.csv", "rssi", 1.248279),
        ("hopping_reader.csv", 3, 2.619002),
        ("two_levels_side_by_side.csv", "ap2", 2.621543),
    ],
)
def test_logs_that_only_look_suspect_get_no_notice(name, column, rate):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert beside_a_constant_link(LOGS / name, column) == approx(rate, abs=1e-6)


def test_a_log_that_gains_a_column():
    with pytest.warns(netsim.Notice, match="line 152: rows grow here"):
        rate = beside_a_constant_link(LOGS / "column_added_later.csv", "rssi")
    assert rate == approx(2.586638, abs=1e-6)


def test_an_export_with_a_footer(read):
    assert len(read(LOGS / "export_footer.csv", column="RSRP")[0]) == 12
    assert beside_a_constant_link(LOGS / "export_footer.csv", "RSRP") == approx(2.618459, abs=1e-6)


def test_placeholders_that_a_resampler_has_smeared_are_refused_with_a_cure_that_works():
    log = LOGS / "interpolated_zeros.csv"
    with pytest.raises(netsim.InputError, match="lines 56 to 68, 136 to 148: 0 lies") as refusal:
        beside_a_constant_link(log, "rsrp")
    as_gaps, as_measured = map(tomllib.loads, re.findall(r"valid = \[.*?\]", str(refusal.value)))
    with pytest.warns(netsim.Notice, match="the first of 26 gaps"):
        assert beside_a_constant_link(log, "rsrp", **as_gaps) == approx(2.676275, abs=1e-6)
    assert beside_a_constant_link(log, "rsrp", **as_measured) == approx(0.227118, abs=1e-6)


@pytest.mark.parametrize("valid", [5, [], [-44, -140], [1, 2, 3], ["a", "b"], [-np.inf, 0]])
def test_valid_must_be_a_range(valid):
    with pytest.raises(netsim.InputError, match=r"link1\.valid.* two finite numbers"):
        netsim.Scenario(link1={"fading": "measured", "file": "log.csv", "valid": valid})


def test_the_advice_for_those_logs_gives_their_rates():
    with pytest.warns(netsim.Notice, match="the first of 20 gaps"):
        gaps = {"column": "a", "missing": [-200, -198]}
        rate = sum_rate("close_placeholders.csv", gaps, {"column": "b"})
    assert rate == approx(2.532428, abs=1e-6)
    links = ({"column": "rssi", "where": {"src": 0, "dst": node}} for node in (1, 26))
    assert sum_rate("many_links.csv", *links) == approx(2.681781, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "column", "message"),
    [
        ("crc_bad.parquet", "snr", "checksum"),
        ("nul.csv", "rssi_a", "line 2 holds a NUL"),
        ("serial_terminal.txt", 2, "line 203: .* has 2 cells"),
        ("far_cell.ods", 1, "row 1,048,576 and column 90. The limit is"),
    ],
)
def test_logs_that_are_refused(read, name, column, message):
    with pytest.raises(netsim.InputError, match=message):
        read(LOGS / name, column=column)


def test_what_stands_beside_a_series_raises_no_alarm(read):
    stored = io.loadmat(LOGS / "withsparse.mat", variable_names="snr")["snr"][0]
    assert read(LOGS / "withsparse.mat", column="snr") == (approx(stored), "")
    for column, losses in pd.read_csv(LOGS / "covariate.csv")[["loss", "loss2"]].items():
        found = read(LOGS / "covariate.csv", column=column, unit="loss-db")
        assert found == (approx(-losses.to_numpy()), "")


def test_a_log_of_two_links(read):
    links = ({"column": "rssi", "where": {"node": node}} for node in "AB")
    assert sum_rate("long_format.csv", *links) == approx(2.597496, abs=1e-6)
    notices = read(LOGS / "long_format.csv", column="rssi")[1]
    assert "'node' seems to interleave 2 series" in notices and "missing" not in notices


def test_logs_that_must_not_pass_in_silence(read):
    assert "has 2 values, but the array is 2x20" in read(LOGS / "short_rows.mat", column="h:1")[1]
    assert read(LOGS / "struct_and_scalar.mat") == read(LOGS / "log.h5", column="a")
    with pytest.raises(netsim.InputError, match="line 2: 'about -61'"):
        read(LOGS / "dirty_first_row.csv", column="a")
    with pytest.raises(netsim.InputError, match="is no table"):
        read(LOGS / "json_lines.txt")
    with pytest.raises(netsim.InputError, match=r"'label' \(a MATLAB string, not read\)"):
        read(LOGS / "with_string.mat")


def test_the_description_is_in_the_files_own_unit(file):
    path = file("node,loss\nA,80\nB,1\nA,\nA,95.5\nA,70\n")
    found = measured.read(path, MeasuredKeys(column=2, unit="loss-db", where={"node": "A"}))
    assert found.description == (
        f"{path}, column 'loss' where node is 'A': 3 values and 1 gap, "
        "least 70, median 80, greatest 95.5 (dB of loss)"
    )
    assert found.gains == approx([1e-8, 1e-8, 10**-9.55, 1e-7], rel=1e-12, abs=0)
    assert not found.looks_like_dbm


def test_every_relays_series_is_parsed_once(file):
    path = file("".join(",".join(["1.5"] * 20) + "\n" for _ in range(10)))
    link = {"fading": "measured", "file": path}

    def series(**keys):
        links = (netsim.Scenario(link1=link | keys | {"column": k + 1}).link1 for k in range(20))
        return [measured.read(path, each) for each in links]

    first, again = series(), series(mean_gain_db=3)
    assert len(set(map(id, first))) == 20
    assert all(one is other for one, other in zip(first, again, strict=True))


def test_levels_in_dbm_need_a_mean_gain(file):
    assert "Set link1.mean_gain_db" in replay(file("-70\n-75\n-72\n-80\n"))[1]


@pytest.mark.parametrize("gap", ["", "-", "NA", "NaN", "#N/A", "127", "lost"])
def test_gaps_repeat_the_last_value(read, file, gap):
    path = file(f"t,gain\n0,{gap}\n1,-3\n2,5\n3,{gap}\n4,{gap}\n5,6\n")
    levels, notices = read(path, column=2, missing=[127, "lost"])
    assert levels == approx([-3, -3, 5, 5, 5, 6])
    assert "line 2: the first of 3 gaps" in notices


def test_series_are_cut_then_scaled_and_wrap(file):
    path, link2 = file("1\n3\n100\n"), {"fading": [1, 1]}
    levels, notices = replay(path, 3, link2, unit="linear", mean_gain_db=10)
    assert 10 ** (np.array(levels) / 10) == approx([5, 15, 5])
    assert "3 rows are cut to the other link's 2" in notices and "wraps around" in notices


def test_a_saved_run_notices_a_changed_file(file, tmp_path):
    link = {"fading": "measured", "file": file(CLEAN), "column": 2, "valid": (-9, 9)}
    first = netsim.simulate(netsim.Scenario(slots=4, link1=link), out=tmp_path / "run")
    again = netsim.load_scenario(tmp_path / "run")
    assert netsim.simulate(again).summary == first.summary
    file(CLEAN.replace("2.25", "2.26"))
    with pytest.raises(netsim.InputError, match="has changed"):
        netsim.simulate(again)
    changed = netsim.simulate(again.updated({"link1.sha256": None}))
    assert changed.trace["gain1"][0] == approx(10**0.226)
