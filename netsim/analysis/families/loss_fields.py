"""What did not get through: bits that were refused or dropped, and those sent in vain."""

from netsim.analysis.declaration import PACKETS, SLOTS, Estimate, Family, Field, Need, Results
from netsim.analysis.delay import Followed
from netsim.analysis.estimators import share_of_bits
from netsim.analysis.families.queue_fields import queue_columns
from netsim.analysis.sums import Sums
from netsim.model.blocks import Log
from netsim.model.columns import BITS
from netsim.model.modes import DIRECTIONS

CAN_LOSE = Need(
    "your own components, a user's buffer or tracked packets",
    lambda scope: scope.layout.can_lose(scope.own_parts),
)
LOSS = Field(
    "Loss probability",
    key="loss_probability",
    needs=(CAN_LOSE,),
    interval=True,
    theory=(CAN_LOSE, PACKETS),
    probability=True,
    needs_steady=True,  # a buffer that is still filling will lose more than it has so far
)
ALL_GOALS = Need(
    "the policy mdp and a user's buffer",
    lambda scope: scope.layout.has_all_goals and scope.layout.has_user_buffer,
)
LOSS_OF_EACH = LOSS._replace(
    title="  of each direction",
    label=LOSS.title,
    key="",
    each="loss_probability_{d}",
    needs=(ALL_GOALS,),
    theory=(ALL_GOALS,),
    two_way=True,
)
IN_VAIN = Field("Sent in vain", SLOTS, each="outages_{d}", hide_zero=True)
DROPPED = Field("Dropped", BITS, each="dropped_{d}", hide_zero=True)


class Losses(Family):
    """A log has the columns that this reads only where they can be other than 0."""

    fields = LOSS, LOSS_OF_EACH, DROPPED, IN_VAIN

    def add(self, log: Log, followed: Followed, sums: Sums) -> None:
        for j in DIRECTIONS:
            for column in f"outage{j}", f"drop{j}", f"user_drop{j}":
                if column in log:
                    sums.add(column, log[column])

    def results(self, sums: Sums) -> Results:
        results: Results = {}
        losses = []
        for j in DIRECTIONS:
            dropped = [column for column in (f"drop{j}", f"user_drop{j}") if column in sums]
            losses += dropped
            in_vain = f"outage{j}"
            results[IN_VAIN.key_of(j)] = int(sums.count(in_vain)) if in_vain in sums else 0
            results[DROPPED.key_of(j)] = float(sums.of(*dropped).sum())
            if LOSS_OF_EACH.exists(self.scope):
                loss = self._loss(sums, dropped, [f"out{j}"])
                is_saturated = self.layout.saturated[j - 1]
                results[LOSS_OF_EACH.key_of(j)] = Estimate(None) if is_saturated else loss
        if LOSS.exists(self.scope):
            results[LOSS.key] = self._loss(sums, losses, ["out1", "out2"])
        return results

    def _loss(self, sums: Sums, lost: list[str], delivered: list[str]) -> Estimate:
        """The share of the bits in the columns `lost`, among those and the `delivered` ones."""
        queues = queue_columns(self.layout)
        return share_of_bits(sums, self.layout, sums.of(*lost), [*lost, *delivered], queues)
