"""A run's folder. Saving replaces all of its files or none, whenever the process may die.

The files are written to `.partial`. Renaming that to `.commit` is the one step that finishes the
run. The files then move into place, and until the last has moved a reader looks in `.commit` first.
"""

import functools
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from netsim.errors import InputError
from netsim.model.blocks import Log
from netsim.model.records import Records
from netsim.results.record_file import (
    PACKETS,
    RECORD_KINDS,
    RecordFile,
    RecordFiles,
    RecordKind,
    RecordWriter,
)
from netsim.results.row_groups import RowGroups
from netsim.results.run_file import read_run_file
from netsim.support import files, manifests
from netsim.support.files import COMMIT, RUN_FILE
from netsim.support.locks import claimed

TRACE_FILE = "trace.parquet"
DELAYS_FILE = "delays.parquet"
_OPTIONAL = TRACE_FILE, *(kind.file for kind in RECORD_KINDS)  # a run need not have these
RUN_FILES = (*_OPTIONAL, DELAYS_FILE, RUN_FILE)


def check_target(folder: str | os.PathLike[str], overwrite: bool) -> None:
    """Refuse a folder that cannot take a run, before the work of making one."""
    folder = files.user_path(folder)
    files.check_writable(folder)
    if files.is_sweep(folder):
        raise InputError(f"{folder} holds a sweep. Save the run in another folder.")
    if overwrite:
        return
    for name in reversed(RUN_FILES):
        if os.path.lexists(files.current(folder, name)):
            raise InputError(
                f"{folder} already holds {name}. Choose another folder, or replace the run with "
                "--overwrite (in Python, overwrite=True)."
            )


class Draft:
    """The files of a run that is being saved."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.destination = folder.parent  # the run's own folder, into which the files will move
        self._id = uuid.uuid4().hex  # ties the files together
        self._trace = RowGroups(
            lambda: _local(folder / TRACE_FILE, "wb"),
            self._id,
            use_dictionary=["mode", "t"],
            write_statistics=["slot"],
        )
        self._records = {
            kind: RecordWriter(kind, functools.partial(_local, folder / kind.file, "wb"), self._id)
            for kind in RECORD_KINDS
        }

    def add_trace(self, columns: Log) -> None:
        """Append the next slots."""
        self._trace.add(pa.table({name: pa.array(columns[name]) for name in columns}))

    def add_records(self, kind: RecordKind, records: Records) -> None:
        """Append the next tracked packets, or their transmissions."""
        self._records[kind].add(records)

    def finish(self, manifest: dict[str, Any], delays: pd.DataFrame) -> None:
        """Write the rest. `manifest` has the scenario, the summary and the solution."""
        self._trace.finish()
        for writer in self._records.values():
            writer.groups.finish()
        table = pa.Table.from_pandas(delays, preserve_index=False)
        table = table.replace_schema_metadata({"run": self._id})
        with _local(self._folder / DELAYS_FILE, "wb") as file:
            parquet.write_table(table, file, write_page_checksum=True)
        sizes = {path.name: path.stat().st_size for path in self._folder.iterdir()}
        for name in sizes:
            files.sync(self._folder / name)
        manifest = manifest | {"id": self._id, "files": sizes}
        if PACKETS.file in sizes:
            manifest["tags"] = self._records[PACKETS].tag_types
        manifests.write(self._folder / RUN_FILE, manifest)

    def close(self) -> None:
        """Close the files that are open."""
        with ExitStack() as closing:  # which goes on to the next if one fails
            closing.callback(self._trace.close)
            for writer in self._records.values():
                closing.callback(writer.groups.close)


@contextmanager
def saving(folder: str | os.PathLike[str], overwrite: bool) -> Iterator[Draft]:
    """Yield a draft for the block to `finish`. If the block fails, the folder stays as it was."""
    folder = files.user_path(folder)
    with claimed(folder):
        check_target(folder, overwrite)
        _move_into_place(folder)
        partial = folder / ".partial"
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir()
        draft = Draft(partial.absolute())
        try:
            yield draft
            partial.rename(folder / COMMIT)
        except BaseException:
            with suppress(OSError, pa.ArrowException):
                draft.close()
            shutil.rmtree(partial, ignore_errors=True)
            raise
        _move_into_place(folder)


def _move_into_place(folder: Path) -> None:
    """Move a finished run out of `.commit`, also one that an earlier process left there."""
    commit = folder / COMMIT
    if (commit / RUN_FILE).exists():
        new = manifests.read(commit / RUN_FILE, {"files": dict})["files"]
        for name in _OPTIONAL:
            if name not in new:
                (folder / name).unlink(missing_ok=True)
        for name in RUN_FILES:
            if (commit / name).exists():
                (commit / name).replace(folder / name)
    shutil.rmtree(commit, ignore_errors=True)


class Folder:
    """A saved run, opened for reading."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        path = files.user_path(path)
        self.path = path.absolute()
        if not os.path.exists(files.current(path, RUN_FILE)):
            raise InputError(_why_no_run(path))
        self.manifest = read_run_file(path)
        self.has_trace = TRACE_FILE in self.manifest["files"]
        for name in DELAYS_FILE, *(name for name in _OPTIONAL if name in self.manifest["files"]):
            file = files.current(path, name)
            if not file.is_file() or file.stat().st_size != self.manifest["files"].get(name):
                raise manifests.damaged(file)

    def delays(self) -> pd.DataFrame:
        """The delivered bits by kind of delay, direction and delay in slots."""
        with self._opened(DELAYS_FILE) as file:
            delays: pd.DataFrame = file.read().to_pandas(split_blocks=True)  # with no second copy
        pa.default_memory_pool().release_unused()  # in overload, hundreds of megabytes
        return delays

    def records(self) -> RecordFiles:
        """The records of a run with a trace and tracked packets. It may lack the transmissions."""
        if PACKETS.file not in self.manifest["files"]:
            raise manifests.damaged(self.path / PACKETS.file)
        manifests.check(self.path / RUN_FILE, self.manifest, {"tags": dict})
        return {
            kind: RecordFile(
                kind, functools.partial(self._opened, kind.file), self.manifest["tags"]
            )
            for kind in RECORD_KINDS
            if kind.file in self.manifest["files"]
        }

    def trace(
        self, start: int, stop: int, columns: list[str] | None = None
    ) -> Iterator[pd.DataFrame]:
        """The slots from `start` up to `stop`, in pieces, with all columns or those named.

        Only the row groups that hold these slots are read.
        """
        with self._opened(TRACE_FILE) as file:
            first = 0
            for group in range(file.num_row_groups):
                rows = file.metadata.row_group(group).num_rows
                if first >= stop:
                    return
                if first + rows > start:
                    piece = file.read_row_group(group, columns).to_pandas()
                    piece.index += first
                    yield piece.iloc[max(0, start - first) : stop - first]
                first += rows

    @contextmanager
    def _opened(self, name: str) -> Iterator[Any]:
        path = files.current(self.path, name)
        try:
            with _local(path, "rb") as source:
                file = parquet.ParquetFile(source, page_checksum_verification=True)
                if (file.schema_arrow.metadata or {}).get(b"run") != self.manifest["id"].encode():
                    raise InputError(f"{path} belongs to another run. Has the run been replaced?")
                yield file
        except (OSError, pa.ArrowException):
            raise manifests.damaged(path) from None


def _local(path: Path, mode: str) -> Any:
    """An open file for PyArrow, which would take a name such as `run-16:52` for a URL."""
    return pa.OSFile(os.fsencode(path), mode)


def _why_no_run(path: Path) -> str:
    if files.is_sweep(path):
        return f"{path} holds a sweep, not a run. load_sweep opens it."
    if os.path.exists(path / ".partial"):
        return f"the run in {path} has not finished."
    if not os.path.isdir(path):
        return f"there is no folder {path}."
    return f"{path} holds no finished run or sweep: it has no {RUN_FILE} or {files.SWEEP_FILE}."
