"""Ctrl-C while compiled code runs is a KeyboardInterrupt, and the process can go on."""

import ast
import re
import signal
import subprocess
import sys
import time

import pytest
from helpers import ROOT

CHILD = """
import itertools, signal
import netsim

def waits(state):
    return netsim.Decision(5 if state.q1 > 0 and state.coin < 0.7 * state.gain1 else 1)

def run():
    netsim.simulate(netsim.Scenario(slots=10**6, relay={"count": 8}), trace=False)

def chain():
    netsim.solve(netsim.Scenario(snr_db=next(snr), packets={"buffer": 1}, policy=waits))

def powers():
    netsim.solve(netsim.Scenario(snr_db=next(snr), power_control=True))

signal.signal(signal.SIGINT, signal.default_int_handler)
snr = itertools.count(5, 0.001)
for work in run, chain, powers:
    work()
    for _ in range(6):
        try:
            print("working", flush=True)
            while True:
                work()
        except KeyboardInterrupt:
            pass
print(round(netsim.solve().sum_rate, 4))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it cannot send SIGINT to one process")
def test_a_process_outlives_many_interrupts():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen([sys.executable, "-c", CHILD], **pipes) as child:
        try:
            lines = []
            for line in child.stdout:
                lines.append(line)
                if line == "working\n":
                    time.sleep(0.02 + 0.003 * len(lines))
                    child.send_signal(signal.SIGINT)
        except BaseException:
            child.kill()
            raise
    assert (child.returncode, lines) == (0, ["working\n"] * 18 + ["2.4841\n"])


def is_kernel(node):
    return any("kernel" in ast.unparse(item) for item in getattr(node, "decorator_list", ()))


def is_safe_to_call(kernel):
    """Whether it returns nothing, numbers, or one array that it was not given."""
    given = {argument.arg for argument in kernel.args.args if "rray" in ast.unparse(argument)}
    returned = {ast.unparse(node) for node in ast.walk(kernel) if isinstance(node, ast.Return)}
    safe = r"None|Any|Array|NDArray\[.*\]|(tuple\[)?((float|int|bool)(, )?)+\]?"
    is_given = returned & {f"return {name}" for name in given}
    return re.fullmatch(safe, ast.unparse(kernel.returns)) and not is_given


def test_only_kernels_call_the_kernels_that_python_must_not():
    checked = 0
    for path in (ROOT / "netsim").rglob("*.py"):
        body = ast.parse(path.read_text()).body
        in_python = (part for node in body if not is_kernel(node) for part in ast.walk(node))
        mentioned = {node.id for node in in_python if isinstance(node, ast.Name)}
        for kernel in filter(is_kernel, body):
            checked += 1
            is_inner = kernel.name.startswith("_") and kernel.name not in mentioned
            assert is_inner or is_safe_to_call(kernel), f"{path.name}: {kernel.name}"
    assert checked > 20
