"""The reasons why a network has no exact analysis."""

from netsim.errors import InputError


class NoTheory(InputError):
    """The exact analysis does not apply. The message says why, as a clause about the policy."""


class ImpossibleDecision(NoTheory):
    """The policy made a decision that a run would refuse too."""


class Overloaded(NoTheory):
    """A user's queue grows without end, so a run has no long-run result either."""


class TableTooLarge(NoTheory):
    """The table of decisions would have more situations than its `limit`."""

    def __init__(self, limit: float) -> None:
        super().__init__(
            f"it has over {limit:,} situations, which is the limit. Smaller buffers or a smaller "
            "packets.most make fewer"
        )
