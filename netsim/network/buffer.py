"""B1 and B2, as users see and extend them. The bits themselves are in a Queue."""

from netsim.network.component import Component, QueueField


class Buffer(Component):
    """A first-in, first-out store of bits at the relay: B1 for user 1's, or B2 for user 2's.

    `size` (inf if unlimited), `level` and the last slot's `dropped` are in bits/symbol. Override
    `discard`, and put the class in the scenario's table `buffer1` or `buffer2`:

    >>> class Deadline(netsim.Buffer):
    ...     def discard(self):
    ...         return self.older_than(2)
    >>> netsim.simulate(netsim.Scenario(slots=500, buffer1=Deadline)).summary["delay_max_12"]
    3
    """

    size = QueueField("size")
    level = QueueField("level", "To drop bits, return them from discard().")
    dropped: float

    def discard(self) -> float:
        """Return how many of the oldest bits to drop. Asked in each slot, after its bits moved."""
        return 0.0

    def older_than(self, slots: int) -> float:
        """Return the bits held that entered more than `slots` slots before the current one."""
        medium = self._medium
        return float(medium.queues[self.name].entered_before(medium.slot - slots))
