"""Text on its way in from users' files, and on its way out to theirs."""

import codecs
import math
from pathlib import Path
from typing import Any

from netsim.errors import InputError
from netsim.support.files import user_path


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
    """The text of a file in any common encoding, with every line end as a newline."""
    zeros = raw[1:4096:2].count(0) - raw[:4096:2].count(0)
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif abs(zeros) > len(raw[:4096]) / 8:  # UTF-16 with no mark: in ASCII, every other byte is 0
        encodings = ["utf-16-le" if zeros > 0 else "utf-16-be"]
    else:
        encodings = ["utf-8-sig", "cp1252", "latin-1"]
    for encoding in encodings:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise InputError(f"{path} is not a text file, or is damaged: line {line} holds a NUL.")
        return text
    raise InputError(f"{path} is not a text file, or it is cut short.")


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
