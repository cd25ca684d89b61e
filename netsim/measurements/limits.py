"""How large a measurement file may be. A file is never unpacked beyond these limits."""

from netsim.errors import InputError

LIMIT_MB = 256
MOST_BYTES = LIMIT_MB * 10**6
MOST_ROWS = 10_000_000


def check_rows(what: object, rows: int) -> None:
    """Refuse a series or table, named `what` in the message, that has too many rows."""
    if rows > MOST_ROWS:
        raise InputError(f"{what} has {rows:,} rows. The limit is {MOST_ROWS:,}.")


def check_unpacked(what: object, size: int) -> None:
    """Refuse data, named `what` in the message, whose unpacked `size` in bytes is too large."""
    if size > MOST_BYTES:
        raise InputError(
            f"{what} unpacks to more than the limit of {LIMIT_MB} MB. Save the series alone."
        )
