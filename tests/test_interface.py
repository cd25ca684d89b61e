"""The released interfaces, by commit. data/interface.json may gain one, but never change one."""

import dataclasses
import inspect
import json
import typing

import pytest
import typer
from helpers import ROOT
from pydantic import BaseModel

import netsim
from netsim.cli.commands import app

RELEASES = json.loads((ROOT / "tests" / "data" / "interface.json").read_text())
COMPONENTS = "User", "Relay", "Buffer", "Controller", "Selector", "Link", "Source", "Discipline"
CLASSES = "State", "Decision", "Solution", "SweepError", "RelayEnv"


def parameters(function):
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def signatures():
    found = {}
    for name in *netsim.__all__, "RelayEnv":
        item = getattr(netsim, name)
        if inspect.isfunction(item) or name in CLASSES:
            found[name] = parameters(item)
        for attribute, method in inspect.getmembers(item, inspect.isfunction):
            if not attribute.startswith("_") and method.__module__.startswith("netsim"):
                found[f"{name}.{attribute}"] = parameters(method)
    return found


def keys(table, prefix=""):
    for name, field in table.model_fields.items():
        kinds = field.annotation, *typing.get_args(field.annotation)
        tables = [k for k in kinds if type(k) is type(BaseModel)]
        if tables:
            yield from keys(tables[0], f"{prefix}{name}.")
        else:
            yield prefix + name, repr(field.default)


def node_names(kind):
    declared = {name for base in kind.__mro__ for name in inspect.get_annotations(base)}
    return sorted(name for name in declared | set(dir(kind)) if not name.startswith("__"))


def present():
    commands = typer.main.get_command(app).commands
    return {
        "names": sorted(netsim.__all__),
        "signatures": signatures(),
        "commands": {n: [o for p in c.params for o in p.opts] for n, c in commands.items()},
        "keys": dict(keys(netsim.Scenario)),
        "nodes": {name: node_names(getattr(netsim, name)) for name in COMPONENTS},
    }


@pytest.fixture(params=RELEASES)
def released(request):
    return RELEASES[request.param]


def test_names_commands_and_keys_remain(released):
    now = present()
    assert set(released["names"]) <= set(now["names"])
    assert released["keys"].items() <= now["keys"].items()
    for command, flags in released["commands"].items():
        assert set(flags) <= set(now["commands"][command])


def test_signatures_gain_only_optional_parameters(released):
    now = signatures()
    for name, old in released["signatures"].items():
        by_position = [p for p in old if p[1] != "KEYWORD_ONLY"]
        assert now[name][: len(by_position)] == by_position, name
        assert all(p in now[name] for p in old), name
        assert all(p[2] != "required" for p in now[name] if p not in old), name


def test_state_and_decision_gain_fields_only_at_their_ends(released):
    decision = [field.name for field in dataclasses.fields(netsim.Decision)]
    for name, fields in ("State", list(netsim.State._fields)), ("Decision", decision):
        old = [parameter[0] for parameter in released["signatures"][name]]
        assert fields[: len(old)] == old


def test_the_components_keep_their_public_names(released):
    for name, old in released["nodes"].items():
        public = {attribute for attribute in old if not attribute.startswith("_")}
        assert public <= set(node_names(getattr(netsim, name)))
