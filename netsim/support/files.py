"""Writing results safely, and reading the JSON file that heads a saved run or sweep."""

import json
import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from netsim._version import VERSION
from netsim.errors import InputError, notify
from netsim.support.text import strict_json

FORMAT = 1
RUN_FILE, SWEEP_FILE, JOURNAL_FILE = "run.json", "sweep.json", "runs.jsonl"
COMMIT = ".commit"  # holds a finished run's files while they are moved into place
FLOAT = "$float"  # JSON lacks infinity, so a setting of inf is saved as {"$float": "inf"}


def user_path(path: str | os.PathLike[str]) -> Path:
    """A path as a user gave it, with `~` expanded. A relative one stays relative, for messages.

    Libraries may take a relative name such as `run-16:52` for a URL, so hand them an open file
    or `path.absolute()`.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the name of a file or folder, not {path!r}.")
    if "\0" in os.fspath(path):
        raise InputError(f"{os.fspath(path)!r} cannot be the name of a file or folder.")
    return Path(os.path.expanduser(path))  # Path.expanduser would raise for a file named ~draft


def current(folder: Path, name: str) -> Path:
    """Where a run's file is, even if saving was cut short while the files were being moved."""
    return folder / COMMIT / name if os.path.exists(folder / COMMIT / name) else folder / name


def is_sweep(folder: Path) -> bool:
    return any(os.path.exists(folder / name) for name in (SWEEP_FILE, JOURNAL_FILE))


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot be made or written, without leaving anything behind."""
    try:
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}.") from None


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Make a folder and hold it against other processes. The system frees it if this one dies."""
    check_writable(folder)
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        notify(f"another process is writing to {folder}. Waiting for it to finish.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def sync(path: Path) -> None:
    with open(path, "rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft's path. The draft takes the place of `path` only if the block succeeds."""
    draft = path.with_name(f".draft-{uuid.uuid4().hex}{path.suffix}")
    try:
        yield draft
        sync(draft)
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def write_manifest(path: Path, content: dict[str, Any]) -> None:
    with replacing(path) as draft, open(draft, "w", encoding="utf-8") as file:
        json.dump(strict_json({"format": FORMAT, "netsim": VERSION} | content), file, indent=1)


def read_manifest(path: Path, *required: str) -> dict[str, Any]:
    content = refuse_newer(path)
    if not {"format", *required} <= content.keys():
        raise damaged(path)
    return content


def refuse_newer(path: Path) -> dict[str, Any]:
    """The content of a JSON file, which is empty if the file is damaged."""
    try:
        content: dict[str, Any] = json.loads(path.read_bytes(), object_hook=_revive)
        newer = content["format"] > FORMAT
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError):
        return {}
    if newer:
        raise InputError(
            f"{path} has format {content['format']}, which is newer than the format {FORMAT} "
            f"of netsim {VERSION}. Upgrade netsim to open it."
        )
    return content


def _revive(table: dict[str, Any]) -> Any:
    return float(table[FLOAT]) if table.get(FLOAT) in ("inf", "-inf", "nan") else table


def damaged(path: Path) -> InputError:
    return InputError(f"{path} is missing, truncated or damaged.")
