"""What `until` costs and what it saves, as ratios of times."""

from speed import compare

import netsim

UNTIL = {"field": "outage_probability", "precision": 0.1}
CURVE = netsim.Scenario(slots=10**9, one_way=True, packets={"buffer": 4}, until=UNTIL)
VARY = {"snr_db": "0:25:5", "policy.name": ["two-hop", "max-link", "back-pressure"]}


def checking(scenario):
    """The run with `until`, and the plain run of the length that it chose."""
    slots = netsim.simulate(scenario, trace=False).summary["slots"]
    plain = scenario.updated({"until": None, "slots": slots})
    sides = [(lambda _, s=s: netsim.simulate(s, trace=False), slots) for s in (scenario, plain)]
    title = f"until / plain: {scenario.until.field}, {slots:.1e}"
    compare(title, "at most 1.1", *sides, rounds=15)


def curve():
    hardest = int(netsim.sweep(CURVE, VARY, jobs=1)["slots"].max())
    even = CURVE.updated({"until": None, "slots": hardest})
    sides = [(lambda _, s=s: netsim.sweep(s, VARY, jobs=1), 1) for s in (CURVE, even)]
    compare("outage curve: until / all as the hardest", "at most 0.25", *sides, rounds=1)


if __name__ == "__main__":
    pressure = {"name": "back-pressure", "size": 12}
    checking(CURVE.updated({"snr_db": 20, "policy": "back-pressure"}))
    for field, precision in ("delay_mean", 0.0004), ("sum_rate", 0.0004), ("sum_rate", 0.001):
        until = {"field": field, "precision": precision}
        checking(netsim.Scenario(slots=10**9, policy=pressure, until=until))
    curve()
