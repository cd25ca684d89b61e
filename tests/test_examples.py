"""Runs every script at a small size, and the examples of each page of the manual in order."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys

import matplotlib.pyplot as plt
import pytest
from helpers import ROOT

import netsim
from netsim.scenario import checks
from netsim.studies import workers

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/**/*.md"))]
SCRIPTS = sorted([*ROOT.glob("scenarios/*.py"), *ROOT.glob("analysis/*.py")])
pytestmark = pytest.mark.filterwarnings("ignore::netsim.Notice")


def name(path):
    return path.name


@pytest.fixture(autouse=True)
def checkout(here, monkeypatch):
    shutil.copytree(ROOT / "scenarios", here / "scenarios")
    monkeypatch.syspath_prepend(here)
    monkeypatch.setattr(workers, "_Processes", lambda jobs: workers.Workers())  # starts at once
    monkeypatch.setattr("webbrowser.open_new_tab", lambda url: True)
    monkeypatch.setattr("netsim.viewer.server.Viewer.wait", lambda viewer: viewer.close())
    yield
    plt.close("all")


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


def check_command(line, command):
    program, *words = shlex.split(line, comments=True)
    if program == "make":
        assert f"\n{words[0]}:" in (ROOT / "Makefile").read_text()
    elif program == "netsim" and "--scheduler" not in words:
        status, out, err = command(*words)
        assert status == 0 and out, f"{line}\n{err}"
    else:  # these install or need a cluster, which test_cluster.py starts
        assert program in ("python3", "pip", "source", "pytest", "dask", "netsim")


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_page(page, here, command):
    text, scope = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for target in re.findall(r"\]\(([^)]+)\)", text):
        path, _, anchor = target.partition("#")
        linked = page.parent / path if path else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles], target

    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", text, re.S | re.M):
        if file := re.match(r"# (\w+\.\w+)\n", code):
            (here / file[1]).write_text(code)
        if language == "python":
            exec(code, scope)
        elif language == "toml":
            words = ["sweep", "--out", "sweep"] if "[sweep]" in code else ["run"]
            assert command(*words, file[1], "--set", "slots=3000")[0] == 0
        else:
            assert language == "sh"
            for line in code.replace("\\\n", "").splitlines():
                check_command(line, command)


def test_the_manual_names_every_public_name_and_key():
    words = set(re.findall(r"\w+", " ".join(page.read_text(encoding="utf-8") for page in PAGES)))
    keys = {key.rpartition(".")[2] for key in checks._keys(netsim.Scenario)}
    assert (keys | set(netsim.__all__)) - words == set()


def test_the_page_of_names_has_a_row_for_each_public_name_and_no_other():
    page = (ROOT / "docs/reference/names.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\w+)` \|", page, re.M)
    assert sorted(rows) == sorted([*netsim.__all__, "RelayEnv"])
