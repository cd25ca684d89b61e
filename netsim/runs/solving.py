"""Which theory describes a scenario: its policy's own, its Markov chain, or none."""

import math
import threading
from dataclasses import replace
from typing import NamedTuple

from cachetools import LRUCache, cached

from netsim.errors import InputError, Notice
from netsim.policies.built_in import DerivedPolicy
from netsim.policies.catalogue import DEFAULT
from netsim.runs.setup import Setup
from netsim.theory.chain import exact_analysis
from netsim.theory.chain.combining import Result
from netsim.theory.refusals import ImpossibleDecision, NoTheory, Overloaded
from netsim.theory.solution import Solution
from netsim.usercode.fingerprint import fingerprint


class Theory(NamedTuple):
    """What is known about the very network that a run simulates."""

    solution: Solution
    queue_noise: float  # the relative error of a run's mean queue, times sqrt(slots); 0 if unknown


def require_theory(setup: Setup) -> None:
    """Refuse what plainly has none, before its policy is derived in vain."""
    policy = setup.built_in
    if unknown := setup.beyond_theory():
        raise InputError(f"{unknown}, so there is no theory. Simulate it instead.")
    if not (_is_finite(setup) or (policy and policy.has_theory(setup.system))):
        raise InputError(
            f"policy.name: {setup.policy_name} has no theory here, so simulate it. With packets "
            "and finite buffers (packets.buffer), nearly any policy has one. Solving the policy "
            f"{DEFAULT} gives an upper bound on the rate."
        )


def theory_of(setup: Setup, built_in: DerivedPolicy | None) -> tuple[Solution, list[Notice]]:
    """The solution and its notices. `built_in` is the policy of `setup.built_in`."""
    require_theory(setup)
    if built_in and built_in.solution and _holds(setup, built_in):
        return built_in.solution, _notices_on(built_in.solution, setup)
    if _is_finite(setup):
        try:
            solution, notices, _ = _from_chain(setup, built_in, exact_analysis.FULL)
        except NoTheory as reason:
            fails_too = isinstance(reason, ImpossibleDecision | Overloaded)
            advice = "" if fails_too else " Simulate it instead."
            raise InputError(
                f"{setup.policy_name} has no exact analysis here: {reason}.{advice}"
            ) from reason.__cause__  # the policy's own exception, if it raised one
        return solution, notices
    assert built_in and built_in.solution
    premises = "the theory is for saturated users, unlimited buffers and built-in nodes."
    if built_in.solution.outage_probability is not None:  # that of another network would mislead
        raise InputError(f"{setup.policy_name} has no theory here, so simulate it: {premises}")
    return built_in.solution, [Notice(premises), *_notices_on(built_in.solution, setup)]


def _notices_on(solution: Solution, setup: Setup) -> list[Notice]:
    """On a built-in policy's own solution."""
    system, sentences = setup.system, []
    if system.delay_bound is not None and solution.violation_probability is None:
        sentences.append(
            f"the theory of {setup.policy_name} is no Markov chain here, so it has no "
            "violation_probability. A run measures it."
        )
    if solution.energy_relay is not None:
        users = solution.energy_user1 or 0.0, solution.energy_user2 or 0.0
        # No built-in policy exceeds a relay's own budget, so only the relays' sum matters.
        at_relays = [solution.energy_relay / system.relays] * system.relays
        sentences.append(system.overspending(*users, at_relays) or "")
    return [Notice(sentence) for sentence in sentences if sentence]


def theory_beside(setup: Setup, built_in: DerivedPolicy | None) -> Theory | None:
    """The theory to show beside a run, if it costs little to find."""
    if setup.has_custom_parts or setup.beyond_theory():
        return None
    if built_in and built_in.solution and _holds(setup, built_in):
        return Theory(built_in.solution, built_in.queue_noise)
    if not _is_finite(setup):
        return None
    return _small_chain(setup, built_in)


@cached(
    LRUCache(64),
    key=lambda setup, _: fingerprint((setup.system, setup.built_in, setup.own_policy)),
    lock=threading.Lock(),
)
def _small_chain(setup: Setup, built_in: DerivedPolicy | None) -> Theory | None:
    """The chain's theory, if it is quick to solve. The replications of a sweep's point share it."""
    try:
        found = _from_chain(setup, built_in, exact_analysis.SLIGHT)
    except NoTheory:  # also if the policy raises, in a state that the run never met
        return None
    return Theory(found.solution, found.chain.queue_noise(setup.system))


def _holds(setup: Setup, policy: DerivedPolicy) -> bool:
    """Whether the premises of a policy's own solution hold."""
    saturated = all(setup.system.saturated)
    return (
        saturated and not setup.has_custom_parts and min(setup.system.sizes) >= policy.least_buffer
    )


def _is_finite(setup: Setup) -> bool:
    """Whether the relays' queues take finitely many values."""
    return setup.system.packets.size > 0 and max(setup.system.sizes) < math.inf


def _from_chain(
    setup: Setup, built_in: DerivedPolicy | None, effort: exact_analysis.Effort
) -> Result:
    if setup.has_custom_parts:
        tables = ", ".join(code.table for code in setup.own_parts.values())
        raise NoTheory(
            f"custom nodes may keep any state ({tables}), so the queues alone are no Markov chain"
        )
    if built_in and built_in.coherence_slots > 1:
        raise NoTheory(
            "it follows the slot's number, and needs saturated users and room for a cycle"
        )
    found = exact_analysis.analyse(
        lambda: setup.policy(built_in), setup.system, setup.slots, effort
    )
    own = built_in and built_in.solution
    if own:  # its thresholds still explain its choices
        solution = replace(found.solution, mu1=own.mu1, mu2=own.mu2, thresholds=own.thresholds)
        return found._replace(solution=solution)
    return found
