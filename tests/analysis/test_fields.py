"""The tables of fields and of columns hold all that a run has, and the manual lists just these."""

import dataclasses
import re

import pytest
from helpers import ROOT

import netsim
from netsim import Scenario
from netsim.analysis.fields import FIELDS, field_of, interval_key, label_of
from netsim.model.columns import COLUMNS

MANUAL = (ROOT / "docs/reference/results.md").read_text(encoding="utf-8")


def rows_under(*titles):
    """The cells of the tables' rows that begin with a name, in these sections of the manual."""
    sections = (MANUAL.partition(f"# {title}\n")[2].partition("\n#")[0] for title in titles)
    rows = re.findall(r"^\| (`.*) \|$", "\n".join(sections), re.M)
    return [row.split(" | ") for row in rows]


def test_the_manual_lists_each_field_with_its_unit():
    rows = rows_under("Summary", "Solution", "Statistics of a window")
    listed = {(key, row[1].strip()) for row in rows for key in re.findall(r"`(\w+)`", row[0])}
    declared = {
        (key.replace("{k}", "1"), field.unit) for field in FIELDS for key in field.names[:2] if key
    }
    assert listed == declared


def test_the_manual_lists_each_column_as_it_is_declared():
    declared = [
        [f"`{column.name}`", column.unit, column.meaning, " and ".join(column.needs) or "always"]
        for column in COLUMNS
    ]
    spelt = [[cell.format(j=1, k=1) for cell in row] for row in declared]
    assert [[cell.strip() for cell in row] for row in rows_under("Trace")] == spelt


@pytest.mark.filterwarnings("ignore::netsim.Notice")
@pytest.mark.parametrize("traffic", [None, {"rate": 0.3}])
def test_every_field_of_a_run_is_declared(traffic):
    scenario = Scenario(
        slots=50, packets={"buffer": 1}, relay={"count": 2}, user1={"traffic": traffic},
        power_control=True, delay_bound=3, policy="back-pressure",
    )  # fmt: skip
    keys = set(netsim.simulate(scenario, "simpy").statistics())
    keys |= {field.name for field in dataclasses.fields(netsim.Solution)}
    intervals = {interval_key(key) for key in keys}
    assert [key for key in keys - intervals if not field_of(key).title] == []


@pytest.mark.parametrize(
    ("key", "label"),
    [
        ("theory_sum_rate", "Sum rate (bits/symbol)"),
        ("rate_21", "Rate, 2 to 1 (bits/symbol)"),
        ("delay_p95_12", "Delay at the relay, 95th percentile, 1 to 2 (slots)"),
        ("share_relay12", "Share of slots of relay 12"),
        ("my_{own}", "my_{own}"),
    ],
)
def test_a_label_has_the_words_and_the_unit(key, label):
    assert label_of(key) == label
