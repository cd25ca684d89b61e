import math
import runpy
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import netsim

ROOT = Path(__file__).parent.parent
NETSIM = (sys.executable, "-m", "netsim")
CONSTANT = {"fading": "constant"}
BURSTY = {"fading": "markov", "gains": [0.01, 1], "transitions": [[0.8, 0.2], [0.05, 0.95]]}
SHADOW = BURSTY | {"gains": [0.05, 1], "state_fading": "rayleigh"}


def reference(name):
    return pd.read_csv(ROOT / "tests" / "reference" / f"{name}.csv").to_dict("records")


def network(p1=10, p2=10, pr=10, omega1=0, omega2=0, **keys):
    levels = {
        "user1.power_db": p1, "user2.power_db": p2, "relay.power_db": pr,
        "link1.mean_gain_db": omega1, "link2.mean_gain_db": omega2,
    }  # fmt: skip
    return netsim.Scenario(**keys).updated(levels)


def in_packets(row, **keys):
    """The network of a row of the tables for packets."""
    levels = (row[f"{name}_db"] for name in ("p1", "p2", "pr", "omega1", "omega2"))
    packets = {key: row[key] for key in ("size", "most", "buffer") if key in row}
    link1 = {"fading": "nakagami", "m": row["m1"]} if row["m1"] != 1 else {}
    return network(*levels, packets=packets, link1=link1, **keys)


def unit_links(**keys):
    """Every link carries exactly 1 bit/symbol."""
    return network(0, 0, 0, link1=CONSTANT, link2=CONSTANT, **keys)


def rayleigh_capacity(snr_db):
    x = 10 ** (-snr_db / 10)
    return math.exp(x) * special.exp1(x) / math.log(2)


def summary(scenario, engine="auto"):
    return netsim.simulate(scenario, engine, trace=False).summary


def example(script, name):
    return runpy.run_path(str(ROOT / "scenarios" / f"{script}.py"))[name]


def delays_from_curves(inflow, outflow, first=0):
    """Bits by delay, as the horizontal distance between the cumulative curves."""
    entered, left = np.cumsum(np.asarray(inflow)), np.cumsum(np.asarray(outflow))
    levels = np.unique(np.r_[0, entered, left].clip(max=min(left[-1], entered[-1])))
    middles, bits = (levels[1:] + levels[:-1]) / 2, np.diff(levels)
    leaving = np.searchsorted(left, middles)
    real = (bits > 1e-8) & (leaving >= first)
    delays = leaving - np.searchsorted(entered, middles)
    return pd.Series(bits[real]).groupby(delays[real]).sum()


def start(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*NETSIM, *map(str, arguments)], **pipes, **options)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def lines_in(path):
    return path.read_bytes().count(b"\n") if path.exists() else 0
