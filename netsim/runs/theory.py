"""Which theory describes a scenario: its policy's own, its Markov chain, or none."""

import math
from dataclasses import replace

from netsim.errors import InputError, Notice
from netsim.model.policy import Policy
from netsim.policies.catalogue import DEFAULT
from netsim.runs.setup import Setup
from netsim.theory import chain
from netsim.theory.solution import NoTheory, Solution
from netsim.usercode.fingerprint import fingerprint


def require_theory(setup: Setup) -> None:
    """Refuse what plainly has none, before its policy is derived in vain."""
    policy = setup.built_in
    if unknown := setup.beyond_theory():
        raise InputError(f"{unknown}, so there is no theory. Simulate it instead.")
    if not (_is_finite(setup) or (policy and policy.has_theory(setup.system))):
        raise InputError(
            f"policy.name: {setup.policy_name} has no theory here, so simulate it. With packets, "
            "finite buffers and independent slots, any policy without a memory has one. Solving "
            f"the policy {DEFAULT} gives an upper bound on the rate."
        )


def theory_of(setup: Setup, built_in: Policy | None) -> tuple[Solution, list[Notice]]:
    """The solution and its notices. `built_in` is the policy of `setup.built_in`."""
    require_theory(setup)
    if built_in and built_in.solution and _holds(setup, built_in):
        return built_in.solution, []
    if _is_finite(setup):
        try:
            return _from_chain(setup, built_in, chain.FULL), []
        except NoTheory as reason:
            raise InputError(
                f"{setup.policy_name} has no exact analysis here: {reason}. Simulate it instead."
            ) from None
    assert built_in and built_in.solution
    premises = "the theory is for saturated users, unlimited buffers and built-in nodes."
    if built_in.solution.outage_probability is not None:  # that of another network would mislead
        raise InputError(f"{setup.policy_name} has no theory here, so simulate it: {premises}")
    return built_in.solution, [Notice(premises)]


_recent: dict[str, Solution | None] = {}  # the replications of a sweep's point share one chain


def theory_beside(setup: Setup, built_in: Policy | None) -> Solution | None:
    """What theory says about this very network, if that costs little to find."""
    if built_in and built_in.solution and _holds(setup, built_in):
        return built_in.solution
    if setup.has_custom_parts or setup.beyond_theory() or not _is_finite(setup):
        return None
    if len(_recent) > 64:
        _recent.clear()
    key = fingerprint((setup.system, setup.built_in, setup.own_policy))
    if key not in _recent:
        try:
            _recent[key] = _from_chain(setup, built_in, chain.SLIGHT)
        except Exception:  # also the policy's own, in a state that the finished run never met
            _recent[key] = None
    return _recent[key]


def _holds(setup: Setup, policy: Policy) -> bool:
    """Whether the premises of a policy's own solution hold."""
    saturated = all(setup.system.saturated)
    return (
        saturated and not setup.has_custom_parts and min(setup.system.sizes) >= policy.least_buffer
    )


def _is_finite(setup: Setup) -> bool:
    """Whether the relays' queues take finitely many values."""
    return setup.system.packets.size > 0 and max(setup.system.sizes) < math.inf


def _from_chain(setup: Setup, built_in: Policy | None, effort: chain.Effort) -> Solution:
    if setup.has_custom_parts:
        raise NoTheory("custom nodes may keep any state, so the queues alone are no Markov chain")
    system = setup.system
    if built_in and built_in.coherence_slots > 1:
        raise NoTheory(
            "it follows the slot's number, and needs saturated users and room for a cycle"
        )
    found = chain.analyse(lambda: setup.policy(built_in), system, effort)
    own = built_in and built_in.solution
    if own:  # its thresholds still explain its choices
        return replace(found, mu1=own.mu1, mu2=own.mu2, thresholds=own.thresholds)
    return found
