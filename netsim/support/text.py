"""Text on its way in from users' files, and on its way out to theirs."""

import math
from pathlib import Path
from typing import Any

from netsim.errors import InputError
from netsim.support.files import user_path

_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


def read_bytes(path: Path, limit_mb: int) -> bytes:
    """The content of a user's file, of at most `limit_mb` megabytes."""
    path = user_path(path)
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file.")
        size = path.stat().st_size
        if size > limit_mb * 1e6:
            raise InputError(f"{path} holds {size / 1e6:,.0f} MB. The limit is {limit_mb} MB.")
        return path.read_bytes()
    except OSError as error:
        message = f"cannot read {path}: {error.strerror}."
        if "\\" in path.name:  # only Windows takes it for the end of a folder's name
            message += " Write a path with forward slashes, which work on every system."
        raise InputError(message) from None


def decode(raw: bytes, path: Path) -> str:
    """The text of a file in Unicode or Windows-1252, with every line end as a newline.

    Any other encoding is taken for Windows-1252, which garbles its letters but keeps its numbers.
    """
    import chardet  # it is slow to load, and every command imports this file

    # By default chardet stops after 200 kB, and a log's first accent may come later.
    found = chardet.detect(raw, include_encodings=_ENCODINGS, max_bytes=len(raw) + 1)
    if found["encoding"] is None:
        raise InputError(f"{path} is not a text file, or is damaged.")
    text = raw.decode(found["encoding"], errors="replace")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path} is not a text file, or is damaged: line {line} holds a NUL.")
    return text


def csv_cell(value: Any) -> Any:
    """Mark text that a spreadsheet would run as a formula with the usual leading apostrophe."""
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value
    return value


def printable(value: object) -> str:
    """Text with its control characters spelt out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(value))


def strict_json(value: Any) -> Any:
    """A copy in which NaN and infinity, which JSON lacks, are None."""
    if isinstance(value, dict):
        return {key: strict_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
