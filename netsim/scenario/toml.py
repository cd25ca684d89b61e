"""TOML text, from a file or from the command line, as plain values."""

import tomllib
from pathlib import Path
from typing import Any

from netsim.errors import InputError
from netsim.support import text

LIMIT_MB = 32


def read_file(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text.decode(text.read_bytes(path, LIMIT_MB), path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None


def parse_value(key: str, typed: str) -> Any:
    """A value from the command line: TOML if it is that, None for `none`, or else the text."""
    typed = typed.strip()
    if typed.lower() == "none":
        return None
    if key.endswith((".file", ".sha256")) and not typed.startswith(("'", '"')):
        return typed  # even if it looks like a number
    try:
        value = tomllib.loads(f"value = {typed}")["value"]
    except tomllib.TOMLDecodeError:
        try:
            return float(typed) if "." in typed else typed  # TOML lacks .5 and 5.
        except ValueError:
            return typed
    return value if isinstance(value, int | float | str | list | dict) else typed  # not dates
