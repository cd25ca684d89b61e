"""Mistakes in a user's subclass that would otherwise pass in silence."""

import difflib
import inspect
from collections.abc import Iterator

from netsim.errors import InputError, Notice, RunNotice
from netsim.network.component import Component, QueueField


def refuse_taken_names(table: str, part: Component, kind: type[Component]) -> None:
    """Refuse a new component that has an attribute which netsim would overwrite."""
    declared = [name for base in kind.__mro__ for name in inspect.get_annotations(base)]
    declared += [name for name, member in vars(kind).items() if isinstance(member, QueueField)]
    for name in declared:
        is_own = inspect.getattr_static(part, name, None) is not getattr(kind, name, None)
        if name != "columns" and not name.startswith("_") and (is_own or name in vars(part)):
            raise InputError(
                f"{table}.node: netsim.{kind.__name__} sets the attribute {name!r} "
                "itself, which would overwrite yours. Give yours another name."
            )


def misspelt_hooks(part: Component, kind: type[Component]) -> Iterator[Notice]:
    """A notice for each method whose name is almost that of one which is not overridden."""
    own = type(part)
    inherited = [
        name
        for name, method in inspect.getmembers(kind, inspect.isfunction)
        if not name.startswith("_") and getattr(own, name) is method
    ]
    for name, _ in inspect.getmembers(own, inspect.isfunction):
        near = difflib.get_close_matches(name.lower(), inherited, n=1, cutoff=0.85)
        if near and not hasattr(kind, name) and not name.startswith("_"):
            yield RunNotice(
                f"{own.__name__} has a method {name}(), which netsim never calls. "
                f"Did you mean {near[0]}()?"
            )
