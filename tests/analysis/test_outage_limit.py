"""A run's limit on its outage probability allows for slow fading."""

from pytest import approx

import netsim


def test_slow_fading_widens_the_limit_with_or_without_a_trace():
    slow, strong = {"doppler": 0.04}, {"power_db": 80}
    scenario = netsim.Scenario(
        slots=2000, packets={"size": 1}, policy="two-way",
        link1=slow, link2=slow, user1=strong, user2=strong, relay=strong,
    )  # fmt: skip
    from_trace = netsim.simulate(scenario, "simpy").statistics()["outage_probability_ci"]
    summary = netsim.simulate(scenario, "simpy", trace=False).summary
    assert summary["outage_probability"] == 0
    assert summary["outage_probability_ci"] == approx(from_trace)
    assert from_trace > 5 * 3.7 / 2000  # independent slots would give 3.7 / n
