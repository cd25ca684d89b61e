"""How often a run's 95 % intervals cover the true mean, taken from the mean of all the runs."""

import netsim

SEEDS, SLOTS = 400, 100_000
PRESSURE = {"name": "back-pressure", "size": 12}
SLOW = {"doppler": 0.01}
POISSON = {"traffic": {"rate": 1.0}}
BURSTY = {"traffic": {"kind": "on-off", "rate": 1.0, "mean_on": 10, "mean_off": 10}}
CASES = {
    "delay-target, 5 slots": {"policy": {"name": "delay-target", "mean_delay": 5}},
    "back-pressure, size 12": {"policy": PRESSURE},
    "the same, doppler 0.01": {"policy": PRESSURE, "link1": SLOW, "link2": SLOW},
    "Poisson traffic at 1.0": {"policy": "back-pressure", "user1": POISSON, "user2": POISSON},
    "on-off traffic at 1.0": {"policy": "back-pressure", "user1": BURSTY, "user2": BURSTY},
    "optimal, buffers of 20": {"relay": {"buffer1": 20, "buffer2": 20}},
    "optimal, unlimited buffers": {},
}

if __name__ == "__main__":
    print(f"{SEEDS} runs of {SLOTS:,} slots each")
    print(f"{'':<32}{'steady':>8}{'sum rate':>10}{'delay':>8}")
    for title, keys in CASES.items():
        runs = netsim.sweep(netsim.Scenario(slots=SLOTS, warmup=1000, **keys), replications=SEEDS)
        shares = [runs["steady"].mean()]
        for field in "sum_rate", "total_delay_mean" if "user1" in keys else "delay_mean":
            covered = (runs[field] - runs[field].mean()).abs() <= runs[f"{field}_ci"]
            shares.append(covered[runs[f"{field}_ci"].notna()].mean())
        cells = [f"{share:.1%}".replace("nan%", "-") for share in shares]
        print(f"{title:<32}{cells[0]:>8}{cells[1]:>10}{cells[2]:>8}", flush=True)
