"""Runs every script in scenarios/ and analysis/ at a small size."""

import re
import runpy
import shlex
import subprocess
import sys

import pytest
from helpers import ROOT

import netsim
from netsim import sweep

SCRIPTS = sorted([*ROOT.glob("scenarios/*.py"), *ROOT.glob("analysis/*.py")])
SMALL = {  # the arguments of those that take other than a number of slots
    "best_policy.py": [],
    "channel_inversion.py": ["3000", "--points", "1"],
    "power_control.py": ["3000", "--points", "1"],
    "rate_region.py": ["--points", "3"],
    "throughput_delay.py": ["3000", "--targets", "5"],  # the README tunes the same target
}
pytestmark = [
    pytest.mark.filterwarnings("ignore::netsim.Notice"),
    pytest.mark.usefixtures("checkout"),
]


def name(path):
    return path.name


def ends(values):
    is_numeric = all(isinstance(value, int | float) for value in values)
    return [values[0], values[-1]] if is_numeric else values


def short_sweep(scenario=None, vary=None, **options):
    """Keeps only the ends of each numeric axis, since every point solves its own chain."""
    if vary:
        vary = {key: ends(values) for key, values in vary.items()}
    return sweep(scenario, vary, **options)


@pytest.mark.parametrize("script", SCRIPTS, ids=name)
def test_script(script, here, monkeypatch, capsys):
    monkeypatch.setattr(netsim, "sweep", short_sweep)
    source = script.read_text()
    arguments = SMALL.get(script.name, ["3000"])
    if "load_run" in source:
        netsim.simulate(netsim.Scenario(slots=3000), out="run")
        arguments = ["run"]
    monkeypatch.setattr("sys.argv", [script.name, *arguments])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out.strip()
    assert len(list(here.rglob("*.png"))) == source.count("savefig")


@pytest.mark.parametrize("script", SCRIPTS, ids=name)
def test_script_answers_help_and_does_nothing_else(script, here, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", [script.name, "--help"])
    with pytest.raises(SystemExit) as stopped:
        runpy.run_path(str(script), run_name="__main__")
    assert stopped.value.code == 0 and capsys.readouterr().out.startswith("usage:")
    assert [path.name for path in here.iterdir()] == ["scenarios"]


def test_a_script_sends_its_own_class_to_real_workers():
    script = ROOT / "scenarios" / "own_deadline_buffer.py"
    lines = subprocess.check_output([sys.executable, script, "2000"], text=True).splitlines()
    assert [line.split()[-1] for line in lines[1:]] == ["3", "10", "30"]


@pytest.mark.parametrize("file", sorted(ROOT.glob("scenarios/*.toml")), ids=name)
def test_scenario_file(file, command):
    words = shlex.split(re.search("Run it with: netsim (.*)", file.read_text())[1])
    assert f"scenarios/{file.name}" in words
    assert command(*words, "--set", "slots=3000")[0] == 0
