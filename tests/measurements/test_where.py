import datetime

import h5py
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import io

import netsim

LOG = """node,channel,ok,id,rssi
A,11,True,9007199254740993,1
B,11.0,False,9007199254740992,2
 A ,12,True,0e12,3
a,011,False,0e34,4
C,12,True,7,oops
"""


@pytest.mark.parametrize(
    ("where", "levels"),
    [
        ({"node": "A"}, [1, 3]),
        ({"NODE": "b"}, [2]),
        ({"1": "a"}, [4]),
        ({"channel": 11}, [1, 2, 4]),
        ({"channel": "11"}, [1, 2, 4]),
        ({"node": "A", "channel": 12.0}, [3]),
        ({"ok": False}, [2, 4]),
        ({"id": 9007199254740993}, [1]),
        ({"id": "0e12"}, [3]),
    ],
)
def test_where_keeps_the_rows_with_these_values(read, file, where, levels):
    assert read(file(LOG), column="rssi", where=where, unit="db")[0] == approx(levels)


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"node": "D"}, "no row where node is 'D'. The choices for node are: 'A', 'B', 'a', 'C'"),
        ({"node": "B", "channel": 12}, "node is 'B' and channel is 12. The choices .* are: 11\\."),
        ({"nod": "A"}, "where: .* no column named 'nod'.*1 'node'"),
        ({"9": "A"}, "where: .* no column 9"),
        ({"0": "A"}, "where: .* no column 0"),
        ({"node": "C"}, "line 6: 'oops'"),
        ({"node": ["A", "B"]}, "where.node must be one word, number"),
        ({"node": {"is": "A"}}, "where.node must be"),
        ({"node": None}, "where.node must be"),
        ({"node": float("nan")}, "where.node must be"),
        ({"node": datetime.date(2024, 1, 1)}, "date or a time in quotes"),
    ],
)
def test_a_wrong_where_is_refused(read, file, where, message):
    with pytest.raises(netsim.InputError, match=message):
        read(file(LOG), column="rssi", where=where)


def test_two_columns_of_whole_numbers_need_no_header(read, file):
    assert read(file("5,1\n6,2\n7,1\n"), column=1, where={"2": 1})[0] == approx([5, 7])


def test_every_format_picks_rows_and_notices_mixed_ones(read, tmp_path):
    levels = np.tile([0.0, -20], 10) + np.arange(20) / 10
    node, band = np.tile(["A", "B"], 10), np.tile(np.float32([2.4, 5.8]), 10)
    frame = pd.DataFrame({"node": node, "rssi": levels})
    frame.to_parquet(tmp_path / "a.parquet", row_group_size=7)
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    np.savez(tmp_path / "a.npz", band=band.astype(">f4"), rssi=levels)
    np.save(tmp_path / "a.npy", np.c_[np.arange(20) % 2, levels])
    records = np.rec.fromarrays([node.astype(object), levels], names="node,rssi")
    io.savemat(tmp_path / "a.mat", {"s": {"node": node.astype(object), "rssi": levels}})
    io.savemat(tmp_path / "b.mat", {"log": records})
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["log"] = records.astype([("node", h5py.string_dtype()), ("rssi", float)])
    for name, column, key, value in [
        ("a.parquet", "rssi", "node", "A"),
        ("a.xlsx", "rssi", "node", "A"),
        ("a.npz", "rssi", "band", 2.4),
        ("a.npy", 2, "(:,1)", 0),
        ("a.mat", "s.rssi", "s.node", "A"),
        ("b.mat", "log.rssi", "log.node", "A"),
        ("a.h5", "log.rssi", "log.node", "A"),
    ]:
        path = tmp_path / name
        assert f"{key!r} seems to interleave" in read(path, column=column)[1], name
        assert read(path, column=column, where={key: value}, unit="db") == (approx(levels[::2]), "")


def test_arrays_of_different_lengths_are_not_paired(read, tmp_path):
    np.savez(tmp_path / "a.npz", node=[1, 2], rssi=[1, 2, 3])
    with pytest.raises(netsim.InputError, match="2 values in column 'node', but 3 in"):
        read(tmp_path / "a.npz", column="rssi", where={"node": 1})
