"""A run's summary: what ran, what was measured, and the theory beside it."""

import math
from collections.abc import Iterator, Sequence

from netsim.analysis.declaration import Scope
from netsim.analysis.fields import interval_key, keys_with_interval, keys_with_theory
from netsim.analysis.findings import Disagreement
from netsim.analysis.premises import Premises
from netsim.analysis.statistics import Fields, Summary
from netsim.errors import ResultWarning
from netsim.model.policy import Policy
from netsim.policies.built_in import DerivedPolicy
from netsim.runs.setup import Setup
from netsim.runs.solving import Theory
from netsim.theory.solution import Solution

_HALF_WIDTHS = 3.5  # an honest 95 % interval misses by this many in 2 of a million runs
_SLACK = 0.02  # relative, for the start from empty buffers and for an approximate theory


def premises_of(
    policy: Policy, theory: Theory | None, warnings: Sequence[ResultWarning]
) -> Premises:
    """`theory` describes the very network of the run, or is None."""
    premises = Premises(warnings=tuple(warnings))
    if isinstance(policy, DerivedPolicy):
        is_own_theory = theory is not None and theory.solution is policy.solution
        premises = premises._replace(
            zero_drift=policy.zero_drift and is_own_theory, queue_cap=policy.queue_cap
        )
    if theory is None:
        return premises
    return premises._replace(
        queue_noise=theory.queue_noise, warnings=(*warnings, *_warnings_on(theory.solution))
    )


def _warnings_on(solution: Solution) -> Iterator[ResultWarning]:
    if math.inf in (solution.energy_user1, solution.energy_user2, solution.energy_relay):
        yield ResultWarning(
            "by the theory, a node's mean energy is infinite: ever deeper fades take ever more "
            "power. The measured energy rises with the run's length. Limit the policy's powers."
        )


def whole_summary(
    measured: Summary, setup: Setup, engine: str, scope: Scope, solution: Solution | None
) -> Summary:
    """What was `measured`, after the fields that say what ran and before those of the theory."""
    values: Fields = {
        "slots": setup.slots,
        "seed": setup.seed,
        "warmup": setup.warmup,
        "engine": engine,
        "policy": setup.policy_name,
    }
    values |= measured.values
    for key in keys_with_theory(scope):
        values[f"theory_{key}"] = getattr(solution, key, None)
    values["region"] = solution.region if solution else None
    if scope.layout.packet or scope.layout.relays > 1:
        values["theory_approximate"] = bool(solution.approximate) if solution else None

    findings = list(measured.findings)
    if values["steady"] and (apart := _apart_from_theory(values, scope)):
        findings.append(Disagreement(apart))
    return Summary(values, findings, measured.lengths)


def _apart_from_theory(values: Fields, scope: Scope) -> dict[str, tuple[float, float]]:
    """The measured values that are further from their theory than chance explains, and that."""
    apart = {}
    for key in keys_with_interval(scope):
        theory = values.get(f"theory_{key}")
        half_width = values[interval_key(key)]
        if theory is None or half_width is None:
            continue
        if abs(values[key] - theory) > _HALF_WIDTHS * half_width + _SLACK * theory:
            apart[key] = values[key], theory
    return apart
