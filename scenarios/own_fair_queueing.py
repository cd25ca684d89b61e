"""Weighted fair queueing, in its self-clocked form. Busy flows share a link by their weights."""

import argparse

import netsim
from netsim import Decision, Packet, State

LOADS = {"video": 0.4, "files": 0.4, "voice": 0.05}  # packets a slot
WEIGHTS = {"video": 2, "files": 1, "voice": 1}


class Flows(netsim.Source):
    def arrivals(self) -> list[dict[str, str]]:
        return [{"flow": flow} for flow, load in LOADS.items() if self.rng.random() < load]


class FairQueue(netsim.Discipline):
    """User 1's queue. It ranks a packet by the virtual time at which its flow would finish it."""

    def __init__(self, weights: dict[str, float] = WEIGHTS):
        self.weights = weights
        self.finish = dict.fromkeys(weights, 0.0)  # of each flow's newest packet
        self.clock = 0.0  # the finish of the packet that went last

    def rank(self, packet: Packet) -> float:
        flow = packet.tags["flow"]
        start = max(self.clock, self.finish[flow])  # an idle flow saves up no credit
        self.finish[flow] = start + 1 / self.weights[flow]
        packet.tags["finish"] = self.finish[flow]
        return self.finish[flow]

    def end_slot(self) -> None:
        for packet in self.network.user1.sent_packets:
            self.clock = packet.tags["finish"]


def forward_first(state: State) -> Decision:
    return Decision(5 if state.q1 > 0 else 1)


def scenario(slots: int) -> netsim.Scenario:
    """The links carry a packet in every two slots, which is less than the flows ask for."""
    return netsim.Scenario(
        slots=slots,
        one_way=True,
        packets={"size": 1},
        user1={"traffic": Flows, "discipline": FairQueue},
        link1={"fading": "constant"},
        link2={"fading": "constant"},
        policy=forward_first,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slots", nargs="?", type=int, default=50_000)
    slots = parser.parse_args().slots

    delivered = netsim.simulate(scenario(slots)).packets().query("fate == 'delivered'")
    print("flow   weight  load   rate  mean delay")
    for flow, packets in delivered.groupby("flow"):
        rate = len(packets) / slots
        delay = packets["total_delay"].mean()
        print(f"{flow:5}  {WEIGHTS[flow]:6}  {LOADS[flow]:4.2f}  {rate:.3f}  {delay:10.1f}")
