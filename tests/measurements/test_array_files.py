import re

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet
from pytest import approx
from scipy import io, sparse

import netsim

LEVELS = [-3.5, 2.25, -7.0, 4.0]
CUBE = np.arange(24.0).reshape(2, 3, 4) - 12
PHASORS = 10 ** (np.array(LEVELS) / 20) * np.exp(1j * np.arange(4))


def cell_array(*rows):
    cells = np.empty((len(rows), len(rows[0])), dtype=object)
    for i, row in enumerate(rows):
        for j, value in enumerate(row):
            cells[i, j] = value
    return cells


def struct_array(**fields):
    return np.rec.fromarrays([cell_array(values) for values in fields.values()], names=[*fields])


WORKSPACE = {
    "fs": 1000.0,
    "note": "a walk",
    "valid": np.array([True, False, True]),
    "h": CUBE[0].T,
    "H": CUBE,
    "z": PHASORS,
    "meas": {"rx": {"level": CUBE[1, 0]}},
    "c": cell_array([CUBE[0, 0], CUBE[0, 1]], [CUBE[1, 0], {"m": CUBE[1]}]),
    "runs": struct_array(rssi=[CUBE[0, 2], CUBE[1, 2]]),
    "log": struct_array(rssi=[-3.0, np.empty((0, 0)), 5.0], node=["A", "B", "A"]),
    "packets": cell_array([{"rssi": -3.0}, {"rssi": 5.0, "noise": -90.0}, np.empty((0, 0))]),
}


def save_as_matlab_73(path, variables):
    """Lays a file out as MATLAB does: transposed, with classes, and with references for cells."""

    def references(cells):
        names = [f"{len(store)}_{next(counter)}" for _ in cells.flat]
        stored = [write(store, name, x).ref for name, x in zip(names, cells.flat, strict=True)]
        return np.array(stored, dtype=h5py.ref_dtype).reshape(cells.shape).T

    def write(group, name, value):
        if isinstance(value, dict | np.recarray):
            item, kind = group.create_group(name), "struct"
            for field in value if isinstance(value, dict) else value.dtype.names:
                if isinstance(value, dict):
                    write(item, field, value[field])
                else:
                    item[field] = references(value[field])
        else:
            array, kind = np.atleast_2d(value), "double"
            if isinstance(value, str):
                array, kind = np.uint16([[*map(ord, value)]]), "char"
            elif array.dtype == bool:
                array, kind = array.astype(np.uint8), "logical"
            elif array.dtype == object:
                array, kind = references(array).T, "cell"
            elif array.dtype == complex:
                array = array.view([("real", float), ("imag", float)])
            item = group.create_dataset(name, data=array.T if array.size else np.uint64([0, 0]))
            if not array.size:
                item.attrs["MATLAB_empty"] = np.uint8(1)
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    counter = iter(range(1000))
    with h5py.File(path, "w", userblock_size=512) as file:
        store = file.create_group("#refs#")
        for name, value in variables.items():
            write(file, name, value)
        table = file.create_dataset("T", data=np.uint32([[0xDD000000, 2, 1, 1, 1, 1]]))
        table.attrs.update({"MATLAB_class": np.bytes_("table"), "MATLAB_object_decode": 3})
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.fixture(scope="module", params=["7", "7.3"])
def workspace(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("matlab") / "all.mat"
    if request.param == "7":
        io.savemat(path, WORKSPACE | {"S": sparse.eye(3).tocsc()}, do_compression=True)
    else:
        save_as_matlab_73(path, WORKSPACE)
    return path


@pytest.mark.parametrize(
    ("column", "levels"),
    [
        ("H(2,3,:)", CUBE[1, 2]),
        ("H(1, :, end)", CUBE[0, :, -1]),
        ("H(:,2,3,1)", CUBE[:, 1, 2]),
        ("H(1,2,2:end)", CUBE[0, 1, 1:]),
        ("h:2", CUBE[0, 1]),
        ("h(:,2)", CUBE[0, 1]),
        ("h(4,:)", CUBE[0, :, 3]),
        ("z", LEVELS),
        ("Z(1:2:end)", LEVELS[::2]),
        ("meas.rx.level", CUBE[1, 0]),
        ("meas(1).rx.level(:)", CUBE[1, 0]),
        ("c{1,2}", CUBE[0, 1]),
        ("c{2}", CUBE[1, 0]),
        ("c{2,2}.m(3,:)", CUBE[1, 2]),
        ("runs(2).rssi", CUBE[1, 2]),
        ("log.rssi", [-3, -3, 5]),
        ("log(:).rssi", [-3, -3, 5]),
        ("packets.rssi", [-3, 5, 5]),
        ("packets{:}.noise", [-90, -90, -90]),
    ],
)
def test_column_reaches_what_matlab_would(read, workspace, column, levels):
    assert read(workspace, column=column)[0] == approx(levels)


def test_where_reads_the_text_in_a_struct_array(read, workspace):
    assert read(workspace, column="log.rssi", where={"log.node": "A"})[0] == approx([-3, 5])


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (None, "holds several series, so set `column`"),
        ("fs", "has 1 value in 'fs', so no series"),
        ("H(1,1,1)", "1x1x1 values"),
        ("H(1,:,:)", "1x3x4 values"),
        ("H(1,1,3:2)", "1x1x0 values"),
        ("h", "4x3 values in 'h', which is not one series"),
        ("h(:)", "takes 2 subscripts"),
        ("h:4", "no column 'h:4'"),
        ("h:0", "no column 'h:0'"),
        ("H(0,1,:)", "no position '0'.*from 1 to 2"),
        ("H(1,-1,:)", "no position '-1'"),
        ("H(1,1,:", "no column named"),
        ("c{5}", "no position '5'"),
        ("c", "several arrays in 'c'"),
        ("runs.rssi", "several arrays in 'runs.rssi'"),
        ("meas", "choose one of its arrays"),
        ("meas.tx", "no column named 'meas.tx'"),
        ("log.node", "row 1: 'A' is not a number"),
        (99, "no column 99"),
    ],
)
def test_what_is_not_one_series_is_refused(read, workspace, column, message):
    with pytest.raises(netsim.InputError, match=message):
        read(workspace, column=column)


def test_each_listed_series_can_be_given_as_column(read, workspace):
    with pytest.raises(netsim.InputError) as refusal:
        read(workspace)
    listed = dict(re.findall(r"'([^']+)'(?: and so on)? \((\d[\dx]*)\)", str(refusal.value)))
    assert listed == {
        "h(:,1)": "4x3",
        "H(1,1,:)": "2x3x4",
        "z": "1x4",
        "meas.rx.level": "1x4",
        "c{1}": "1x4",
        "c{2}": "1x4",
        "c{3}": "1x4",
        "c{4}.m(1,:)": "3x4",
        "runs(1).rssi": "1x4",
        "runs(2).rssi": "1x4",
        "log.rssi": "1x3",
        "packets.rssi": "1x3",
        "packets.noise": "1x3",
    }
    assert all(len(read(workspace, column=column)[0]) in (3, 4) for column in listed)


def test_a_table_is_named_with_a_way_to_convert_it(read, tmp_path):
    save_as_matlab_73(tmp_path / "a.mat", {"t": np.arange(4.0)})
    with pytest.raises(netsim.InputError, match=r"MATLAB table as 'T'.*writetable"):
        read(tmp_path / "a.mat", column="T.rssi")
    with pytest.raises(netsim.InputError, match="several series"):
        read(tmp_path / "a.mat")


def test_the_workspace_of_function_handles_is_no_variable(read, tmp_path):
    path = tmp_path / "a.mat"
    io.savemat(path, {"gain": LEVELS, "nameless": np.zeros(99, np.uint8)})
    # MATLAB stores that workspace as an array of bytes with an empty name.
    raw = bytearray(path.read_bytes().replace(b"\x08\0\0\0nameless", b"\0\0\0\0"))
    size = raw.rindex(b"\x0e\0\0\0") + 4
    raw[size] -= 8
    path.write_bytes(raw)
    assert "__function_workspace__" in io.loadmat(path)
    assert read(path) == (approx(LEVELS), "")


def test_a_scalar_is_never_the_series(read, tmp_path):
    io.savemat(tmp_path / "a.mat", {"fs": 1000})
    np.save(tmp_path / "a.npy", 3.0)
    for name in "a.mat", "a.npy":
        with pytest.raises(netsim.InputError, match=r"no series.*a single value"):
            read(tmp_path / name)


def test_binary_files_and_their_damaged_copies(read, tmp_path):
    np.save(tmp_path / "a.npy", LEVELS)
    np.save(tmp_path / "h.npy", np.c_[PHASORS * 2, PHASORS])
    np.save(tmp_path / "cube.npy", np.ones((2, 3, 1)) * LEVELS)
    np.save(tmp_path / "rec.npy", np.rec.fromarrays([list("abcd"), LEVELS], names="who,gain (dB)"))
    np.savez_compressed(tmp_path / "a.npz", fs=1000, gain=LEVELS)
    settings = {"fs": 1000, "note": "x", "valid": [True, False]}
    io.savemat(tmp_path / "h.mat", {"h": PHASORS, **settings})
    io.savemat(tmp_path / "two.mat", {"t": np.arange(4), "Gain": LEVELS})
    io.savemat(tmp_path / "four.mat", {"t": np.arange(4.0), "Gain": LEVELS}, format="4")
    io.savemat(tmp_path / "counted.mat", {**settings, "m": np.ones((4, 2)), "g": LEVELS})
    pd.DataFrame({"t": range(4), "gain": LEVELS}).to_parquet(tmp_path / "a.parquet")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["2.4 GHz/run (1)/h"] = np.c_[PHASORS * 2, PHASORS].T
    with h5py.File(tmp_path / "rec.h5", "w") as file:
        file["log"] = np.array([(1, (0, h)) for h in PHASORS], [("t", int), ("h", complex, 2)])
    columns = {
        "rec.h5": "log.h(:,2)",
        "a.npy": None,
        "h.npy": 2,
        "cube.npy": "(2,3,:)",
        "rec.npy": 2,
        "a.npz": None,
        "h.mat": None,
        "two.mat": "gain",
        "four.mat": "gain",
        "counted.mat": 3,
        "a.parquet": "gain",
        "a.h5": "/2.4 GHz/run (1)/h(2,:)",
    }
    for name, column in columns.items():
        path = tmp_path / name
        assert read(path, column=column) == (approx(LEVELS), ""), name
        path.write_bytes(path.read_bytes()[:-12])
        with pytest.raises(netsim.InputError, match=f"cannot read .*{name}"):
            read(path, column=column)


def test_a_series_across_a_much_longer_axis_gets_a_notice(read, tmp_path):
    np.save(tmp_path / "wide.npy", np.ones((12, 500)))
    assert 'column = "(1,:)"' in read(tmp_path / "wide.npy", column=1)[1]
    assert read(tmp_path / "wide.npy", column="(1,:)")[1] == ""


def test_a_pickle_is_never_loaded(read, tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").mkdir, ()

    np.save(tmp_path / "trap.npy", np.array([Trap()]))
    np.savez(tmp_path / "trap.npz", trap=np.array([Trap()]), gain=LEVELS)
    with pytest.raises(netsim.InputError, match=r"trap\.npy holds pickled objects"):
        read(tmp_path / "trap.npy")
    assert read(tmp_path / "trap.npz", column="gain")[0] == approx(LEVELS)
    assert not (tmp_path / "sprung").exists()


def test_no_hdf5_link_is_followed_to_another_file(read, tmp_path):
    other, raw = str(tmp_path / "other.h5"), tmp_path / "other.bin"
    with h5py.File(other, "w") as file:
        file["x"] = np.ones(4)
    np.ones(4).tofile(raw)
    layout = h5py.VirtualLayout((4,), float)
    layout[:] = h5py.VirtualSource(other, "x", (4,))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["linked"] = h5py.ExternalLink(other, "/")
        file["soft"] = h5py.SoftLink("/linked/x")
        file.create_virtual_dataset("virtual", layout)
        file.create_dataset("stored", (4,), float, external=str(raw))
        file["group/own"] = LEVELS
        file["group/loop"] = file["group"]
    assert read(tmp_path / "a.h5")[0] == approx(LEVELS)
    for column in "linked/x", "soft", "virtual", "stored":
        with pytest.raises(netsim.InputError, match=r"holds a link to .* which is not read"):
            read(tmp_path / "a.h5", column=column)


def test_parquet_nulls_are_gaps_and_lists_are_refused(read, tmp_path):
    columns = {"text": ["1.5", None, "-3"], "whole": pd.array([1, None, -3]), "lists": [[1]] * 3}
    pd.DataFrame(columns).to_parquet(tmp_path / "a.parquet")
    assert read(tmp_path / "a.parquet", column="text")[0] == approx([1.5, 1.5, -3])
    assert read(tmp_path / "a.parquet", column="whole")[0] == approx([1, 1, -3])
    with pytest.raises(netsim.InputError, match="holds lists"):
        read(tmp_path / "a.parquet", column="lists")


def test_two_parquet_columns_of_one_name_are_told_apart_by_number(read, tmp_path):
    path, levels = tmp_path / "a.parquet", np.tile([-3.0, -20], 10) + np.arange(20) / 10
    columns = [pa.array(["A", "B"] * 10), pa.array(levels), pa.array(levels - 5)]
    parquet.write_table(pa.Table.from_arrays(columns, ["x", "x", "x"]), path, row_group_size=7)
    assert read(path, column=2)[0] == approx(levels)
    assert 'where = { "1" = "A" }' in read(path, column=3)[1]
    assert read(path, column=3, where={"1": "A"}) == (approx(levels[::2] - 5), "")
    with pytest.raises(netsim.InputError, match="3 columns named 'x'"):
        read(path, column="x")


def test_an_empty_parquet_table_is_refused(read, tmp_path):
    pd.DataFrame({"a": np.empty(0)}).to_parquet(tmp_path / "a.parquet")
    with pytest.raises(netsim.InputError, match="holds no values"):
        read(tmp_path / "a.parquet")


def test_hdf5_attributes_are_applied_or_named(read, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["packed"], file["other"] = np.int16([10, -32768, 30]), LEVELS
        conventions = {"scale_factor": [0.5], "add_offset": -20, "_FillValue": np.int16(-32768)}
        file["packed"].attrs.update(conventions)
        file["other"].attrs["Slope"] = 2
    levels, notices = read(tmp_path / "a.h5", column="packed")
    assert levels == approx([-15, -15, -5]) and "row 2: the first of 1 gap" in notices
    levels, notices = read(tmp_path / "a.h5", column="other")
    assert levels == approx(LEVELS) and "'Slope', which is not applied" in notices


@pytest.mark.parametrize(
    ("stored", "flag", "fill", "levels"),
    [
        (np.int8([100, -56, -1, -128]), np.bytes_("true"), np.int8(-1), [-10, 0, 0, -7.2]),
        (np.array([100, 200, -1, 128], ">i2"), "True", 65535, [-10, 0, 0, -7.2]),
        (np.uint8([100, 200, 255, 0]), ["false"], np.uint8(255), [-10, -25.6, -25.6, -20]),
    ],
)
def test_netcdfs_unsigned_comes_before_the_scale(read, tmp_path, stored, flag, fill, levels):
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file["snr"] = stored
        file["snr"].attrs.update(_Unsigned=flag, _FillValue=fill, scale_factor=0.1, add_offset=-20)
    assert read(tmp_path / "a.nc")[0] == approx(levels)


def test_a_neighbour_that_cannot_be_read_does_not_cost_the_series(read, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["gain"] = LEVELS * 3
        damaged = file.create_dataset("node", (12,), float, chunks=(12,), compression="gzip")
        damaged.id.write_direct_chunk((0,), b"not gzip")
    assert read(tmp_path / "a.h5", column="gain") == (approx(LEVELS * 3), "")
