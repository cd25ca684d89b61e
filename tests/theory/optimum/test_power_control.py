import itertools
import math

import numpy as np
import pandas as pd
import pytest
from helpers import CONSTANT, network, reference, summary
from pytest import approx
from scipy import integrate, optimize, sparse, special, stats

import netsim

pytestmark = pytest.mark.filterwarnings("ignore:the run is longer")
NODES = "energy_user1", "energy_user2", "energy_relay"
ROWS = reference("power_optimum")


def controlled(**keys):
    return netsim.Scenario(power_control=True, **keys)


def energies(solution):
    return np.array([getattr(solution, node) for node in NODES])


def of_row(row):
    keys = {"policy": {"name": row["policy"], "weights": [row["weight1"], row["weight2"]]}}
    if row["m1"] != 1:
        keys["link1"] = {"fading": "nakagami", "m": row["m1"]}
    if not math.isnan(row["size"]):
        keys["packets"] = {"size": row["size"], "most": int(row["most"])}
    if math.isnan(row["total_db"]):
        keys |= {"p1": row["p1_db"], "p2": row["p2_db"], "pr": row["pr_db"]}
    else:
        keys["total_power_db"] = row["total_db"]
    return network(omega1=row["omega1_db"], omega2=row["omega2_db"], power_control=True, **keys)


def shares_of_budgets(row, spent):
    if math.isnan(row["total_db"]):
        return spent / 10 ** (np.array([row["p1_db"], row["p2_db"], row["pr_db"]]) / 10)
    return np.sum(spent) / 10 ** (row["total_db"] / 10)


@pytest.mark.parametrize("row", ROWS)
def test_reference_rates(row):
    s = netsim.solve(of_row(row))
    assert s.weighted_rate == approx(row["weighted_rate"], rel=1e-4)
    assert s.weighted_rate <= s.upper_bound <= s.weighted_rate * (1 + 1e-5)
    assert np.max(shares_of_budgets(row, energies(s))) == approx(1, abs=1e-6)
    assert s.bits_per_energy == approx(s.sum_rate / energies(s).sum())


@pytest.mark.parametrize("row", [ROWS[8], ROWS[9], ROWS[12], ROWS[16]])
def test_a_run_delivers_and_spends_what_the_theory_says(row):
    scenario = of_row(row).updated({"slots": 10**6})
    s = netsim.solve(scenario)
    run = summary(scenario)
    assert run["sum_rate"] == approx(s.sum_rate, rel=0.005)
    assert [run[node] for node in NODES] == approx(energies(s), abs=0.005 * energies(s).sum())
    assert run["outages_12"] == run["outages_21"] == 0
    assert (run["share_m3"] == 0) == (row["policy"] == "three-mode")


def best_of(links, budget, packet):
    """One way over like links: half of what the best of them carries. Rayleigh, with mean 1."""

    def mean_above(cutoff, function):
        def integrand(x):
            gain = math.exp(x)
            return function(gain) * links * (-math.expm1(-gain)) ** (links - 1) * math.exp(x - gain)

        return integrate.quad(integrand, math.log(cutoff), 5, epsabs=0, epsrel=1e-10, limit=200)[0]

    def excess(cutoff):
        if packet:  # channel inversion
            return mean_above(cutoff, lambda gain: (2**packet - 1) / gain) - budget
        return mean_above(cutoff, lambda gain: 1 / cutoff - 1 / gain) - budget

    cutoff = math.exp(optimize.brentq(lambda x: excess(math.exp(x)), -20, 4))
    return mean_above(cutoff, lambda gain: packet or math.log2(gain / cutoff)) / 2


@pytest.mark.parametrize(
    ("total_db", "relays", "packet"), [(-30, 1, 0), (60, 1, 0), (-30, 1, 1), (3, 1, 2), (0, 3, 0)]
)
def test_one_way_against_water_filling_and_channel_inversion(total_db, relays, packet):
    keys = {"packets": {"size": packet}} if packet else {}
    s = netsim.solve(
        controlled(total_power_db=total_db, one_way=True, relay={"count": relays}, **keys)
    )
    assert s.sum_rate == approx(best_of(2 * relays, 10 ** (total_db / 10), packet), rel=1e-4)
    assert (s.upper_bound is None) == bool(s.approximate) == (relays > 1)


@pytest.mark.parametrize("level_db", [-58, -40])
def test_a_long_series_beside_a_rayleigh_link_at_a_very_low_snr(level_db):
    """The series is far stronger, so the rate is that of water-filling on link 2 alone."""

    def unspent(cutoff):
        return 10 ** (level_db / 10) - math.exp(-cutoff) / cutoff + special.exp1(cutoff)

    rate = special.exp1(optimize.brentq(unspent, 1, 40)) / math.log(2)
    series = np.random.default_rng(5).exponential(100, 20_000)
    s = netsim.solve(controlled(snr_db=level_db, one_way=True, link1={"fading": series}))
    assert (s.sum_rate, s.upper_bound) == approx((rate, rate), rel=2e-5)


def test_a_broadcast_over_a_long_series_and_a_rayleigh_link_at_a_very_low_snr():
    """The uplinks need next to no slots, so the rate is that of the best broadcast powers."""
    series = np.random.default_rng(0).exponential(size=20_000)
    ordered = np.sort(series)
    edges = np.linspace(0, 32, 1601)
    a = np.r_[ordered[:-1000].reshape(200, -1).mean(axis=1), ordered[-1000:]][:, None]
    b = (edges[1:] + edges[:-1]) / 2
    shares = np.outer(np.r_[np.full(200, 95), np.ones(1000)] / 20_000, -np.diff(np.exp(-edges)))

    def powers(price):
        """The root of a / (1 + p a) + b / (1 + p b) = price, where it is above 0."""
        linear = price * (a + b) - 2 * a * b
        constant = np.minimum(price - a - b, 0)
        root = np.sqrt(linear**2 - 4 * price * a * b * constant)
        return (root - linear) / (2 * price * a * b) * (constant < 0)

    p = powers(optimize.brentq(lambda price: (shares * powers(price)).sum() - 10**-5.8, 9, 17))
    rate = (shares * np.log2((1 + p * a) * (1 + p * b))).sum()
    s = netsim.solve(controlled(snr_db=-58, link1={"fading": series}))
    assert s.upper_bound == approx(rate, rel=1e-4)


def listed_choices(gain1, gain2, modes, size, most):
    """Every way to move whole packets, as in1, in2, out1, out2 and the three least powers."""
    for bits1, bits2 in itertools.product(size * np.arange(most + 1), repeat=2):
        snr1 = 2**bits1 - 1
        snr2 = 2**bits2 - 1
        total = 2 ** (bits1 + bits2) - 1
        up, down = (
            ({3}, {6}) if bits1 and bits2 else ({1, 3}, {5, 6}) if bits1 else ({2, 3}, {4, 6})
        )
        if up & modes:
            yield bits1, bits2, 0, 0, snr1 / gain1, (total - snr1) / gain2, 0
            yield bits1, bits2, 0, 0, (total - snr2) / gain1, snr2 / gain2, 0
        if down & modes:
            yield 0, 0, bits1, bits2, 0, 0, max(snr1 / gain2, snr2 / gain1)


@pytest.mark.parametrize("seed", range(6))
def test_measured_links_in_packets_against_one_linear_programme(seed):
    rng = np.random.default_rng(seed)
    gains = 10 ** (rng.integers(-3, 3, (2, 12)) * 0.3)
    weights = rng.uniform(0.5, 2, 2)
    modes = [set(range(1, 7)), {1, 2, 6}, {3, 4, 5}][seed % 3]
    size = rng.choice([0.3, 1.0])
    most = int(rng.integers(2, 5))
    levels = rng.uniform(-5, 8, 3)

    columns = np.hstack([np.transpose([*listed_choices(*g, modes, size, most)]) for g in gains.T])
    rates = np.r_[np.tile(np.eye(2), (2, 1)), np.zeros((3, 2))]
    means = columns * np.c_[[-1, -1, -1, -1, 1, 1, 1]] / 12
    one_each = sparse.kron(sparse.eye(12), np.ones(columns.shape[1] // 12))
    expected = -optimize.linprog(
        np.r_[np.zeros(columns.shape[1]), -weights],
        sparse.bmat([[means, rates], [one_each, None]]),
        np.r_[np.zeros(4), 10 ** (levels / 10), np.ones(12)],
    ).fun

    scenario = controlled(
        link1={"fading": gains[0]}, link2={"fading": gains[1]},
        user1={"power_db": levels[0]}, user2={"power_db": levels[1]}, relay={"power_db": levels[2]},
        packets={"size": size, "most": most}, policy={"weights": weights, "modes": sorted(modes)},
    )  # fmt: skip
    s = netsim.solve(scenario)
    run = summary(scenario)
    assert s.weighted_rate == approx(expected, rel=1e-5)
    assert expected * (1 - 1e-9) <= s.upper_bound <= expected * (1 + 1e-4)
    assert np.dot(weights, (run["rate_12"], run["rate_21"])) == approx(expected, rel=0.005)
    assert all(run[f"share_m{k}"] == 0 for k in range(1, 7) if k not in modes)


def test_a_budget_that_is_of_no_use_is_not_spent():
    s = netsim.solve(controlled(snr_db=60, one_way=True, packets={"size": 1}))
    assert (s.sum_rate, s.upper_bound) == approx((0.5, 0.5), rel=1e-4)
    # Each slot inverts the better link, and E{1 / max(S1, S2)} = 2 ln 2.
    assert energies(s) == approx([math.log(2), 0, math.log(2)], rel=0.01)

    s = netsim.solve(controlled(total_power_db=60, link1=CONSTANT, link2=CONSTANT, packets={}))
    assert (s.sum_rate, energies(s).sum()) == approx((1, (3 + 1) / 2), rel=1e-4)  # M3 and M6


@pytest.mark.parametrize("level_db", [-60, -50])
def test_constant_links_at_a_very_low_snr(level_db):
    s = netsim.solve(controlled(snr_db=level_db, link1=CONSTANT, link2=CONSTANT))
    # Bits are then proportional to energy, and each broadcast serves both directions.
    assert s.sum_rate == approx(2 * 10 ** (level_db / 10) / math.log(2), rel=1e-4)


def test_unlike_relays_keep_a_budget_each():
    relays = {"relay": {"count": 2, "power_db": 0}, "link1": {"mean_gain_db": [0, -3]}}
    run = netsim.simulate(controlled(slots=400_000, link2=CONSTANT, **relays))
    assert run.summary["sum_rate"] == approx(run.summary["theory_sum_rate"], rel=0.01)
    spent = run.trace.groupby("relay")["power_relay"].sum() / len(run.trace)
    assert spent.tolist() == approx([1, 1], rel=0.01)


def test_both_engines_agree_where_a_link_is_sometimes_dead():
    link1 = {"fading": stats.bernoulli(0.5)}
    scenario = controlled(slots=500, total_power_db=3, link1=link1, link2=link1)
    simpy, compiled = (netsim.simulate(scenario, engine).trace for engine in ("simpy", "compiled"))
    pd.testing.assert_frame_equal(simpy, compiled, check_exact=True)
    assert compiled["power1"].max() > 0 == compiled.query("gain1 == 0")["power1"].max()


def test_nothing_is_spent_where_nothing_can_arrive():
    s = netsim.solve(controlled(link1=CONSTANT, link2=CONSTANT, policy={"modes": [1, 2, 3]}))
    assert (s.sum_rate, *energies(s), s.bits_per_energy) == (0, 0, 0, 0, None)


@pytest.mark.parametrize(
    "keys",
    [
        {"policy": "two-way", "link1": {"fading": stats.bernoulli(0.5)}},
        {"policy": "mabc", "packets": {"size": 3}},
        {"policy": "tdbc", "packets": {"size": 3}, "relay": {"count": 2}},
        {"policy": {"name": "tdbc", "form": "buffered"}, "one_way": True},
        {"policy": {"name": "mabc", "form": "tuned"}, "link1": {"mean_gain_db": 6}},
    ],
)
def test_the_schedules_keep_their_powers_and_report_their_energy(keys):
    s = netsim.solve(controlled(**keys))
    run = summary(controlled(slots=400_000, **keys))
    assert s.sum_rate == netsim.solve(netsim.Scenario(**keys)).sum_rate
    assert [run[node] for node in NODES] == approx(energies(s), rel=0.01)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"packets": {"size": 30}}, "too rare to integrate over.* lower packets.size"),
        ({"relay": {"count": 17}, "link1": {"mean_gain_db": [*range(17)]}}, "16 unlike relays"),
        ({"packets": {"size": 0.01, "most": 1000}}, "over 200 packets in a slot"),
    ],
)
def test_what_is_not_solved_is_refused_with_the_reason(keys, reason):
    with pytest.raises(netsim.InputError, match=reason):
        netsim.solve(controlled(**keys))
