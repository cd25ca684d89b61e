"""Finds the theory of the network that a run would simulate, or says why there is none.

A theory comes from one of two places. A built-in policy may have its own, from its derivation.
Otherwise, with packets and finite buffers, it is the Markov chain's.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import pandas as pd
from cachetools import LRUCache, cached

from netsim.errors import InputError, Notice
from netsim.policies.built_in import DerivedPolicy
from netsim.policies.catalogue import DEFAULT
from netsim.runs.setup import Setup
from netsim.theory.chain import exact_analysis
from netsim.theory.chain.combining import Result
from netsim.theory.chain.decision_rows import decision_rows
from netsim.theory.chain.limits import Effort
from netsim.theory.refusals import ImpossibleDecision, NoTheory, Overloaded, TableTooLarge
from netsim.theory.solution import Solution
from netsim.usercode.fingerprint import fingerprint


class Theory(NamedTuple):
    """The theory that is shown beside a run."""

    solution: Solution  # of the very network that the run simulates
    queue_noise: float  # the relative error of a run's mean queue, times sqrt(slots); 0 if unknown


def require_theory(setup: Setup) -> None:
    """Refuse a network that has no theory, as far as that shows before its policy is derived."""
    if reason := _why_no_theory(setup):
        raise InputError(reason)


def theory_of(setup: Setup, built_in: DerivedPolicy | None) -> tuple[Solution, list[Notice]]:
    """The solution and its notices. `built_in` was derived from `setup.built_in`."""
    require_theory(setup)
    if _has_own_theory(setup):
        assert built_in
        if not built_in.solution:
            raise InputError(
                f"{setup.policy_name} has no theory here: its queues need too many states, so it "
                "is tuned on pilot runs. Simulate it instead, or use fewer and larger packets."
            )
        return built_in.solution, [*built_in.notices, *_notices_on(built_in.solution, setup)]
    with _explaining_refusals(setup):
        found = _from_chain(setup, built_in, exact_analysis.FULL)
    return found.solution, found.notices


def require_decisions(setup: Setup) -> None:
    """As `require_theory`, for a table of decisions."""
    system = setup.system
    policy = setup.built_in
    if system.relays > 1:
        reason = f"a table of decisions is for one relay, and relay.count is {system.relays}."
    elif not system.packet:
        reason = "a table of decisions needs packets, and finite buffers. Set packets.buffer."
    elif policy and policy.follows_slot_number():
        reason = f"{policy.name} follows the slot's number, so it has no table of decisions."
    elif max(system.sizes) == math.inf and not _bounds_its_queues(setup):
        reason = "a table of decisions needs finite buffers at the relay. Set packets.buffer."
    else:
        require_theory(setup)
        return
    raise InputError(f"{reason} A run's trace shows the decisions of any policy.")


def _bounds_its_queues(setup: Setup) -> bool:
    """Whether the policy's own theory heeds the queues, and so keeps them finite."""
    policy = setup.built_in
    return bool(policy and _has_own_theory(setup) and policy.least_buffer(setup.system) == 0)


def decisions_of(
    setup: Setup, built_in: DerivedPolicy | None
) -> tuple[Solution, list[Notice], pd.DataFrame]:
    """What `theory_of` gives, and the table of decisions."""
    own_theory = theory_of(setup, built_in) if _has_own_theory(setup) else None
    effort = exact_analysis.FOR_TABLE
    with _explaining_refusals(setup):
        found = _from_chain(setup, built_in, effort)
        table = decision_rows(found, effort.situations)
    solution, notices = own_theory or (found.solution, found.notices)
    return solution, notices, table


@contextmanager
def _explaining_refusals(setup: Setup) -> Iterator[None]:
    """Turn the clause of a NoTheory into a whole message, with advice."""
    try:
        yield
    except TableTooLarge as reason:
        raise InputError(f"{setup.policy_name} has no table of decisions here: {reason}.") from None
    except NoTheory as reason:
        message = f"{setup.policy_name} has no exact analysis here: {reason}."
        raised = reason.__cause__  # the policy's own exception, if it raised one
        if setup.own_policy and (advice := setup.own_policy.advice_on(raised)):
            message += f" {advice}"
        elif not isinstance(reason, ImpossibleDecision | Overloaded):  # those spoil a run too
            message += " Simulate it instead."
        raise InputError(message) from raised


def theory_beside(setup: Setup, built_in: DerivedPolicy | None) -> Theory | None:
    """The theory to show beside a run, if there is one that costs little to find."""
    if _why_no_theory(setup):
        return None
    if _has_own_theory(setup):
        assert built_in
        return Theory(built_in.solution, built_in.queue_noise) if built_in.solution else None
    return _small_chain(setup, built_in)


def _why_no_theory(setup: Setup) -> str | None:
    """A message that says what stands in the way and what would have a theory, or None."""
    if setup.own_parts:
        keys = ", ".join(f"{code.table}.node" for code in setup.own_parts.values())
        return (
            f"there is no theory with your own classes ({keys}), which may do anything. "
            "Simulate it instead, or leave them out to solve the built-in network."
        )
    if setup.asks_network:
        return (
            "the policy reads `network`, which only a run has, so there is no theory. "
            "Simulate it instead."
        )
    if locked := setup.locked_phase():
        return f"{locked}, so there is no theory. Simulate it instead."
    if _has_own_theory(setup):
        return None
    if not _may_have_chain(setup):
        return _what_would_have_theory(setup)
    if reason := exact_analysis.why_no_chain(setup.system):
        return f"{setup.policy_name} has no exact analysis here: {reason}. Simulate it instead."
    return None


def _what_would_have_theory(setup: Setup) -> str:
    """The refusal of a policy that has neither a theory of its own here nor a chain."""
    system = setup.system
    policy = setup.built_in
    if policy and policy.has_theory(system):
        least = policy.least_buffer(system)
        room = "unlimited buffers" if least == math.inf else f"buffers of {least:g} bits/symbol"
        sentences = [
            f"{policy.name} has no theory with {' and '.join(_unmet_premises(setup))}, so simulate "
            f"it. Its own theory needs users who always have data, and {room}."
        ]
    else:
        sentences = [
            f"policy.name: {setup.policy_name} has no theory here, so simulate it. Without traffic "
            f"and with unlimited buffers, solving {DEFAULT} gives an upper bound on the rate."
        ]
    if policy and policy.follows_slot_number():
        sentences.append("The exact analysis cannot take a policy that follows the slot's number.")
    else:
        sentences.append(
            "The exact analysis needs packets and finite buffers (packets.buffer), with "
            "independent or Markov fading. With traffic or Markov links, it is for one relay."
        )
    return " ".join(sentences)


def _has_own_theory(setup: Setup) -> bool:
    """Whether the policy's derivation gives a solution that holds for this network."""
    policy = setup.built_in
    return policy is not None and policy.has_theory(setup.system) and not _unmet_premises(setup)


def _unmet_premises(setup: Setup) -> list[str]:
    """What the network has that the built-in policy's own theory ignores."""
    assert setup.built_in
    unmet = []
    if not (all(setup.system.saturated) or setup.built_in.heeds_traffic()):
        unmet.append("traffic")
    if (size := min(setup.system.sizes)) < setup.built_in.least_buffer(setup.system):
        unmet.append(f"a relay's buffer of {size:g} bits/symbol")
    return unmet


def _may_have_chain(setup: Setup) -> bool:
    """Whether the relays' queues take finitely many values, and the policy may go by them alone."""
    if setup.built_in and setup.built_in.follows_slot_number():
        return False
    return setup.system.packet > 0 and max(setup.system.sizes) < math.inf


def _notices_on(solution: Solution, setup: Setup) -> list[Notice]:
    """What a reader of a built-in policy's own solution should know."""
    system = setup.system
    notices = []
    if system.delay_bound is not None and solution.violation_probability is None:
        lacking = (
            f"the theory of {setup.policy_name} is no Markov chain here, so it has no "
            "violation_probability. A run measures it."
        )
        notices.append(Notice(lacking))
    if solution.energy_relay is not None:
        users = solution.energy_user1 or 0.0, solution.energy_user2 or 0.0
        # No built-in policy exceeds a relay's own budget, so only the relays' sum matters.
        at_relays = [solution.energy_relay / system.relays] * system.relays
        if excess := system.overspending(*users, at_relays):
            notices.append(Notice(excess))
    return notices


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


def _from_chain(setup: Setup, built_in: DerivedPolicy | None, effort: Effort) -> Result:
    found = exact_analysis.analyse(
        lambda: setup.policy(built_in), setup.system, setup.slots, effort
    )
    own = built_in and built_in.solution
    if own:  # the policy still decides by these thresholds
        solution = replace(found.solution, mu1=own.mu1, mu2=own.mu2, thresholds=own.thresholds)
        return found._replace(solution=solution)
    return found
