"""An agent behind wrappers is judged as it played, or not at all."""

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers
from helpers import summary

import netsim


def environment():
    env = netsim.RelayEnv(netsim.Scenario(slots=200), fields=["q1", "gain1"])
    env.spec = gymnasium.envs.registration.EnvSpec("Relay-v0")  # for TimeAwareObservation in 1.0
    return env


def agent(observation):
    return 6 if observation[0] > 1 else 3


class Shaped(gymnasium.Wrapper):
    """It has its own `step`, but only for the reward."""

    def step(self, action):
        observation, reward, *rest = self.env.step(int(action))
        return observation, reward / self.env.scenario.slots, *rest


class Halved(gymnasium.Wrapper):
    def step(self, action):
        observation, *rest = self.env.step(action)
        observation /= 2
        return observation, *rest


class Shielded(gymnasium.Wrapper):
    def step(self, action):
        return self.env.step(action or 6)


class ReadsTheClock(gymnasium.ObservationWrapper):
    def observation(self, observation):
        return observation + self.get_wrapper_attr("episode_lengths")


class Noisy(gymnasium.ObservationWrapper):
    """On the gain only, which the agent ignores."""

    def observation(self, observation):
        return observation + np.array([0, np.random.default_rng().random() < 0.3])


def swapped(env):
    return wrappers.TransformAction(
        env, lambda action: 9 - action, gymnasium.spaces.Discrete(8, start=2)
    )


@pytest.mark.parametrize(
    "wrap",
    [
        Shaped,
        Noisy,
        lambda env: wrappers.RecordEpisodeStatistics(swapped(wrappers.OrderEnforcing(env))),
        lambda env: wrappers.NormalizeReward(wrappers.TimeLimit(env, 200)),
        lambda env: wrappers.Autoreset(wrappers.TransformObservation(env, lambda o: o / 3, None)),
    ],
)
def test_it_delivers_what_it_did_in_an_episode(wrap):
    env = environment()
    wrapped, delivered = wrap(env), 0
    judged = env.with_agent(agent, wrapped)
    observation, _ = wrapped.reset()
    for _ in range(200):
        observation, *_, flows = wrapped.step(agent(observation))
        delivered += flows["out1"] + flows["out2"]
    assert summary(judged, "simpy")["sum_rate"] == pytest.approx(delivered / 200)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("TimeAwareObservation", ()),
        ("RepeatAction", (2,)),
        ("MaxAndSkipObservation", (2,)),
        ("StickyAction", (0.25,)),
        ("FrameStackObservation", (2,)),
        ("ReadsTheClock", ()),
        ("Halved", ()),
        ("Shielded", ()),
    ],
)
def test_what_cannot_be_replayed_is_refused(name, arguments):
    kind = globals().get(name) or getattr(wrappers, name, None)
    if kind is None:
        pytest.skip("this Gymnasium is older than the wrapper")
    env = environment()
    timed = wrappers.TimeLimit(wrappers.RecordEpisodeStatistics(env), 200)
    wrapped = wrappers.NormalizeReward(kind(timed, *arguments))
    with pytest.raises(netsim.InputError, match=f"wrapped: {name} changes the"):
        env.with_agent(agent, wrapped)


def test_a_wrapper_that_cannot_be_tried_is_named(tmp_path):
    env = environment()
    wrapped = Shaped(env)
    with open(tmp_path / "log", "w") as wrapped.log:
        with pytest.warns(netsim.Notice, match=r"Shaped .* cannot be copied"):
            env.with_agent(agent, wrapped)
        with pytest.raises(netsim.InputError, match=r"Noisy .* cannot be copied"):
            env.with_agent(agent, Noisy(wrapped))
