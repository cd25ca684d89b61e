"""A tracked packet, as a researcher's code sees it."""

import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from netsim.errors import MisuseError
from netsim.model.records import TABLE_COLUMNS, Tag

_TAG_TYPES = frozenset({bool, int, float, str, type(None)})
_TAKEN_NAMES = frozenset(TABLE_COLUMNS)


class Tags(dict[str, Any]):
    """A dictionary that takes only what the table of packets can hold."""

    __slots__ = ()

    def __setitem__(self, name: str, value: object) -> None:
        if not isinstance(name, str) or not name:
            raise MisuseError(f"a tag's name must be text, not {reprlib.repr(name)}.")
        if name in _TAKEN_NAMES:
            raise MisuseError(f"the tag {name!r} has the name of a column of the table of packets.")
        dict.__setitem__(self, name, value if type(value) in _TAG_TYPES else _plain(name, value))

    # A dictionary's own methods would go round __setitem__.
    def update(self, *others: Any, **named: Any) -> None:
        for name, value in dict(*others, **named).items():
            self[name] = value

    def setdefault(self, name: str, default: object = None) -> Any:
        if name not in self:
            self[name] = default
        return self[name]

    def __ior__(self, other: Any) -> Self:  # type: ignore[override,misc]
        self.update(other)
        return self


def tags_of(given: Mapping[Any, Any]) -> Tags:
    """A checked copy of a researcher's dictionary."""
    tags = Tags()
    for name, value in given.items():
        tags[name] = value
    return tags


def _plain(name: str, value: Any) -> Tag:
    """The tag's value, with a NumPy scalar as Python's own. Refuses what cannot be saved."""
    item: Any = value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value
    if isinstance(item, bool | int | float | str):
        return item
    raise MisuseError(
        f"the tag {name!r} cannot be saved: it is {reprlib.repr(value)}. A tag is a real number, "
        "text, True, False or None. Keep anything else in your component, by packet.id."
    )


@dataclass(slots=True)
class History:
    """A packet's own fields, which only the queues change."""

    id: int  # unique in the run
    direction: int  # 12 or 21
    created: int  # the slot in which it reached its user
    tags: Tags  # the researcher's own values
    entered: int | None = None  # the slot in which it entered the relay
    relay: int | None = None  # the relay that it entered, from 1
    attempts: int = 0  # its transmissions on its present hop
    attempts_up: int = 0  # its transmissions on the first hop, once it has entered the relay


class Packet:
    """One packet of a run with `packets.track`. netsim makes it, and you may change only its tags.

    >>> class Remembering(netsim.Link):
    ...     def decodes(self, bits, snr):
    ...         for packet in self.packets:
    ...             packet.tags["last_snr"] = snr
    ...         return super().decodes(bits, snr)
    >>> scenario = netsim.Scenario(slots=50, packets={"track": True}, link1=Remembering)
    >>> "last_snr" in netsim.simulate(scenario).packets()
    True
    """

    __slots__ = ("_history",)
    _history: History

    def __init__(self, *_: object, **__: object) -> None:
        raise MisuseError(
            "only netsim makes packets. A Source returns a dictionary of tags for each."
        )

    @property
    def id(self) -> int:
        """A number that no other packet of the run has. Later packets have higher ones."""
        return self._history.id

    @property
    def direction(self) -> int:
        """12 or 21."""
        return self._history.direction

    @property
    def created(self) -> int:
        """The slot in which it reached its user.

        If the user always has data, it is the last slot in which the user sent it.
        """
        return self._history.created

    @property
    def entered(self) -> int | None:
        """The slot in which it entered the relay, or None before."""
        return self._history.entered

    @property
    def attempts(self) -> int:
        """How often it has been sent on its present hop. A transmission on the air counts too."""
        return self._history.attempts

    @property
    def tags(self) -> dict[str, Any]:
        """Your own numbers and text by name. Each becomes a column of `run.packets()`."""
        return self._history.tags

    def __setattr__(self, name: str, value: object) -> None:
        if name == "tags" and value is self.tags:  # as after `packet.tags |= {...}`
            return
        example = "name" if hasattr(self, name) else name
        raise MisuseError(
            f"a packet's {name!r} cannot be set. Only what its tags hold can be changed, as in "
            f"packet.tags[{example!r}] = ..."
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return packet_of, (self._history,)

    def __repr__(self) -> str:
        names = "id", "direction", "created", "entered", "attempts", "tags"
        return f"Packet({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"


def packet_of(history: History) -> Packet:
    """Make a packet. Its class refuses that, and any assignment, to a researcher's code."""
    packet = object.__new__(Packet)
    object.__setattr__(packet, "_history", history)
    return packet
