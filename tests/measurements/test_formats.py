import bz2
import gzip
import io
import lzma
import pickle
import sys
import tracemalloc
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.io import savemat

import netsim
from netsim.measurements import formats, limits, matlab_files

LOGS = Path(__file__).parents[1] / "data" / "logs"
OCTAVE = "# Created by Octave 9.2.0\n# name: a\n# type: matrix\n# rows: 2\n# columns: 1\n 1\n 2\n"


def zipped(name, content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


NOT_READ = {
    "JSON": '{\n "rssi": [\n  1,\n  2\n ]\n}\n',
    "JSON list": "[-61, -58, -66]",
    "JSON cut off": '{"a": 1}\n{"a": 2}\n{"a',
    "JSON in gzip": gzip.compress(b'[{"a": 1}]'),
    "Octave": OCTAVE,
    "Octave binary": b"Octave-1-L\0\1",
    "pickle": pickle.dumps([1, 2]),
    "bzip2": bz2.compress(b"1\n2\n"),
    "xz": lzma.compress(b"1\n2\n", preset=0),
    "ZIP": zipped("log.csv", "1\n2\n"),
    "xlsb": zipped("xl/workbook.bin", ""),
    "XML": '<?xml version="1.0"?>\n<a>\n<b>1</b>\n<b>2</b>\n</a>',
    "LFS": "version https://git-lfs.github.com/spec/v1\nsize 12\n",
    "cut gzip": gzip.compress(b"1\n2\n" * 99)[:-9],
    "gzip twice": gzip.compress(gzip.compress(b"1\n2\n")),
}


@pytest.mark.parametrize("kind", NOT_READ)
@pytest.mark.parametrize("name", ["log.txt", "log.mat"])
def test_any_other_format_is_refused_with_a_list_of_those_that_are_read(read, file, kind, name):
    with pytest.raises(netsim.InputError, match=r"netsim reads text tables such as CSV, \.xlsx"):
        read(file(NOT_READ[kind], name))


def test_matlabs_ascii_format_is_text(read, file):
    assert read(file("  -3.5000000e+00\n   2.2500000e+00\n", "a.mat"))[0] == approx([-3.5, 2.25])


@pytest.mark.parametrize(("name", "module"), [("log.h5", "h5py"), ("log.xlsx", "python_calamine")])
def test_without_the_extra_the_error_says_how_to_install_it(read, file, monkeypatch, name, module):
    monkeypatch.setitem(sys.modules, module, None)
    for reader in "hdf5_files", "workbook_files":
        monkeypatch.delitem(sys.modules, f"netsim.measurements.{reader}", raising=False)
    with pytest.raises(netsim.InputError, match=r"extra `files`.*pip install"):
        read(file((LOGS / name).read_bytes(), name), column="a")


def test_a_huge_file_is_refused_unread(read, tmp_path):
    with open(tmp_path / "huge.csv", "wb") as huge:
        huge.truncate(300_000_000)
    with pytest.raises(netsim.InputError, match="The limit is 256 MB"):
        read(tmp_path / "huge.csv")


def save_hdf5(path, values):
    with h5py.File(path, "w") as file:
        file.create_dataset("a", data=values, compression="gzip", chunks=values.shape)


PACKERS = {
    "a.csv.gz": lambda path, values: path.write_bytes(gzip.compress(b"0.00000\n" * values.size, 1)),
    "a.npz": lambda path, values: np.savez_compressed(path, a=values),
    "a.mat": lambda path, values: savemat(path, {"s": {"a": values}}, do_compression=True),
    "a.h5": save_hdf5,
    "a.xlsx": lambda path, values: path.write_bytes(zipped("xl/workbook.xml", values.tobytes())),
}


@pytest.mark.parametrize("name", PACKERS)
def test_what_unpacks_past_the_limit_is_refused_first(read, tmp_path, monkeypatch, name):
    for module in limits, formats, matlab_files:
        monkeypatch.setattr(module, "MOST_BYTES", 10**6)
    values = np.zeros(3 * 10**6)
    PACKERS[name](tmp_path / name, values)
    tracemalloc.start()
    try:
        with pytest.raises(netsim.InputError, match="unpacks to more than the limit"):
            read(tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < values.nbytes / 2
    finally:
        tracemalloc.stop()


def test_the_real_limits_hold_for_data_sets_that_are_only_declared(read, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("long", (10**7 + 1,), "i1", chunks=True)
        file.create_dataset("wide", (10**5, 10**5), float, chunks=True)
    with pytest.raises(netsim.InputError, match="10,000,001 rows"):
        read(tmp_path / "a.h5", column="long")
    with pytest.raises(netsim.InputError, match="limit of 256 MB"):
        read(tmp_path / "a.h5", column="wide:1")


def test_the_limit_on_rows_holds_for_every_shape(read, file, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_ROWS", 50)
    np.save(tmp_path / "a.npy", np.ones(200))
    pd.DataFrame({"a": np.ones(200)}).to_parquet(tmp_path / "a.parquet")
    text = [file("1\n" * 200), file("1 " * 200, "row.txt")]
    for path in *text, tmp_path / "a.npy", tmp_path / "a.parquet":
        with pytest.raises(netsim.InputError, match="The limit is 50"):
            read(path)
