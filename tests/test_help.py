"""What help() and an editor show: docstrings with examples that run, and the scenario's keys."""

import ast
import doctest
import inspect
import itertools
import re

import matplotlib.pyplot as plt
import pytest
from helpers import ROOT

import netsim
from netsim.policies.catalogue import PolicyKeys
from netsim.scenario import checks

NAMES = [name for name in [*netsim.__all__, "RelayEnv"] if name != "__version__"]


def documented(name):
    """A public name's object, and its public methods and properties."""
    item = getattr(netsim, name)
    yield name, item
    for base in getattr(item, "__mro__", ()):
        if base.__module__.startswith("netsim"):
            for attribute, member in vars(base).items():
                member = getattr(member, "fget", getattr(member, "func", member))
                if not attribute.startswith("_") and inspect.isfunction(member):
                    yield f"{name}.{attribute}", member


@pytest.mark.filterwarnings("ignore::netsim.Notice")
@pytest.mark.parametrize("name", NAMES)
def test_every_public_name_has_a_docstring_whose_examples_run(name, here, monkeypatch):
    monkeypatch.setattr("webbrowser.open_new_tab", lambda url: True)
    for title, item in documented(name):
        assert item.__doc__, title
        test = doctest.DocTestParser().get_doctest(item.__doc__, {"netsim": netsim}, title, None, 0)
        assert doctest.DocTestRunner(verbose=False).run(test).failed == 0, title
    plt.close("all")


def meanings():
    """The docstring under each field of the scenario's tables, by the table's class and field."""
    found = {}
    files = [ROOT / "netsim/scenario/schema.py", ROOT / "netsim/measurements/link_keys.py"]
    for file in [*files, *ROOT.glob("netsim/policies/*.py")]:
        for table in ast.parse(file.read_text(encoding="utf-8")).body:
            body = table.body if isinstance(table, ast.ClassDef) else []
            for field, after in itertools.pairwise(body):
                if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr):
                    found[file.stem, table.name, field.target.id] = after.value.value
    return found


def rows_of_keys(table, prefix=""):
    """The manual's row for each key. A table that shares another's class is given only once."""
    for name, field in table.model_fields.items():
        owner = next(base for base in table.__mro__ if name in inspect.get_annotations(base))
        meaning = MEANINGS.get((owner.__module__.rpartition(".")[2], owner.__name__, name))
        inner = checks.table_in(field)
        assert meaning or inner, f"{prefix}{name} does not say what it means"
        if meaning and (owner.__name__ != "Part" or prefix == "controller."):
            yield f"| `{prefix}{name}` | {default_of(field)} | {meaning} |"
        if inner and name not in ("user2", "link2", "buffer1", "buffer2"):
            yield from rows_of_keys(inner, f"{prefix}{name}.")


def default_of(field):
    value = field.default
    if value is None or value == {}:
        return ""
    if isinstance(value, bool | str):
        return f"`{str(value).lower()}`" if isinstance(value, bool) else f'`"{value}"`'
    return f"{value:,}".removesuffix(".0")


MEANINGS = meanings()


def test_the_manual_lists_the_schemas_keys_defaults_and_meanings():
    def listed(page):
        text = (ROOT / "docs" / page).read_text(encoding="utf-8")
        section = text.partition("## Keys")[2].partition("\n## ")[0]
        return {row.split("`")[1]: row for row in re.findall(r"^\| `.*", section, re.M)}

    rows = {row.split("`")[1]: row for row in rows_of_keys(netsim.Scenario)}
    for key in listed("guides/measured.md"):  # that page has more to say about them
        del rows[key]
    assert listed("reference/scenarios.md") == rows


def test_no_policy_takes_anothers_key_or_gives_one_a_default():
    keys = [field for base in PolicyKeys.__bases__ for field in base.model_fields.items()]
    assert len(dict(keys)) == len(keys)
    assert all(field.default is None for _, field in keys)
