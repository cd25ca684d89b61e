"""B1 and B2, as users see and extend them. The bits themselves are in a Queue."""

from netsim.network.component import Component, PacketsField, QueueField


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

    size = QueueField("size")
    level = QueueField("level", "To drop bits, return them from discard().")
    packets = PacketsField()
    dropped: float

    def discard(self) -> float:
        """Return how many of the oldest bits to drop. Asked in each slot, after its bits moved."""
        return 0.0

    def older_than(self, slots: int) -> float:
        """Return the bits held that entered more than `slots` slots before the current one."""
        context = self.__netsim__
        assert context.queue is not None
        return float(context.queue.entered_before(context.now.number - slots))
