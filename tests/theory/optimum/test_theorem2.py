import numpy as np
import pytest
from helpers import network, rayleigh_capacity, reference
from pytest import approx
from scipy import stats

import netsim

# One scenario for each case of the theorem, as (Pr, Omega1) in dB.
CASES = list({(r["region"], r["case"]): r for r in reference("optimum")}.values())


def scenario_of(row, **keys):
    levels = (row[key] for key in ("p1_db", "p2_db", "pr_db", "omega1_db", "omega2_db"))
    return network(*levels, **keys)


def check(solution, row):
    assert solution.sum_rate == approx(row["sum_rate"], abs=2e-5)
    assert 0 <= solution.upper_bound - solution.sum_rate < 1e-6
    assert solution.region == row["region"]
    interior = 0 < row["t"] < 1
    assert (solution.mu1, solution.mu2) == approx(
        (row["mu1"], row["mu2"]), abs=5e-6 if interior else 1e-4
    )
    assert solution.t == approx(row["t"], abs=1e-4)
    if row["case"] in ("P>Pr", "P<Pr"):
        assert list(solution.coins.values()) == approx([row["coin"]], abs=1e-4)


@pytest.mark.parametrize(
    "row", reference("optimum"), ids=lambda r: f"{r['pr_db']},{r['omega1_db']}"
)
def test_the_papers_curves(row):
    check(netsim.solve(scenario_of(row)), row)


@pytest.mark.parametrize("row", reference("other_fading"))
def test_other_fading(row):
    shape = {"nakagami": "m", "rice": "k_factor"}
    links = {
        f"link{j}": {"fading": row[f"fading{j}"], shape[row[f"fading{j}"]]: row[f"shape{j}"]}
        for j in "12"
    }
    check(netsim.solve(scenario_of(row, **links)), row)


def test_the_gap_in_the_theorem():
    solution = netsim.solve(network(omega1=4))
    assert solution.sum_rate == approx(rayleigh_capacity(10), abs=1e-6)
    assert (solution.region, solution.mu1, solution.mu2) == ("R1", 1, 0)
    assert solution.mu_star == approx(0.39408, abs=1e-5)
    assert solution.coins == approx({"p4": 0.975, "p5": 0.977}, abs=1e-3)


@pytest.mark.parametrize("omega1", [4, 8, -3])
@pytest.mark.parametrize("excess_db", [2e-15, 1e-6, -1e-6, 5e-6, -5e-6])
def test_nearly_equal_powers(omega1, excess_db):
    equal = netsim.solve(network(omega1=omega1)).sum_rate
    assert netsim.solve(network(pr=10 + excess_db, omega1=omega1)).sum_rate == approx(
        equal, abs=3e-6
    )


def test_the_rate_is_continuous_at_a_region_border():
    low = 3.0
    high = 4.0
    for _ in range(14):
        middle = (low + high) / 2
        inside = netsim.solve(network(omega1=middle)).region == "R0"
        low, high = (middle, high) if inside else (low, middle)
    assert low == approx(3.72, abs=0.01)
    assert netsim.solve(network(omega1=low)).sum_rate == approx(rayleigh_capacity(10), abs=2e-5)


@pytest.mark.parametrize("row", CASES, ids=lambda r: f"{r['region']} {r['case']}")
def test_flows_balance_under_the_true_fading(row):
    """Integrates the reported policy by quasi-Monte Carlo, with the paper's formulas."""
    s = netsim.solve(scenario_of(row))
    uniform = stats.qmc.Sobol(2, seed=0).random_base2(22).T
    s1, s2 = -np.log1p(-uniform) * [[10 ** (row["omega1_db"] / 10)], [1]]
    pr = 10 ** (row["pr_db"] / 10)
    c1r, c2r, cr, cr1, cr2 = np.log2(
        1 + np.array([10 * s1, 10 * s2, 10 * (s1 + s2), pr * s1, pr * s2])
    )
    c12r = s.t * c1r + (1 - s.t) * (cr - c2r)
    c21r = (1 - s.t) * c2r + s.t * (cr - c1r)
    mu1 = s.mu_star or s.mu1
    mu2 = s.mu_star or s.mu2
    up = s.coins.get("p3", (1 - mu1) * c12r + (1 - mu2) * c21r >= mu1 * cr2 + mu2 * cr1)
    mac = s.coins.get("p1", s.coins.get("p4", 1))
    broadcast = s.coins.get("p2", s.coins.get("p5", 1))
    r1 = s.region == "R1"
    r2 = s.region == "R2"
    inflows = mac * c12r + r2 * (1 - mac) * c1r, mac * c21r + r1 * (1 - mac) * c2r
    outflows = (broadcast if r2 else 1) * cr2, (broadcast if r1 else 1) * cr1
    for inflow, outflow, rate in zip(inflows, outflows, (s.rate_12, s.rate_21), strict=True):
        flows = np.mean(up * inflow), np.mean((1 - up) * outflow)
        assert flows[0] == approx(flows[1], abs=1e-4 * s.sum_rate)
        assert flows[0] == approx(rate, abs=1e-4 * s.sum_rate)


@pytest.mark.parametrize("row", CASES, ids=lambda r: f"{r['region']} {r['case']}")
def test_every_case_runs_alike_on_both_engines_and_delivers_its_rate(row):
    short = scenario_of(row, slots=3000)
    assert netsim.simulate(short, "simpy").trace.equals(netsim.simulate(short, "compiled").trace)
    summary = netsim.simulate(scenario_of(row, slots=4_000_000), trace=False).summary
    assert summary["sum_rate"] == approx(row["sum_rate"], rel=0.005)


@pytest.mark.parametrize("seed", range(20))
def test_random_networks_agree_with_the_general_solver_and_their_mirror(seed):
    rng = np.random.default_rng(seed)
    p1, p2, pr = (
        rng.uniform(-20, 50, 3) if seed % 2 else rng.uniform(-15, 45) + rng.uniform(-5, 5, 3)
    )
    omega1, omega2 = rng.uniform(-10, 10, 2)
    theorem = netsim.solve(network(p1, p2, pr, omega1, omega2))
    # M3 and M6 can do all that the other modes can, and a subset goes to the general solver.
    general = netsim.solve(network(p1, p2, pr, omega1, omega2, policy={"modes": [3, 6]}))
    assert (theorem.region is not None, general.region) == (True, None)
    assert theorem.sum_rate == approx(general.sum_rate, rel=2e-6)
    mirror = netsim.solve(network(p2, p1, pr, omega2, omega1))
    assert (mirror.rate_21, mirror.rate_12) == approx(
        (theorem.rate_12, theorem.rate_21), abs=1e-5 * theorem.sum_rate
    )
