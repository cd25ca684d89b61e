"""Runs every script in scenarios/ and analysis/ at a small size."""

import re
import runpy
import shlex
import subprocess
import sys

import pytest
from helpers import ROOT

import netsim

SCRIPTS = sorted([*ROOT.glob("scenarios/*.py"), *ROOT.glob("analysis/*.py")])
pytestmark = [
    pytest.mark.filterwarnings("ignore::netsim.Notice"),
    pytest.mark.usefixtures("checkout"),
]


def name(path):
    return path.name


@pytest.mark.parametrize("script", SCRIPTS, ids=name)
def test_script(script, here, monkeypatch, capsys):
    source = script.read_text()
    reads_a_run = "load_run" in source
    if reads_a_run:
        netsim.simulate(netsim.Scenario(slots=3000), out="run")
    monkeypatch.setattr("sys.argv", [script.name, "run" if reads_a_run else "3000"])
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
