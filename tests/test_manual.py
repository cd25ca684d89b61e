"""The manual: its links, its lists of keys and names, and the examples of each page in order.

A comment after `print(...)` quotes what it prints. Each number is rounded to the digits shown.
"""

import ast
import contextlib
import io
import re
import shlex
from decimal import Decimal

import pytest
from helpers import ROOT

import netsim
from netsim.scenario import checks

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/**/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def section(page, title):
    return read(page).partition(f"\n## {title}\n")[2].partition("\n## ")[0]


def first_cells(text):
    return re.findall(r"^\| `([\w.]+)` \|", text, re.M)


@each_page
def test_links(page):
    for target in re.findall(r"\]\(([^)]+)\)", read(page)):
        path, _, anchor = target.partition("#")
        linked = page.parent / path if path else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", read(linked).lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles], target


def test_the_readme_leads_to_every_page():
    linked = re.findall(r"\]\(([^)]+)\)", section("README.md", "Manual"))
    assert sorted(ROOT / path for path in linked) == sorted(PAGES[1:])


def without_tables(keys):
    return {key for key in keys if not any(other.startswith(f"{key}.") for other in keys)}


def test_the_reference_has_every_dotted_key_and_no_other():
    reference = "docs/reference/scenarios.md"
    keys = set(first_cells(section(reference, "Keys")))
    keys |= set(first_cells(section("docs/guides/measured.md", "Keys")))
    twins = re.findall(r"^\| `(\w+)` \| (.*)", section(reference, "Tables that share keys"), re.M)
    for listed, others in twins:
        shared = [key.removeprefix(listed) for key in keys if key.startswith(f"{listed}.")]
        keys |= {other + key for other in re.findall(r"`([\w.]+)`", others) for key in shared}
    assert without_tables(keys) == without_tables(set(checks._keys(netsim.Scenario)))


def test_the_page_of_names_has_a_row_for_each_public_name_and_no_other():
    rows = first_cells(read("docs/reference/names.md"))
    assert sorted(rows) == sorted([*netsim.__all__, "RelayEnv"])


def agrees(printed, quoted):
    """Whether a printed word is the quoted one, or a number that rounds to it."""
    if not re.fullmatch(r"-?\d+(\.\d+)?(e-?\d+)?", quoted):
        return printed == quoted
    last_digit = Decimal(10) ** Decimal(quoted).as_tuple().exponent
    return abs(Decimal(printed) - Decimal(quoted)) <= last_digit / 2


def run_python(code, scope):
    """Run one statement at a time, and hold what each prints against what it quotes."""
    lines = code.splitlines()
    misquoted = []
    for statement in ast.parse(code).body:
        with contextlib.redirect_stdout(io.StringIO()) as output:
            exec(compile(ast.Module([statement], []), "<manual>", "exec"), scope)
        source = "\n".join(lines[statement.lineno - 1 : statement.end_lineno])
        if quote := re.search(r"\bprint\(.*\)  # ([^\n]*)", source, re.S):
            printed = output.getvalue().split()
            quoted = quote[1].split()
            if len(printed) != len(quoted) or not all(map(agrees, printed, quoted)):
                misquoted.append(f"{source} printed {' '.join(printed)}")
    return misquoted


@pytest.mark.parametrize(
    ("line", "is_right"),
    [
        ("print(2.4849, True)  # 2.48 True", True),
        ("print(3.94e-11)  # 3.9e-11", True),
        ("print(2.4851)  # 2.48", False),
        ("print(2.4849)  # 2.480", False),
        ("print(3.96e-11)  # 3.9e-11", False),
        ("print(False)  # True", False),
        ("print(1, 2)  # 1", False),
        ("print(\n    1\n)  # 2", False),
    ],
)
def test_a_quote_is_held_to_the_digits_shown(line, is_right):
    assert (run_python(line, {}) == []) is is_right


def run_command(line, command):
    program, *words = shlex.split(line, comments=True)
    if program == "make":
        assert f"\n{words[0]}:" in read("Makefile")
    elif program == "netsim" and "--scheduler" not in words:
        status, out, err = command(*words)
        assert status == 0 and out, f"{line}\n{err}"
    else:  # these install or need a cluster, which test_cluster.py starts
        assert program in ("python3", "pip", "source", "pytest", "dask", "netsim")


@each_page
@pytest.mark.usefixtures("checkout")
@pytest.mark.filterwarnings("ignore::netsim.Notice")
def test_examples(page, here, command):
    scope = {"__name__": "__main__"}
    misquoted = []
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", read(page), re.S | re.M):
        if file := re.match(r"# (\w+\.\w+)\n", code):
            (here / file[1]).write_text(code)
        if language == "python":
            misquoted += run_python(code, scope)
        elif language == "toml":
            words = ["sweep", "--out", "sweep"] if "[sweep]" in code else ["run"]
            assert command(*words, file[1], "--set", "slots=3000")[0] == 0
        else:
            assert language == "sh"
            for line in code.replace("\\\n", "").splitlines():
                run_command(line, command)
    assert not misquoted, "\n".join(misquoted)
