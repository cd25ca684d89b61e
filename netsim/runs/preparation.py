"""Checks a scenario before the work starts, and collects what its user should be told."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from netsim.analysis.declaration import Scope
from netsim.errors import InputError, LockedPhase, Notice, Remark, ResultWarning, RunNotice
from netsim.network.component import Component
from netsim.network.roles import ROLES, places
from netsim.policies.catalogue import DEFAULT
from netsim.runs.link_models import links_of, wrap_warnings
from netsim.runs.repeating import checked_provenance, module_folders
from netsim.runs.setup import Setup, set_up
from netsim.runs.subclass_checks import misspelt_hooks
from netsim.runs.until import check_field
from netsim.scenario import schema, settings
from netsim.scenario.cross_checks import check_together
from netsim.scenario.scenario import Scenario, implied_keys
from netsim.usercode.finding import importable

ENGINES = ("auto", "simpy", "compiled")


class Prepared(NamedTuple):
    """A scenario that has passed every check that needs no run."""

    setup: Setup  # what its run is made from
    record: dict[str, Any]  # keys for its result's scenario: `provenance`, and each link's `sha256`
    notices: list[Notice]  # for the caller to show, or to leave out if they do not concern it


class _EngineRemark(Remark, RunNotice):
    """Says which engine was chosen. It is logged, not warned, and `solve` leaves it out."""


def prepare(scenario: Scenario, engine: str = "auto") -> Prepared:
    """Set a scenario up for this engine. InputError says what is wrong with it."""
    _check_scenario(scenario)
    if engine not in ENGINES:
        raise InputError(f"engine must be auto, simpy or compiled, not {engine!r}.")
    links = links_of(scenario)
    with importable(module_folders(scenario)):
        setup = set_up(scenario, links.models)
        provenance, differences = checked_provenance(scenario, links.hashes)
    components = {role: code.component(ROLES[role]) for role, code in setup.own_parts.items()}
    _check_until(setup, components)
    if setup.built_in:
        setup.built_in.check_laws(setup.system)
    notices = [
        *differences,
        *links.notices,
        *_policy_notices(setup),
        *_unused_snr(scenario),
        *_idle_disciplines(setup),
        *_known_warnings(setup),
    ]
    for role, component in components.items():
        notices += misspelt_hooks(component, ROLES[role])
    notices += _check_engine(setup, engine)
    warnings = tuple(notice for notice in notices if isinstance(notice, ResultWarning))
    record = links.hashes | {"provenance": provenance}
    return Prepared(replace(setup, warnings=warnings), record, notices)


def _check_scenario(scenario: Scenario) -> None:
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"expected a netsim.Scenario, not {scenario!r}. load_scenario reads a file."
        )
    keys = schema.settings_of(scenario)
    check_together(scenario, keys)  # a scenario with a sweep has put this off
    for key, value in settings.flatten(keys):
        if isinstance(value, str) and value.startswith(settings.IN_MEMORY):
            raise InputError(
                f"{key} was a Python object, {value}, and a saved result holds no code. "
                f"Pass it again with scenario.updated({{{key!r}: ...}}), or name it with --set."
            )


def _check_until(setup: Setup, components: Mapping[str, Component]) -> None:
    """Refuse a field that the run will not have. `components` are the user's, by role."""
    if setup.until is None:
        return
    columns = [
        f"{place.name}_{column}"
        for place in places(setup.system)
        if place.role in components
        for column in components[place.role].columns
    ]
    check_field(setup.until.field, Scope(setup.system, setup.has_custom_parts, columns))


def _check_engine(setup: Setup, engine: str) -> list[Notice]:
    """Refuse the compiled engine for what needs SimPy. With "auto", say why SimPy is taken."""
    cause = setup.needs_simpy()
    if cause is None or engine == "simpy":
        return []
    if engine == "compiled":
        raise InputError(f"{cause} runs only on SimPy, not on the compiled engine.")
    return [_EngineRemark(f"Running on SimPy, the slower engine, because of {cause}.")]


def _policy_notices(setup: Setup) -> Iterator[Notice]:
    """Where a built-in policy may not do what the user expects."""
    built_in = setup.built_in
    if built_in is None:
        return
    if setup.policy_decides:
        if caveat := built_in.caveat(setup.system):
            yield Notice(caveat)
        if setup.own_parts and (caveat := built_in.caveat_with_own_parts()):
            yield RunNotice(caveat)
    elif built_in.name != DEFAULT:
        yield RunNotice(
            f"the controller {setup.policy_name} makes the decisions, so the policy "
            f"{built_in.name} plays no part unless it asks Controller.decide. To run that "
            "policy, unset controller."
        )


def _unused_snr(scenario: Scenario) -> Iterator[Notice]:
    is_followed = any(key.endswith("power_db") for key in implied_keys(scenario))
    if scenario.snr_db is not None and not is_followed:
        yield Notice("snr_db has no effect, since every node has a power_db of its own.")


def _idle_disciplines(setup: Setup) -> Iterator[Notice]:
    """A discipline has nothing to choose between in a queue that holds one packet."""
    for j, size in enumerate(setup.system.user_sizes, 1):
        if f"user{j}_discipline" in setup.own_parts and size == setup.system.packet:
            yield RunNotice(
                f"user{j}.buffer holds one packet, and refuses a newer one before the discipline "
                "sees it. To keep the newer, leave the buffer out and drop the older in drops()."
            )


def _known_warnings(setup: Setup) -> Iterator[ResultWarning]:
    if locked := setup.locked_phase():
        advice = "The results hold for that phase alone. Only replications give an interval."
        yield LockedPhase(f"{locked}. {advice}")
    if setup.until is None:  # with `until`, the length is known only at the end
        yield from wrap_warnings(setup.system.links, setup.slots)
