"""A user's policy is compiled alone, and called from a loop that is kept on disk."""

from typing import NamedTuple

import numpy as np
import pytest
from helpers import summary, unit_links

import netsim
from netsim import Decision
from netsim.compiled.rules import compiled_with
from netsim.model.policy import Policy
from netsim.model.state import State

_ask = None


def mode_chosen(params, slot):
    """A small loop of this file's own, so that the test finds none on disk."""
    state = State(slot, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.5, 0.0, 0.0, 9.0, 9.0, 9.0, 9.0, 0, 0)
    return _ask(state, 1, params).mode


class Secret(NamedTuple):
    mode: int


def test_policies_share_one_loop_on_disk_which_holds_nothing_of_theirs(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))  # NUMBA_CACHE_DIR sets this

    def secret_sum(state, step):
        return Decision(state.slot + step)

    def secret_product(state, relay, step):
        return Decision(state.slot * step + relay)

    def secret_field(state, given):
        return Decision(given.mode)

    policies = (
        Policy(secret_sum, (1,)),
        Policy(secret_product, (2,), context=("relay",)),
        Policy(secret_field, (Secret(4),)),
    )
    assert [compiled_with(mode_chosen, policy)(2) for policy in policies] == [3, 5, 4]
    (kept,) = [file for file in tmp_path.rglob("*.kernel") if b"mode_chosen" in file.read_bytes()]
    assert b"secret" not in kept.read_bytes().lower()


def divides(state, table):
    return Decision(1, rate1=table[state.slot // 300] / (state.slot - 250) ** 2)


def looks_up(state, table):
    return Decision(1, rate1=table[state.slot // 300])


def objects(state, table):
    if state.slot == 17_000:
        raise ValueError("not now:", state.slot)
    return Decision(1)


@pytest.mark.parametrize(
    ("rule", "kind", "slot"),
    [(divides, ZeroDivisionError, 250), (looks_up, IndexError, 600), (objects, ValueError, 17_000)],
)
def test_an_error_in_a_policy_names_its_slot(rule, kind, slot):
    policy = {"name": rule, "params": {"table": np.ones(2)}}
    with pytest.raises(kind) as raised:
        netsim.simulate(unit_links(slots=20_000, policy=policy), "compiled")
    assert f"in slot {slot}." in raised.value.__notes__[0]


def test_a_decorated_policy_compiles():
    def passed_on(*arguments):
        return looks_up(*arguments)

    passed_on.__wrapped__ = looks_up
    policy = {"name": passed_on, "params": {"table": np.array([0.25, 0.5])}}
    assert summary(unit_links(slots=600, policy=policy), "compiled")["backlog_1"] == 225
