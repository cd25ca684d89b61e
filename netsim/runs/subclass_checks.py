"""Mistakes in a user's subclass that would otherwise pass in silence."""

import difflib
import inspect
from collections.abc import Iterator

from netsim.errors import InputError, Notice, RunNotice
from netsim.network.component import Component
from netsim.network.controller import Selector
from netsim.network.discipline import Discipline
from netsim.network.roles import ROLES

_KINDS = *dict.fromkeys(ROLES.values()), Selector


def refuse_taken_names(table: str, part: Component, kind: type[Component]) -> None:
    """Refuse a new component that has an attribute which netsim would overwrite."""
    declared = [name for base in kind.__mro__ for name in inspect.get_annotations(base)]
    declared += [name for name, member in vars(kind).items() if isinstance(member, property)]
    for name in declared:
        is_own = inspect.getattr_static(part, name, None) is not getattr(kind, name, None)
        if name != "columns" and not name.startswith("_") and (is_own or name in vars(part)):
            raise InputError(
                f"{table}.node: netsim.{kind.__name__} sets the attribute {name!r} "
                "itself, which would overwrite yours. Give yours another name."
            )


def misspelt_hooks(part: Component, kind: type[Component]) -> Iterator[Notice]:
    """A notice for each method that looks meant for netsim to call, but never will be.

    Its name is that of another kind of component's method, or nearly one of this kind's.
    """
    own = type(part)
    inherited = [
        name
        for name, method in inspect.getmembers(kind, inspect.isfunction)
        if not name.startswith("_") and getattr(own, name) is method
    ]
    of_a_discipline = {"rank", "drops", "drops_before_sending", "start", "end_slot"}
    overrides_nothing = kind is Discipline and of_a_discipline <= set(inherited)
    for name, _ in inspect.getmembers(own, inspect.isfunction):
        owners = [other for other in _KINDS if inspect.isfunction(getattr(other, name, None))]
        is_helper = name.startswith("_") or name == "older_than"  # netsim calls that on no class
        if is_helper or hasattr(kind, name) or isinstance(part, tuple(owners)):
            continue
        never = f"{own.__name__} has a method {name}(), which netsim never calls"
        if owners:
            homes = " or a ".join(f"netsim.{other.__name__}" for other in owners)
            yield RunNotice(f"{never} on a {kind.__name__}. It belongs on a {homes}.")
        elif near := difflib.get_close_matches(name.lower(), inherited, n=1, cutoff=0.85):
            yield RunNotice(f"{never}. Did you mean {near[0]}()?")
        elif overrides_nothing:
            yield RunNotice(f"{never}. A Discipline works through rank() and drops().")
