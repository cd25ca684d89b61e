"""What your own components and tracked packets cost on SimPy, as ratios of times."""

import math
import runpy
from pathlib import Path

import ciw
from speed import bare_simpy, compare, simulation

import netsim
from netsim import Decision, Packet, State

PRIORITY_CLASSES = Path(__file__).parent.parent / "scenarios" / "own_priority_classes.py"


class Obedient(netsim.User):
    def send(self, bits: float) -> float:
        return bits


class NewestFirst(netsim.Discipline):
    def rank(self, packet: Packet) -> float:
        return -packet.created


class AtRandom(netsim.Discipline):
    def rank(self, packet: Packet) -> float:
        return self.rng.random()


class LooksAtTheFirst(netsim.Discipline):
    """Has a deadline that no packet reaches."""

    def drops(self) -> list[Packet]:
        return [packet for packet in self.packets[:1] if self.env.now - packet.created > 10**9]


class Backlog(netsim.Source):
    """Tops the user's queue up to `packets` in every slot."""

    def __init__(self, packets: int):
        self.packets = packets

    def arrivals(self) -> float:
        return self.packets - self.state.user_q1


def forward_first(state: State) -> Decision:
    return Decision(5 if state.q1 > 0 and state.cr2 > 0 else 1)


def on_simpy(slots=32_000, **keys):
    return simulation("simpy", trace=True, **keys), slots


def backlogged(packets):
    user1 = {"traffic": {"node": Backlog, "params": {"packets": packets}}, "discipline": AtRandom}
    return on_simpy(300_000, one_way=True, packets={}, user1=user1, policy=forward_first)


def overloaded(slots):
    """A whole run as the unit of work. Its user's queue grows by about 0.3 packets a slot."""
    user1 = {"traffic": {"rate": 0.8}, "discipline": LooksAtTheFirst}
    simulate, _ = on_simpy(one_way=True, packets={}, user1=user1, policy=forward_first)
    return lambda runs: simulate(runs * slots), 1


def priority_classes():
    """The example of that name, with its trace and its packets' records."""
    scenario = runpy.run_path(str(PRIORITY_CLASSES))["scenario"]
    netsim.simulate(scenario(1000))
    return lambda slots: netsim.simulate(scenario(slots))


def priority_classes_in_ciw(slots):
    """The example's two classes through two queues in tandem, with every customer's records.

    The arrivals are the same. A service is geometric, with the chance that a Rayleigh link at 3 dB
    carries a packet in a slot. There is no channel, and both queues may serve at once.
    """
    chances = {"urgent": 0.05, "normal": 0.25}
    service = ciw.dists.Geometric(math.exp(-1 / 10**0.3))
    network = ciw.create_network(
        arrival_distributions={name: [ciw.dists.Geometric(p), None] for name, p in chances.items()},
        service_distributions={name: [service, service] for name in chances},
        routing={name: [[0.0, 1.0], [0.0, 0.0]] for name in chances},
        priority_classes={"urgent": 0, "normal": 1},
        number_of_servers=[1, 1],
    )
    ciw.seed(1)
    queues = ciw.Simulation(network)
    queues.simulate_until_max_time(slots)
    return queues.get_all_records()


if __name__ == "__main__":
    in_ciw = priority_classes_in_ciw, 32_000
    compare("two priority classes / Ciw", "at most 1.6", (priority_classes(), 32_000), in_ciw, 9)
    own = on_simpy(user1=Obedient)
    bare = bare_simpy, 200_000
    compare("own User, with trace / bare SimPy", "at most 4.5", own, bare, 9)
    compare(
        "growing queue: 50,000 slots / 5,000", "at most 12", overloaded(50_000), overloaded(5000)
    )
    queue = {"one_way": True, "user1": {"traffic": {"rate": 0.4}}, "policy": forward_first}
    for name, keys in ("one way, traffic", queue), ("paper's network", {}):
        tracked = on_simpy(packets={}, buffer1={"discipline": NewestFirst}, **keys)
        compare(f"tracked / not: {name}", "at most 1.5", tracked, on_simpy(packets={}, **keys), 5)
    compare("100,000 ranked packets wait / 10", "", backlogged(100_000), backlogged(10), 1)
