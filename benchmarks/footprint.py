"""Start-up times, and how time and peak memory grow with the size of the job. Needs POSIX."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

import numpy as np


def netsim(arguments, **environment):
    """The seconds that a command takes, and its peak memory in MB."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "netsim", *arguments.split()],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | environment,
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"netsim {arguments} failed")
    seconds = time.perf_counter() - start
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return seconds, megabytes


def duration(title, arguments, aim="", rounds=1, **environment):
    seconds = statistics.median(netsim(arguments, **environment)[0] for _ in range(rounds))
    print(f"{title:<44}{seconds:6.2f} s  {aim}", flush=True)


def growth(title, arguments, size):
    """Compare a job with one a tenth of its size. `arguments` has {0} where the size goes."""
    short, small = netsim(arguments.format(size // 10))
    long, large = netsim(arguments.format(size))
    print(
        f"{title:<44}memory {large / small:4.2f} ({large:.0f} MB)  "
        f"time {long / short:4.1f} ({long:.1f} s)",
        flush=True,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["NETSIM_CACHE_DIR"] = folder
        short = "run --set slots=10000"
        tuned = "run --set policy.name=delay-target --set policy.mean_delay={}"
        netsim(short)
        netsim(tuned.format(2))
        netsim("paper --set slots=1000 --out compiled")  # now all that follows is compiled
        levels = np.random.default_rng(1).normal(0, 5, (10**6, 2))
        np.savetxt("log.csv", levels, "%.2f", ",")
        link = "--set link{0}.fading=measured --set link{0}.file=log.csv --set link{0}.column={0}"

        duration("netsim --help", "--help", "aim 0.3 s", 9)
        duration("netsim solve", "solve", rounds=5)
        duration("a short run", short, "aim 2.5 s", 5)
        duration("the same, with compilation", short, NUMBA_CACHE_DIR=folder)
        duration("a run that tunes a delay target of 5", tuned.format(5), "aim 15 s")
        first = tuned.format(6)
        duration("a target of 6, with compilation", first, NUMBA_CACHE_DIR=f"{folder}/new")
        duration("netsim paper", "paper --out paper")
        duration("solving on a million measured rows", f"solve {link.format(1)} {link.format(2)}")

        print("\nas multiples of a job a tenth the size; for memory, the goal is at most 1.5")
        growth("10^8 slots, no trace", "run --set slots={0}", 10**8)
        growth("10^7 slots, trace streamed to disk", "run --set slots={0} --out run{0}", 10**7)
        growth("ten slots of that trace", "show run{0} --slots 900000:900010", 10**7)
        growth("the packets of those slots", "show run{0} --packets --slots 900000:900010", 10**7)
        tracked = "run --set packets.track=true --set packets.buffer=8 --set slots={0}"
        growth("10^6 slots with tracked packets, no trace", tracked, 10**6)
        sweep = "sweep --set slots=1000 --vary seed=1:{0}:1 --out sweep{0}"
        growth("a sweep of 10,000 short runs", sweep, 10**4)
        overload = "--set user1.traffic.rate=5 --set user2.traffic.rate=5"
        _, peak = netsim(f"run --set slots=1e7 --set policy.name=back-pressure {overload}")
        print(f"{'10^7 slots in overload, no trace':<44}{peak:.0f} MB, as its queues grow")
        os.chdir(os.path.dirname(folder))
