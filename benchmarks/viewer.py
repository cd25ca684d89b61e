"""How soon `netsim view` draws and zooms, and its peak memory. Usage: viewer.py [SLOTS]

Needs POSIX, and a Chromium on PATH. The browser is open before the command starts, as a user's is.
"""

import os
import re
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

from playwright.sync_api import sync_playwright

NETSIM = (sys.executable, "-m", "netsim")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]
OVERLOAD = ["policy.name=back-pressure", "user1.traffic.rate=5", "user2.traffic.rate=5"]

# Whether the page holds bins for this window that are as fine as the screen shows.
ARRIVED = """([start, stop]) => {
    const bins = window.Bokeh?.documents[0]?.get_model_by_name("bins")
    if (!bins || bins.data.left.length < 2) return false
    const {left, right} = bins.data, width = right[0] - left[0]
    return left[0] < start && right.at(-1) > stop - 1 && width <= Math.max(1, (stop - start) / 400)
}"""
ZOOM = """([start, stop]) =>
    Bokeh.documents[0].get_model_by_name("axis").setv({start: start - 0.5, end: stop - 0.5})"""
PAINTED = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"


class Figures(NamedTuple):
    first_picture: float  # seconds from the command's start
    zooms: list[float]  # seconds for each
    statistics: float  # seconds for those of the whole run
    longest_delay: float  # seconds to find it
    memory: float  # the server's peak, in MB


def windows(slots):
    """From the whole run down to 20 slots, each in another part of the trace."""
    size = slots // 3
    place = 0.9
    while size >= 20:
        start = int(place * (slots - size))
        yield start, start + size
        size //= 3
        place = 1 - place


def seconds_until_drawn(page, window, since):
    page.wait_for_function(ARRIVED, arg=window, polling=20)
    page.evaluate(PAINTED)
    return time.perf_counter() - since


def seconds_for(page, button, answer):
    began = time.perf_counter()
    page.get_by_role("button", name=button).click()
    page.get_by_text(answer).wait_for()
    return time.perf_counter() - began


def measure(browser, folder, slots):
    page = browser.new_page(viewport={"width": 1440, "height": 900})
    page.set_default_timeout(120_000)
    began = time.perf_counter()
    command = [*NETSIM, "view", folder, "--no-browser"]
    server = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    try:
        page.goto(re.search(r"http\S+", server.stdout.readline())[0], wait_until="commit")
        first_picture = seconds_until_drawn(page, (0, slots), began)
        # The first zooms compete with the statistics of the whole run, as a user's would.
        page.wait_for_timeout(500)
        zooms = []
        for window in windows(slots):
            began = time.perf_counter()
            page.evaluate(ZOOM, window)
            zooms.append(seconds_until_drawn(page, window, began))
        page.get_by_text(f"Statistics of slots {window[0]:,} to").wait_for()
        whole = seconds_for(page, "Whole run", f"Statistics of slots 0 to {slots - 1:,}")
        delay = seconds_for(page, "Longest delay", "Longest delay:")
    finally:
        page.close()
        server.send_signal(signal.SIGINT)
        _, server.returncode, usage = os.wait4(server.pid, 0)
    memory = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Figures(first_picture, zooms, whole, delay, memory)


def main(slots):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        sys.exit("The viewer's benchmark needs a Chromium on PATH, and there is none.")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        found = []
        # The first only compiles the code.
        for size, keys in (1000, []), (slots // 10, []), (slots, []), (slots, OVERLOAD):
            settings = [f"--set={key}" for key in (f"slots={size}", *keys)]
            run = [*NETSIM, "run", *settings, "--overwrite", "--out", folder]
            subprocess.run(run, check=True, capture_output=True)
            found.append(measure(browser, folder, size))
    _, small, large, overloaded = found
    print(f"\nnetsim view, on a trace of {slots:,} slots")
    print(f"{'the first picture':<44}{large.first_picture:6.2f} s  goal 5 s")
    print(f"{'the slowest zoom':<44}{max(large.zooms):6.2f} s  goal 1 s")
    print(f"{'the median zoom':<44}{statistics.median(large.zooms):6.2f} s")
    print(f"{'the statistics of the whole run':<44}{large.statistics:6.2f} s")
    print(f"{'finding the longest delay':<44}{large.longest_delay:6.2f} s")
    ratio = large.memory / small.memory
    print(f"{'memory, against a tenth of the slots':<44}{ratio:6.2f}    goal 1.5", end=" ")
    print(f"({large.memory:.0f} MB)")
    print(f"{'in overload, the slowest zoom':<44}{max(overloaded.zooms):6.2f} s  goal 1 s")
    ratio = overloaded.memory / large.memory
    print(f"{'in overload, memory against the plain run':<44}{ratio:6.2f}    goal 1.5", end=" ")
    print(f"({overloaded.memory:.0f} MB)")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10**7)
