"""Teaches Numba what a policy needs: `Decision`, and the types of a question and an answer."""

import math
from typing import Any

import numba
from numba import boolean, float64, int64, optional, types
from numba.extending import overload

from netsim.model.state import CompiledDecision, Decision, State

_FIELD_TYPES = {int: int64, float: float64}
# Numba's types of a policy's argument and of its result, which may be None by mistake.
STATE = types.NamedTuple([_FIELD_TYPES[kind] for kind in State.__annotations__.values()], State)
ANSWER = optional(
    types.NamedTuple([float64] * 5 + [boolean] + [optional(float64)] * 3, CompiledDecision)
)


@numba.njit(locals={"power": optional(float64)}, forceinline=True)
def _optional(given: Any) -> Any:
    """A number or None as one type, so that all of a policy's decisions share a type."""
    power = given
    return power


@overload(Decision)
def _decision(
    mode: Any, t: Any = 0.5, rate1: Any = math.inf, rate2: Any = math.inf, bid: Any = None,
    power1: Any = None, power2: Any = None, power_relay: Any = None,
) -> Any:  # fmt: skip
    """Compiled code that writes Decision(...) gets a CompiledDecision."""

    def construct(
        mode: Any, t: Any = 0.5, rate1: Any = math.inf, rate2: Any = math.inf, bid: Any = None,
        power1: Any = None, power2: Any = None, power_relay: Any = None,
    ) -> Any:  # fmt: skip
        offer = 0.0
        has_bid = False
        if bid is not None:
            offer = float(bid + 0.0)  # float() alone would accept text
            has_bid = True
        numbers = float(mode), float(t), float(rate1), float(rate2)
        powers = _optional(power1), _optional(power2), _optional(power_relay)
        return CompiledDecision(*(numbers + (offer, has_bid) + powers))  # noqa: RUF005

    return construct


@overload(float)
def _float_of_bool(x: Any) -> Any:
    """Numba lacks float(a < b), which policies readily write."""

    def convert(x: Any) -> Any:
        return 1.0 if x else 0.0

    return convert if isinstance(x, types.Boolean) else None
