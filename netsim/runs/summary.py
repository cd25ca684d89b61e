"""A run's summary: what ran, what was measured, and the theory beside it."""

import math
from typing import Any

from netsim.analysis.fields import interval_key
from netsim.analysis.notes import not_steady, with_flaws
from netsim.analysis.statistics import Statistics
from netsim.model.policy import Policy
from netsim.policies.built_in import DerivedPolicy
from netsim.runs.setup import Setup
from netsim.runs.solving import Theory
from netsim.theory.solution import Solution

_COMPARED = "sum_rate", "delay_mean", "outage_probability", "violation_probability"
_WITH_TRAFFIC = "total_delay_mean", "total_violation_probability", "loss_probability"
_AGES = "age_mean_12", "age_mean_21"
_HALF_WIDTHS = 3.5  # an honest 95 % interval misses by this many in 2 of a million runs
_SLACK = 0.02  # relative, for the start from empty buffers and for an approximate theory
_MIXED = 0.1  # the most relative error of the mean queue
_ENDLESS_ENERGY = (
    "by the theory, a node's mean energy is infinite: ever deeper fades take ever more power. "
    "The measured energy rises with the run's length. Limit the policy's powers."
)


def summary_of(
    setup: Setup, engine: str, policy: Policy, theory: Theory | None, statistics: Statistics
) -> dict[str, Any]:
    """`theory` describes this very network, or is None."""
    system, solution = setup.system, theory.solution if theory else None
    drifts = isinstance(policy, DerivedPolicy) and policy.zero_drift and solution is policy.solution
    measured = statistics.summary(zero_drift=drifts)
    summary = {
        "slots": setup.slots,
        "seed": setup.seed,
        "warmup": setup.warmup,
        "engine": engine,
        "policy": setup.policy_name,
        "sum_rate": measured["sum_rate"],
        "sum_rate_ci": measured["sum_rate_ci"],
        "theory_sum_rate": solution.sum_rate if solution else None,
        "region": solution.region if solution else None,
    } | measured
    shown = ["outage_probability", "delay_mean"] if system.packet else []
    if system.delay_bound is not None:
        shown.append("violation_probability")
    shown += [name for name in _WITH_TRAFFIC if system.packet and name in summary]
    if system.packet and system.relays == 1:
        shown += _AGES
    summary |= {f"theory_{name}": getattr(solution, name, None) for name in shown}
    if system.packet or system.relays > 1:
        summary["theory_approximate"] = bool(solution.approximate) if solution else None

    # A theory that is no chain knows nothing of how long the fading's memory delays the long run.
    is_judge = theory and (theory.queue_noise or not system.has_memory)
    if theory and is_judge and theory.solution.delay_mean and summary["steady"]:
        if note := _why_not_mixed(summary, theory):
            summary = not_steady(summary, note)
        elif note := _disagreement(summary, theory.solution):
            summary["note"] = note
    if solution and math.inf in (
        solution.energy_user1,
        solution.energy_user2,
        solution.energy_relay,
    ):
        return with_flaws(summary, [_ENDLESS_ENERGY])
    return summary


def _why_not_mixed(summary: dict[str, Any], theory: Theory) -> str | None:
    """A note if the chain says that the mean queue is far less certain than the run makes it look.

    A short run whose own interval is wide enough needs none.
    """
    error = theory.queue_noise / math.sqrt(summary["slots"] - summary["warmup"])
    delay = "total_delay_mean" if theory.solution.total_delay_mean else "delay_mean"
    claimed = (summary[f"{delay}_ci"] or 0.0) / getattr(theory.solution, delay)
    if error < max(_MIXED, 2 * claimed):
        return None
    needed = (theory.queue_noise / _MIXED) ** 2
    return (
        "This run is too short for the queues to have found their level, so the delays describe "
        f"only this run. By the Markov chain, that takes some {needed:.0e} slots."
    )


def _disagreement(summary: dict[str, Any], solution: Solution) -> str | None:
    """A note on the measured values that are further from the theory than chance explains."""
    findings = []
    for name in _COMPARED + _WITH_TRAFFIC + _AGES:
        exact, half_width = getattr(solution, name), summary.get(interval_key(name))
        if exact is None or half_width is None:
            continue
        if abs(summary[name] - exact) > _HALF_WIDTHS * half_width + _SLACK * exact:
            findings.append(f"{name} is {summary[name]:.4g} against {exact:.4g}")
    if not findings:
        return None
    return (
        f"This run disagrees with its theory: {', and '.join(findings)}. It may be too short to "
        "have met the rare slots that shape the long run. If a far longer run disagrees too, the "
        "policy depends on something that the theory missed."
    )
