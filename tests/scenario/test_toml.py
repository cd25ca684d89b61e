import pytest

import netsim
from netsim import InputError
from netsim.scenario.toml import MOST_LEVELS

DEEP = 50_000
NESTED = {
    "lists": "[" * DEEP + "]" * DEEP,
    "tables": "{a = " * DEEP + "1" + "}" * DEEP,
    "dotted": "{a" + ".a" * DEEP + " = 1}",
    "quoted": '{"a"' + " . 'a'" * DEEP + " = 1}",
    "just over": "[" * (MOST_LEVELS + 1) + "]" * (MOST_LEVELS + 1),
}


@pytest.mark.parametrize("form", NESTED)
def test_deep_nesting_is_refused(here, command, form):
    (here / "s.toml").write_text(f"slots = {NESTED[form]}\n")
    for words in ["s.toml"], ["--set", f"slots={NESTED[form]}"]:
        status, _, errors = command("run", *words)
        assert status == 2
        assert errors.endswith(f"nested too deeply. The limit is {MOST_LEVELS} levels.\n")


@pytest.mark.parametrize("option", ["--set", "--vary"])
@pytest.mark.parametrize("part", [".a", "."])
def test_a_long_dotted_key_is_refused(command, option, part):
    status, _, errors = command("sweep", option, f"policy{part * DEEP}=1:2:1", "--out", "out")
    assert (status, "nested too deeply" in errors, len(errors) < 200) == (2, True, True)


def test_nesting_up_to_the_limit_is_read(here):
    lists = MOST_LEVELS - 3  # within the file, `policy` and `params`
    params = f"params.tree = {'[' * lists}1.5{']' * lists}"
    (here / "s.toml").write_text(f'[policy]\nname = "mine.py:f"\n{params}\n')
    assert str(netsim.load_scenario("s.toml").policy.params["tree"]).count("[") == lists


def test_a_number_of_thousands_of_digits(command):
    assert command("run", "--set", "seed=" + "9" * 5000)[0] == 2


@pytest.mark.parametrize(
    "setting",
    [
        r'link1={fading="measured", file="data\rssi.csv"}',
        r'link1={fading="measured", file="C:\Users\me\rssi.csv"}',
        r'policy="code\rules.py:f"',
        r'policy.name="code\mine.py:f"',
    ],
)
def test_a_backslash_in_double_quotes_is_explained(here, command, setting):
    (here / "s.toml").write_text(f"slots = 9\n{setting}\n")
    for words in ["s.toml"], ["--set", setting]:
        status, _, errors = command("run", *words)
        assert (status, "forward slashes" in errors, "single quotes" in errors) == (2, True, True)


def test_other_mistakes_get_no_such_advice(here):
    (here / "s.toml").write_text("# from C:\\Users\nslots = \n")
    with pytest.raises(InputError, match=r"line 2, column \d+\)\.$"):
        netsim.load_scenario("s.toml")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("slots\xa0= 5", "no-break space U.00A0"),
        ("slots =\xa05", "no-break space U.00A0"),
        ("slots = 5\xa0", "no-break space U.00A0"),
        ("\xa0\xa0slots = 5", "no-break space U.00A0"),
        ("[relay]\xa0# b\\", "no-break space U.00A0"),
        ("slots = 5\u202f000", "narrow no-break space U.202F"),
        ("slots = 5\u200b", "zero width space U.200B"),
        ("snr_db = \u22123", "minus sign U.2212"),
        ("policy = \u201cmabc\u201d", "left double quotation mark U.201C"),
    ],
)
def test_a_character_that_only_looks_plain_is_named(here, line, cause):
    (here / "s.toml").write_text(f"# 10\xa0dB\n{line}", encoding="utf-8")
    with pytest.raises(InputError, match=f"line 2, column .* That is the {cause}"):
        netsim.load_scenario("s.toml")
