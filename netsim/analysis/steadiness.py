"""The sentence that says why a run is not steady."""

from collections.abc import Mapping

from netsim.analysis import batches
from netsim.model.links import Array

ZERO_DRIFT = (
    "This policy holds its queues at zero drift, so they never settle: the delay grows with the "
    "run's length, and the rate falls short of the theory by the backlog."
)
MOST_NAMED = 4  # queues in one list; 64 relays have 128


def why_not_steady(slots: Array, queues: Mapping[str, batches.Tally]) -> str | None:
    """Which of the named queues have not settled, or None if all have. `slots` is by batch."""
    if slots.sum() < batches.FEWEST_SLOTS:
        return f"Fewer than {batches.FEWEST_SLOTS} slots cannot show that the queues settle."
    growing, wandering, stuck = [], [], []
    for name, tally in queues.items():
        if batches.has_settled(slots, tally):
            is_buffer = name.startswith("B")  # a user can send in the slot of an arrival
            if is_buffer and batches.is_stuck(slots, tally):
                stuck.append(name)
        elif growth := batches.growth(slots, tally):
            growing.append(f"{name} grows by {growth:.3g} bits/symbol per slot")
        else:
            wandering.append(name)

    findings = []
    if growing:
        findings.append(_listed(growing, "other queues grow too"))
    if len(wandering) == 1:
        findings.append(f"{wandering[0]} wanders, and has not settled in this run")
    elif wandering:
        names = _listed(wandering, "other queues")
        findings.append(f"{names} wander, and have not settled in this run")
    if stuck:
        findings.append(f"bits in {_listed(stuck, 'other buffers')} hardly ever leave")
    if not findings:
        return None
    text = ". ".join(finding[0].upper() + finding[1:] for finding in findings)
    return f"{text}, so the delays describe this run's length."


def _listed(items: list[str], others: str) -> str:
    """As in "a, b and c". A long list ends in a count of the `others`."""
    if len(items) > MOST_NAMED:
        items = [*items[: MOST_NAMED - 1], f"{len(items) - MOST_NAMED + 1} {others}"]
    if len(items) == 1:
        return items[0]
    return f"{', '.join(items[:-1])} and {items[-1]}"
