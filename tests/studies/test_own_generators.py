"""A sweep copies a user's generator into every replication, and must say so if it is used."""

import random
import warnings

import numpy as np
import pytest
from scipy import stats

import netsim

RNG = np.random.default_rng(1)
LEGACY = np.random.RandomState(1)
PYTHONS = random.Random(1)
LAW = stats.poisson(0.5)
WARNING = "Every replication starts from a copy"


class Drawing(netsim.Source):
    def __init__(self, draw=None, held=None):
        self.draw, self.held, self.unseeded = draw, held, np.random.default_rng()

    def arrivals(self):
        return float(self.draw(self))


def swept(source, replications=2, vary=None, **options):
    policy = {"name": "back-pressure", "size": 5}
    scenario = netsim.Scenario(slots=60, user1={"traffic": source}, policy=policy)
    return netsim.sweep(scenario, vary, replications=replications, jobs=1, **options)


def drawing(draw, held=None):
    return {"node": Drawing, "params": {"draw": draw, "held": held}}


@pytest.mark.parametrize(
    "source",
    [
        drawing(lambda self: RNG.random()),
        drawing(lambda self: LEGACY.rand()),
        drawing(lambda self: PYTHONS.random()),
        drawing(lambda self: LAW.rvs()),
        drawing(lambda self: self.held.rvs(), LAW),
        drawing(lambda self: self.held.random(), RNG),
        Drawing(lambda self: self.unseeded.random()),  # an object, which is made only once
    ],
)
def test_replications_with_the_same_draws_say_so(source):
    with pytest.warns(netsim.Notice, match=f"{WARNING}.*self.rng"):
        table = swept(source)
    assert table["offered_12"].nunique() == 1 and table["note"].str.contains(WARNING).all()


@pytest.mark.parametrize(
    "source",
    [
        drawing(lambda self: self.rng.random(), RNG),
        drawing(lambda self: self.held.rvs(random_state=self.rng), stats.expon()),
        drawing(lambda self: LAW.rvs(random_state=self.rng) + self.unseeded.random()),
    ],
)
def test_a_generator_that_is_only_held_or_made_anew_is_no_fault(source):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        table = swept(source)
    assert table["offered_12"].nunique() == 2 and not table["note"].str.contains(WARNING).any()


def test_the_warning_needs_several_seeds_and_outlives_a_resumed_sweep(here):
    source = drawing(lambda self: RNG.random())
    assert WARNING not in swept(source, 1)["note"][0]
    for _ in "first", "resumed":
        with pytest.warns(netsim.Notice, match=WARNING):
            swept(source, 1, {"seed": [1, 2]}, out="seeds", measure=lambda run: {})


def test_a_policys_generator_counts_too():
    def policy(state):
        return netsim.Decision(3 if RNG.random() < 0.5 else 6)

    with pytest.warns(netsim.Notice, match=WARNING):
        netsim.sweep(
            netsim.Scenario(slots=60, policy=policy), replications=2, jobs=1, engine="simpy"
        )
