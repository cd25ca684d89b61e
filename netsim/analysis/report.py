"""A summary or a Solution as a report, laid out from the table of fields."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

from netsim.analysis.declaration import Field
from netsim.analysis.fields import FIELDS, interval_key, label_of, with_unit
from netsim.analysis.log_columns import is_custom
from netsim.model.columns import TRAFFIC, USER_LOSS, find
from netsim.model.layout import Layout
from netsim.model.modes import MODES
from netsim.support.numbers import counted, number, percent, probability
from netsim.support.tables import Heading, Report, ReportTable

Values = Mapping[str, Any]
WHY_APPROXIMATE = "it rests on a sample of the gains or the coin"
RELAYS_ACROSS = 4  # shares in one row, where there are many relays
ONE_WAY_MODES = [n for n, mode in MODES.items() if all(hop.direction == 1 for hop in mode.hops)]
_SOLUTION_DIGITS = 7


def mode_title(mode: int) -> str:
    """As in "M6 broadcast"."""
    return f"M{mode} {MODES[mode].name}"


def directions_of(layout: Layout) -> tuple[int, ...]:
    """The directions that carry data, and so are worth showing."""
    return (1,) if layout.one_way else (1, 2)


def is_informative(column: str, layout: Layout) -> bool:
    """False for a trace's column that this network leaves at 0 or empty in every slot."""
    found = find(column)
    if found is None or found.column.name.startswith("gain"):  # link 2 serves direction 1 too
        return True
    if found.column.name == "link_state{j}":
        return found.j is not None and layout.link_states[found.j - 1] > 0
    if layout.one_way and (found.j == 2 or column == "t"):
        return False
    needs = found.column.needs
    # A user who always has data can lose only a tracked packet, which it has sent in vain.
    needs_traffic = TRAFFIC in needs or (USER_LOSS in needs and not layout.tracked)
    return not (found.j and needs_traffic and layout.saturated[found.j - 1])


def about(summary: Values, layout: Layout, slots: str | None = None) -> str:
    """What ran, in one line. `slots` says which slots are meant, if not the whole run."""
    facts = [f"Policy {summary['policy']}", slots or f"{summary['slots']:,} slots"]
    if summary["warmup"] and not slots:
        facts.append(f"a warm-up of {summary['warmup']:,}")
    if layout.relays > 1:
        facts.append(f"{layout.relays} relays")
    if layout.one_way:
        facts.append("one way")
    if layout.packet:
        facts.append(f"packets of {number(layout.packet)} bits/symbol")
    if layout.power_control:
        facts.append("power control")
    if layout.delay_bound is not None:
        facts.append(f"a delay bound of {counted(layout.delay_bound, 'slot')}")
    return ", ".join([*facts, f"seed {summary['seed']}", f"engine {summary['engine']}"])


def run_report(summary: Values, layout: Layout, slots: str | None = None) -> Report:
    """The summary below a heading that says what ran."""
    return [Heading(about(summary, layout, slots)), *summary_report(summary, layout)]


def summary_report(summary: Values, layout: Layout, digits: int = 5) -> Report:
    """All that a run's summary or a window's statistics hold. One way, direction 2 is left out."""
    columns = ["1 to 2"] if layout.one_way else ["both", "1 to 2", "2 to 1"]
    rows = [row for field in FIELDS for row in _rows(summary, field, layout.one_way, digits)]
    yield ReportTable(["Means ± 95 % intervals", *columns], rows)

    shares = {mode: summary[f"share_m{mode}"] for mode in MODES}
    used = [(mode_title(mode), percent(share)) for mode, share in shares.items() if share]
    yield ReportTable(("Mode", "share of slots"), used)
    if layout.relays > 1:
        yield _relays_shares(summary, layout.relays)
        yield "The relay's queues and energy are summed over the relays."
    if own := list(_own_rows(summary, digits)):
        yield ReportTable(("Your components' figures", ""), own)
    verdict = "Steady: the queues have settled." if summary["steady"] else "Not steady."
    yield f"{verdict} {summary['note'] or ''}".strip()


def _rows(summary: Values, field: Field, one_way: bool, digits: int) -> Iterator[list[str]]:
    """A field's row if it has a value, and below it the row of its theory."""
    if not field.has_row or (one_way and field.two_way):
        return
    both, forward, back = field.names
    keys = [both or forward] if one_way else [both, forward, back]
    values = [summary.get(key) for key in keys]
    theories = [summary.get(f"theory_{key}") if key in summary else None for key in keys]
    has_theory = any(theory is not None for theory in theories)
    is_empty = not any(values) if field.hide_zero else all(value is None for value in values)
    if is_empty and not has_theory:
        return

    def cell(key: str) -> str:
        value = summary.get(key)
        width = summary.get(interval_key(key))
        return probability(value, width) if field.probability else number(value, width, digits)

    title = field.title if field.title.startswith(" ") else with_unit(field.title, field.unit)
    yield [title, *(cell(key) if key else "" for key in keys)]
    if has_theory:
        title = "  theory"
        digits = _SOLUTION_DIGITS
        if both == "sum_rate" and summary["region"]:
            title += f", region {summary['region']}"
        if summary.get("theory_approximate"):
            title += ", approximate"
            digits = 4
        yield [title, *("" if x is None else number(x, digits=digits) for x in theories)]


def _own_rows(summary: Values, digits: int) -> Iterator[tuple[str, str]]:
    """The components' figures. A column's mean has its interval beside it."""
    own = {key: value for key, value in summary.items() if is_custom(key)}
    widths = {key: own.get(f"{key}_ci") for key in own if key.endswith("_mean")}
    for key, value in own.items():
        if not (key.endswith("_ci") and key.removesuffix("_ci") in widths):
            yield key, number(value, widths.get(key), digits)


def _relays_shares(summary: Values, relays: int) -> ReportTable:
    shares = [percent(summary[f"share_relay{k}"]) for k in range(1, relays + 1)]
    across = 1 if relays <= 2 * RELAYS_ACROSS else RELAYS_ACROSS
    rows = []
    for first in range(0, relays, across):
        row = shares[first : first + across]
        rows.append([_relays(first + 1, first + len(row)), *row])
    return ReportTable(
        ["Relay", "share of slots"] if across == 1 else ["Shares", *[""] * across], rows
    )


def _relays(first: int, last: int) -> str:
    return f"relay {first}" if first == last else f"relays {first} to {last}"


def solution_report(solution: Values, one_way: bool) -> Report:
    """A Solution's fields that have a value, each with its label and its name."""
    shown = {key: _readable(value) for key, value in solution.items() if value is not None}
    if shown.get("weighted_rate") == shown["sum_rate"]:
        del shown["weighted_rate"]
    rows = []
    for field in FIELDS:
        if (field.has_row or field.key == "region") and not (one_way and field.two_way):
            keys = [field.key or field.names[1]] if one_way else field.names
            rows += [(label_of(key), shown[key], key) for key in keys if key in shown]
    title = "Theory, approximate" if solution["approximate"] else "Theory"
    yield ReportTable((title, "value", "field"), rows, left=(0, 1, 2))
    if solution["thresholds"]:
        yield _thresholds(solution["thresholds"], ["mu1"] if one_way else ["mu1", "mu2"])
    if solution["approximate"]:
        yield f"The theory is approximate: {WHY_APPROXIMATE}."


def _readable(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} = {_readable(item)}" for key, item in value.items()) or "none"
    return f"{value:.{_SOLUTION_DIGITS}g}" if isinstance(value, float) else str(value)


def _thresholds(by_relay: list[list[float]], names: list[str]) -> ReportTable:
    """Neighbours with the same thresholds share a row."""
    cells = {k: list(map(_readable, pair[: len(names)])) for k, pair in enumerate(by_relay, 1)}
    rows = []
    for shared, group in itertools.groupby(cells, key=cells.__getitem__):
        relays = list(group)
        rows.append([_relays(relays[0], relays[-1]), *shared])
    return ReportTable(["Thresholds", *names], rows, left=(0, 1, 2))
