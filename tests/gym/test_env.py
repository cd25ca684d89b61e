import copy
import pickle
import runpy
import sys
import warnings

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from helpers import ROOT, unit_links
from pytest import approx

import netsim
from netsim import Decision, Scenario

FLOWS = ["in1", "in2", "out1", "out2"]
NETWORKS = {
    "plain": {},
    "finite": {"relay": {"buffer1": 3.3, "buffer2": 0}, "link1": {"doppler": 0.05}},
    "traffic": {"user1": {"traffic": {"rate": 0.4}}, "link2": {"fading": "nakagami", "m": 2}},
    "packets": {
        "packets": {"size": 0.1, "most": 30, "buffer": 70},
        "user2": {"traffic": {"rate": 0.5, "packet": 0.3}},
    },
    "users' buffers": {
        "user1": {"traffic": {"rate": 0.4}, "buffer": 2.5},
        "user2": {"traffic": {"rate": 3}, "buffer": 1},
        "link1": {"fading": "markov", "gains": [0.01, 1], "transitions": [[0.8, 0.2], [0.1, 0.9]]},
    },
    "tracked": {"packets": {"track": True}, "user1": {"traffic": {"rate": 0.3}}},
    "one way": {"one_way": True, "packets": {"buffer": 2}, "relay": {"count": 2}},
    "relays": {"relay": {"count": 3}, "link1": {"mean_gain_db": [3, 0, -3]}},
}
networks = pytest.mark.parametrize("keys", NETWORKS.values(), ids=NETWORKS)


def play(env, actions, seed=None):
    """Each slot's observation, and then its reward and flows."""
    observation, rows = env.reset(seed=seed)[0], []
    for slot, action in enumerate(actions, 1):
        seen = dict(zip(env.observation_names, observation, strict=True))
        observation, reward, terminated, truncated, flows = env.step(action)
        assert observation in env.observation_space
        assert (terminated, truncated) == (False, slot == env.scenario.slots)
        rows.append(seen | flows | {"reward": reward})
    return pd.DataFrame(rows)


@networks
def test_gymnasium_accepts_it(keys):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(netsim.RelayEnv(Scenario(slots=50, **keys)), skip_render_check=True)


@networks
def test_the_same_actions_give_the_trace_of_simulate(keys):
    scenario = Scenario(slots=1100, seed=7, **keys)
    env = netsim.RelayEnv(scenario, queue_cost=0.25)
    actions = np.random.default_rng(0).integers(env.action_space.n, size=scenario.slots)

    def replay(state, relay):
        chosen, move = divmod(int(actions[state.slot]), 8)
        return Decision(3 if move == 7 else move, float(move == 3), bid=float(relay == chosen + 1))

    trace = netsim.simulate(scenario.updated({"policy": replay}), "simpy").trace
    played = play(env, actions)
    assert trace["out1"].sum() > 0
    assert played[FLOWS].equals(trace[FLOWS])
    assert played.filter(like="drop").equals(trace[list(played.filter(like="drop"))])
    assert ("user_drop1" in played) == (scenario.user1.buffer is not None)
    for queue in played.filter(regex="^q"):
        assert played[queue][1:].tolist() == trace[queue][:-1].tolist()
    queued = trace.filter(regex="^(user_)?q[12]$").sum(axis=1)
    assert played["reward"].to_numpy() == approx(trace["out1"] + trace["out2"] - queued / 4)


def test_an_observation_is_the_finite_part_of_a_policys_state():
    states = []

    def watch(state):
        states.append(state)
        return Decision(1)

    scenario = Scenario(slots=20, relay={"buffer1": 9}, user1={"traffic": {}})
    netsim.simulate(scenario.updated({"policy": watch}), "simpy")
    left_out = ["room2", "user_q2", "link_state1", "link_state2"]
    expected = pd.DataFrame(states[:20]).drop(columns=left_out).astype(float)
    env = netsim.RelayEnv(scenario)
    assert play(env, [1] * 20)[list(env.observation_names)].equals(expected)
    one_way = netsim.RelayEnv(Scenario(**NETWORKS["one way"]), fields=["coin", "q1"])
    assert one_way.observation_names == ("coin", "q1_relay1", "q1_relay2")


def test_an_episode_worked_out_on_paper():
    """Each link carries 1 bit/symbol, and both together log2(3)."""
    env = netsim.RelayEnv(unit_links(slots=4), queue_cost=0.5, fields=["q1"])
    played, rest = play(env, [3, 7, 5, 6]), np.log2(3) - 1
    expected = [[1, rest, 0, 0], [rest, 1, 0, 0], [0, 0, 1, 0], [0, 0, rest, 1]]
    assert played[FLOWS].to_numpy() == approx(np.array(expected))
    assert played["reward"].iloc[-1] == approx(1 + rest - rest / 2)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(0)


def test_episodes_differ_and_follow_from_the_seed():
    first, second = (netsim.RelayEnv(Scenario(seed=5)) for _ in range(2))
    seeds = [first.reset()[1]["seed"] for _ in range(3)]
    assert seeds[0] == 5 and len(set(seeds)) == 3
    assert [second.reset(seed=seed)[1]["seed"] for seed in (5, None, None)] == seeds
    assert first.reset()[0].tolist() == second.reset()[0].tolist()


def test_a_vector_of_environments():
    scenario = Scenario(slots=3)
    envs = gymnasium.vector.SyncVectorEnv([lambda: netsim.RelayEnv(scenario)] * 2)
    envs.reset(seed=10)
    steps = [envs.step(np.array([mode, mode])) for mode in (3, 3, 6, 0, 1)]
    assert [bool(step[3].all()) for step in steps] == [False, False, True, False, False]
    alone = [play(netsim.RelayEnv(scenario), [3, 3, 6], seed)["reward"][2] for seed in (10, 11)]
    assert steps[2][1].tolist() == alone and alone[0] != alone[1]


@pytest.mark.parametrize("relays", [1, 3])
def test_an_agent_is_handed_back_to_simulate(relays):
    def agent(observation):
        gains, queues = observation.reshape(2, relays)
        best = gains.argmax()
        return 8 * best + (6 if queues[best] > 2 else 7)

    scenario = Scenario(slots=300, relay={"count": relays}, policy="tdbc")
    env = netsim.RelayEnv(scenario, fields=["gain1", "q2"])
    observation, rewards = env.reset()[0], []
    for _ in range(300):
        observation, reward, *_ = env.step(agent(observation))
        rewards.append(reward)
    trace = netsim.simulate(env.with_agent(agent), "simpy").trace
    assert rewards == (trace["out1"] + trace["out2"]).tolist() and sum(rewards) > 100


def test_an_agent_of_several_relays_refuses_another_number_of_them():
    scenario = netsim.RelayEnv(Scenario(relay={"count": 2})).with_agent(lambda _: 3)
    for count in 1, 3:
        with pytest.raises(netsim.InputError, match=f"among 2 relays, not {count}"):
            netsim.simulate(scenario.updated({"relay.count": count}))


def test_q_learning_finds_the_best_use_of_one_place_and_solve_rates_it():
    """A link carries a packet with chance p, and each packet waits for both links in turn."""
    train = runpy.run_path(str(ROOT / "scenarios" / "q_learning.py"))["train"]
    scenario = Scenario(slots=20_000, one_way=True, packets={"size": 3, "buffer": 1})
    env = netsim.RelayEnv(scenario, fields=["q1"])
    values = train(env)
    learned = netsim.solve(env.with_agent(lambda seen: np.argmax(values[tuple(seen)])))
    p = np.exp(-(2**3 - 1) / 10)
    assert (learned.sum_rate, learned.delay_mean) == approx((3 * p / 2, 1 / p))


class Sleepy(netsim.User):
    pass


RANKED = {"packets": {}, "buffer1": {"discipline": netsim.Discipline}}


def started():
    env = netsim.RelayEnv()
    env.reset()
    return env


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: netsim.RelayEnv(Scenario(user1=Sleepy)), "user1.node: RelayEnv has only"),
        (lambda: netsim.RelayEnv(Scenario(**RANKED)), "buffer1.discipline.node: RelayEnv has"),
        (lambda: netsim.RelayEnv("first.toml"), "load_scenario reads a file"),
        (lambda: netsim.RelayEnv(queue_cost=float("nan")), "queue_cost must be"),
        (lambda: netsim.RelayEnv(fields="q1"), "must be a list"),
        (lambda: netsim.RelayEnv(fields={"q1", "q2"}), "must be a list"),
        (lambda: netsim.RelayEnv(fields=["gain_1"]), "Did you mean 'gain1'"),
        (lambda: netsim.RelayEnv(fields=["room1"]), "room1 is infinite"),
        (lambda: started().step(8), "from 0 to 7, not 8"),
        (lambda: started().step(-1), "from 0 to 7, not -1"),
        (lambda: started().step(2.5), "from 0 to 7, not 2.5"),
        (lambda: started().reset(seed=-1), "seed"),
        (lambda: started().with_agent(np.zeros(3)), "must be a function"),
        (lambda: netsim.simulate(started().with_agent(lambda _: (3, None)), "simpy"), "not .3, N"),
    ],
)
def test_what_is_refused(attempt, message):
    with pytest.raises(netsim.InputError, match=message):
        attempt()


def test_without_gymnasium_only_the_environment_is_missing(monkeypatch):
    monkeypatch.delitem(vars(netsim), "RelayEnv", raising=False)
    monkeypatch.delitem(sys.modules, "netsim.gym.env", raising=False)
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    names = {}
    exec("from netsim import *", names)
    assert "simulate" in names
    with pytest.raises(ImportError, match=r"pip install '\.\[gym\]'"):
        netsim.RelayEnv()


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_an_environment_in_use_is_copied_and_goes_on_alike(copied):
    env = netsim.RelayEnv(Scenario(slots=2100, **NETWORKS["traffic"]))
    env.reset()
    for slot in range(2100):
        if slot in (0, 5, 999, 1000, 1001):
            twin = copied(env)
        action = 6 if slot % 2 else 3
        assert list(twin.step(action)[0]) == list(env.step(action)[0])
    assert list(twin.reset()[0]) == list(env.reset()[0])


def test_gymnasium_makes_it():
    spec = gymnasium.envs.registration.EnvSpec("Relay-v0", entry_point=netsim.RelayEnv)
    env = gymnasium.make(spec, scenario=Scenario(slots=5), render_mode=None)
    assert env.reset(seed=3)[1] == {"seed": 3}


def test_episodes_cover_a_series():
    gains = np.arange(1.0, 101)
    env = netsim.RelayEnv(Scenario(slots=20, link1={"fading": gains}), fields=["gain1"])
    seen = [play(env, [0] * 20)["gain1"] for _ in range(6)]
    assert list(np.concatenate(seen)) == [*gains, *gains[:20]]
    with pytest.warns(netsim.Notice, match="first row"):
        assert env.reset(seed=1)[0] == [1]


def test_an_agent_is_judged_behind_its_wrappers():
    def agent(observation):
        return 6 if observation[0] > 0 else 3  # by the sign, which a raw gain does not have

    env = netsim.RelayEnv(Scenario(slots=1000), fields=["gain1"])
    wrapped = gymnasium.wrappers.NormalizeObservation(env)
    wrapped = gymnasium.wrappers.RecordEpisodeStatistics(wrapped)

    def episode():
        observation, delivered = wrapped.reset(seed=1)[0], 0
        for _ in range(1000):
            observation, reward, *_ = wrapped.step(agent(observation))
            delivered += reward
        return delivered / 1000

    episode()
    judged = env.with_agent(agent, wrapped)
    wrapped.env.update_running_mean = False
    assert netsim.simulate(judged, "simpy").summary["sum_rate"] == approx(episode())
    assert netsim.simulate(env.with_agent(agent), "simpy").summary["sum_rate"] == 0
    with pytest.raises(netsim.InputError, match="FrameStackObservation"):
        env.with_agent(agent, gymnasium.wrappers.FrameStackObservation(env, 2))
