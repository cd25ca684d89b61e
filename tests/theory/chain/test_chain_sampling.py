"""The exact analysis of policies that look at the gains or the coin, or that set powers."""

import math

import numpy as np
import pytest
from helpers import network, summary
from pytest import approx
from scipy import integrate, special

import netsim
from netsim import Decision, Scenario

RESULTS = "sum_rate", "delay_mean", "outage_probability"


def if_usable(state, link1, link2):
    if link2 and state.q1 > 0:
        return Decision(5, bid=2)
    return Decision(1, bid=1) if link1 and state.room1 > 0 else Decision(0)


def own_threshold(state, power):
    return if_usable(state, power * state.gain1 >= 3, power * state.gain2 >= 3)


def by_capacity(state):
    return if_usable(state, state.c1r > 0, state.cr2 > 0)


@pytest.mark.parametrize(
    ("snr_db", "m", "relays"),
    [(40, 1, 1), (30, 2, 1), (65, 2, 1), (120, 1, 1), (-9, 1, 1), (60, 1, 2), (25, 2, 3)],
)
def test_a_policys_own_threshold_keeps_the_tail(snr_db, m, relays):
    """An SNR of 3 is what a packet of size 2 needs, so the twin with those packets is exact."""
    link = {"fading": "nakagami", "m": m}
    keys = {"snr_db": snr_db, "link1": link, "link2": link, "relay": {"count": relays}}
    base = Scenario(one_way=True, delay_bound=6, packets={"buffer": 4}, **keys)
    own = {"name": own_threshold, "params": {"power": 10 ** (snr_db / 10)}}
    found = netsim.solve(base.updated({"policy": own}))
    twin = netsim.solve(base.updated({"policy": by_capacity, "packets.size": 2}))
    assert found.approximate and not twin.approximate
    assert found.sum_rate == approx(twin.sum_rate / 2, rel=2e-3, abs=0)
    for name in "delay_mean", "outage_probability":
        assert getattr(found, name) == approx(getattr(twin, name), rel=2e-3, abs=0), name
    assert found.violation_probability == approx(twin.violation_probability, rel=0.02, abs=0)


def idling(state, low, high, steepness):
    if low <= state.coin < high / (1 + steepness * state.gain1):
        return Decision(0)
    return Decision(5 if state.q1 else 1)


@pytest.mark.parametrize("params", [(0.5001, 0.5011, 0.0), (0.0, 0.005, 1.0), (0.0, 1.0, 1000.0)])
def test_small_and_varying_chances_on_the_coin_are_found(params):
    """At 90 dB no link fails, so the outage is the chance of idling."""
    low, high, steepness = params
    named = {"low": low, "high": high, "steepness": steepness}
    policy = {"name": idling, "params": named}
    scenario = network(90, 90, 90, one_way=True, packets={"buffer": 1}, policy=policy)
    chance = integrate.quad(lambda s: math.exp(-s) * high / (1 + steepness * s), 0, 50)[0] - low
    assert netsim.solve(scenario).outage_probability == approx(chance, rel=2e-3)


def guarded(state, coins, gains, coin_first):
    """It idles if the coin and link 1's gain both lie in their ranges."""
    if min(state.q1, state.cr2) > 0:
        return Decision(5)
    if coin_first:
        idles = coins[0] <= state.coin < coins[1] and gains[0] < state.gain1 < gains[1]
    else:
        idles = gains[0] < state.gain1 < gains[1] and coins[0] <= state.coin < coins[1]
    return Decision(0 if idles else 1)


@pytest.mark.parametrize("coin_first", [True, False])
@pytest.mark.parametrize(
    ("coins", "gains"),
    [
        ((0.0, 0.4), (2.0, math.inf)),
        ((0.6, 0.7), (1.0, 1.3)),
        ((0.0, 1e-4), (3.0, math.inf)),
        ((0.9, 1.0), (0.01, 0.03)),
    ],
)
def test_a_field_behind_a_test_of_another_is_found(coins, gains, coin_first):
    """Against the chain of B1's five levels, written out."""
    params = {"coins": coins, "gains": gains, "coin_first": coin_first}
    policy = {"name": guarded, "params": params}
    scenario = Scenario(one_way=True, snr_db=30, packets={"buffer": 4}, policy=policy)
    works = math.exp(-1e-3)
    idles = (coins[1] - coins[0]) * (math.exp(-gains[0]) - math.exp(-gains[1]))
    up = np.array([1, *[1 - works] * 3, 0]) * (works - idles)
    shares = np.cumprod([1, *up[:-1] / works])
    outage = 1 - 2 * shares @ up / shares.sum()
    assert netsim.solve(scenario).outage_probability == approx(outage, rel=2e-3)


def bids_the_coin(state, edge):
    if min(state.q1, state.cr2) > 0:
        return Decision(5, bid=(state.coin if edge else 0.0) + 0.01)
    if min(state.room1, state.c1r) > 0:
        return Decision(1, bid=state.coin if edge else 0.0)
    return Decision(0, bid=-1)


def test_all_relays_bid_on_the_same_coin():
    """The coin shifts all the bids alike, so it changes nothing."""
    base = Scenario(one_way=True, relay={"count": 2}, packets={"buffer": 4}, policy=bids_the_coin)
    found, twin = (netsim.solve(base.updated({"policy.params.edge": on})) for on in (1, 0))
    assert found.approximate and not twin.approximate
    for name in RESULTS:
        assert getattr(found, name) == approx(getattr(twin, name), rel=1e-6), name


def inverting(state, cutoff):
    """Fill a buffer of one packet and empty it, with just enough power, unless the fade is deep."""
    if state.q1 > 0:
        return Decision(5, power_relay=1 / state.gain2) if state.gain2 > cutoff else Decision(0)
    return Decision(1, power1=1 / state.gain1) if state.gain1 > cutoff else Decision(0)


def inversion(cutoff, **keys):
    policy = {"name": inverting, "params": {"cutoff": cutoff}}
    return Scenario(one_way=True, power_control=True, packets={"buffer": 1}, policy=policy, **keys)


@pytest.mark.parametrize("cutoff", [1.0, 0.05, 1e-6])
def test_channel_inversion_has_its_closed_form(cutoff):
    """A hop works with the chance exp(-c), and takes E1(c) in each slot that is its turn."""
    solution = netsim.solve(inversion(cutoff))
    works = math.exp(-cutoff)
    energy = special.exp1(cutoff) / 2
    expected = {
        "sum_rate": works / 2, "delay_mean": 1 / works, "outage_probability": 1 - works,
        "energy_user1": energy, "energy_user2": 0, "energy_relay": energy,
        "bits_per_energy": works / 4 / energy,
    }  # fmt: skip
    assert {name: getattr(solution, name) for name in expected} == approx(expected, rel=2e-3, abs=0)


def test_overspending_gets_a_notice_with_the_figures():
    with pytest.warns(netsim.Notice, match=r"user1 spends 1\.23\d per slot and may spend 1\b"):
        netsim.solve(inversion(0.05, snr_db=0))


def test_inversion_without_a_cutoff_takes_infinite_energy_in_rayleigh_fading_only():
    with pytest.warns(netsim.Notice, match="user1 spends inf"):
        assert netsim.solve(inversion(0.0)).energy_user1 == math.inf
    for m in 1.004, 1.2, 3:  # E{1 / S} = m / (m - 1)
        link = {"fading": "nakagami", "m": m}
        solution = netsim.solve(inversion(0.0, snr_db=25, link1=link, link2=link))
        assert solution.energy_relay == approx(m / (m - 1) / 2, rel=2e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {"policy": {"name": "back-pressure", "size": 2}, "relay": {"count": 2}},
        {"policy": {"name": "delay-target", "mean_delay": 2.5}},
        {"policy": "max-link", "one_way": True, "relay": {"count": 2}},
    ],
)
def test_policies_with_fixed_powers_report_their_energy(keys):
    scenario = Scenario(slots=400_000, power_control=True, packets={"buffer": 2}, **keys)
    solution = netsim.solve(scenario)
    s = summary(scenario)
    for name in "energy_user1", "energy_user2", "energy_relay", "bits_per_energy":
        assert s[name] == approx(getattr(solution, name), rel=0.01), name
