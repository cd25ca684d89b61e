"""The environment: Gymnasium's interface around an Episode."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from netsim.channels.fading import Series, from_row
from netsim.channels.system import System
from netsim.errors import InputError, notify
from netsim.gym.agents import Agent, AgentPolicy, AgentSelector, Observer, actions_of, move_of
from netsim.gym.episode import Episode
from netsim.model.links import Array
from netsim.model.state import Decision, State
from netsim.runs.preparation import prepare
from netsim.scenario.layouts import parts_of
from netsim.scenario.scenario import Scenario
from netsim.scenario.settings import PARTS

try:
    import gymnasium

    from netsim.gym.wrappers import through_wrappers
except ImportError:
    raise ImportError(
        "netsim.RelayEnv needs Gymnasium, which comes with the extra `gym`. "
        "In netsim's source folder, run: pip install '.[gym]'"
    ) from None


class RelayEnv(gymnasium.Env[Array, Any]):
    """A scenario's network as a Gymnasium environment, in which an agent takes the policy's place.

    An observation holds the `fields` of the `State` that a policy would see, by default all that
    are finite. `observation_names` says which entry is which.

    Actions 0 to 6 are the modes, at the full capacity. Action 3 favours user 1, and action 7 is M3
    in favour of user 2. With several relays, add 8 for each relay after the first.

    The reward is the bits/symbol delivered, less `queue_cost` for each that is still queued at the
    end of the slot, at a relay or a user. An episode is truncated after the scenario's `slots`.

    >>> env = netsim.RelayEnv(netsim.Scenario(slots=100), fields=["q1", "q2"])
    >>> observation, info = env.reset()
    >>> observation, reward, terminated, truncated, info = env.step(3)
    >>> run = netsim.simulate(env.with_agent(lambda queues: 6 if queues.any() else 3), "simpy")
    """

    scenario: Scenario
    observation_names: tuple[str, ...]

    def __init__(
        self,
        scenario: Scenario | None = None,
        *,
        queue_cost: float = 0.0,
        fields: Sequence[str] | None = None,
        render_mode: None = None,
    ) -> None:
        if render_mode is not None:
            raise InputError("render_mode must be None. To see a run, use netsim.view.")
        self.scenario = Scenario() if scenario is None else scenario
        _check(self.scenario, queue_cost)
        setup, _, notices = prepare(self.scenario.updated({"policy": _idle}), "simpy")
        for notice in notices:
            notify(notice)
        self._system = setup.system
        self._queue_cost = float(queue_cost)
        self._observer = Observer(setup.system, fields)
        self._actions = actions_of(setup.system.relays)
        self._can_refuse = setup.system.has_user_buffer
        self._episode: Episode | None = None  # until the first reset
        self._first_row = 0  # of the measured series, in the current episode

        self.observation_names = self._observer.names
        limits = self._observer.limits
        self.observation_space = gymnasium.spaces.Box(0.0, limits, dtype=np.float64)
        self.action_space = gymnasium.spaces.Discrete(len(self._actions))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode with empty queues. Returns the first observation and {"seed": seed}.

        The fading and traffic are those of `simulate` with this `seed`. Left out, it is the
        scenario's in the first episode, and then a new one that follows from the last one given.
        So copies in a vector environment need a seed, or they all play the same episodes.

        A measured series starts at its first row with a seed. Without one it goes on from the row
        after the last episode's, so that the episodes cover all of it.
        """
        if options:
            raise InputError(f"RelayEnv.reset takes no options, but got {options!r}.")
        if seed is None and self._episode is None:
            seed = self.scenario.seed
        if seed is not None:
            seed = Scenario(seed=seed).seed  # which checks it
        super().reset(seed=seed)
        system = self._system_for(is_seeded=seed is not None)
        if seed is None:
            seed = int(self.np_random.integers(2**48))
        self._episode = Episode(system, seed, self.scenario.slots)
        return self._observer.observe(self._episode.states), {"seed": seed}

    def step(self, action: int) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Carry out one slot. Returns the next observation, the reward, False, whether the episode
        is over, and the slot's flows `in1`, `in2`, `out1` and `out2` in bits/symbol. If a user has
        a `buffer`, `user_drop1` and `user_drop2` are the bits refused at the start of this slot.
        """
        episode = self._episode
        if episode is None or episode.is_over:
            raise gymnasium.error.ResetNeeded("call reset() to start an episode.")
        relay, decision = move_of(action, self._actions)
        refused1, refused2 = episode.refused
        done = episode.step(relay, decision)
        reward = done.out1 + done.out2
        if self._queue_cost:
            reward -= self._queue_cost * episode.queued
        flows = {"in1": done.in1, "in2": done.in2, "out1": done.out1, "out2": done.out2}
        if self._can_refuse:
            flows |= {"user_drop1": refused1, "user_drop2": refused2}
        return self._observer.observe(episode.states), reward, False, episode.is_over, flows

    def with_agent(self, agent: Agent, wrapped: gymnasium.Env[Any, Any] | None = None) -> Scenario:
        """The scenario with a trained `agent` in charge, for `simulate(..., "simpy")` or `solve`.

        `agent` is a function from an observation to an action. It becomes the scenario's policy
        or, with several relays, its controller.

        The agent gets this environment's raw observations. If it was trained behind wrappers, such
        as NormalizeObservation, pass the outermost as `wrapped`. Its observation and action
        wrappers then apply, with their running means frozen. One that changes observations or
        actions in its own `step` or `reset`, such as TimeAwareObservation, is refused.
        """
        if not callable(agent):
            raise InputError(
                f"agent must be a function from an observation to an action, not {agent!r}."
            )
        if wrapped is not None:
            if not isinstance(getattr(wrapped, "unwrapped", None), RelayEnv):
                raise InputError(f"wrapped must be a RelayEnv in its wrappers, not {wrapped!r}.")
            agent = through_wrappers(wrapped, agent)
        policy = AgentPolicy(agent, self._observer)
        if self._observer.relays == 1:
            return self.scenario.updated({"policy": policy})
        return self.scenario.updated({"policy": _idle, "controller": AgentSelector(policy)})

    def _system_for(self, is_seeded: bool) -> System:
        """The network of the next episode, whose series go on where the last one's stopped."""
        system = self._system
        slots = self.scenario.slots
        series = [link for pair in system.links for link in pair if isinstance(link, Series)]
        if is_seeded and self._episode and series and len(series[0].values) > slots + 1:
            notify(
                "reset(seed=...) starts again at the first row of the measured series, so such "
                "episodes never see the rest. Without a seed, each goes on from the last."
            )
        self._first_row = 0 if is_seeded else self._first_row + slots
        links = (tuple(from_row(link, self._first_row) for link in pair) for pair in system.links)
        return replace(system, links=tuple(links))  # type: ignore[arg-type]


def _idle(state: State) -> Decision:
    """Stands in for the scenario's policy, which is never asked."""
    return Decision(0)


def _check(scenario: Scenario, queue_cost: float) -> None:
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"expected a netsim.Scenario, not {scenario!r}. load_scenario reads a file."
        )
    for role, part in parts_of(scenario).items():
        if part.node is not None:
            raise InputError(
                f"{PARTS[role]}.node: RelayEnv has only the built-in components. Your own run on "
                "SimPy, where an agent can learn inside a netsim.Controller."
            )
    if not (isinstance(queue_cost, Real) and 0 <= float(queue_cost) < math.inf):
        raise InputError(f"queue_cost must be a finite number from 0, not {queue_cost!r}.")
