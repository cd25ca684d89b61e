"""B1 and B2, as users see and extend them. The bits themselves are in a Queue."""

from numbers import Real

from netsim.errors import MisuseError
from netsim.network.component import Component, PacketsField


class Buffer(Component):
    """A store of bits at the relay: B1 for user 1's, or B2 for user 2's.

    `size` (inf if unlimited), `level` and the last slot's `dropped` are in bits/symbol. It is
    first in, first out, unless it has a Discipline. If packets are tracked, `packets` holds them.
    Override `discard`, and put the class in the scenario's table `buffer1` or `buffer2`:

    >>> class Deadline(netsim.Buffer):
    ...     def discard(self):
    ...         return self.older_than(2)
    >>> netsim.simulate(netsim.Scenario(slots=500, buffer1=Deadline)).summary["delay_max_12"]
    3
    """

    packets = PacketsField()
    dropped: float

    @property
    def level(self) -> float:
        """The bits/symbol that it holds."""
        return self._netsim.queue.level

    @level.setter
    def level(self, _: object) -> None:
        raise MisuseError(
            "netsim sets a Buffer's `level` itself, so that every bit is counted. To drop bits, "
            "return them from discard(). Give an attribute of your own another name."
        )

    @property
    def size(self) -> float:
        """The bits/symbol that it can hold. Lowering it drops nothing."""
        return self._netsim.queue.size

    @size.setter
    def size(self, bits: float) -> None:
        if not hasattr(self, "_netsim"):
            raise MisuseError(
                "a Buffer's `size` comes from the scenario, and can be changed only from start() "
                "on. Give an attribute of your own another name."
            )
        if not (isinstance(bits, Real) and bits >= 0):
            raise MisuseError(
                f"{self.name}'s size must be bits/symbol from 0 to math.inf, not {bits!r}."
            )
        if self._netsim.now.number >= 0:
            self._netsim.states.of(0)  # so that they still show the room as the slot began
        self._netsim.queue.size = bits

    def discard(self) -> float:
        """Return how many of the oldest bits to drop. Asked in each slot, after its bits moved."""
        return 0.0

    def older_than(self, slots: int) -> float:
        """Return the bits held that entered more than `slots` slots before the current one."""
        context = self._netsim
        return float(context.queue.entered_before(context.now.number - slots))
