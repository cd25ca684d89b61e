"""A user's queue of a limited size, on both engines."""

import numpy as np
import pandas as pd
import pytest
from helpers import summary, unit_links
from pytest import approx

import netsim
from netsim import Scenario


def user(rate, buffer, **traffic):
    return {"traffic": {"rate": rate, **traffic}, "buffer": buffer}


@pytest.mark.filterwarnings("ignore:.* is derived for")
@pytest.mark.parametrize(
    "keys",
    [
        {"user1": user(1, 2.7, packet=0.3), "user2": user(5, 0.1), "policy": "back-pressure"},
        {"user1": user(1, 0), "user2": user(1, None), "policy": "back-pressure"},
        {"user2": user(2, 3), "policy": "optimal"},
        {"user1": user(1, 1.25, packet=0.2), "packets": {"size": 0.1, "most": 9, "buffer": 20},
         "relay": {"count": 3}, "policy": "back-pressure"},
        {"user1": user(0.6, 2), "one_way": True, "packets": {"buffer": 2}, "relay": {"count": 2},
         "policy": "max-link"},
    ],
)  # fmt: skip
def test_the_engines_agree_and_refuse_only_what_does_not_fit(keys):
    scenario = Scenario(slots=1500, **keys)
    run, other = (netsim.simulate(scenario, engine) for engine in ("simpy", "compiled"))
    trace = run.trace
    pd.testing.assert_frame_equal(trace, other.trace, check_exact=True)
    assert run.summary == other.summary | {"engine": "simpy"}

    for j, table in (1, scenario.user1), (2, scenario.user2):
        if table.buffer is None:
            assert not trace[f"user_drop{j}"].any()
            continue
        size = np.floor(table.buffer * 10) / 10
        wanted = trace[f"user_q{j}"].shift(fill_value=0) + trace[f"arrival{j}"]
        assert trace[f"user_drop{j}"].sum() > 10
        assert list(trace[f"user_drop{j}"]) == approx(list((wanted - size).clip(0)), abs=1e-9)
        left = wanted.clip(upper=size) - trace[f"in{j}"]
        assert list(trace[f"user_q{j}"]) == approx(list(left), abs=1e-9)


def test_the_loss_of_one_place_that_is_emptied_every_other_slot():
    """Of two slots' arrivals one is lost if both bring a packet: p^2 out of 2 p."""
    keys = {"one_way": True, "user1": user(0.4, 1, kind="bernoulli")}
    policy = {"name": "tdbc", "form": "buffered"}
    trace = netsim.simulate(unit_links(slots=200_000, policy=policy, **keys), "compiled").trace
    assert trace["user_drop1"].sum() / trace["arrival1"].sum() == approx(0.2, abs=0.005)


def test_back_pressure_does_not_starve_a_user_with_a_short_queue():
    policy = {"name": "back-pressure", "size": 50}
    s = summary(Scenario(slots=100_000, user1=user(0.5, 20), policy=policy))
    assert s["rate_12"] == approx(0.5, rel=0.02)
