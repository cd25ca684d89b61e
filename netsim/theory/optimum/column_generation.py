"""The general solver: the best policy for any weights, modes, fading and energy budgets.

Put a price on the bits in each buffer, which is its threshold mu, and a price g on the energy of
each budget. A mode's metric is the worth of the bits that it moves, less the cost of its energy.
The greedy policy takes the largest metric. Its mean metric, plus g times the budgets, bounds the
weighted rate of every policy from above (Lagrangian duality).

A linear programme mixes the greedy policies found so far, and its duals are the next prices, until
the mixture meets the bound. This is column generation. Unlike Theorem 2 it copes with ties, since
the mixture gives each of the tied choices its share.

With several relays each has its own prices, and the largest metric of all wins. Relays that fade
alike are of one kind, and share their prices.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog, minimize

from netsim.errors import InputError
from netsim.model.links import Array
from netsim.theory.solution import Solution, with_energies

ROUNDS = 300  # the most of a search, and as many again for each budget
STEP = 0.2  # the share of the way to the programme's duals that the prices go in a round
LEAST_COST = 100  # times `Problem.gap`: the least cost of a node's usual energy, so none is wasted
WIDEST_GAP = 1e-3  # relative; with power control, a search that ends further apart is refused
# Methods and tolerances to try in turn, since nearly equal policies can defeat the first.
_ATTEMPTS = (("highs-ds", 1e-10), ("highs-ipm", 1e-10), ("highs-ipm", 1e-7))
_NO_BUDGETS = np.empty(0)
# The columns of `Problem.greedy`.
_IN = slice(0, 2)
_OUT = slice(2, 4)
_ENERGIES = slice(4, 7)


class Problem(NamedTuple):
    """What the solver needs to know of a network.

    `greedy` maps prices to the greedy policy's means per slot. Both have a row for each kind of
    relay. The columns are the bits into B1, into B2, out of B1 and out of B2, and with power
    control the energies of user 1, user 2 and the relay.
    """

    greedy: Callable[[Array], Array]
    kind_of: list[int]  # each relay's kind, from 0
    scale: float  # the order of magnitude of the sum rate
    gap: float  # how near to the bound to come, relative to `scale`
    exact: bool  # False if `greedy` rests on a sample, whose bound proves nothing
    budget_of: NDArray[np.int64]  # by kind: the budget that each column of energy counts against
    budgets: Array = _NO_BUDGETS  # the mean energy per slot that each allows, linear
    tie_break: float = 0.0  # the most that `greedy` adds to a metric in order to break ties


class Mixture(NamedTuple):
    """Greedy policies, one of which a coin picks in each slot."""

    coin_edges: Array  # the running sum of their shares. The first above the coin picks the policy
    prices: Array  # by policy and relay, in the columns of `Problem.greedy`
    admit: Array  # by relay and user: the share of its uplink that keeps the queue from growing


class _Greedy(NamedTuple):
    """The greedy policy at some prices. It is one column of the linear programme."""

    duals: Array  # mu by buffer, and then g by budget
    prices: Array  # the same, as the argument of `Problem.greedy`
    means: Array  # the result of `Problem.greedy`
    flows: Array  # its mean flows, as a row for `best_shares`
    spent: Array  # its mean energy, by budget
    metric: float  # its mean metric


def best_shares(
    flows: Array, weights: Array, spent: Any = None, budgets: Array = _NO_BUDGETS, cost: float = 0.0
) -> tuple[Array, Array]:
    """The shares of time for the rows of `flows` that maximise the weighted rate, and the duals.

    A row of `flows` holds the flows into each buffer and then those out of each. `weights` has one
    entry per buffer. A row of `spent` holds the energy that counts against each of the `budgets`,
    and each unit of it takes `cost` off the rate. Rates and energies should be near 1.

    The duals are mu by buffer, and then g by budget.
    """
    count = len(flows)
    buffers = len(weights)
    spent = np.empty((count, 0)) if spent is None else spent
    # A policy that spends a million budgets gets at most a millionth of the time, so scale its row.
    unit = 1 / spent.max(axis=1, initial=1.0)
    flows = flows * unit[:, None]
    spent = spent * unit[:, None]
    # The unknowns are the rows' shares, and then each buffer's rate.
    below_flows = np.c_[-flows.T, np.tile(np.eye(buffers), (2, 1))]  # a rate is at most each flow
    for method, tolerance in _ATTEMPTS:
        result = linprog(
            np.r_[cost * spent.sum(axis=1), -weights],
            A_ub=np.r_[below_flows, np.c_[spent.T, np.zeros((len(budgets), buffers))]],
            b_ub=np.r_[np.zeros(2 * buffers), budgets],
            A_eq=[np.r_[unit, np.zeros(buffers)]],
            b_eq=[1],
            bounds=[(0, None)] * count + [(None, None)] * buffers,
            method=method,
            options={f"{side}_feasibility_tolerance": tolerance for side in ("primal", "dual")},
        )
        if result.success:
            break
    else:
        raise ArithmeticError(f"the linear programme failed: {result.message}")
    shares = result.x[:count].clip(0) * unit
    mu, g = np.split(-result.ineqlin.marginals[buffers:], [buffers])
    return shares / shares.sum(), np.r_[mu.clip(0, weights), g.clip(0) + cost]


def rates_and_admission(flows: Array) -> tuple[Array, Array]:
    """Each buffer's rate, and the share of its possible inflow that this rate needs."""
    inflows, outflows = np.split(flows, 2)
    rates = np.minimum(inflows, outflows).clip(0)
    return rates, np.divide(rates, inflows, out=np.zeros(len(rates)), where=inflows > 0)


class _Search:
    """The greedy policies found so far, and their best mixture.

    `weights` has the weight of each buffer's rate, for each kind of relay in turn.
    """

    best: _Greedy  # the policy with the least bound
    shares: Array  # of each policy in the mixture
    rates: Array  # the mixture's, by buffer
    admit: Array  # by buffer: the share of its possible inflow that the mixture needs
    rate: float  # the mixture's weighted rate
    spent: Array  # its mean energy, by budget

    def __init__(self, problem: Problem, weights: Array) -> None:
        self.problem = problem
        self.weights = weights
        self.policies: list[_Greedy] = []
        # The linear programme gets rates and energies in these units, so that they are near 1.
        self.rate_unit = problem.scale
        self.energy_units = problem.budgets

    def add(self, duals: Array) -> _Greedy:
        """Add the policy that is greedy at these duals, and return it."""
        problem = self.problem
        mu, g = np.split(duals.copy(), [len(self.weights)])
        worth = self.weights - mu  # of a bit that enters each buffer
        prices = np.c_[worth.reshape(-1, 2), mu.reshape(-1, 2), g[problem.budget_of]]
        means = problem.greedy(prices)
        flows = np.r_[means[:, _IN].ravel(), means[:, _OUT].ravel()]
        spent: Any = np.bincount(problem.budget_of.ravel(), means[:, _ENERGIES].ravel(), len(g))
        metric = float(np.r_[worth, mu] @ flows - g @ spent + problem.tie_break)
        self.policies.append(_Greedy(np.r_[mu, g], prices, means, flows, spent, metric))
        return self.policies[-1]

    def bound(self, policy: _Greedy, least_price: Any = 0.0) -> float:
        """The upper bound on the weighted rate that a greedy policy's prices give.

        With a `least_price` for each budget's energy, it bounds the rate less that cost.
        """
        g = policy.duals[len(self.weights) :]
        return policy.metric + float((g - least_price).clip(0) @ self.problem.budgets)

    def least_bound(self) -> float:
        """The tightest of the policies' bounds on the weighted rate."""
        return min(map(self.bound, self.policies))

    def descend(self, duals: Array) -> None:
        """Add the policies that a quasi-Newton descent on the bound meets, from these duals on.

        With many prices, that comes near to the optimum far sooner than `converge` would.
        """
        buffers = len(self.weights)
        scale = self.rate_unit

        def bound_and_slope(x: Array) -> tuple[float, Array]:
            g = np.exp(x[buffers:])  # these prices can lie orders of magnitude apart
            policy = self.add(np.r_[x[:buffers], g])
            inflows, outflows = np.split(policy.flows / scale, 2)
            unspent = g * (self.problem.budgets - policy.spent) / scale
            return self.bound(policy) / scale, np.r_[outflows - inflows, unspent]

        start = np.r_[duals[:buffers], np.log(duals[buffers:])]
        bounds = [(0, weight) for weight in self.weights]
        bounds += [(log_g - 8, log_g + 2) for log_g in start[buffers:]]
        options = {"maxfun": 30 + len(start), "ftol": 1e-7}
        minimize(bound_and_slope, start, jac=True, bounds=bounds, options=options)

    def converge(self, duals: Array, step: float) -> None:
        """Add policies until their mixture meets the bound.

        Each round's prices lie a `step` from the best so far towards the programme's duals.
        """
        weights = self.weights
        budgets = self.problem.budgets
        cost = LEAST_COST * self.problem.gap
        price_units = np.r_[np.ones(len(weights)), self.rate_unit / self.energy_units]
        least_price = cost * price_units[len(weights) :]
        for _ in range(ROUNDS * (1 + len(budgets))):
            self.add(duals)
            self.best = min(self.policies, key=lambda policy: self.bound(policy, least_price))
            flows = np.array([policy.flows for policy in self.policies])
            spent = np.array([policy.spent for policy in self.policies])
            in_units = spent / self.energy_units, budgets / self.energy_units
            self.shares, duals = best_shares(flows / self.rate_unit, weights, *in_units, cost)
            self.rates, self.admit = rates_and_admission(np.einsum("n,nf", self.shares, flows))
            self.rate = float(weights @ self.rates)
            self.spent = self.shares @ spent
            gap = self.bound(self.best, least_price) - (self.rate - least_price @ self.spent)
            if gap <= self.problem.gap * self.rate_unit:
                break
            duals = duals * price_units
            if step < 1:
                duals = self.best.duals + step * (duals - self.best.duals)

    def rescale(self) -> bool:
        """Take the mixture's rate and energies as the units. Returns whether that changed much.

        Energy has a least cost per unit, so a smaller unit makes waste dearer. Each further search
        then spends about a hundred times less of a budget that it does not need.
        """
        old = np.r_[self.rate_unit, self.energy_units]
        new = np.r_[self.rate, self.spent]
        new = np.where(new > 0, new, old)
        self.rate_unit = float(new[0])
        self.energy_units = np.asarray(new[1:])
        return bool(self.rate > 0 and (new < old / 2).any())


def solve(problem: Problem, weights: tuple[float, float]) -> tuple[Solution, Mixture]:
    """The policy with the highest w1 rate_12 + w2 rate_21."""
    unit = max(weights)
    kinds = max(problem.kind_of) + 1
    budgets = problem.budgets
    search = _Search(problem, np.tile(weights, kinds) / unit)
    start = np.r_[search.weights / 2, problem.scale / (2 * len(budgets) * budgets)]
    # Full steps would make many prices swing from round to round. They could also make energy
    # free, and then no power is the best.
    step = min(STEP, 1 / kinds) if kinds > 1 or len(budgets) else 1.0
    if len(budgets):  # begin with idling, so that some mixture keeps within every budget
        zeros = np.zeros((kinds, 7))
        idling = _Greedy(start, zeros, zeros, np.zeros(4 * kinds), 0 * budgets, metric=np.inf)
        search.policies.append(idling)  # its metric keeps it from giving the least bound
    if kinds > 2:
        search.descend(start)
    search.converge(start, step)
    while len(budgets) and search.rescale():
        search.converge(search.best.duals, step)

    used = np.flatnonzero(search.shares)
    mixture = Mixture(
        np.r_[np.cumsum(search.shares[used])[:-1], 1.0],
        np.array([search.policies[n].prices[problem.kind_of] for n in used]),
        search.admit.reshape(-1, 2)[problem.kind_of],
    )
    solution = _solution(search, unit)
    return (_under_budgets(solution, search) if len(budgets) else solution), mixture


def _solution(search: _Search, unit: float) -> Solution:
    """The mixture's results. `unit` is the larger weight, by which the search has divided both."""
    kind_of = search.problem.kind_of
    exact = search.problem.exact
    rate_12 = float(search.rates[::2].sum())
    rate_21 = float(search.rates[1::2].sum())
    thresholds: Any = (unit * search.best.prices[kind_of, _OUT]).tolist()
    mu1, mu2 = thresholds[0] if len(kind_of) == 1 else (None, None)
    bound = max(search.least_bound(), search.rate)  # equal but for noise
    return Solution(
        sum_rate=rate_12 + rate_21,
        rate_12=rate_12,
        rate_21=rate_21,
        weighted_rate=unit * search.rate,
        upper_bound=unit * bound if exact else None,
        mu1=mu1,
        mu2=mu2,
        thresholds=thresholds if len(kind_of) > 1 else None,
        approximate=None if exact else True,
    )


def _under_budgets(solution: Solution, search: _Search) -> Solution:
    """Add the energies, or refuse a search that has not converged."""
    if search.least_bound() - search.rate > WIDEST_GAP * search.rate_unit:
        raise InputError(
            "power_control: the search for the best powers ended too far from its bound to call "
            "them optimal. It does best with few unlike relays and with one total_power_db."
        )
    spent = [policy.means[:, _ENERGIES] for policy in search.policies]
    user1, user2, relay = np.einsum("n,nkc->ck", search.shares, spent)  # each by kind of relay
    admit1, admit2 = search.admit.reshape(-1, 2).T
    return with_energies(solution, float(user1 @ admit1), float(user2 @ admit2), float(relay.sum()))
