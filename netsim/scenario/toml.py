"""TOML text, from a file or from the command line, as plain values."""

import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from netsim.errors import InputError
from netsim.support import text
from netsim.support.files import BACKSLASH_ADVICE

LIMIT_MB = 32
MOST_LEVELS = 32  # of tables and lists within each other

_KEY_PART = r"""[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'"""
# A dotted key with too many parts.
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+(?:{_KEY_PART})[ \t]*+){{{MOST_LEVELS}}}")


def read_file(path: Path) -> dict[str, Any]:
    """The keys of a TOML file in any common encoding."""
    source = text.decode(text.read_bytes(path, LIMIT_MB), path)
    try:
        return _parse(str(path), source)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_cause(source, error)}") from None


def _cause(source: str, error: tomllib.TOMLDecodeError) -> str:
    """A space and a sentence, if the cause is a backslash or an odd character. Otherwise empty."""
    place = re.search(r"at line (\d+), column (\d+)", str(error))
    line = source.split("\n")[int(place[1]) - 1 if place else -1]
    found = line[int(place[2]) - 1 :][:1] if place else ""
    if not (found.isascii() or found.isalnum()):  # text from a PDF or a web page brings them
        name = unicodedata.name(found, "character").lower()
        return f" That is the {name} U+{ord(found):04X}. Delete it, or type a plain one instead."
    return f" {BACKSLASH_ADVICE}" if "\\" in line else ""


def parse_value(key: str, typed: str) -> Any:
    """A value from the command line: TOML if it is that, None for `none`, or else the text."""
    check_key(key)
    typed = typed.strip()
    if typed.lower() == "none":
        return None
    if key.endswith((".file", ".sha256")) and not typed.startswith(("'", '"')):
        return typed  # even if it looks like a number
    try:
        value = _parse(f"the value of {key}", f"value = {typed}")["value"]
    except tomllib.TOMLDecodeError:
        if typed.startswith(('"', "[", "{")) and "\\" in typed:
            raise InputError(f"{key}: {typed} is not valid TOML. {BACKSLASH_ADVICE}") from None
        try:
            return float(typed) if "." in typed else typed  # TOML lacks .5 and 5.
        except ValueError:
            return typed
    return value if isinstance(value, int | float | str | list | dict) else typed  # not dates


def check_key(key: str) -> None:
    """Refuse a dotted key of more than MOST_LEVELS parts."""
    if key.count(".") >= MOST_LEVELS:
        raise _too_deep(f"the key {key[:30]}...")


def check_depth(origin: str, keys: dict[str, Any]) -> None:
    """Refuse tables and lists that are nested more than MOST_LEVELS deep."""
    level: list[Any] = [keys]
    for _ in range(MOST_LEVELS):
        contents = (outer.values() if isinstance(outer, dict) else outer for outer in level)
        level = [item for items in contents for item in items if isinstance(item, dict | list)]
    if level:
        raise _too_deep(origin)


def _parse(origin: str, source: str) -> dict[str, Any]:
    if _LONG_KEY.search(source):  # tomllib's time and memory grow with the square of its parts
        raise _too_deep(origin)
    try:
        keys = tomllib.loads(source)
    except RecursionError:
        raise _too_deep(origin) from None
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:  # Python reads at most 4,300 digits
        raise InputError(f"{origin} holds a number that is too long.") from None
    check_depth(origin, keys)
    return keys


def _too_deep(origin: str) -> InputError:
    return InputError(f"{origin} is nested too deeply. The limit is {MOST_LEVELS} levels.")
