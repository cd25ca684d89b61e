"""A scenario's two links: their fading models, and the powers that drive them."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from netsim.channels.fading import Discrete, Distribution, Fading, Nakagami, Rice, Series
from netsim.errors import InputError, Notice, RunNotice
from netsim.model.links import Array, Capacities, Powers, capacities, from_db
from netsim.scenario.schema import Link, Scenario
from netsim.scenario.schema import layout_of as layout_of

LOWEST_SNR_DB, HIGHEST_SNR_DB = -60, 150  # below, thresholds come too close to 1 to resolve


class Links(NamedTuple):
    models: tuple[Fading, Fading]
    hashes: dict[str, str]  # of the files, by scenario key
    notices: list[Notice]


def powers_of(scenario: Scenario) -> Powers:
    nodes = scenario.user1, scenario.user2, scenario.relay
    return Powers(*(from_db(node.power_db) for node in nodes))


def capacities_of(scenario: Scenario, gain1: Array, gain2: Array) -> Capacities:
    """The capacities that the scenario's policy sees at these gains."""
    return capacities(powers_of(scenario), gain1, gain2)


def links_of(scenario: Scenario) -> Links:
    links = {"link1": scenario.link1, "link2": scenario.link2}
    hashes: dict[str, str] = {}
    notices: list[Notice] = []
    series = {name: link.fading for name, link in links.items() if type(link.fading) is np.ndarray}
    for name, link in links.items():
        if link.file is not None:
            series[name], hashes[f"{name}.sha256"] = _measured(name, link, notices)

    rows = min(map(len, series.values()), default=scenario.slots)
    for name, gains in series.items():
        if len(gains) > rows:
            cut = f"{name}: its {len(gains):,} rows are cut to the other link's {rows:,}."
            notices.append(Notice(cut))
    if scenario.slots > rows:
        wrap = f"the run is longer than the series of {rows:,} rows, which wraps around."
        notices.append(RunNotice(wrap))
    model1, model2 = (
        _series(name, link, series[name][:rows]) if name in series else _law(name, link)
        for name, link in links.items()
    )
    for j, (link, user) in enumerate(
        ((scenario.link1, scenario.user1), (scenario.link2, scenario.user2)), 1
    ):
        for sender, power_db in (f"user{j}", user.power_db), ("relay", scenario.relay.power_db):
            snr_db = power_db + (link.mean_gain_db or 0)
            as_given = link.mean_gain_db is None and f"link{j}" in series
            if not (as_given or LOWEST_SNR_DB <= snr_db <= HIGHEST_SNR_DB):
                raise InputError(
                    f"{sender}.power_db and link{j}.mean_gain_db make a mean SNR of {snr_db:g} dB. "
                    f"It must be from {LOWEST_SNR_DB} to {HIGHEST_SNR_DB} dB. The noise power is 1."
                )
    return Links((model1, model2), hashes, notices)


def _measured(name: str, link: Link, notices: list[Notice]) -> tuple[Array, str]:
    from netsim.measurements import measured

    options = measured.Options(
        column=link.column,
        unit=link.unit,
        missing=tuple(link.missing or ()),
        decimal=link.decimal,
        where=tuple((link.where or {}).items()),
        sheet=link.sheet,
    )
    try:
        found = measured.read(Path(str(link.file)), options)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if link.sha256 not in (None, found.sha256):
        raise InputError(
            f"{name}: {link.file} has changed since this scenario was saved. "
            f"To use it as it is now, set {name}.sha256 to none."
        )
    notices += [Notice(f"{name}: {notice}") for notice in found.notices]
    if found.looks_like_dbm and link.mean_gain_db is None:
        advice = (
            f"{name}: the values in {link.file} look like dBm, but are used as gains over a noise "
            f"power of 1. Set {name}.mean_gain_db, to 0 for example."
        )
        notices.append(Notice(advice))
    return found.gains, found.sha256


def _scale(name: str, link: Link, mean: Any) -> float:
    if link.mean_gain_db is None:
        return 1.0
    if not 0 < mean() < math.inf:
        raise InputError(f"{name}.mean_gain_db cannot scale gains whose mean is {mean():g}.")
    return from_db(link.mean_gain_db) / float(mean())


def _series(name: str, link: Link, gains: Array) -> Series:
    return Series(gains * _scale(name, link, gains.mean))


def _law(name: str, link: Link) -> Fading:
    mean = from_db(link.mean_gain_db or 0)
    if not isinstance(link.fading, str):
        return _distribution(name, link)
    if link.fading == "constant":
        return Discrete(np.array([mean]), np.ones(1))
    if link.m is not None:
        return Nakagami(mean, link.m)
    return Rice(mean, link.k_factor or 0.0, link.doppler)


def _distribution(name: str, link: Link) -> Fading:
    law = link.fading
    try:
        lowest = law.support()[0]
    except TypeError:
        raise InputError(f"{name}.fading must be frozen: call it with its parameters.") from None
    if np.ndim(lowest) or not (lowest >= 0 or law.cdf(-1e-300) < 1e-11):
        raise InputError(
            f"{name}.fading must be one distribution of a power gain, which is never negative. "
            f"Its support starts at {lowest}."
        )
    scale = _scale(name, link, law.mean)
    if not hasattr(law, "pmf"):
        return Distribution(law, scale)
    listed = getattr(getattr(law, "dist", law), "xk", None)
    if listed is not None:
        values, shares = listed - listed[0] + lowest, getattr(law, "dist", law).pk
    elif law.isf(1e-12) - law.ppf(1e-12) < 1e6:
        values = np.arange(law.ppf(1e-12), law.isf(1e-12) + 1)
        shares = law.pmf(values)
    else:
        raise InputError(f"{name}.fading takes more than a million different values.")
    return Discrete(scale * values[shares > 0].astype(float), shares[shares > 0] / shares.sum())
