"""A run's summary: what ran, what was measured, and the theory beside it."""

from typing import Any

from netsim.analysis.statistics import Statistics
from netsim.model.policy import Policy
from netsim.runs.setup import Setup
from netsim.theory.solution import Solution


def summary_of(
    setup: Setup, engine: str, policy: Policy, theory: Solution | None, statistics: Statistics
) -> dict[str, Any]:
    """`theory` describes this very network, or is None."""
    premises_hold = theory is policy.solution
    measured = statistics.summary(zero_drift=policy.zero_drift and premises_hold)
    summary = {
        "slots": setup.slots,
        "seed": setup.seed,
        "warmup": setup.warmup,
        "engine": engine,
        "policy": setup.policy_name,
        "sum_rate": measured["sum_rate"],
        "sum_rate_ci": measured["sum_rate_ci"],
        "theory_sum_rate": theory.sum_rate if theory else None,
        "region": theory.region if theory else None,
    } | measured
    if setup.system.packet:
        summary["theory_outage_probability"] = theory.outage_probability if theory else None
        summary["theory_delay_mean"] = theory.delay_mean if theory else None
    if setup.system.packet or setup.system.relays > 1:
        summary["theory_approximate"] = bool(theory.approximate) if theory else None
    return summary
