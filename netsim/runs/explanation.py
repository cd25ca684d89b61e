"""Why a policy with thresholds chose a slot's mode: Theorem 2's metrics, from the trace."""

import numpy as np
import pandas as pd

from netsim.model.links import Capacities
from netsim.model.modes import DIRECTIONS, name_at
from netsim.model.slot import metrics
from netsim.runs.links import capacities_of
from netsim.scenario.network import layout_of
from netsim.scenario.schema import Scenario
from netsim.theory.solution import Solution

Explanation = dict[str, float | None]
_METRIC_FIELDS = ("mu1", "mu2", "t", *(f"lambda{k}" for k in range(1, 7)))


def explain(scenario: Scenario, theory: Solution | None, rows: pd.DataFrame) -> Explanation:
    """Explain the last of `rows`, which also holds the slot before it if there is one."""
    row, layout = rows.iloc[-1], layout_of(scenario)
    fields: Explanation = {"slot": int(row["slot"]), "mode": int(row["mode"])}
    relay = 1
    if layout.relays > 1:
        fields["relay"] = relay = int(row["relay"])
        for j in DIRECTIONS:  # the policy saw what the slot before had left behind
            queue = rows[name_at(f"q{j}", relay, layout.relays)]
            fields[f"q{j}"] = float(queue.iloc[-2]) if len(rows) > 1 else 0.0

    gain1, gain2 = float(row["gain1"]), float(row["gain2"])
    arrays = capacities_of(scenario, np.array([gain1]), np.array([gain2]))
    seen = Capacities(*(float(values[0]) for values in arrays))
    fields |= {"gain1": gain1, "gain2": gain2} | seen._asdict() | dict.fromkeys(_METRIC_FIELDS)
    if theory is not None:
        fields |= _metrics(scenario, theory, relay, seen)
    return fields


def _metrics(scenario: Scenario, theory: Solution, relay: int, seen: Capacities) -> Explanation:
    """Those of `_METRIC_FIELDS` that this policy has."""
    mu1, mu2 = theory.mu_star or theory.mu1, theory.mu_star or theory.mu2
    if theory.thresholds:
        mu1, mu2 = theory.thresholds[relay - 1]
    w1, w2 = scenario.policy.weights or (1.0, 1.0)
    if mu1 is not None and layout_of(scenario).one_way:
        values = metrics(seen, mu1, 0.0, 0.0, w1, w2)
        return {"mu1": mu1, "lambda1": values[0], "lambda5": values[4]}
    if mu1 is None or mu2 is None:
        return {}
    t = float(w1 - mu1 > w2 - mu2) if theory.t is None else theory.t
    return dict(
        zip(_METRIC_FIELDS, (mu1, mu2, t, *metrics(seen, mu1, mu2, t, w1, w2)), strict=True)
    )
