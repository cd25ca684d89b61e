"""How often 95 % intervals cover the truth. The argument plain or until gives only that table."""

import sys

import netsim
from netsim.analysis.fields import interval_key

SEEDS, SLOTS = 400, 100_000
PRESSURE = {"name": "back-pressure", "size": 12}
SLOW = {"doppler": 0.01}
POISSON = {"traffic": {"rate": 1.0}}
BURSTY = {"traffic": {"kind": "on-off", "rate": 1.0, "mean_on": 10, "mean_off": 10}}
LIMITED = POISSON | {"buffer": 8}
CASES = {
    "delay-target, 5 slots": {"policy": {"name": "delay-target", "mean_delay": 5}},
    "back-pressure, size 12": {"policy": PRESSURE},
    "the same, doppler 0.01": {"policy": PRESSURE, "link1": SLOW, "link2": SLOW},
    "Poisson traffic at 1.0": {"policy": "back-pressure", "user1": POISSON, "user2": POISSON},
    "the same, user buffers of 8": {"policy": "back-pressure", "user1": LIMITED, "user2": LIMITED},
    "on-off traffic at 1.0": {"policy": "back-pressure", "user1": BURSTY, "user2": BURSTY},
    "optimal, buffers of 20": {"relay": {"buffer1": 20, "buffer2": 20}},
    "optimal, unlimited buffers": {},
}

LOAD = 0.9
CONSTANT = {"fading": "constant"}
FADES = {"fading": "markov", "gains": [0.01, 1], "transitions": [[0.98, 0.02], [0.005, 0.995]]}
PACKETS = netsim.Scenario(slots=10**9, one_way=True, packets={"buffer": 4})
STOPPED = {
    "a rare outage": ("outage_probability", {"policy": "back-pressure", "snr_db": 20}),
    "a mean delay at high load": (
        "total_delay_mean",
        {"policy": "two-way", "link1": CONSTANT, "link2": CONSTANT, "user1.traffic.rate": LOAD / 2},
    ),
    "a tail in slow fading": (
        "violation_probability",
        {"policy": "max-link", "link1": FADES, "link2": FADES, "delay_bound": 100},
    ),
}


def covered(runs, field, truth):
    """The share of the runs with an interval that cover the truth, as text."""
    if field not in runs:
        return "-"
    widths = runs[interval_key(field)].dropna()
    errors = (runs[field] - truth)[widths.index].abs()
    return f"{(errors <= widths).mean():.1%}" if len(widths) else "-"


def plain():
    """The truth is taken from the mean of all the runs."""
    print(f"{SEEDS} runs of {SLOTS:,} slots each")
    print(f"{'':<32}{'steady':>9}{'sum rate':>9}{'delay':>9}{'age':>9}{'loss':>9}")
    for title, keys in CASES.items():
        runs = netsim.sweep(netsim.Scenario(slots=SLOTS, warmup=1000, **keys), replications=SEEDS)
        delay = "total_delay_mean" if "user1" in keys else "delay_mean"
        means = runs.mean(numeric_only=True)
        cells = [f"{runs['steady'].mean():.1%}"]
        for field in "sum_rate", delay, "age_mean_12", "loss_probability":
            cells.append(covered(runs, field, means.get(field)))
        print(f"{title:<32}" + "".join(f"{cell:>9}" for cell in cells), flush=True)


def until():
    """The truth is the Markov chain's, or for the delay that of the slotted queue M/D/1."""
    print(f"{SEEDS} runs each, until a precision")
    print(f"{'':<28}{'exact':>10}{'precision':>11}{'median slots':>14}{'covered':>9}{'bias':>7}")
    for title, (field, keys) in STOPPED.items():
        scenario = PACKETS.updated(keys)
        exact = LOAD / (1 - LOAD) + 1.5
        if field != "total_delay_mean":
            exact = getattr(netsim.solve(scenario), field)
        for precision in 0.3, 0.1:
            stopped = scenario.updated({"until": {"field": field, "precision": precision}})
            runs = netsim.sweep(stopped, replications=SEEDS)
            print(
                f"{title:<28}{exact:>10.4g}{precision:>11.0%}{runs['slots'].median():>14,.0f}"
                f"{covered(runs, field, exact):>9}{runs[field].mean() / exact - 1:>7.1%}",
                flush=True,
            )


if __name__ == "__main__":
    for table in plain, until:
        if sys.argv[1:] in ([], [table.__name__]):
            table()
