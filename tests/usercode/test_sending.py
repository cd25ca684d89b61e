"""A sweep works on copies of the user's code, and leaves libraries alone."""

import enum
import pickle
import sys
from types import ModuleType
from typing import NamedTuple

import pytest
from helpers import summary, unit_links
from pytest import approx

import netsim
from netsim.usercode.libraries import is_users
from netsim.usercode.sending import pack

SHARE = 1.0


class Sparing(netsim.User):
    def send(self, bits):
        return SHARE * bits


def alternate(state):
    return netsim.Decision(5 if state.slot % 2 else 1)


def test_a_class_still_follows_its_globals_after_a_sweep(monkeypatch):
    scenario, send = unit_links(slots=40, policy=alternate, user1=Sparing), Sparing.send
    assert netsim.sweep(scenario)["sum_rate"][0] == approx(0.5)
    assert Sparing.send is send
    monkeypatch.setitem(globals(), "SHARE", 0.1)
    assert summary(scenario)["sum_rate"] == approx(0.05)
    assert netsim.sweep(scenario)["sum_rate"][0] == approx(0.05)


def test_what_a_run_leaves_in_a_class_reaches_neither_the_caller_nor_the_next_run():
    class Counting(netsim.User):
        def send(self, bits):
            Counting.sent = getattr(Counting, "sent", 0) + 1
            return bits

    def measure(run):
        return {"sent": Counting.sent, "same": isinstance(run.nodes["user1"], Counting)}

    scenario = unit_links(slots=40, policy=alternate, user1=Counting)
    table = netsim.sweep(scenario, replications=3, jobs=1, measure=measure)
    assert table["sent"].tolist() == [20, 20, 20]
    assert table["same"].all()
    assert not hasattr(Counting, "sent")


class Limits(NamedTuple):
    most: float

    def share(self):
        return SHARE


class Side(enum.Enum):
    LEFT = 1

    def share(self):
        return SHARE


@pytest.mark.parametrize("value", [Limits(1.0), Side.LEFT])
def test_runs_share_one_copy_of_a_class_that_numba_compiles_for(value):
    method = type(value).share
    first, second = (pickle.loads(pack(value)) for _ in range(2))
    assert type(first) is type(second) is not type(value)
    assert type(value).share is method


@pytest.fixture
def judge(monkeypatch):
    """Whether a module that was imported from a file would count as the user's."""

    def judge(file):
        if not file.exists():
            file.parent.mkdir(parents=True, exist_ok=True)
            file.touch()
        monkeypatch.setitem(sys.modules, "on_trial", ModuleType("on_trial"))
        sys.modules["on_trial"].__file__ = str(file)
        return is_users("on_trial")

    return judge


@pytest.mark.parametrize(("stated", "imported"), [("opt", "cellar"), ("cellar", "opt")])
def test_a_standard_library_behind_a_link(tmp_path, monkeypatch, judge, stated, imported):
    (tmp_path / "cellar").mkdir()
    (tmp_path / "opt").symlink_to(tmp_path / "cellar")
    monkeypatch.setattr("sysconfig.get_path", lambda name: str(tmp_path / stated))
    assert not judge(tmp_path / imported / "collections" / "__init__.py")
    assert judge(tmp_path / "cellar_of_mine" / "rules.py")


def test_libraries_from_pythonpath(tmp_path, judge):
    assert not judge(tmp_path / "apps/SciPy/lib/python3.11/site-packages/scipy/stats/_stats.py")
    (tmp_path / "linked").symlink_to(netsim.__path__[0])
    assert not judge(tmp_path / "linked/errors.py")

    target = tmp_path / "target"  # as `pip install --target` leaves it
    (target / "lib-1.0.dist-info").mkdir(parents=True)
    (target / "lib-1.0.dist-info/RECORD").write_text("lib/core.py,sha256=0,0\n")
    (target / "mine.egg-info").mkdir()  # as `pip install -e` leaves the user's own project
    (target / "mine.egg-info/SOURCES.txt").write_text("mine/core.py\n")
    assert not judge(target / "lib/core.py")
    assert judge(target / "mine/core.py")
