"""Makes the engine for a run, after trying a user's policy on a few slots."""

import contextlib
import functools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from netsim.channels.system import stream
from netsim.compiled.compiled_engine import CompiledEngine
from netsim.compiled.rules import NotCompilable
from netsim.model.blocks import Engine
from netsim.model.policy import Policy
from netsim.model.slot import Outcome
from netsim.network.component import Component
from netsim.network.simpy_engine import SimPyEngine
from netsim.runs.setup import Setup

_TRIAL_SLOTS = 200
# The columns that must agree in the trial.
_COMPARED = "mode", "relay", "t", "q1", "q2", *Outcome._fields


def simpy_engine(setup: Setup, policy: Policy, parts: Mapping[str, Component]) -> Engine:
    """The SimPy engine, with the user's components in `parts` by name."""
    streams = functools.partial(stream, setup.seed)
    return SimPyEngine(policy, setup.system, parts, streams, setup.warmup)


def check_compiled(setup: Setup) -> None:
    """Raise NotCompilable unless the user's policy decides alike on both engines at first.

    Numba is not quite Python: there, 2**-1 is 0.
    """
    # Each engine gets a fresh policy, since a rule may keep a memory in its parameters.
    compiled = setup.policy(None)
    plain = setup.policy(None)
    trials = (
        (compiled, CompiledEngine(compiled, setup.system)),
        (plain, simpy_engine(setup, plain, {})),
    )
    slots = min(setup.slots, _TRIAL_SLOTS)
    results = []
    for policy, engine in trials:
        with contextlib.suppress(Exception):  # if both fail, the run itself will say why
            log = engine.run(next(setup.system.blocks(setup.seed, slots)))
            numbers = [log[name] for name in _COMPARED] + _numbers_in(policy.params)
            results.append(np.concatenate(numbers))
    if not results:
        return
    only_one_failed = len(results) == 1
    if only_one_failed or not np.allclose(
        results[0], results[1], rtol=1e-9, atol=0, equal_nan=True
    ):
        raise NotCompilable("compiled, it does not decide as it does in Python")


def _numbers_in(params: Iterable[Any]) -> list[Any]:
    """The contents of the arrays and records among a policy's parameters, as flat arrays."""
    found = []
    for value in params:
        if isinstance(value, np.ndarray | np.void) and value.dtype.names:
            found += _numbers_in(np.asarray(value[name]) for name in value.dtype.names)
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
            found.append(value.ravel())
    return found
