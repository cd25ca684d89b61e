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
    stopped = lambda _: netsim.simulate(scenario, trace=False), slots
    fixed = lambda _: netsim.simulate(plain, trace=False), slots
    title = f"until / plain: {scenario.until.field}, {slots:.1e}"
    compare(title, "at most 1.1", stopped, fixed, rounds=15)


def curve():
    """The outage curves with `until`, and with every point as long as the longest of those."""
    hardest = int(netsim.sweep(CURVE, VARY, jobs=1)["slots"].max())
    even = CURVE.updated({"until": None, "slots": hardest})
    stopped = lambda _: netsim.sweep(CURVE, VARY, jobs=1), 1
    fixed = lambda _: netsim.sweep(even, VARY, jobs=1), 1
    compare("outage curve: until / all as the hardest", "at most 0.25", stopped, fixed, rounds=1)


if __name__ == "__main__":
    pressure = {"name": "back-pressure", "size": 12}
    checking(CURVE.updated({"snr_db": 20, "policy": "back-pressure"}))
    for field, precision in ("delay_mean", 0.0004), ("sum_rate", 0.0004), ("sum_rate", 0.001):
        until = {"field": field, "precision": precision}
        checking(netsim.Scenario(slots=10**9, policy=pressure, until=until))
    curve()
