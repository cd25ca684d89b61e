"""The exact analysis with traffic, users' buffers and Markov links."""

import math

import pytest
from helpers import reference
from pytest import approx

import netsim
from netsim import Decision, Scenario

RESULTS = (
    "sum_rate", "delay_mean", "age_mean_12", "violation_probability", "total_delay_mean",
    "loss_probability", "total_violation_probability", "outage_probability",
)  # fmt: skip
BURSTY = {"fading": "markov", "gains": [0.01, 1], "transitions": [[0.8, 0.2], [0.05, 0.95]]}
THREE = {
    "fading": "markov",
    "gains": [0.02, 0.2, 2],
    "transitions": [[0.7, 0.3, 0], [0.1, 0.7, 0.2], [0, 0.1, 0.9]],
}


def forward_first(state):
    return Decision(5 if min(state.q1, state.cr2) > 0 else 1)


def most_packets(state):
    in1 = min(state.c1r, state.room1, state.user_q1)
    in2 = min(state.c2r, state.room2, state.user_q2)
    up = min(in1 + in2, state.cr)
    if min(state.q1, state.cr2) + min(state.q2, state.cr1) >= up:
        return Decision(6)
    return Decision(3, rate1=in1, rate2=up - in1)


def scenario_of(row):
    link = {"rayleigh": {}, "bursty": BURSTY, "three": THREE}[row["links"]]
    users = {
        f"user{j}": {
            "traffic": {"kind": row["kind"], "rate": row[f"rate{j}"]},
            "buffer": None if math.isnan(row["user_buffer"]) else row["user_buffer"],
        }
        for j in (1, 2)
        if not math.isnan(row[f"rate{j}"])
    }
    one_way = row["rule"] == "forward-first"
    return Scenario(
        policy=forward_first if one_way else most_packets, one_way=one_way, snr_db=row["snr_db"],
        packets={"most": row["most"], "buffer": row["buffer"]}, delay_bound=row["delay_bound"],
        link1=link, link2=link, **users,
    )  # fmt: skip


@pytest.mark.parametrize("row", reference("traffic_chains"))
def test_the_chain_matches_the_reference(row):
    solution = netsim.solve(scenario_of(row))
    assert not solution.approximate
    for name in RESULTS:
        expected = None if math.isnan(row[name]) else approx(row[name], rel=1e-6, abs=0)
        assert getattr(solution, name) == expected, name
