import numpy as np
import pytest
from helpers import CONSTANT, network, rayleigh_capacity, reference, summary
from pytest import approx
from scipy import integrate, optimize, sparse, stats

import netsim

pytestmark = pytest.mark.filterwarnings("ignore:the run is longer")


@pytest.mark.parametrize("row", reference("weighted"))
def test_weighted_rates(row):
    weights = row["weight1"], row["weight2"]
    s = netsim.solve(network(omega1=row["omega1_db"], policy={"weights": weights}))
    assert np.dot(weights, (s.rate_12, s.rate_21)) == approx(row["weighted_rate"], abs=2e-5)
    assert 0 <= s.upper_bound - s.weighted_rate <= 1e-6


@pytest.mark.parametrize("row", reference("baselines"), ids=lambda row: row["omega1_db"])
def test_baselines(row):
    policies = {"three_mode": {"name": "three-mode"}} | {
        f"{name.replace('-', '_')}_{form}": {"name": name, "form": form}
        for name in ("two-way", "tdbc", "mabc")
        for form in ("unbuffered", "buffered", "tuned")
    }
    for column, policy in policies.items():
        rate = netsim.solve(network(omega1=row["omega1_db"], policy=policy)).sum_rate
        assert rate == approx(row[column], abs=2e-5), column


@pytest.mark.parametrize(("pr", "rate"), [(10, 2.686708), (5, 2.124502)])
def test_constant_links(pr, rate):
    scenario = network(pr=pr, link1=CONSTANT, link2=CONSTANT)
    assert netsim.solve(scenario).sum_rate == approx(rate, abs=1e-6)
    assert summary(scenario)["sum_rate"] == approx(rate, rel=0.005)


def one_linear_programme(gains1, gains2, pr, weights, modes):
    """The optimum with a variable for each row and mode."""
    c1r, c2r, cr, cr1, cr2 = np.log2(
        1 + np.array([10 * gains1, 10 * gains2, 10 * (gains1 + gains2), pr * gains1, pr * gains2])
    )
    o = 0 * cr
    options = [
        (1, [c1r, o, o, o]), (2, [o, c2r, o, o]), (3, [c1r, cr - c1r, o, o]),
        (3, [cr - c2r, c2r, o, o]), (4, [o, o, o, cr1]), (5, [o, o, cr2, o]), (6, [o, o, cr2, cr1]),
    ]  # fmt: skip
    flows = np.hstack([flow for mode, flow in options if mode in modes]) / len(cr)
    shares = sparse.hstack([sparse.eye(len(cr))] * (flows.shape[1] // len(cr)))
    limits = sparse.bmat([[-flows, np.tile(np.eye(2), (2, 1))], [shares, None]])
    costs = np.r_[np.zeros(flows.shape[1]), -np.array(weights)]
    return -optimize.linprog(costs, limits, np.r_[np.zeros(4), np.ones(len(cr))]).fun


@pytest.mark.parametrize("seed", range(12))
def test_series_with_ties_against_one_linear_programme(seed):
    rng = np.random.default_rng(seed)
    gains = 10 ** (rng.integers(-4, 4, (2, 60)) * 0.3) * (rng.random((2, 60)) > 0.05)
    modes = [range(1, 7), [1, 2, 6], [3, 4, 5], [1, 2, 4, 5], [1, 5], [1, 2, 3]][seed % 6]
    weights = rng.uniform(0.1, 2, 2)
    pr = rng.choice([5, 10])
    scenario = netsim.Scenario(
        link1={"fading": gains[0]}, link2={"fading": gains[1]}, relay={"power_db": pr},
        policy={"weights": weights, "modes": modes},
    )  # fmt: skip
    expected = one_linear_programme(*gains, 10 ** (pr / 10), weights, modes)
    s = netsim.solve(scenario)
    run = summary(scenario)
    assert (s.weighted_rate, s.upper_bound) == approx((expected, expected), abs=1e-6)
    assert np.dot(weights, (run["rate_12"], run["rate_21"])) == approx(expected, rel=0.005)
    assert all(run[f"share_m{k}"] == 0 for k in range(1, 7) if k not in modes)


def test_one_fading_link_and_one_constant():
    solution = netsim.solve(network(omega2=30, link2=CONSTANT))
    assert solution.sum_rate == approx(rayleigh_capacity(10), abs=2e-6)  # link 1 limits both ways


def test_scipy_distributions():
    gamma = {"fading": stats.gamma(2, scale=7)}  # network() scales its mean to 0 dB
    scenario = network(link1=gamma, link2=gamma)
    assert netsim.solve(scenario).sum_rate == approx(2.592467, abs=2e-5)  # Nakagami, m = 2
    assert summary(scenario)["sum_rate"] == approx(2.592467, rel=0.005)

    blocked = {"fading": stats.bernoulli(0.5)}
    expected = one_linear_programme(*np.array([[0, 0, 1, 1], [0, 1, 0, 1]]), 10, (1, 1), range(7))
    assert netsim.solve(netsim.Scenario(link1=blocked, link2=blocked)).sum_rate == approx(expected)


def best_of_unlike_relays(omegas_db):
    """One way, with a constant second hop: receive if the best first hop is above a threshold."""

    def below(c):
        return np.prod([-np.expm1(-(2**c - 1) / 10 ** (1 + db / 10)) for db in omegas_db])

    def excess(c):
        inflow = c * (1 - below(c)) + integrate.quad(lambda x: 1 - below(x), c, 20)[0]
        return inflow - np.log2(11) * below(c)

    return np.log2(11) * below(optimize.brentq(excess, 0, 10))


@pytest.mark.parametrize(
    ("omegas_db", "link2"),
    [
        ([0, -1], CONSTANT),
        ([0, -3], CONSTANT),
        ([2, 0, -3], CONSTANT),
        ([0, -1], {"fading": stats.uniform(1 - 1e-5, 2e-5)}),
    ],
)
def test_relays_whose_bids_tie_get_the_right_shares(omegas_db, link2):
    relays = {"relay": {"count": len(omegas_db)}, "link1": {"mean_gain_db": omegas_db}}
    scenario = netsim.Scenario(slots=10**6, one_way=True, link2=link2, **relays)
    expected = best_of_unlike_relays(omegas_db)
    assert netsim.solve(scenario).sum_rate == approx(expected, rel=2e-4)
    assert summary(scenario)["sum_rate"] == approx(expected, rel=0.005)


@pytest.mark.parametrize(
    "keys",
    [
        {"link2": CONSTANT},
        {"link2": {"fading": stats.bernoulli(0.5)}},
        {"link2": {"fading": stats.lognorm(1.8), "mean_gain_db": -60}},
    ],
)
def test_two_way_runs_of_unlike_relays_reach_their_theory(keys):
    relays = {"relay": {"count": 2}, "link1": {"mean_gain_db": [0, -3]}}
    run = summary(netsim.Scenario(slots=10**6, **relays, **keys))
    assert run["sum_rate"] == approx(run["theory_sum_rate"], abs=run["sum_rate_ci"] * 2, rel=0.005)
