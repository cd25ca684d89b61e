"""A source with a window: only so many of its packets may be unacknowledged at a time."""

import argparse

import netsim
from netsim import Decision, Packet, State


class Window(netsim.Source):
    def __init__(self, size: int = 4, way_back: int = 10):
        self.size = size  # in packets
        self.way_back = way_back  # the slots that an acknowledgement takes
        self.made = 0  # packets so far
        self.acknowledged = 0  # of those

    def arrivals(self) -> list[dict[str, int]]:
        numbers = range(self.made, self.acknowledged + self.size)
        self.made += len(numbers)
        return [{"number": number} for number in numbers]

    def end_slot(self) -> None:
        for packet in self.network.user2.received_packets:
            self.env.process(self.acknowledge(packet))

    def acknowledge(self, packet: Packet):
        yield self.env.timeout(self.way_back)
        self.acknowledged = packet.tags["number"] + 1


def forward_first(state: State) -> Decision:
    return Decision(5 if state.q1 > 0 else 1)


def scenario(size: int, slots: int) -> netsim.Scenario:
    return netsim.Scenario(
        slots=slots,
        one_way=True,
        packets={"size": 1, "track": True},
        user1={"traffic": {"node": Window, "params": {"size": size}}},
        link1={"fading": "constant"},
        link2={"fading": "constant"},
        policy=forward_first,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slots", nargs="?", type=int, default=12_000, help="in each run")
    slots = parser.parse_args().slots

    print("window   rate  closed form  mean delay")
    for size in 1, 3, 6, 12:
        s = netsim.simulate(scenario(size, slots), trace=False).summary
        # A round trip takes 2 + 10 slots, and the links carry a packet in every two.
        exact = min(size / 12, 1 / 2)
        print(f"{size:6}  {s['rate_12']:.3f}  {exact:11.3f}  {s['total_delay_mean']:10.1f}")
