"""How often 95 % intervals miss the truth. The argument plain, memory or until gives one table."""

import math
import sys
import warnings

import netsim
from netsim.analysis.fields import interval_key

SEEDS = 400
SLOTS = 100_000
PRESSURE = {"name": "back-pressure", "size": 12}
SLOW = {"doppler": 0.01}
POISSON = {"traffic": {"rate": 1.0}}
BURSTY = {"traffic": {"kind": "on-off", "rate": 1.0, "mean_on": 10, "mean_off": 10}}
LIMITED = POISSON | {"buffer": 8}
ORDINARY = {
    "back-pressure, size 12": {"policy": PRESSURE},
    "the same, doppler 0.01": {"policy": PRESSURE, "link1": SLOW, "link2": SLOW},
    "Poisson traffic at 1.0": {"policy": "back-pressure", "user1": POISSON, "user2": POISSON},
    "the same, user buffers of 8": {"policy": "back-pressure", "user1": LIMITED, "user2": LIMITED},
    "on-off traffic at 1.0": {"policy": "back-pressure", "user1": BURSTY, "user2": BURSTY},
    "optimal, buffers of 20": {"relay": {"buffer1": 20, "buffer2": 20}},
}

CONSTANT = {"fading": "constant"}
PACKETS = netsim.Scenario(one_way=True, packets={"buffer": 4})
LOAD = 0.9
LOADED = PACKETS.updated(
    {"policy": "two-way", "link1": CONSTANT, "link2": CONSTANT, "user1.traffic.rate": LOAD / 2}
)
LOADED_DELAY = LOAD / (1 - LOAD) + 1.5  # the slotted queue M/D/1


def blocked(spell, share):
    """Status updates over a link that is blocked for `spell` slots at a time."""
    steps = [[1 - 1 / spell, 1 / spell], [share / spell, 1 - share / spell]]
    link = {"fading": "markov", "gains": [0, 1], "transitions": steps}
    user = {"traffic": {"kind": "bernoulli", "rate": 0.2}, "buffer": 120}
    return PACKETS.updated({"policy": "back-pressure", "link1": link, "user1": user})


def on_off(spell, policy="back-pressure"):
    traffic = {"kind": "on-off", "rate": 0.2, "mean_on": spell, "mean_off": spell}
    return netsim.Scenario(one_way=True, policy=policy, user1={"traffic": traffic})


def fading_slowly(doppler):
    return netsim.Scenario(policy="tdbc", link1={"doppler": doppler}, link2={"doppler": doppler})


FILLING = PACKETS.updated({"policy": "max-link", "packets.buffer": 1000, "link1.mean_gain_db": 2})
STRONG = PACKETS.updated({"policy": "two-hop", "snr_db": 42})
RARE_UPDATES = PACKETS.updated({"policy": "back-pressure", "user1.traffic.rate": 0.01})
# Each has a field, its truth if `solve` does not give it, and lengths on both sides of the rule's.
WITH_MEMORY = {
    "the paper's policy": (netsim.Scenario(), "sum_rate", None, [10**4, 10**5]),
    "blocked for 5,000 slots": (blocked(5000, 9e-4), "age_mean_12", None, [10**4, 10**5]),
    "blocked for 20 slots": (blocked(20, 0.02), "age_mean_12", None, [10**5, 210_000]),
    "rare updates": (RARE_UPDATES, "age_mean_12", None, [30_000, 60_000, 10**5]),
    "a buffer that fills": (FILLING, "sum_rate", None, [4096, 30_000, 10**5]),
    "on-off spells of 100,000": (on_off(10**5), "sum_rate", 0.2, [10**5]),
    "on-off spells of 1,000": (on_off(1000), "sum_rate", 0.2, [30_000, 61_000]),
    "on-off spells of 1": (on_off(1, "two-hop"), "total_delay_mean", math.inf, [10**4]),
    "doppler 1e-6": (fading_slowly(1e-6), "sum_rate", None, [10**5]),
    "doppler 1e-3": (fading_slowly(1e-3), "sum_rate", None, [30_000, 61_000]),
    "two-hop at 42 dB": (STRONG, "sum_rate", None, [4096, 10**5]),
    "90 % load": (LOADED, "total_delay_mean", LOADED_DELAY, [40_000, 80_000, 160_000]),
}

FADES = {"fading": "markov", "gains": [0.01, 1], "transitions": [[0.98, 0.02], [0.005, 0.995]]}
TAIL = PACKETS.updated({"policy": "max-link", "link1": FADES, "link2": FADES, "delay_bound": 100})
RARE_OUTAGE = PACKETS.updated({"policy": "back-pressure", "snr_db": 20})
STOPPED = {
    "a rare outage": (RARE_OUTAGE, "outage_probability", None),
    "90 % load": (LOADED, "total_delay_mean", LOADED_DELAY),
    "a tail in slow fading": (TAIL, "violation_probability", None),
    "a buffer that fills": (FILLING, "sum_rate", None),
    "blocked for 20 slots": (blocked(20, 0.02), "age_mean_12", None),
}


def shares(runs, field, truth):
    """The shares of all the runs that give an interval, and that give one which misses."""
    widths = runs[interval_key(field)]
    misses = (runs[field] - truth).abs() > widths
    return f"{widths.notna().mean():>8.0%}{misses.mean():>8.1%}"


def plain():
    """The truth is taken from the mean of all the runs."""
    print(f"{SEEDS} ordinary runs of {SLOTS:,} slots each")
    print(f"{'':<30}{'field':<20}{'given':>8}{'missed':>8}")
    for title, keys in ORDINARY.items():
        runs = netsim.sweep(netsim.Scenario(slots=SLOTS, warmup=1000, **keys), replications=SEEDS)
        delay = "total_delay_mean" if "user1" in keys else "delay_mean"
        for field in "sum_rate", delay, "age_mean_12", "loss_probability":
            if field in runs:
                found = shares(runs, field, runs[field].mean())
                print(f"{title:<30}{field:<20}{found}", flush=True)


def memory():
    print(f"{SEEDS} runs each, of networks with a long memory")
    print(f"{'':<30}{'field':<20}{'slots':>10}{'given':>8}{'missed':>8}")
    for title, (scenario, field, truth, lengths) in WITH_MEMORY.items():
        truth = truth or getattr(netsim.solve(scenario), field)
        for slots in lengths:
            runs = netsim.sweep(scenario.updated({"slots": slots}), replications=SEEDS)
            print(f"{title:<30}{field:<20}{slots:>10,}{shares(runs, field, truth)}", flush=True)


def until():
    print(f"{SEEDS} runs each, until a precision of 20 %")
    print(f"{'':<30}{'field':<22}{'median slots':>14}{'given':>8}{'missed':>8}")
    for title, (scenario, field, truth) in STOPPED.items():
        truth = truth or getattr(netsim.solve(scenario), field)
        keys = {"slots": 10**9, "until": {"field": field, "precision": 0.2}}
        runs = netsim.sweep(scenario.updated(keys), replications=SEEDS)
        slots = runs["slots"].median()
        print(f"{title:<30}{field:<22}{slots:>14,.0f}{shares(runs, field, truth)}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", netsim.Notice)
    for table in plain, memory, until:
        if sys.argv[1:] in ([], [table.__name__]):
            table()
