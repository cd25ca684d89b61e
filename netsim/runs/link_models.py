"""A scenario's links: their fading models, and the powers that drive them."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from netsim.channels.fading import (
    Discrete,
    Distribution,
    Fading,
    FadingMarkov,
    Markov,
    Nakagami,
    Rice,
    Series,
    constant,
)
from netsim.errors import InputError, Notice, Remark, ResultWarning
from netsim.model.links import Array, Capacities, capacities, from_db
from netsim.model.packets import in_packets
from netsim.scenario.checks import HIGHEST_SNR_DB, LOWEST_SNR_DB
from netsim.scenario.layouts import layout_of
from netsim.scenario.markov_keys import chain_of
from netsim.scenario.scenario import Scenario
from netsim.scenario.schema import LinkTable

Pairs = Sequence[tuple[Fading, Fading]]  # link 1 and link 2 of each relay
_SeriesByColumn = dict[tuple[str, Any], Array]  # linear gains, by link and column


class Links(NamedTuple):
    """The fading of every link, and what was learnt from its files."""

    models: tuple[tuple[Fading, Fading], ...]  # by relay
    hashes: dict[str, str]  # of the files, by scenario key
    notices: list[Notice]  # on the files and the series, each once


def capacities_of(scenario: Scenario, gain1: Array, gain2: Array) -> Capacities:
    """The capacities that the scenario's policy sees at these gains."""
    layout = layout_of(scenario)
    return in_packets(capacities(layout.powers, gain1, gain2), layout.packets)


class _Hop(NamedTuple):
    """One link of one relay, with the keys that can differ from relay to relay."""

    name: str  # link1 or link2
    column: Any  # of a measured file
    mean_gain_db: float | None  # None leaves given gains unscaled


def links_of(scenario: Scenario) -> Links:
    """Read the scenario's files, cut its series to one length, and scale each link to its mean."""
    tables = {"link1": scenario.link1, "link2": scenario.link2}
    relays = scenario.relay.count
    hops = [
        [
            _Hop(name, _at(k, link.column), _at(k, link.mean_gain_db))
            for name, link in tables.items()
        ]
        for k in range(relays)
    ]
    distinct = dict.fromkeys(hop for pair in hops for hop in pair)
    hashes: dict[str, str] = {}
    notices: list[Notice] = []
    series: _SeriesByColumn = {}
    for name, column, _ in distinct:
        link = tables[name]
        if isinstance(link.fading, np.ndarray):
            series[name, column] = link.fading
        elif link.file is not None and (name, column) not in series:
            series[name, column], hashes[f"{name}.sha256"] = _measured(name, link, column, notices)

    rows = min(map(len, series.values()), default=scenario.slots)
    notices += _on_series(series, rows, tables, relays)

    models: dict[_Hop, Fading] = {}  # the theory takes relays that share a model to be alike
    for hop in distinct:
        if (given := series.get((hop.name, hop.column))) is None:
            models[hop] = _law(hop, tables[hop.name])
        else:
            models[hop] = Series(given[:rows] * _scale(hop, given[:rows].mean))
        if isinstance(chain := models[hop], Markov) and hop.mean_gain_db is None:
            _check_snr(scenario, hop.name, "gains", chain.mean)
        elif given is None or hop.mean_gain_db is not None:
            _check_snr(scenario, hop.name, "mean_gain_db", from_db(hop.mean_gain_db or 0))
        elif tables[hop.name].unit == "loss-db":
            notices += _too_weak(scenario, hop.name, given)
    pairs = ((series[a.name, a.column], series[b.name, b.column]) for a, b in hops)
    if len(hashes) == 2 and any(np.array_equal(*pair) for pair in pairs):
        notices.append(Notice("link1 and link2 read the same series, so they fade together."))
    once = list({str(notice): notice for notice in notices}.values())
    return Links(tuple((models[first], models[second]) for first, second in hops), hashes, once)


def _on_series(
    series: _SeriesByColumn, rows: int, tables: Mapping[str, LinkTable], relays: int
) -> Iterator[Notice]:
    """Notices of a series that is cut to so many `rows`, and of one that all relays share."""
    for (name, _), gains in series.items():
        if len(gains) > rows:
            yield Notice(f"{name}: its {len(gains):,} rows are cut to the other link's {rows:,}.")
        if relays > 1 and not isinstance(tables[name].column, list):
            yield Notice(
                f"{name}: all {relays} relays replay the same series, so they fade together."
            )


def wrap_warnings(links: Pairs, slots: int) -> Iterator[ResultWarning]:
    """A warning if a run of this length replays a series."""
    lengths = [len(link.values) for pair in links for link in pair if isinstance(link, Series)]
    if lengths and slots > min(lengths):
        yield ResultWarning(
            f"the run is longer than the series of {min(lengths):,} rows, which wraps around. "
            "The intervals are for these rows replayed, not for the channel that they came from."
        )


def _at(index: int, value: Any) -> Any:
    """The value for one relay or state, of a key that may have a list."""
    return value[index] if isinstance(value, list) else value


def _powers_db(scenario: Scenario, link: str) -> dict[str, float]:
    """The powers with which this link is used, by their keys."""
    if scenario.total_power_db is not None:
        return {"total_power_db": scenario.total_power_db}
    senders = link.replace("link", "user"), "relay"
    return {f"{sender}.power_db": getattr(scenario, sender).power_db for sender in senders}


def _check_snr(scenario: Scenario, link: str, gain_key: str, mean: float) -> None:
    for key, power_db in _powers_db(scenario, link).items():
        snr_db = round(power_db + 10 * math.log10(mean), 9) if mean else -math.inf
        if not LOWEST_SNR_DB <= snr_db <= HIGHEST_SNR_DB:
            raise InputError(
                f"{key} and {link}.{gain_key} make a mean SNR of {snr_db:g} "
                f"dB. It must be from {LOWEST_SNR_DB} to {HIGHEST_SNR_DB} dB. The noise power is 1."
            )


def _too_weak(scenario: Scenario, name: str, gains: Array) -> Iterator[Notice]:
    """A notice for each sender whose power does not make up for the path losses."""
    for key, power_db in _powers_db(scenario, name).items():
        if from_db(power_db) * np.median(gains) < 1e-3:
            yield Notice(
                f"{name}: with {key}, its median SNR is below -30 dB, as the noise "
                f"power is 1. Give the power over the receiver's noise, or set {name}.mean_gain_db."
            )


def _measured(name: str, link: LinkTable, column: Any, notices: list[Notice]) -> tuple[Array, str]:
    """A file's linear gains and its digest. What the user should know is added to `notices`."""
    from netsim.measurements import measured

    try:
        found = measured.read(Path(str(link.file)), link.model_copy(update={"column": column}))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if link.sha256 not in (None, found.sha256):
        raise InputError(
            f"{name}: {link.file} has changed since this scenario was saved. "
            f"To use it as it is now, set {name}.sha256 to none."
        )
    notices.append(Remark(f"{name}: {found.description}"))
    notices += [Notice(f"{name}: {notice}") for notice in found.notices]
    if found.looks_like_dbm and link.mean_gain_db is None:
        advice = (
            f"{name}: the values in {link.file} look like dBm, but are used as gains over a noise "
            f"power of 1. Set {name}.mean_gain_db, to 0 for example."
        )
        notices.append(Notice(advice))
    return found.gains, found.sha256


def _scale(hop: _Hop, mean: Callable[[], float]) -> float:
    """The factor that brings gains to the scenario's mean. Calling `mean` gives their own."""
    if hop.mean_gain_db is None:
        return 1.0
    if not 0 < mean() < math.inf:
        raise InputError(f"{hop.name}.mean_gain_db cannot scale gains whose mean is {mean():g}.")
    return from_db(hop.mean_gain_db) / float(mean())


def _law(hop: _Hop, link: LinkTable) -> Fading:
    mean = from_db(hop.mean_gain_db or 0)
    if not isinstance(link.fading, str):
        return _distribution(hop, link.fading)
    if link.fading == "constant":
        return constant(mean)
    if link.gains and link.transitions:
        chain = chain_of(link.gains, link.transitions)
        means = chain.values * _scale(hop, lambda: chain.mean)
        if link.state_fading is None:
            return replace(chain, values=means)
        shapes = tuple(_rice_or_nakagami(link, 1.0, state) for state in range(len(means)))
        return FadingMarkov(means, chain.shares, chain.transitions, shapes)
    return _rice_or_nakagami(link, mean)


def _rice_or_nakagami(link: LinkTable, mean: float, state: int = 0) -> Rice | Nakagami:
    if link.m is not None:
        return Nakagami(mean, _at(state, link.m))
    return Rice(mean, _at(state, link.k_factor) or 0.0, link.doppler)


def _distribution(hop: _Hop, law: Any) -> Fading:
    name = hop.name
    try:
        lowest = law.support()[0]
    except TypeError:
        raise InputError(f"{name}.fading must be frozen: call it with its parameters.") from None
    if np.ndim(lowest) or not (lowest >= 0 or law.cdf(-1e-300) < 1e-11):
        raise InputError(
            f"{name}.fading must be one distribution of a power gain, which is never negative. "
            f"Its support starts at {lowest}."
        )
    scale = _scale(hop, law.mean)
    if not hasattr(law, "pmf"):
        return Distribution(law, scale)
    listed = getattr(getattr(law, "dist", law), "xk", None)
    if listed is not None:
        values = listed - listed[0] + lowest
        shares = getattr(law, "dist", law).pk
    elif law.isf(1e-12) - law.ppf(1e-12) < 1e6:
        values = np.arange(law.ppf(1e-12), law.isf(1e-12) + 1)
        shares = law.pmf(values)
    else:
        raise InputError(f"{name}.fading takes more than a million different values.")
    return Discrete(scale * values[shares > 0].astype(float), shares[shares > 0] / shares.sum())
