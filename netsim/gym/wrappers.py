"""Lets an agent that was trained behind Gymnasium's wrappers act in a run, which has none."""

import copy
import itertools
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from netsim.errors import InputError, notify
from netsim.gym.agents import Agent
from netsim.model.links import Array

_TRIAL_STEPS = 1000
# The wrappers whose work can be repeated outside an episode, by calling one method.
_REPLAYED = gymnasium.ObservationWrapper, gymnasium.ActionWrapper


def through_wrappers(env: gymnasium.Env[Any, Any], agent: Agent) -> Agent:
    """An agent of the wrapped `env`, as an agent of the RelayEnv inside it."""
    while isinstance(env, gymnasium.Wrapper):
        _check(env)
        if isinstance(env, _REPLAYED):
            agent = _Wrapped(agent, env)
        env = env.env
    return agent


class _Wrapped:
    """An agent behind one wrapper, which is frozen as it was at the end of training."""

    def __init__(self, agent: Agent, wrapper: Any) -> None:
        self._agent = agent
        self._wrapper = _frozen(wrapper)

    def __call__(self, observation: Array) -> Any:
        return _action(self._wrapper, self._agent(_observation(self._wrapper, observation)))


def _frozen(wrapper: Any) -> Any:
    """A copy whose running means no longer change."""
    wrapper = copy.deepcopy(wrapper)
    if hasattr(wrapper, "update_running_mean"):
        wrapper.update_running_mean = False
    return wrapper


def _observation(wrapper: Any, observation: Any) -> Any:
    changes_it = isinstance(wrapper, gymnasium.ObservationWrapper)
    return wrapper.observation(observation) if changes_it else observation


def _action(wrapper: Any, action: Any) -> Any:
    return wrapper.action(action) if isinstance(wrapper, gymnasium.ActionWrapper) else action


def _check(wrapper: Any) -> None:
    """Refuse a wrapper that does more to the agent than its `observation` and `action` say."""
    name = type(wrapper).__name__
    try:
        played = _frozen(wrapper)
        replayed = _frozen(wrapper)
    except TypeError as error:  # it may write to a file
        problem = f"wrapped: {name} or a wrapper inside it cannot be copied: {error}."
        if isinstance(wrapper, _REPLAYED):
            raise InputError(f"{problem} Each run needs its own copy.") from None
        notify(f"{problem} It is taken to change neither observations nor actions.")
        return
    if change := _change_in_trial(played, replayed):
        raise InputError(
            f"wrapped: {name} changes the {change} in a way that cannot be repeated "
            "outside an episode. Do what it does in your agent's function instead."
        )


def _change_in_trial(played: Any, replayed: Any) -> str | None:
    """Play one copy of a wrapper, and call only `observation` and `action` on the other.

    Returns "observations" or "actions" if the two copies disagree on those, and otherwise None.
    """
    inside = _Recorder(played.env)
    played.env = inside
    played.action_space.seed(0)
    observation, _ = played.reset()
    for _ in range(_TRIAL_STEPS):
        if not data_equivalence(observation, _observation(replayed, inside.recorded_observation)):
            is_noise = _adds_noise(replayed, _observation, inside.recorded_observation)
            return None if is_noise else "observations"
        action = played.action_space.sample()
        observation, _, terminated, truncated, _ = played.step(action)
        if not np.array_equal(inside.recorded_actions, [_action(replayed, action)]):
            return None if _adds_noise(replayed, _action, action) else "actions"
        if terminated or truncated:
            break
        inside.recorded_actions.clear()
    return None


def _adds_noise(wrapper: Any, apply: Callable[[Any, Any], Any], value: Any) -> bool:
    """Whether the copies disagree only because the method is random, which a run can repeat."""
    kind = type(wrapper)
    if not any(kind.step is base.step and kind.reset is base.reset for base in _REPLAYED):
        return False
    results = (apply(wrapper, copy.copy(value)) for _ in range(_TRIAL_STEPS))
    return not all(data_equivalence(*pair) for pair in itertools.pairwise(results))


class _Recorder(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Keeps the actions that reach an environment, and its latest observation."""

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        super().__init__(env)
        self.recorded_actions: list[Any] = []

    def reset(self, **options: Any) -> Any:
        return self._seen(self.env.reset(**options))

    def step(self, action: Any) -> Any:
        self.recorded_actions.append(action)
        return self._seen(self.env.step(action))

    def _seen(self, result: Any) -> Any:
        self.recorded_observation = copy.deepcopy(result[0])
        return result

    def __getattr__(self, name: str) -> Any:
        return getattr(self.env, name)
