"""A researcher's failed process ends the run when it would in bare SimPy, with the same error."""

import contextlib

import pytest
import simpy

import netsim
from netsim import Scenario


class Awkward(Exception):
    def __init__(self, *, code):  # SimPy cannot rebuild this from its args
        super().__init__(f"code {code}")


@pytest.mark.parametrize("where", ["send", "end_slot", "process", "child"])
@pytest.mark.parametrize("error", [Awkward(code=3), KeyError("mine")])
def test_an_exception_in_the_last_slot_reaches_the_caller_as_itself(where, error):
    def fail(place, now):
        if place == where and now:
            raise error

    class Failing(netsim.User):
        def start(self):
            self.env.process(self.parent())

        def parent(self):
            yield self.env.process(self.child())
            fail("process", True)

        def child(self):
            yield self.env.timeout(4)  # the run's last instant
            fail("child", True)

        def send(self, bits):
            fail("send", self.state.slot == 3)
            return bits

        def end_slot(self):
            fail("end_slot", self.state.slot == 3)

    with pytest.raises(type(error)) as caught:
        netsim.simulate(Scenario(slots=4, policy="tdbc", user1=Failing))
    assert caught.value is error


def child(env, error):
    yield env.timeout(1)
    raise error


def ignores(env):
    env.process(child(env, ValueError("child")))
    yield env.timeout(2)


def waits(env):
    yield env.process(child(env, ValueError("child")))


def catches(env):
    with contextlib.suppress(ValueError):
        yield from waits(env)


def catches_and_fails_later(env):
    yield from catches(env)
    yield env.process(child(env, ValueError("second child")))


def raises_its_own(env):
    try:
        yield from waits(env)
    except ValueError as error:
        raise ValueError("parent") from error


def raises_its_own_from_the_original(env):
    try:
        yield from waits(env)
    except ValueError as error:
        raise ValueError("parent") from error.__cause__


def raises_its_own_from_a_stop_iteration(env):
    yield env.timeout(1)
    try:
        next(iter([]))
    except StopIteration as error:
        raise RuntimeError("no more data") from error


def waits_for_either(env):
    yield env.process(child(env, ValueError("child"))) | env.timeout(2)


def stops_waiting(env):
    yield env.process(child(env, ValueError("child"))) | env.timeout(0.5)


def is_interrupted(env):
    process = env.process(child(env, ValueError("child")))
    yield env.timeout(0.5)
    process.interrupt("enough")


def with_callback(callback, error):
    def parent(env):
        env.process(child(env, error)).callbacks.append(callback)
        yield env.timeout(2)

    return parent


def defuse(process):
    process.defused = True


def fail_too(process):
    raise KeyError("callback")


def ending(run):
    try:
        run()
    except Exception as error:
        return type(error), error.args
    return None


@pytest.mark.parametrize("depth", [0, 2], ids=["alone", "awaited"])
@pytest.mark.parametrize(
    "story",
    [
        ignores,
        waits,
        catches,
        catches_and_fails_later,
        raises_its_own,
        raises_its_own_from_the_original,
        raises_its_own_from_a_stop_iteration,
        waits_for_either,
        stops_waiting,
        is_interrupted,
        with_callback(defuse, ValueError("child")),
        with_callback(defuse, Awkward(code=3)),
        with_callback(lambda process: None, ValueError("child")),
        with_callback(fail_too, ValueError("child")),
    ],
)
def test_a_run_ends_as_it_does_in_bare_simpy(story, depth):
    def nested(env, depth):
        yield env.process(nested(env, depth - 1) if depth else story(env))

    def begin(env):
        env.process(nested(env, depth) if depth else story(env))

    class Own(netsim.User):
        def start(self):
            begin(self.env)

    bare = simpy.Environment()
    begin(bare)
    scenario = Scenario(slots=4, policy="tdbc", user1=Own)
    assert ending(lambda: netsim.simulate(scenario)) == ending(bare.run)


def test_an_error_that_looks_like_the_childs_is_still_the_parents_own():
    own = ValueError("child")

    class Own(netsim.User):
        def start(self):
            try:
                yield from waits(self.env)
            except ValueError as error:
                raise own from error

    with pytest.raises(ValueError) as caught:
        netsim.simulate(Scenario(slots=4, policy="tdbc", user1=Own))
    assert caught.value is own
