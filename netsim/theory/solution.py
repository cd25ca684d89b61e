"""The answer of `netsim solve`."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace

from netsim.analysis.report import solution_report
from netsim.analysis.statistics import energy_fields
from netsim.errors import InputError
from netsim.model.modes import RELAY, USER1, USER2
from netsim.support.tables import as_html


class NoTheory(InputError):
    """The exact analysis does not apply. The message says why, as a clause about the policy."""


@dataclass(frozen=True, kw_only=True)
class Solution:
    """What theory says about a policy's long run. Fields that do not apply or are unknown are None.

    sum_rate, rate_12, rate_21: the bits/symbol delivered per slot, in all and by direction.
    weighted_rate: w1 rate_12 + w2 rate_21.
    upper_bound: no policy on the same modes, or at the same delay, has a higher weighted rate.
    mu1, mu2: the selection thresholds. With several relays, `thresholds` has each one's pair.
    region, case, t, coins: Theorem 2's region and case, mode 3's time share, and the coins' odds.
    mu_star: R0's threshold, in the band where it stands in for mu1 and mu2.
    delay_mean: the mean wait at the relay, in slots.
    outage_probability: with packets, the share of slots in which none moves.
    violation_probability: the share of delivered bits that wait longer than `delay_bound`.
    energy_user1, energy_user2, energy_relay: with power control, the mean linear power spent per
        slot. `bits_per_energy` is the sum rate over their sum.
    total_delay_mean, total_violation_probability: with traffic, the same two for the whole wait,
        from the arrival at the user.
    loss_probability: with a user's `buffer`, the bits refused over those and the delivered ones.
    age_mean_12, age_mean_21: with one relay, the mean age of information in slots.
    approximate: True if the values rest on a sample of the gains or of the coin.
    """

    sum_rate: float
    rate_12: float
    rate_21: float
    weighted_rate: float | None = None
    upper_bound: float | None = None
    mu1: float | None = None
    mu2: float | None = None
    region: str | None = None
    case: str | None = None
    t: float | None = None
    coins: dict[str, float] | None = None
    mu_star: float | None = None
    delay_mean: float | None = None
    outage_probability: float | None = None
    approximate: bool | None = None
    thresholds: list[list[float]] | None = None
    violation_probability: float | None = None
    energy_user1: float | None = None
    energy_user2: float | None = None
    energy_relay: float | None = None
    bits_per_energy: float | None = None
    total_delay_mean: float | None = None
    total_violation_probability: float | None = None
    loss_probability: float | None = None
    age_mean_12: float | None = None
    age_mean_21: float | None = None

    def _repr_html_(self) -> str:
        return as_html(solution_report(asdict(self), one_way=False))


def difference(
    first: Solution, second: Solution, tolerance: Callable[[str], float], negligible: float
) -> str | None:
    """Words on a field in which two chains' solutions differ by over its relative `tolerance`."""
    for (name, a), b in zip(asdict(first).items(), asdict(second).values(), strict=True):
        if not math.isclose(a or 0.0, b or 0.0, rel_tol=tolerance(name), abs_tol=negligible):
            return f"{a or 0:.4g} and {b or 0:.4g} for {name}"
    return None


def with_energies(solution: Solution, user1: float, user2: float, relay: float) -> Solution:
    """The solution with these mean energies per slot."""
    energies = {USER1: user1, USER2: user2, RELAY: relay}
    return replace(solution, **energy_fields(energies, solution.sum_rate))
