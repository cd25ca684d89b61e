"""One writer at a time in a folder of results."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from netsim.errors import InputError, notify
from netsim.support.files import check_writable


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Make a folder and lock it. If another process has locked it, wait for that one.

    The operating system frees its lock when a process dies. Some network file systems have no such
    locks. There a marker file serves instead, which a killed job may leave behind.
    """
    check_writable(folder)
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = _acquire(FileLock(folder.absolute() / ".lock"), folder)
    except PermissionError as error:
        raise InputError(
            f"cannot open the lock {folder / '.lock'}: {error.strerror}. "
            "If no other job is writing there, delete it."
        ) from None
    except (OSError, NotImplementedError):
        lock = _acquire(SoftFileLock(folder.absolute() / ".claim"), folder)
    try:
        yield
    finally:
        lock.release()


def _acquire(lock: BaseFileLock, folder: Path) -> BaseFileLock:
    try:
        lock.acquire(timeout=0)
    except Timeout:
        notify(
            f"another process is writing to {folder}. Waiting for it to finish. "
            f"If there is none, a killed job has left its lock: delete {lock.lock_file}."
        )
        lock.acquire()
    return lock
