"""Checks on what a component's methods return."""

import math
import reprlib
from collections.abc import Awaitable, Generator
from numbers import Real
from typing import Any

import numpy as np
import simpy

from netsim.errors import Notice, SimulationError
from netsim.model.packets import TOLERANCE, round_down
from netsim.network.component import Component, Node

UNFINISHED = Generator, Awaitable, simpy.Event
"""The types that a method returns if it yields or waits instead of doing its work."""


def wrong_answer(part: Component, method: str, answer: object, rule: str) -> SimulationError:
    """The error for a bad `answer`. `rule` completes the sentence "It must return ..."."""
    what = f"slot {max(0, part._netsim.now.number)}: {part.name}'s {method}()"
    if isinstance(answer, UNFINISHED):
        return SimulationError(
            f"{what} yields or waits, but it must return {rule}. Only start() may yield, and the "
            "processes that you begin with self.env.process()."
        )
    return SimulationError(f"{what} returned {_short(answer)}. It must return {rule}.")


def _short(answer: object) -> str:
    return repr(answer) if len(repr(answer)) < 200 else reprlib.repr(answer)


def checked_amount(part: Component, method: str, answer: Any, most: float) -> float:
    """The bits/symbol that a method returned, from 0 to `most`, rounded down to whole packets."""
    if answer is most:  # the usual answer, which needs no check
        return float(most)
    packet = part._netsim.now.layout.packets.size
    try:
        if 0.0 <= answer <= most + TOLERANCE * packet:
            return round_down(float(answer), packet) if packet else float(answer)
    except (TypeError, ValueError):
        pass
    raise wrong_answer(part, method, answer, f"an amount from 0 to {most!r}")


def checked_truth(part: Component, method: str, answer: Any) -> bool:
    """A method's True or False. bool() alone would take a generator or a probability for True."""
    if answer is True or answer is False:
        return answer
    now = part._netsim.now
    if answer is None:
        raise SimulationError(
            f"slot {now.number}: {part.name}'s {method}() must return True or False."
        )
    if isinstance(answer, (Real, np.bool_)) and answer in (0, 1):
        return bool(answer)
    error = wrong_answer(part, method, answer, "one True or False")
    is_many = isinstance(answer, np.ndarray) and answer.size != 1
    if is_many or isinstance(answer, UNFINISHED) or callable(answer):
        raise error
    # It may be meant, as in `return self.battery`.
    notice = Notice(f"{error} This counts as {bool(answer)}.")
    now.notices.setdefault(f"{part.name} {method}", notice)
    return bool(answer)


def is_listening(node: Node) -> bool:
    answer = node.listens()
    return answer is True or checked_truth(node, "listens", answer)


def as_number(value: object, what: str) -> float:
    """A component's column or figure. None stands for no value."""
    if value is None:
        return math.nan
    if not isinstance(value, Real | np.bool_):
        raise SimulationError(f"{what} must be a number, not {value!r}.")
    return float(value)
