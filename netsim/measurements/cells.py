"""The text of a cell: whether it is a number, and whether it is a wanted name."""

import re
import unicodedata
from collections.abc import Sequence

NUMBER = r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?"
SHEET_ERROR = r"#(?:N/A|NAME\?|[A-Z/0]+!)"  # such as #DIV/0!
_NUMBER = re.compile(NUMBER)
_TYPOGRAPHY = {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\ufeff": "", "\x1a": ""}


def is_number(cell: str) -> bool:
    """Whether a cell is one finite number, with a decimal point or a decimal comma."""
    return _NUMBER.fullmatch(cell) is not None


def plain(text: str) -> str:
    """The text with typographic minus signs, spaces and full-width characters as in ASCII."""
    for typographic, ordinary in _TYPOGRAPHY.items():
        text = text.replace(typographic, ordinary)
    if text.isascii():
        return text
    return re.sub("[\uff01-\uff5e]", lambda wide: chr(ord(wide[0]) - 0xFEE0), text)


def matches(names: Sequence[str], wanted: str) -> list[int]:
    """The indices of a name. Letter case and stray spaces matter only to tell two names apart."""
    folded = _folded(wanted)
    alike = [k for k, name in enumerate(names) if _folded(name) == folded]
    return [k for k in alike if names[k].strip() == wanted.strip()] or alike


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", plain(name)).casefold().split())
