import gzip

import pandas as pd
import pytest
from pytest import approx

import netsim

LEVELS = [-3.5, 2.25, -7.0, 4.0]
CLEAN = "time,gain,other\n0,-3.5,9\n1,2.25,8\n2,-7,7\n3,4,6\n"
SEMI = CLEAN.replace(",", ";")
BODY = CLEAN.partition("\n")[2]
TIMED = "".join(f"2024-01-01 12:00:0{n},{level}\n" for n, level in enumerate(LEVELS))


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
        ("time gain other\n---- ---- -----\n" + BODY.replace(",", " "), "gain"),
        ("Device: X310\nGain: 30 dB\n" + TIMED.replace(" ", "T").replace(",", " "), 2),
        ("time,2.4GHz,5GHz\n" + BODY, 2), ('{"radio": 2}\n' + CLEAN, "gain"),
        (CLEAN + "\nExported\nwalk.1.log\n", "gain"), (SEMI + ";;\nThe end;;\n", 2),
        (CLEAN.replace(",", " ") + "\nend of file\n", "gain"),
        ("sep=,\ngain\n-3.5\n2.25\n-7\n4\n", None), (CLEAN.encode("utf-32"), "gain"),
        (CLEAN.replace("-", "\u2013").encode("cp1252"), "gain"),
        (CLEAN.replace("gain", "電波、").encode("shift_jis"), 2),
        (gzip.compress(SEMI.encode("utf-16"), mtime=0), "gain"),
    ],
)  # fmt: skip
def test_files_as_people_save_them(read, file, content, column):
    assert read(file(content), column=column) == (approx(LEVELS), "")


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
        (CLEAN + "\nTotal,-4.25,30\n", {"column": 2}, "line 7: .* looks like a total"),
        (CLEAN + "\n4\n", {"column": 2}, "line 7: '4' has 1 cell"),
        (CLEAN + "\n4,lost,lost\n", {"column": 2}, "line 7: 'lost' is not a number"),
        (CLEAN + "walk.1.log\n", {"column": 2}, "line 6: .* a footer, delete it"),
        ("gain\n1\n2\n3\n\nend\n", {}, "line 6: .* a footer, delete it"),
        ("1,5\n2,7\n", {"column": 1}, "line 1: .*one number or two columns"),
        (("1.5," * 60 + "\n") * 2, {"column": 1}, "2 rows of 60 values.*transposed"),
        ("0.1-0.4i\n1.2+0.3i\n", {}, "Save complex values as"),
        ("at,gain\nMon 9:00,lost\nMon 9:01,3\nMon 9:02,4\n", {"column": "gain"}, "line 2: 'lost'"),
        ("0,-3\n1,-5\n2,\n3,\n4,\n", {}, "has 2 columns"),
        ('t gain x\n0 1 "a""\n1 2 b"\n' + "2 3 c\n" * 4, {"column": 2}, "quote"),
        ("1,2,x,4,5", {}, "line 1, value 3: 'x'"),
        ("", {}, "holds no values"), ("gain\n", {}, "no row of numbers"),
        ("t,gain\n0,NA\n1,NA\n", {"column": 2}, "only gaps"),
        (b"PK\x03\x04rest", {}, "workbook"), (bytes(range(256)), {}, "not a text file"),
    ],
)  # fmt: skip
def test_wrong_files_are_refused(read, file, content, keys, message):
    with pytest.raises(netsim.InputError, match=f"log.csv.*{message}"):
        read(file(content), **keys)


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("at,11\n" + TIMED, 1),
        ("rate,100\n" + TIMED, 1),
        ("who,gain\na,lost\n" + "".join(f"b,{x}\n" for x in LEVELS), 2),
    ],
)
def test_a_skipped_row_that_may_be_data_is_named(read, file, content, line):
    levels, notices = read(file(content), column=2)
    assert levels == approx(LEVELS) and f"line {line}: " in notices and "as a title" in notices


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_the_first_accent_may_come_late(read, file, encoding):
    text = "room,gain\n" + f"{'hall' * 100},-3\n" * 600 + "Küche,-7\n"
    assert read(file(text.encode(encoding)), column=2, where={"room": "Küche"})[0] == approx([-7])


def test_the_decimal_key_settles_a_doubt(read, file):
    path = file("1,5\n2,7\n")
    assert read(path, column=1, decimal=".", unit="db")[0] == approx([1, 2])
    assert read(path, column=1, decimal=",", unit="db")[0] == approx([1.5, 2.7])


@pytest.mark.parametrize("cell", ["about -3.5", "oops", "1O", "-3.5 dBm", "offline", "(null)"])
@pytest.mark.parametrize(
    ("top", "rest", "column"),
    [
        ("gain,other\n{},9", "2,8", "gain"),
        ("gain,other\n{},9", "2,8", 1),
        ("gain,other\n{0},{0}", "2,8", "gain"),
        ("# gain,other\n{},9", "2,8", "gain"),
        ("A walk\ntime;gain\ns;dB\n0;{}", "1;2", "gain"),
        ("node,gain\nA,{}", "A,2", "gain"),
        ("gain\n{}", "2", "gain"),
        ("{},9", "2,8", 1),
        ("0,{}", "1,2", 2),
    ],
)
def test_a_bad_cell_in_the_first_row_is_an_error(read, file, top, rest, column, cell):
    path = file(top.format(cell) + f"\n{rest}" * 5)
    with pytest.raises(netsim.InputError, match=f"line {len(top.splitlines())}: "):
        read(path, column=column, decimal=".")


@pytest.mark.parametrize("top", ["gain\noops", "gain\nabout -3.5", "A walk\n1O"])
def test_a_bad_first_cell_in_the_only_column_is_an_error(read, file, top):
    with pytest.raises(netsim.InputError, match=r"line 2: .*start it with #"):
        read(file(top + "\n2\n3\n4\n"))


def test_a_bad_cell_beside_the_first_value_does_not_cost_the_row(read, file):
    levels, notices = read(file(CLEAN.replace("-3.5,9", "-3.5,oops")), column="gain")
    assert levels == approx(LEVELS) and "line 2: '0,-3.5,oops' is read as data" in notices


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("1,5\n2,7\n3,5\n4,5\n", "read as one number"),
        (pd.Series(LEVELS).to_csv(index=False), "line 1: this is read as data"),
        ("about -3.5\n-2\n7\n3\n", "line 1: 'about -3.5' is taken as a title"),
    ],
)
def test_doubtful_layouts_get_advice(read, file, content, advice):
    assert advice in read(file(content))[1]


def test_a_table_that_is_much_wider_than_long_gets_a_notice(read, file):
    assert "12 rows of 100 values" in read(file(("1.5," * 100 + "\n") * 12), column=1)[1]


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("header", ["", "t,gain\n", "t,gain,node,crc\n"])
@pytest.mark.parametrize("first", [3, 20, 37])
def test_columns_that_are_added_midway_cost_no_row(read, file, separator, header, first):
    rows = [f"{n},{-n - 0.5}" + ",A,7" * (n >= first) for n in range(40)]
    levels, notices = read(file((header + "\n".join(rows)).replace(",", separator)), column=2)
    assert levels == approx([-n - 0.5 for n in range(40)])
    assert f"line {first + 1 + bool(header)}: rows grow here" in notices


def test_a_gap_where_the_rows_grow_costs_no_row(read, file):
    rows = [f"{n},{'NaN' if n == 5 else -n}" + ",A" * (n >= 5) for n in range(20)]
    assert read(file("\n".join(rows)), column=2)[0][:7] == approx([0, -1, -2, -3, -4, -4, -6])


def test_a_wide_row_among_narrow_ones_stays_an_error(read, file):
    rows = [f"{n},-3" + ",5" * (n == 10 or n >= 30) for n in range(40)]
    with pytest.raises(netsim.InputError, match="line 11: "):
        read(file("\n".join(rows)), column=2, decimal=".")
