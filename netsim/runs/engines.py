"""Makes the engine for a run, after trying a user's policy on a few slots."""

import contextlib
import functools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from netsim.channels.system import stream
from netsim.compiled.compiled_engine import CompiledEngine
from netsim.compiled.rules import NotCompilable
from netsim.model.blocks import Engine, Log
from netsim.model.policy import Policy
from netsim.model.slot import Outcome
from netsim.network.component import Component
from netsim.network.simpy_engine import SimPyEngine
from netsim.runs.setup import Setup

_TRIAL_SLOTS = 200
_COMPARED = "mode", "relay", "t", "q1", "q2", *Outcome._fields


def simpy_engine(setup: Setup, policy: Policy, parts: Mapping[str, Component]) -> Engine:
    streams = functools.partial(stream, setup.seed)
    return SimPyEngine(policy, setup.system, parts, streams, setup.warmup)


def check_compiled(setup: Setup) -> None:
    """Raise NotCompilable unless the user's policy starts alike on both engines.

    Numba is not quite Python: there, 2**-1 is 0.
    """
    # Each engine gets a fresh policy, since a rule may keep a memory in its parameters.
    compiled, plain = setup.policy(None), setup.policy(None)
    trials = (
        (compiled, CompiledEngine(compiled, setup.system)),
        (plain, simpy_engine(setup, plain, {})),
    )
    results = []
    for policy, engine in trials:
        with contextlib.suppress(Exception):  # if both fail, the run itself will say why
            log = _trial(setup, engine)
            numbers = [log[name] for name in _COMPARED] + _numbers_in(policy.params)
            results.append(np.concatenate(numbers))
    if len(results) == 1 or (
        results and not np.allclose(results[0], results[1], rtol=1e-9, atol=0, equal_nan=True)
    ):
        raise NotCompilable("compiled, it does not decide as it does in Python")


def _trial(setup: Setup, engine: Engine) -> Log:
    return engine.run(next(setup.system.blocks(setup.seed, min(setup.slots, _TRIAL_SLOTS))))


def _numbers_in(params: Iterable[Any]) -> list[Any]:
    """The contents of the arrays and records among a policy's parameters, as flat arrays."""
    found = []
    for value in params:
        if isinstance(value, np.ndarray | np.void) and value.dtype.names:
            found += _numbers_in(np.asarray(value[name]) for name in value.dtype.names)
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
            found.append(value.ravel())
    return found
