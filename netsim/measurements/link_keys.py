"""The keys of a link that say how its file is read."""

from typing import Any, NamedTuple

from netsim.measurements.cells import plain

_GAPS = ("", "-", "na", "nan", "-nan", "n/a", "#n/a")


class Options(NamedTuple):
    """A link's keys of the same names. `where` holds the pairs of its table."""

    column: str | int | None = None
    unit: str | None = None
    missing: tuple[float | str, ...] = ()
    decimal: str | None = None
    where: tuple[tuple[str, Any], ...] = ()
    sheet: str | None = None
    valid: tuple[float, float] | None = None

    @property
    def gap_words(self) -> set[str]:
        """The cells, in lower case, that stand for a missing value."""
        listed = (plain(word).strip().lower() for word in self.missing if isinstance(word, str))
        return {*_GAPS, *listed}
