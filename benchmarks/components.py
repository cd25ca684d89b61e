"""What your own components and tracked packets cost on SimPy, as ratios of times."""

from speed import bare_simpy, compare, simulation

import netsim
from netsim import Decision, Packet, State


class Obedient(netsim.User):
    def send(self, bits: float) -> float:
        return bits


class NewestFirst(netsim.Discipline):
    def rank(self, packet: Packet) -> float:
        return -packet.created


class AtRandom(netsim.Discipline):
    def rank(self, packet: Packet) -> float:
        return self.rng.random()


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


if __name__ == "__main__":
    own = on_simpy(user1=Obedient)
    bare = bare_simpy, 200_000
    compare("own User, with trace / bare SimPy", "at most 6", own, bare, 9)
    queue = {"one_way": True, "user1": {"traffic": {"rate": 0.4}}, "policy": forward_first}
    for name, keys in ("one way, traffic", queue), ("paper's network", {}):
        tracked = on_simpy(packets={}, buffer1={"discipline": NewestFirst}, **keys)
        compare(f"tracked / not: {name}", "at most 1.5", tracked, on_simpy(packets={}, **keys), 5)
    compare("100,000 ranked packets wait / 10", "", backlogged(100_000), backlogged(10), 1)
