import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import io

import netsim

LEVELS = [-3.5, 2.25, -7.0, 4.0]
CLEAN = "time,gain,other\n0,-3.5,9\n1,2.25,8\n2,-7,7\n3,4,6\n"
SEMI = CLEAN.replace(",", ";")
BODY = CLEAN.partition("\n")[2]
TIMED = "".join(f"2024-01-01 12:00:0{n},{level}\n" for n, level in enumerate(LEVELS))


def replay(path, slots=4, link2=None, **keys):
    """The levels in dB that a run sees on link 1, and its notices."""
    link = {"fading": "measured", "file": path, **keys}
    policy = {"name": "back-pressure", "size": 1}
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        run = netsim.simulate(netsim.Scenario(slots=slots, link1=link, link2=link2, policy=policy))
    return (10 * np.log10(run.trace["gain1"])).tolist(), " ".join(str(n.message) for n in notices)


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.mark.parametrize(
    ("content", "column"),
    [
        (CLEAN, "gain"), (CLEAN, 2), (BODY, 2), (CLEAN.strip(), " GAIN "),
        (SEMI, "gain"), (SEMI.replace(".", ","), "gain"),
        (BODY.replace(",", ";").replace(".", ","), 2),
        (CLEAN.replace(",", "\t"), "gain"), (CLEAN.replace(",", "\t").replace(".", ","), 2),
        (CLEAN.replace(",", "   "), "gain"), (BODY.replace(",", " ").replace(".", ","), 2),
        (CLEAN.replace(",", " , "), "gain"), (CLEAN.replace(",", ",\t"), "gain"),
        (CLEAN.replace("\n", ",\n"), "gain"),
        ("t\tgain\tx\n" + BODY.replace(",", "\t").replace("\n", "\t\n"), "gain"),
        ('"t","gain, dB"\n"0","-3,5"\n"1","2,25"\n"2","-7"\n"3","4"\n', "gain, dB"),
        ("Walk 3, Monday\n\n# receiver 2\n" + CLEAN, "gain"),
        ("My walk;;\n;;\n" + SEMI + ";;\n", 2),
        ("sample rate,100\n" + CLEAN, "gain"), ("time,gain,other\ns,dB,\n" + BODY, "gain"),
        ("# a title\n# " + CLEAN, "gain"), ("#" + CLEAN.replace(",", " "), "gain"),
        ("Time (s)  Gain (dB)  x\n" + BODY.replace(",", "  "), "gain (db)"),
        (CLEAN.replace("\n", "\n\n"), "gain"), (CLEAN.replace("2,-7", "  \n# pause\n2,-7"), 2),
        (CLEAN.replace("\n", "\r\n"), "gain"), (CLEAN.replace("\n", "\r"), "gain"),
        (CLEAN.replace("-", "\u2212"), "gain"), (CLEAN.encode("utf-8-sig"), "gain"),
        (CLEAN.encode("utf-16"), "gain"), (CLEAN.encode("utf-16-be"), "gain"),
        (CLEAN.replace("gain", "Stärke").encode("cp1252"), "stärke"),
        ("at,gain\n" + TIMED, "gain"), ("at,gain\nhh:mm,-\n" + TIMED, "gain"),
        (pd.Series(LEVELS).to_csv(), 2), (pd.Series(LEVELS).to_csv(), "0"),
        (BODY.replace("\n", ",a;7\n"), 2), ("at,11\n" + TIMED, "11"),
        ("My walk,,\n,,\n" + BODY, 2), (CLEAN.replace("-3", "\uff0d\uff13"), 2),
        ("Frequency,868\nat,gain\n" + TIMED, "gain"),
        ("Walk 3,\n" + TIMED, 2), ("A walk,,,\n-3.5,2.25,-7,4", None),
        ('t,note,"gain\n(dB)"\n0,"a\nb",-3.5\n1,,2.25\n2,"c\n\n""d""",-7\n3,,4', "gain (dB)"),
        ("-3.5\n2.25\n\n-7\n4\n", None), ("Gain in dB\n-3,5\n2,25\n-7\n4\n", None),
        ("-3,5\n2,25\n-7\n4\n", 1), ("gain\n-3,5\n2,25\n-7,0\n4,0\n", "gain"),
        ("-3.5,\n2.25,\n-7,\n4,\n", None),
        ("-3.5,2.25,-7,4", None), ("# one row\n-3,5;2,25;-7;4;\n", None),
        ("-35e-1 +2.25 -7. 4", None),
    ],
)  # fmt: skip
def test_files_as_people_save_them(file, content, column):
    assert replay(file(content), column=column) == (approx(LEVELS), "")


@pytest.mark.parametrize("gap", ["", "-", "NA", "NaN", "#N/A", "127", "lost"])
def test_gaps_repeat_the_last_value(file, gap):
    path = file(f"t,gain\n0,{gap}\n1,-3\n2,5\n3,{gap}\n4,{gap}\n5,6\n")
    levels, notices = replay(path, 6, column=2, missing=[127, "lost"])
    assert levels == approx([-3, -3, 5, 5, 5, 6])
    assert "line 2: the first of 3 gaps" in notices


def test_series_are_cut_then_scaled_and_wrap(file):
    path, link2 = file("1\n3\n100\n"), {"fading": [1, 1]}
    levels, notices = replay(path, 3, link2, unit="linear", mean_gain_db=10)
    assert 10 ** (np.array(levels) / 10) == approx([5, 15, 5])
    assert "3 rows are cut to the other link's 2" in notices and "wraps around" in notices


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (CLEAN, {}, "has 3 columns, so set `column`.*1 'time', 2 'gain', 3 'other'"),
        (CLEAN, {"column": "rssi"}, "no column named 'rssi'.*'gain'"),
        (CLEAN, {"column": 4}, "no column 4"),
        (CLEAN.replace("other", "gain"), {"column": "gain"}, "2 columns named"),
        (CLEAN.replace("2.25", "2.2.5"), {"column": 2}, "line 3: '2.2.5' is not a number"),
        (CLEAN.replace("-3.5", "oops"), {"column": 2}, "line 2: 'oops' is not a number"),
        (CLEAN.replace("2.25", "inf"), {"column": 2}, "line 3: 'inf'"),
        (CLEAN.replace("2.25", "2,25"), {"column": 2}, "line 3: .* has 4 cells"),
        (CLEAN.replace("-3.5", "-3,5"), {"column": 2}, "line 2: .* has 4 cells"),
        (BODY.replace(",", " ").replace("2.25", ""), {"column": 2}, "line 2: .* has 2 cells"),
        (CLEAN.replace("2.25", '"2.25'), {"column": 2}, "line 3: a quoted cell"),
        (SEMI.replace("2.25", "2,25"), {"column": 2}, "line 3: .*decimal point"),
        (CLEAN, {"column": 2, "unit": "linear"}, "line 2: -3.5 is negative"),
        (CLEAN.replace("2.25", "9999"), {"column": 2}, "line 3: 9999 is too large"),
        ("at,gain\n12:00,oops\n12:01,3\n12:02,4\n", {"column": "gain"}, "line 2: 'oops'"),
        ("gain\ninf\n3\n4\n", {}, "line 2: 'inf'"),
        ("gain\n#DIV/0!\n3\n4\n", {}, "line 2: '#DIV/0!'"),
        ("1\n2\n#VALUE!\n4\n5\n", {}, "line 3: '#VALUE!'"),
        (CLEAN + "Total,-4.25,30\n", {"column": 2}, "line 6: .* looks like a total"),
        (TIMED + "Mittel,-1\n", {"column": 2}, "line 5: .* looks like a total"),
        ("1,5\n2,7\n", {"column": 1}, "line 1: .*one number or two columns"),
        (("1.5," * 60 + "\n") * 2, {"column": 1}, "2 rows of 60 values.*transposed"),
        ("0.1-0.4i\n1.2+0.3i\n", {}, "Save complex values as"),
        ("at,gain\nMon 9:00,lost\nMon 9:01,3\nMon 9:02,4\n", {"column": "gain"}, "line 2: 'lost'"),
        ("0,-3\n1,-5\n2,\n3,\n4,\n", {}, "has 2 columns"),
        ("1,2,x,4,5", {}, "line 1, value 3: 'x'"),
        ("", {}, "holds no values"), ("gain\n", {}, "no row of numbers"),
        ("t,gain\n0,NA\n1,NA\n", {"column": 2}, "only gaps"),
        (b"PK\x03\x04rest", {}, "workbook"), (bytes(range(256)), {}, "not a text file"),
    ],
)  # fmt: skip
def test_wrong_files_are_refused(file, content, keys, message):
    with pytest.raises(netsim.InputError, match=f"link1: .*log.csv.*{message}"):
        replay(file(content), **keys)


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("-70\n-75\n-72\n-80\n", "Set link1.mean_gain_db"),
        ("-7\n127\n-5\n3\n", "line 2: 127 lies far from all other values"),
        ("-7\n-200\n-5\n3\n", "missing = [-200]"),
        ("0.2\n1.7\n0.04\n0.9\n", 'unit = "linear"'),
        ("1,5\n2,7\n3,5\n4,5\n", "read as one number"),
        ("gain\nabout -3.5\n-2\n7\n3\n", "line 2: 'about -3.5' is taken as a title"),
        ("70\n75\n72\n80\n", "If they are path losses, negate them"),
        (pd.Series(LEVELS).to_csv(index=False), "line 1: this is read as data"),
        ("-7\n-999.9\n-5\n3\n", "missing = [-999.9]"),
        ("-7\n127\n128\n3\n", "missing = [128]"),
        ("1O\n-2\n7\n3\n4\n", "line 1: '1O' is taken as a title"),
    ],
)
def test_doubtful_files_get_advice(file, content, advice):
    assert advice in replay(file(content))[1]


@pytest.mark.parametrize(
    ("content", "line"),
    [("at,11\n" + TIMED, 1), ("who,gain\na,lost\n" + "".join(f"b,{x}\n" for x in LEVELS), 2)],
)
def test_a_skipped_row_that_may_be_data_is_named(file, content, line):
    levels, notices = replay(file(content), column=2)
    assert levels == approx(LEVELS) and f"line {line}: " in notices and "as a title" in notices


def test_the_decimal_key_settles_a_doubt(file):
    path = file("1,5\n2,7\n")
    assert replay(path, 2, column=1, decimal=".", unit="db")[0] == approx([1, 2])
    assert replay(path, 2, column=1, decimal=",", unit="db")[0] == approx([1.5, 2.7])


def test_binary_files(tmp_path):
    h = 10 ** (np.array(LEVELS) / 20) * np.exp(1j * np.arange(4))
    np.save(tmp_path / "a.npy", LEVELS)
    np.save(tmp_path / "h.npy", np.c_[h * 2, h])
    io.savemat(tmp_path / "h.mat", {"h": h, "fs": 1000})
    io.savemat(tmp_path / "two.mat", {"t": np.arange(4), "Gain": LEVELS})
    pd.DataFrame({"t": range(4), "gain": LEVELS}).to_parquet(tmp_path / "a.parquet")
    columns = {"a.npy": None, "h.npy": 2, "h.mat": None, "two.mat": "gain", "a.parquet": "gain"}
    for name, column in columns.items():
        assert replay(tmp_path / name, column=column) == (approx(LEVELS), ""), name
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:150])
        with pytest.raises(netsim.InputError, match=f"cannot read .*{name}"):
            replay(tmp_path / name, column=column)


def test_series_along_the_rows_are_refused(tmp_path):
    np.save(tmp_path / "wide.npy", np.ones((2, 500)))
    with pytest.raises(netsim.InputError, match="2 rows of 500 values"):
        replay(tmp_path / "wide.npy", column=1)


def test_a_pickle_is_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").mkdir, ()

    np.save(tmp_path / "trap.npy", np.array([Trap()]), allow_pickle=True)
    with pytest.raises(netsim.InputError, match=r"trap\.npy"):
        replay(tmp_path / "trap.npy")
    assert not (tmp_path / "sprung").exists()


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as huge:
        huge.truncate(300_000_000)
    with pytest.raises(netsim.InputError, match="The limit is 256 MB"):
        replay(tmp_path / "huge.csv")


def test_a_saved_run_notices_a_changed_file(file, tmp_path):
    link = {"fading": "measured", "file": file(CLEAN), "column": 2}
    first = netsim.simulate(netsim.Scenario(slots=4, link1=link), out=tmp_path / "run")
    again = netsim.load_scenario(tmp_path / "run")
    assert netsim.simulate(again).summary == first.summary
    file(CLEAN.replace("2.25", "2.26"))
    with pytest.raises(netsim.InputError, match="has changed"):
        netsim.simulate(again)
    changed = netsim.simulate(again.updated({"link1.sha256": None}))
    assert changed.trace["gain1"][1] == approx(10**0.226)
