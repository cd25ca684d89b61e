"""The environment: the engines' blocks of slots and their arithmetic, one slot at a time."""

import math
import operator
from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Any

import numpy as np

from netsim.errors import InputError, notify
from netsim.gym.agents import (
    STATE_LENGTH,
    Agent,
    AgentPolicy,
    AgentSelector,
    Observer,
    actions_of,
    no_such_action,
)
from netsim.model.links import Array
from netsim.model.packets import nearest
from netsim.model.slot import advance, exchange, levels_and_rooms
from netsim.model.state import Decision, State
from netsim.runs.setup import set_up
from netsim.scenario.network import parts_of
from netsim.scenario.schema import Scenario

try:
    import gymnasium
except ImportError:
    raise ImportError(
        "netsim.RelayEnv needs Gymnasium, which comes with the extra `gym`. "
        "In netsim's source folder, run: pip install '.[gym]'"
    ) from None

_BLOCK = 1000  # slots; a short episode should not pay for many more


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
    ) -> None:
        self.scenario = Scenario() if scenario is None else scenario
        _check(self.scenario, queue_cost)
        setup, _, notices = set_up(self.scenario.updated({"policy": _idle}))
        for notice in notices:
            notify(notice)
        self._sources, self._sizes = setup.problem.sources, setup.problem.sizes
        layout = self._sources.layout
        self._packets, self._has_traffic = layout.packets, not all(layout.saturated)
        self._queue_cost = float(queue_cost)
        self._observer = Observer(layout, self._sizes, fields)
        self._actions = actions_of(layout.relays)
        self._slots_left: int | None = None  # None until the first reset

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
        """
        if options:
            raise InputError(f"RelayEnv.reset takes no options, but got {options!r}.")
        if seed is None and self._slots_left is None:
            seed = self.scenario.seed
        if seed is not None:
            seed = Scenario(seed=seed).seed  # which checks it
        super().reset(seed=seed)
        if seed is None:
            seed = int(self.np_random.integers(2**48))

        layout = self._sources.layout
        self._slots, self._slots_left = self._draw(seed), self.scenario.slots
        self._users = layout.user_queues
        empty = levels_and_rooms(0.0, 0.0, self._sizes, layout.packet)
        self._buffers = [empty] * layout.relays
        return self._begin_slot(), {"seed": seed}

    def step(self, action: int) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Carry out one slot. Returns the next observation, the reward, False, whether the episode
        is over, and the slot's flows `in1`, `in2`, `out1` and `out2` in bits/symbol.
        """
        if not self._slots_left:
            raise gymnasium.error.ResetNeeded("call reset() to start an episode.")
        try:
            relay, decision = self._actions[operator.index(action)]
        except (TypeError, KeyError):
            raise no_such_action(action, len(self._actions)) from None

        state = State._make(self._values[relay * STATE_LENGTH : (relay + 1) * STATE_LENGTH])
        sizes, packet = self._sizes, self._packets.size
        # No action sends above the capacities that it sees, so those can stand for the true ones.
        # Nor does any leave the order in M3 to a coin.
        _, _, bits1, bits2 = exchange(state, state, decision, self._packets, 0.0)
        uplink = decision.mode <= 3
        in1, in2, out1, out2 = (bits1, bits2, 0.0, 0.0) if uplink else (0.0, 0.0, bits1, bits2)
        q1 = advance(state.q1, in1, out1, sizes[0], packet)
        q2 = advance(state.q2, in2, out2, sizes[1], packet)
        self._buffers[relay] = levels_and_rooms(q1, q2, sizes, packet)
        if self._has_traffic:
            self._add_to_users(-in1, -in2)

        reward = out1 + out2
        if self._queue_cost:
            reward -= self._queue_cost * self._queued()
        self._slots_left -= 1
        flows = {"in1": in1, "in2": in2, "out1": out1, "out2": out2}
        return self._begin_slot(), reward, False, self._slots_left == 0, flows

    def with_agent(self, agent: Agent) -> Scenario:
        """The scenario with a trained `agent` in charge, for `simulate(..., "simpy")` or `solve`.

        `agent` is a function from one of this environment's observations to an action. It becomes
        the scenario's policy or, with several relays, its controller.
        """
        if not callable(agent):
            raise InputError(
                f"agent must be a function from an observation to an action, not {agent!r}."
            )
        policy = AgentPolicy(agent, self._observer)
        if self._observer.relays == 1:
            return self.scenario.updated({"policy": policy})
        return self.scenario.updated({"policy": _idle, "controller": AgentSelector(policy)})

    def _draw(self, seed: int) -> Iterator[tuple[Any, ...]]:
        """For each slot: each relay's first nine fields of State, and the users' arrivals."""
        # The last observation shows the slot after the end.
        for block in self._sources.blocks(seed, self.scenario.slots + 1, size=_BLOCK):
            slots, coins = range(block.start, block.start + len(block.coin)), block.coin.tolist()
            links = np.stack([block.gain1, block.gain2, *block.capacities], axis=1).tolist()
            channels = [zip(slots, *columns, coins, strict=True) for columns in links]
            arrivals = block.arrival1.tolist(), block.arrival2.tolist()
            yield from zip(zip(*channels, strict=True), *arrivals, strict=True)

    def _begin_slot(self) -> Array:
        """The channel fades anew, and traffic arrives. Returns the observation."""
        channels, arrival1, arrival2 = next(self._slots)
        if arrival1 or arrival2:
            self._add_to_users(arrival1, arrival2)
        self._values: list[float] = []  # of each relay's State in turn
        for relay, buffers in enumerate(self._buffers):
            self._values += channels[relay] + buffers + self._users
        return self._observer.observe(self._values)

    def _add_to_users(self, bits1: float, bits2: float) -> None:
        (queue1, queue2), packet = self._users, self._packets.size
        self._users = nearest(queue1 + bits1, packet), nearest(queue2 + bits2, packet)

    def _queued(self) -> float:
        """The bits at the relays, and at the users that have traffic."""
        bits = 0.0
        for q1, q2, _, _ in self._buffers:
            bits += q1 + q2
        for queue in self._users:
            if queue < math.inf:
                bits += queue
        return bits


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
                f"{role}.node: RelayEnv has only the built-in nodes. Custom ones run on SimPy, "
                "where an agent can learn inside a netsim.Controller."
            )
    if not (isinstance(queue_cost, Real) and 0 <= float(queue_cost) < math.inf):
        raise InputError(f"queue_cost must be a finite number from 0, not {queue_cost!r}.")
