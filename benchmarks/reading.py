"""How the time and peak memory of reading a measured file grow with its rows. Needs POSIX.

An optional argument replaces the larger number of rows, 10^6.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

FILES = ["log.csv", "log.csv.gz", "log.xlsx", "log.parquet", "log.npz", "log.mat", "log.h5"]


def write(path, rows):
    """A long log of two links, of which one is read."""
    import h5py
    import numpy as np
    import openpyxl
    import pandas as pd
    from scipy import io

    levels = np.random.default_rng(1).normal(-70, 5, rows).round(2)
    columns = {"time": np.arange(rows), "node": np.arange(rows) % 2, "rssi": levels}
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        sheet.append(list(columns))
        for row in zip(*columns.values(), strict=True):
            sheet.append(row)
        book.save(path)
    elif path.suffix == ".parquet":
        pd.DataFrame(columns).to_parquet(path)
    elif path.suffix == ".npz":
        np.savez_compressed(path, **columns)
    elif path.suffix == ".mat":
        io.savemat(path, columns, do_compression=True)
    elif path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file.update(columns)
    else:
        pd.DataFrame(columns).to_csv(path, index=False)


def peak_mb():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def read(tiny, path):
    """The seconds and the MB that reading `path` takes, once `tiny` has loaded the libraries."""
    from netsim.measurements import measured
    from netsim.measurements.link_keys import MeasuredKeys

    keys = MeasuredKeys(column="rssi", where={"node": 1})
    measured.read(tiny, keys)
    before = peak_mb()
    start = time.perf_counter()
    measured.read(path, keys)
    return time.perf_counter() - start, peak_mb() - before


def alone(function, *arguments):
    """Call a function in a new process, so that its peak memory is its own."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def growth(folder, name, rows):
    paths = []
    for size in 100, rows // 10, rows:
        path = Path(folder, f"{size}-{name}")
        alone(write, path, size)
        paths.append(path)
    tiny, tenth, whole = paths
    short, small = alone(read, tiny, tenth)
    long, large = alone(read, tiny, whole)
    memory = f"{large / small:4.1f}" if small else "   -"
    print(
        f"{name:<16}memory {memory} ({large:4.0f} MB)  time {long / short:4.1f} ({long:5.2f} s)",
        flush=True,
    )


if __name__ == "__main__":
    rows = int(float(sys.argv[1])) if len(sys.argv) > 1 else 10**6
    print(f"reading {rows:,} rows, as multiples of a tenth as many; linear growth is 10")
    with tempfile.TemporaryDirectory() as folder:
        for name in FILES:
            growth(folder, name, rows)
