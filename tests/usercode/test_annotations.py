"""From Python 3.14, annotations are worked out when they are first read, and then kept."""

import sys

import pytest
from helpers import summary, unit_links

from netsim import Scenario
from netsim.usercode.finding import Finder
from netsim.usercode.fingerprint import fingerprint

SOURCE = """
import typing
import netsim

class Limits(typing.NamedTuple):
    most: float = 0.5

class Listen:
    limits: Limits = Limits()

    def __call__(self, state):
        return netsim.Decision(1, rate1=self.limits.most)

def listen(state: netsim.State, most: float = 0.5):
    return netsim.Decision(1, rate1=most)
"""


@pytest.fixture
def found(tmp_path):
    def find(source, name):
        (tmp_path / "mine.py").write_text(source)
        return Finder().find("policy", f"{tmp_path}/mine.py:{name}")

    return find


def test_neither_reading_them_nor_a_comment_changes_a_digest(found):
    kind = found(SOURCE, "Listen")
    scenario, digest = Scenario(policy=kind()), fingerprint(kind)
    assert scenario == scenario
    assert list(kind.__annotations__) == ["limits"]
    assert digest == fingerprint(kind) == fingerprint(found(f"# A comment\n{SOURCE}", "Listen"))


@pytest.mark.parametrize("name", ["Listen", "listen"])
def test_editing_them_does_since_they_convert_the_parameters(found, name):
    edited = SOURCE.replace("most: float", "most: int")
    assert fingerprint(found(SOURCE, name)) != fingerprint(found(edited, name))


@pytest.mark.skipif(sys.version_info < (3, 14), reason="the file itself would fail")
def test_one_may_name_what_was_never_imported(found):
    policy = found(SOURCE.replace("netsim.State", "State"), "listen")
    assert summary(unit_links(slots=10, policy=policy), "simpy")["backlog_1"] == 5
