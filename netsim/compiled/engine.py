"""The compiled engine: the policy and the slot arithmetic of `model` in one Numba loop."""

import functools
import math
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from netsim.model.engine import BASIC_COLUMNS, COLUMNS, Block, Decider, Layout, Log, Sizes
from netsim.model.links import Array, Capacities
from netsim.model.slot import advance, decodes, grant, impossible, is_possible
from netsim.model.state import CompiledDecision, Decision, State
from netsim.support.kernels import kernel
from netsim.support.source import source_digest
from netsim.usercode.compiling import with_compiled_helpers
from netsim.usercode.fingerprint import fingerprint

_rule: Any = None  # each policy gets a copy of _loop in which this name is its function


class NotCompilable(Exception):
    """Numba cannot compile a policy. The message is one line."""


@overload(Decision)
def _decision(mode: Any, t: Any = 0.5, rate1: Any = math.inf, rate2: Any = math.inf) -> Any:
    def construct(mode: Any, t: Any = 0.5, rate1: Any = math.inf, rate2: Any = math.inf) -> Any:
        return CompiledDecision(float(mode), float(t), float(rate1), float(rate2))

    return construct


@overload(float)
def _float_of_bool(x: Any) -> Any:
    """Numba lacks float(a < b), which policies readily write."""

    def convert(x: Any) -> Any:
        return 1.0 if x else 0.0

    return convert if isinstance(x, numba.types.Boolean) else None


def _loop(
    block: Block, params: Any, sizes: Sizes, queues: Array, modes: Any, log: Array
) -> tuple[int, Decision | None]:
    """Run a block. Returns the index of an impossible decision, or -1, and that decision."""
    c = block.capacities
    size1, size2 = sizes
    q1, q2, user_q1, user_q2 = queues[0], queues[1], queues[2], queues[3]
    for i in range(len(modes)):
        user_q1 += block.arrival1[i]
        user_q2 += block.arrival2[i]
        state = State(
            block.start + i, block.gain1[i], block.gain2[i],
            c.c1r[i], c.c2r[i], c.cr[i], c.cr1[i], c.cr2[i], block.coin[i],
            q1, q2, size1 - q1, size2 - q2, user_q1, user_q2,
        )  # fmt: skip
        decision = _rule(state, *params)
        if decision is None or not is_possible(decision):
            return i, decision
        uplink = decision.mode <= 3
        rate1, rate2 = grant(state, decision, state.room1, state.room2)
        bits1 = min(rate1, user_q1 if uplink else q1)
        bits2 = min(rate2, user_q2 if uplink else q2)
        decoded1, decoded2 = decodes(state, uplink, bits1, bits2)
        moved1, moved2 = bits1 if decoded1 else 0.0, bits2 if decoded2 else 0.0
        in1, in2, out1, out2 = (moved1, moved2, 0.0, 0.0) if uplink else (0.0, 0.0, moved1, moved2)
        q1, q2 = advance(q1, in1, out1, size1), advance(q2, in2, out2, size2)
        user_q1 -= in1
        user_q2 -= in2

        modes[i] = decision.mode
        log[0, i] = decision.t if decision.mode == 3 else math.nan
        log[1, i], log[2, i], log[3, i], log[4, i] = in1, in2, out1, out2
        log[5, i], log[6, i] = q1, q2
        if len(log) > len(BASIC_COLUMNS):
            log[7, i], log[8, i] = user_q1, user_q2
            log[9, i], log[10, i] = bits1 - moved1, bits2 - moved2
    queues[0], queues[1], queues[2], queues[3] = q1, q2, user_q1, user_q2
    return -1, Decision(0)


@functools.lru_cache(maxsize=64)
def _slot_for(digest: str) -> list[Any]:
    """A place for one compiled loop. Equal code shares it, even when it was unpickled anew."""
    return []


def _is_built_in(rule: Any) -> bool:
    return str(getattr(rule, "__module__", "")).startswith("netsim.policies.")


def _compile(rule: Any) -> Any:
    if not hasattr(rule, "__code__") or hasattr(rule, "__self__"):
        raise TypeError("it is an object, not a plain function")
    kept = _slot_for(fingerprint(rule))
    if not kept:
        loop = with_compiled_helpers(_loop, rule.__module__, _rule=rule)
        if not _is_built_in(rule):
            kept.append(numba.njit(loop))
        else:
            # Numba's cache watches only this file, so the name stands for all the others.
            loop.__qualname__ = f"loop_{rule.__name__}_{source_digest()}"
            kept.append(kernel(loop))
    return kept[0]


def _typed(value: Any) -> Any:
    """Numba wants a TOML list as a tuple of one type."""
    if not isinstance(value, list):
        return value
    if {type(item) for item in value} == {int, float}:
        return tuple(float(item) for item in value)
    return tuple(_typed(item) for item in value)


def _first_reason(error: Exception) -> str:
    text = re.sub(r"\x1b\[\d+m", "", str(error))
    text = re.sub(r"No implementation of .* found for signature:\s*>>>", "it has no", text)
    lines = (line.strip() for line in text.splitlines())
    reason = next((line for line in lines if line and not line.startswith("Failed in")), "")
    return reason[:200].rstrip(".:")


class CompiledEngine:
    name = "compiled"

    def __init__(self, policy: Decider, layout: Layout, sizes: Sizes) -> None:
        rule = policy.rule
        self._params = tuple(_typed(value) for value in policy.params)
        self._sizes = sizes
        # The other columns say nothing if users are saturated and the policy is built in.
        self._columns = BASIC_COLUMNS if all(layout.saturated) and _is_built_in(rule) else COLUMNS
        self.probes: list[str] = []
        self._queues = np.array([0.0, 0.0, *layout.user_queues])
        none = np.empty(0)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self._loop = _compile(rule)
                self.run(Block(0, none, none, Capacities(*[none] * 5), none, none, none))
        except Exception as error:  # Numba reports unsupported code with many exception types
            if _is_built_in(rule):
                raise
            raise NotCompilable(_first_reason(error)) from error

    def run(self, block: Block) -> Log:
        slots = len(block.coin)
        modes, log = np.full(slots, -1, np.int8), np.empty((len(self._columns), slots))
        try:
            bad, decision = self._loop(block, self._params, self._sizes, self._queues, modes, log)
        except Exception as error:
            if slots:
                slot = block.start + modes.argmin()
                error.add_note(f"Raised by the policy in slot {slot}. On SimPy you see its line.")
            raise
        if bad >= 0:
            raise impossible(block.start + bad, decision and decision.in_python())
        return {"mode": modes, **dict(zip(self._columns, log, strict=True))}

    def figures(self, summary: Mapping[str, Any]) -> dict[str, float | None]:
        return {}
