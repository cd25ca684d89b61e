"""The paths that users give, and writing to them safely."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from netsim.errors import InputError

RUN_FILE = "run.json"
SWEEP_FILE = "sweep.json"
JOURNAL_FILE = "runs.jsonl"
# The subfolder that holds a finished run's files while they are moved into place.
COMMIT = ".commit"
BACKSLASH_ADVICE = (
    "In double quotes a backslash starts an escape, so write a path with forward slashes, "
    "or in single quotes in TOML and as r'...' in Python."
)


def user_path(path: str | os.PathLike[str]) -> Path:
    """A path as a user gave it, with `~` expanded. A relative one stays relative, for messages.

    Libraries may take a relative name such as `run-16:52` for a URL, so hand them an open file
    or `path.absolute()`.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the name of a file or folder, not {path!r}.")
    name = os.path.expanduser(path)  # Path.expanduser would raise for a file named ~draft
    for part in Path(name), *Path(name).parents:
        # Such as the carriage return that "data\rssi.csv" holds.
        if any(character < " " for character in part.name) and not os.path.lexists(part):
            raise InputError(f"{name!r} holds a control character. {BACKSLASH_ADVICE}")
    return Path(name)


def current(folder: Path, name: str) -> Path:
    """Where a run's file is, even if saving was cut short while the files were being moved."""
    return folder / COMMIT / name if os.path.exists(folder / COMMIT / name) else folder / name


def is_sweep(folder: Path) -> bool:
    """Whether a sweep has at least begun in a folder."""
    return any(os.path.exists(folder / name) for name in (SWEEP_FILE, JOURNAL_FILE))


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot be made or written, without leaving anything behind."""
    try:
        existing = (path for path in (folder, *folder.absolute().parents) if path.exists())
        nearest = next(existing, folder)  # none exists on a drive that is not there
        # Not with `tempfile`: on Windows it tries new names for ever if writing is forbidden.
        probe = _draft_in(nearest)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}.") from None


def sync(path: Path) -> None:
    """Wait until a file is on the disk."""
    with open(path, "rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft's path. The draft takes the place of `path` only if the block succeeds."""
    draft = _draft_in(path.absolute().parent, path.suffix)
    try:
        yield draft
        sync(draft)
        try:
            draft.replace(path)
        except PermissionError:  # Windows does not replace a file that is open
            raise PermissionError(
                f"cannot replace {path}. Is it open in another program?"
            ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _draft_in(folder: Path, suffix: str = "") -> Path:
    return folder / f".draft-{uuid.uuid4().hex}{suffix}"
