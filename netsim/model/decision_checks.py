"""Refuses a policy's impossible answers. Every comparison with NaN is false, so NaN is refused."""

from math import inf

from netsim.errors import SimulationError
from netsim.model.links import Powers
from netsim.model.modes import ALL_MODES
from netsim.model.state import CompiledDecision, Decision, powers_of, sets_power

OUTBID_BY_IDLING = (
    "a decision that moves nothing and has no bid, such as Decision(0), bids 0. It won against "
    "another relay's useful move with a negative bid. Give it a lower one: Decision(0, bid=-inf)."
)
_ANY_POWERS = Powers(1.0, 1.0, 1.0)


def is_possible(decision: Decision, power_control: bool) -> bool:
    """Whether each field is in its range. Compiled code calls this too."""
    return (
        decision.mode in ALL_MODES
        and 0.0 <= decision.t <= 1.0
        and decision.rate1 >= 0.0
        and decision.rate2 >= 0.0
        and (decision.bid is None or decision.bid <= inf)
        and (not sets_power(decision) or (power_control and _has_valid_powers(decision)))
    )


def _has_valid_powers(decision: Decision) -> bool:
    p1, p2, pr = powers_of(decision, _ANY_POWERS)
    return 0.0 <= p1 < inf and 0.0 <= p2 < inf and 0.0 <= pr < inf


def check_decision(slot: int, decision: object, power_control: bool) -> Decision:
    """Refuse anything but a possible Decision, whatever a policy in Python may have returned."""
    if type(decision) is CompiledDecision:  # from compiled code
        decision = decision.in_python()
    try:
        if type(decision) is Decision and is_possible(decision, power_control):
            return decision
    except (TypeError, ValueError):
        pass
    rule = _broken_rule(decision, power_control)
    raise SimulationError(f"slot {slot}: the policy returned {decision!r}. {rule}")


def _broken_rule(decision: object, power_control: bool) -> str:
    """The sentence that says what a refused answer should have been."""
    if type(decision) is Decision and sets_power(decision):
        if not power_control:
            return "It may set a power only if the scenario has power_control = true."
        try:
            has_bad_power = not _has_valid_powers(decision)
        except (TypeError, ValueError):
            has_bad_power = True
        if has_bad_power:
            return "A power must be a finite number of at least 0. It is linear, not in dB."
    return (
        "It must return a Decision with a mode from 0 to 6, t from 0 to 1, rates of at least 0, "
        "and a bid that is a number and not NaN."
    )
