"""The keys of a link that say how its file is read."""

from typing import Any, NamedTuple

from netsim.measurements.cells import plain

_GAPS = ("", "-", "na", "nan", "-nan", "n/a", "#n/a")


class Options(NamedTuple):
    """The link's keys of the same names. None stands for a key that is left out."""

    column: str | int | None = None  # a name, or a number from 1
    unit: str | None = None  # "db", "linear" or "loss-db"
    missing: tuple[float | str, ...] = ()  # the numbers and words that mark a gap
    decimal: str | None = None  # "." or ","
    where: tuple[tuple[str, Any], ...] = ()  # each a column, and the value that it must have
    sheet: str | None = None  # of a workbook, by name
    valid: tuple[float, float] | None = None  # the least and greatest value that is no gap

    @property
    def gap_words(self) -> set[str]:
        """The cells, in lower case, that stand for a missing value."""
        listed = (plain(word).strip().lower() for word in self.missing if isinstance(word, str))
        return {*_GAPS, *listed}
