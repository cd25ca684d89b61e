"""The answer of `netsim solve`."""

import html
from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Solution:
    """A policy's long-run rates in bits/symbol, with saturated users and unlimited buffers.

    Fields that do not apply to the policy are None.
    """

    sum_rate: float
    rate_12: float
    rate_21: float
    weighted_rate: float | None = None  # w1 rate_12 + w2 rate_21
    upper_bound: float | None = None  # no policy on the same modes has a higher weighted rate
    mu1: float | None = None
    mu2: float | None = None
    region: str | None = None  # R0, R1 or R2
    case: str | None = None  # which case of the region
    t: float | None = None
    coins: dict[str, float] | None = None  # those of p1 to p5 that the case flips
    mu_star: float | None = None  # R0's threshold, in the band where it stands in for mu1 and mu2
    delay_mean: float | None = None  # slots at the relay
    outage_probability: float | None = None  # the share of slots in which no packet moves
    approximate: bool | None = None  # True if the values rest on a sample of the gains or coins
    thresholds: list[list[float]] | None = None  # with several relays, each one's [mu1, mu2]

    def _repr_html_(self) -> str:
        return html_table(asdict(self))


def readable(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} = {readable(item)}" for key, item in value.items()) or "none"
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def html_table(fields: dict[str, Any]) -> str:
    rows = (
        f"<tr><th>{html.escape(key)}</th><td>{html.escape(readable(value))}</td></tr>"
        for key, value in fields.items()
        if value is not None
    )
    return f"<table>{''.join(rows)}</table>"
